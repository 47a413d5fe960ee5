"""Making a plan: whether to pool at all, how far ahead, which layers, and with which senders."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.policies.link_adaptation import LinkAdaptation
from bs_agent.ofdm.policies.pairing import Candidates
from bs_agent.ofdm.policies.pooled import layers, senders
from bs_agent.ofdm.policies.pooled.capacity import OUTWARD
from bs_agent.ofdm.policies.pooled.demand import Wants
from bs_agent.ofdm.policies.pooled.exchange import Exchange
from bs_agent.ofdm.policies.pooled.head import Head
from bs_agent.ofdm.policies.pooled.plans import Allocation
from bs_agent.ofdm.policies.pooled.senders import Copy
from bs_agent.ofdm.policies.pooled.shares import BLOCK_ENVELOPE_BITS, Status
from bs_agent.ofdm.state import Part
from pco_core.kernel import Floats

_BEAM_BITS_A_PORT = 12
"""In a subband and layer, about."""
_PAUSE_GROWTH = 4
_LONE_WINDOWS = 8
"""Of reports. It takes about half as many for heads to hear that the others have started."""
_FIRST_AFFORDED = 2.0
"""And the most. So one plan without room, as after a cut, is no cause to give up."""


class Planner(Part):
    CELL_STATE = {
        "lead_frames": "lead_frames",
        "error_share": "error_share",
        "error_samples": "error_samples",
        "declines": "declines",
        "retry_frame": "retry_frame",
        "pause_ms": "pause_ms",
        "company_frame": "company_frame",
        "afforded": "afforded",
        "helper_count": "helper_count",
        "open_share": "open_share",
        "was_limited": "was_limited",
    }

    def __init__(
        self, station: Station, link: LinkAdaptation, exchange: Exchange, head: Head
    ) -> None:
        self._station = station
        self._link = link
        self._exchange = exchange
        self._peers = exchange.peers
        self._capacity = exchange.capacity
        self._head = head
        self.lead_frames = 0
        self.error_share = 0.0
        """δ, lately: the share of the links' power that the CSI will miss."""
        self.error_samples = 0
        self.declines = False
        self.retry_frame = 0
        self.pause_ms = 0.0
        self.company_frame = 0
        """The last in which it worked alone, or among heads that pool."""
        self.afforded = _FIRST_AFFORDED
        """Lately: the helpers for which there was room, over the fewest that pay."""
        # Of the last plan with layers:
        self.helper_count = len(station.neighbours)
        self.open_share = 0.0
        """The power that a mobile has from others than its senders, over theirs."""
        self.was_limited = False
        """Whether the links had no room for a helper."""

    def rows_lead_frames(self, start_frame: int) -> int:
        is_free = not self._station.carrier.elements(start_frame - self.lead_frames - 1)
        return 2 * self.lead_frames + (is_free and self.was_limited)

    def helpers(self) -> list[int]:
        """The cells that a block can reach in time, and that have not given up."""
        peers = self._peers
        timely = (cell for cell, own in peers.latencies().items() if own <= self.lead_frames)
        return [cell for cell in timely if not peers.statuses[cell].declines]

    def _give_up(self, start_frame: int, least_ms: float) -> None:
        """For longer each time. No head can try alone, so the pauses end on a common grid."""
        settings = self._station.settings.pooling
        tried_ms = (start_frame - self.retry_frame) * self._station.carrier.slot_ms
        is_again = tried_ms < settings.longest_pause_ms
        longer_ms = min(_PAUSE_GROWTH * self.pause_ms, settings.longest_pause_ms)
        self.pause_ms = max(longer_ms * is_again, least_ms)
        pause_frames = math.ceil(self.pause_ms / self._station.carrier.slot_ms)
        self.retry_frame = (start_frame // pause_frames + 1) * pause_frames
        self.declines = True
        self.afforded = _FIRST_AFFORDED
        self._head.forget_phase()

    def is_deserted(self, has_left: Callable[[Status], bool]) -> bool:
        """Whether most of the interference would come from such neighbours."""
        gone = [cell for cell, own in self._peers.statuses.items() if has_left(own)]
        cells = [cell for cell in self.helpers() if cell not in gone]
        snrs = self._station.measured_snrs
        staying, left = (sum(own.get(k, 0) for own in snrs for k in some) for some in (cells, gone))
        return left > staying

    def is_worth_trying(self, start_frame: int) -> bool:
        settings = self._station.settings.pooling
        error = self.error_share / settings.most_error
        if self.declines:
            self.declines = start_frame < self.retry_frame or error > 1
        elif error + self._head.phase_variance / settings.most_phase_variance > 1:
            self._give_up(start_frame, settings.error_pause_ms)
        may_share = self._station.backhaul_budget_bits > 0 and any(self._station.helper_cells)
        # It follows those that left, but is not followed in turn: else none could come back first.
        follows = self.is_deserted(lambda own: own.declines or own.is_deserted)
        is_worth = may_share and bool(self.helpers()) and not (self.declines or follows)
        # Helpers that work alone cancel nothing in return, so the last heads to pool stop too.
        if not is_worth or not self.is_deserted(lambda own: own.is_alone):
            self.company_frame = start_frame
        elif start_frame - self.company_frame > _LONE_WINDOWS * self._peers.window_frames:
            self._give_up(start_frame, settings.error_pause_ms)
        return is_worth and not self.declines

    def _error_share(self, view: View, lead_frames: int) -> float | None:
        """Over its own links that have just been sounded, each at its sounding's power."""
        station, period = self._station, self._station.csi_period_frames
        start = self._peers.start_of(view.frame) + period * math.ceil(2 * lead_frames / period)
        forecast = view.forecast(start, station.mobiles)
        # A first sounding says nothing of how fast its link changes.
        is_settled = forecast.turns > 1
        counted = is_settled * [station.sounding_powers[mobile] for mobile in station.mobiles]
        power = float(counted @ forecast.power)
        return float(counted @ forecast.error) / power if power else None

    def _cost(self, cells: Collection[int], error_share: float) -> float:
        """Σ log(1/SINR), if all these cells helped."""
        station, floor = self._station, error_share + self._head.phase_variance
        return sum(
            math.log(senders.open_shares(station, k, senders.ranked(station, k, cells))[-1] + floor)
            for k in range(len(station.mobiles))
        )

    def choose_lead(self, view: View) -> None:
        """A longer one brings more helpers, and older CSI."""
        latencies = self._peers.latencies()
        options = []
        for lead in sorted(set(latencies.values())):
            error_share = self._error_share(view, lead)
            cells = [cell for cell, own in latencies.items() if own <= lead]
            options.append((self._cost(cells, error_share or self.error_share), lead, error_share))
        _, self.lead_frames, error_share = min(options, default=(0, 0, None))
        if error_share is not None:
            self.error_samples += 1
            step = max(self._station.settings.pooling.error_step, 1 / self.error_samples)
            self.error_share += step * (error_share - self.error_share)

    def _most_layers(self, cells: Collection[int]) -> int:
        """The busy heads share the ports. More are loaded where little interference is left."""
        station, settings = self._station, self._station.settings.pooling
        floor = self.error_share + self._head.phase_variance
        closed = floor / (floor + self.open_share)
        load = settings.least_load + closed * (settings.most_load - settings.least_load)
        statuses = [self._peers.statuses[cell] for cell in cells]
        ports = station.ports + sum(own.ports for own in statuses)
        busy_heads = 1 + sum(own.is_busy for own in statuses)
        return min(max(round(load * ports / busy_heads), 1), station.max_layers)

    def _allocations(self, view: View, wants: Wants) -> dict[int, Allocation]:
        station, link, cells = self._station, self._link, self.helpers()
        everyone = Candidates(
            weight=wants.weights,
            interference=link.interference * self._head.power_price,
            error=view.csi.error / station.ms_antennas,
            margin=link.margin,
            demand=wants.demand,
            goes_first=wants.goes_first,
        )
        helper_snrs = [
            sum(snrs[cell] for cell in senders.ranked(station, k, cells)[: self.helper_count])
            for k, snrs in enumerate(station.measured_snrs)
        ]
        most_layers = self._most_layers(cells)
        has = layers.chosen_modes(station, view, link, everyone, np.array(helper_snrs), most_layers)
        return layers.allocations(has, station.mobiles, wants.weights, link.interference)

    def _copies(
        self, view: View, weights: Floats, allocations: Mapping[int, Allocation]
    ) -> Iterator[Copy]:
        station, link, cells = self._station, self._link, self.helpers()
        efficiency = np.log2(1 + np.minimum(link.sinr * link.margin, link.useful_sinr))
        for mobile, own in allocations.items():
            elements = view.elements * int(station.carrier.prbs[own.subbands].sum()) * own.rank
            new_bits = min(elements * efficiency.item(mobile), view.queue_bits.item(mobile))
            bits = max(new_bits, view.resend_bits.item(mobile)) + BLOCK_ENVELOPE_BITS
            bits += _BEAM_BITS_A_PORT * station.ports * len(own.subbands) * own.rank
            yield from senders.copies_of(station, mobile, cells, weights.item(mobile), bits)

    def _affordable(self, copies: list[Copy]) -> list[Copy]:
        peers, capacity = self._peers, self._capacity
        share_bits = self._exchange.share_bits(self.lead_frames)
        room_bits = self._station.settings.pooling.fill * capacity.room_bits
        link_bits = (room_bits[:OUTWARD] - share_bits).tolist()
        rooms = {cell: link_bits[peers.link_of[cell]] for cell in peers.statuses}
        prices = {cell: status.inward_price for cell, status in peers.statuses.items()}
        all_bits = room_bits[OUTWARD] - share_bits.sum()
        taken = senders.affordable(copies, prices, rooms, all_bits)
        self.was_limited = len(taken) < len(copies)
        return senders.within_budget(taken, capacity.budget_price)

    def plan(self, view: View, wants: Wants, start_frame: int) -> dict[int, Allocation]:
        """By mobile."""
        station, settings = self._station, self._station.settings.pooling
        allocations = self._allocations(view, wants)
        if not allocations:
            return {}
        if copies := list(self._copies(view, wants.weights, allocations)):
            self._capacity.note_worths([copy.worth for copy in copies])
        taken = self._affordable(copies)
        open_shares = []
        for mobile, own in allocations.items():
            own.helpers = tuple(sorted(copy.cell for copy in taken if copy.mobile == mobile))
            open_shares.append(senders.open_shares(station, mobile, own.helpers)[-1])
        self.open_share += settings.step * (float(np.mean(open_shares)) - self.open_share)
        self.helper_count = round(len(taken) / len(allocations))
        wanted = min(settings.least_helpers * len(allocations), len(copies) / 2)
        afforded = min(len(taken) / max(wanted, 1), _FIRST_AFFORDED)
        self.afforded += settings.step * (afforded - self.afforded)
        if self.afforded < 1:
            self._give_up(start_frame, settings.room_pause_ms)
        return allocations
