"""The OFDM radio's messages, as traces and checks of invariants read them."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.ofdm.interface import read_only
from pco_core.ofdm import messages
from pco_core.ofdm.codebook import report_type
from pco_core.ofdm.handover import PIECE, SIGNAL, Piece, Step, levels_type, roster_type, signals_in
from pco_core.ofdm.messages import MOBILE, beam_places, subband_flags
from pco_core.ofdm.slices import Network
from pco_core.protocol import Message, agent_name
from pcomimo.engines.job import Job
from pcomimo.inspection.outcomes import FrameMessages, LinkFates, Outcome

_STEP_WORDS = {
    Step.REPORT: "Mobile {mobile} reports to cell {} that cell {cell} is better (event A3).",
    Step.REQUEST: "Cell {} asks cell {cell} to take mobile {mobile}.",
    Step.ACCEPT: "Cell {} accepts mobile {mobile} from cell {cell}.",
    Step.COMMAND: "Cell {} commands mobile {mobile} to go to cell {cell}.",
    Step.COMPLETE: "Mobile {mobile} has reached cell {} from cell {cell}.",
    Step.FAILURE: "Mobile {mobile}'s link to cell {} has FAILED, and it chooses cell {cell}.",
    Step.RELEASE: "Cell {} releases mobile {mobile}, which must re-establish in cell {cell}.",
    Step.REESTABLISH: "Mobile {mobile} re-establishes in cell {}, having lost cell {cell}.",
    Step.RETRIEVE: "Cell {} asks cell {cell} for the context of mobile {mobile}.",
    Step.RECEIVED: "Cell {} tells cell {cell} that it has {bits:,} bits for mobile {mobile}.",
}
_PIECE_WORDS = (
    "Cell {} forwards {bits:,} bits to cell {cell}, from bit {first_bit:,} of the {total_bits:,} "
    "in mobile {mobile}'s context and queue."
)


def array_in(message: Message, field: str, network: Network) -> NDArray[Any]:
    """A field of raw bytes, as an array that cannot be written."""
    rx, grid, subbands = network.ms_antennas, network.ports[message.cell], network.carrier.subbands
    link = subbands, rx, grid.size
    shapes = {
        "estimates": link,
        "pilots": link,
        "beams": (grid.size,),
        "signals": (rx, rx),
        "interference": (rx, rx),
    }
    if field in shapes:
        return np.frombuffer(getattr(message, field), np.complex64).reshape(-1, *shapes[field])
    types: dict[str, Any] = {
        "soundings": messages.SOUNDING,
        "addresses": messages.ADDRESS,
        "csi_addresses": messages.CSI_ADDRESS,
        "blocks": network.carrier.shared_block_type,
        "grants": network.carrier.grant_type,
        "sounding": MOBILE,
        "measuring": MOBILE,
        "decoded": bool,
        "acks": messages.ACK,
        "reports": report_type(grid, subbands),
        "roster": roster_type(network.faded_links),
        "levels": levels_type(network.cells),
        "forwards": PIECE,
    }
    if field == "handovers":
        named = [(Step(k.step).name.lower(), *k[1:]) for k in signals_in(message.handovers)]
        return read_only(np.array(named, [("step", "U11"), *SIGNAL.descr[1:]]))[0]
    return np.frombuffer(getattr(message, field), types.get(field, np.uint8))


def is_idle(message: Message, field: str, network: Network) -> bool:
    return bool(getattr(message, field) == (0 if field in ("lead_frames", "has_roster") else b""))


def handover_steps(frame: FrameMessages) -> Iterator[str]:
    """In the order of the slot's messages. What goes over the backhaul is told as it is sent."""
    for kind in ("StateShare", "DataShare", "Transmission", "Feedback"):
        for message in frame.of(kind):
            for own in signals_in(getattr(message, "handovers", b"")):
                yield _STEP_WORDS[Step(own.step)].format(message.cell, **own._asdict())
            for piece in np.frombuffer(getattr(message, "forwards", b""), PIECE).tolist():
                yield _PIECE_WORDS.format(message.cell, **Piece(*piece)._asdict())


def radiated(frame: FrameMessages, network: Network, cell: int) -> tuple[float, set[int]]:
    """A station's power, and the cells whose blocks it sends."""
    sent = frame.of("Transmission")[cell]
    grants = array_in(sent, "grants", network)
    carrier = network.carrier
    powers = (abs(array_in(sent, "beams", network)).astype(float) ** 2).sum(1)
    share = powers @ carrier.shares[beam_places(grants, carrier.subbands)[1]]
    return float(share * network.powers[cell]), set(grants["senders"][:, 0].tolist())


def decoded_bits(frame: FrameMessages, network: Network) -> Iterator[tuple[int, int]]:
    """Mobiles, each with the size of a block that it decoded."""
    for got, said in zip(frame.of("Reception"), frame.of("Feedback"), strict=True):
        decoded = array_in(got, "grants", network)[array_in(said, "decoded", network)]
        yield from zip(decoded["mobile"].tolist(), decoded["bits"].tolist(), strict=True)


class Explainer:
    def __init__(self, job: Job) -> None:
        assert isinstance(job.network, Network)
        self._network = job.network
        self._mobiles: Any = cache(lambda cell: job.build(agent_name("ms", cell)))

    def _on_the_air(self, frame: FrameMessages, cell: int) -> Iterator[Outcome]:
        network = self._network
        reception = frame.of("Reception")[cell]
        grants = array_in(reception, "grants", network)
        decoded = frame.of("Feedback")[cell].decoded
        counts = subband_flags(grants, network.carrier.subbands).sum(1).tolist()
        for grant, success, subbands, sinr_db in zip(
            grants, decoded, counts, self._mobiles(cell).decoded(reception)[1].tolist(), strict=True
        ):
            own = {name: int(grant[name]) for name in ("mobile", "layers", "mcs", "process")}
            own |= {"subbands": subbands, "transmission": int(grant["attempt"]) + 1}
            helpers = [str(k) for k in grant["senders"][1:] if k >= 0]
            why = (
                "it went to mobile {mobile} with rank {layers} on {subbands} subbands, with MCS "
                "{mcs} in transmission {transmission} of process {process}"
            ).format(**own) + f", at an SINR of {sinr_db:.1f} dB"
            why += f"; cell {' and '.join(helpers)} was asked to help" * bool(helpers)
            fate = {
                "fate": "acknowledged" if success else "failed",
                "bits": int(grant["bits"]),
                "why": why,
            }
            yield (
                {"cell": cell, "block": "common" if helpers else "private"}
                | fate
                | own
                | {"sinr_db": sinr_db}
            )

    def _not_delivered(
        self, frame: FrameMessages, links: LinkFates, cell: int
    ) -> Iterator[Outcome]:
        """Blocks that did not reach a helper. Their own station still sends them."""
        for block in array_in(frame.of("DataShare")[cell], "blocks", self._network):
            helper, mobile = int(block["cell"]), int(block["mobile"])
            if all(share.cell != cell for share in links.answers[helper].blocks if share.blocks):
                lost = links.has_lost(cell, helper)
                why = (
                    f"link {cell} to {helper} {'lost' if lost else 'had no room for'} it, so "
                    f"cell {helper} did not help to send it to mobile {mobile}"
                )
                fate = {
                    "fate": "lost" if lost else "refused",
                    "bits": int(block["bits"]),
                    "why": why,
                }
                yield (
                    {"cell": cell, "block": "common"} | fate | {"mobile": mobile, "helper": helper}
                )

    def blocks(self, frame: FrameMessages, links: LinkFates) -> Iterator[Outcome]:
        for cell in range(self._network.cells):
            yield from self._not_delivered(frame, links, cell)
            yield from self._on_the_air(frame, cell)
