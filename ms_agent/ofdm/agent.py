"""A cell's mobiles as a party to the protocol."""

from typing import Any

import numpy as np

from ms_agent.error_curves import SOFT_BUFFER, decoding_tables
from ms_agent.ofdm.harq import Decoder, decode
from ms_agent.ofdm.receiver import layer_sinrs
from ms_agent.ofdm.reports import type_ii_reports
from pco_core.kernel import Flags, Floats, packed, unpack
from pco_core.ofdm.messages import (
    ACK,
    GRANT,
    HARQ_PROCESSES,
    MOBILE,
    Feedback,
    Reception,
    subband_flags,
)
from pco_core.ofdm.slices import MobileSlice
from pco_core.randomness import generator
from pco_core.units import ratio

_REPORT_STEP_DB = 0.25


class Mobiles:
    def __init__(self, settings: MobileSlice) -> None:
        self._settings, self._network = settings, settings.network
        own = settings.network.neighbourhoods.mobiles(settings.cell)
        key = generator(settings.random_key).integers(2**64, dtype=np.uint64)
        tables = decoding_tables(settings.network.nr.schemes)
        self._decoder = Decoder(
            np.zeros((len(own), HARQ_PROCESSES), SOFT_BUFFER), *tables, key, own.start
        )
        self._uplink: dict[int, list[bytes]] = {}
        """By the slot that carries them: acknowledgements, and reports."""
        self._recent = {"blocks": 0, "decoded": 0, "sinr_db": 0.0}

    def load_kernels(self) -> None:
        self.decoded(Reception(0, 0, b"", b"", b"", b"", b""))

    def decoded(self, reception: Reception) -> tuple[Flags, Floats]:
        """By grant: whether its block is now decoded, and its effective SINR in dB."""
        carrier, grants = self._network.carrier, np.frombuffer(reception.grants, GRANT)
        owners, subbands = map(
            np.ascontiguousarray, np.nonzero(subband_flags(grants, carrier.subbands))
        )
        layers = grants["layers"][owners].astype(np.int64)
        sinrs = layer_sinrs(
            reception.signals, reception.interference, layers, self._network.ms_antennas
        )
        sinrs /= self._settings.receiver_loss
        elements = carrier.prbs[subbands] * carrier.elements(reception.frame)
        decoded, effective = np.zeros(len(grants), bool), np.zeros(len(grants))
        decode(self._decoder, reception.frame, grants, owners, elements, sinrs, decoded, effective)
        return decoded, 10 * np.log10(effective)

    def _send(self, earliest_frame: int, acks: bytes = b"", reports: bytes = b"") -> None:
        waiting = self._uplink.setdefault(
            self._network.carrier.next_uplink(earliest_frame), [b"", b""]
        )
        waiting[:] = waiting[0] + acks, waiting[1] + reports

    def handle(self, reception: Reception) -> list[Feedback]:
        network, (frame, cell), flags = self._network, reception[:2], b""
        if reception.grants:
            grants, (decoded, sinrs_db) = (
                np.frombuffer(reception.grants, GRANT),
                self.decoded(reception),
            )
            acks = np.empty(len(grants), ACK)
            acks["mobile"], acks["process"], acks["decoded"] = (
                grants["mobile"],
                grants["process"],
                decoded,
            )
            acks["sinr_db"] = np.rint(sinrs_db / _REPORT_STEP_DB) * _REPORT_STEP_DB
            self._send(frame + network.ack_delay_frames, acks=acks.tobytes())
            flags = decoded.tobytes()
            self._recent["blocks"] += len(grants)
            self._recent["decoded"] += sum(flags)
            self._recent["sinr_db"] += sum(acks["sinr_db"].tolist())
        if reception.measuring:
            mobiles: Any = np.frombuffer(reception.measuring, MOBILE)
            shape = len(mobiles), network.carrier.subbands, network.ms_antennas, -1
            pilots = np.frombuffer(reception.pilots, np.complex64).reshape(shape)
            # What comes with this slot's feedback can be used in the next.
            due_frame = frame + network.csi_delay_frames - 1
            self._send(
                due_frame, reports=type_ii_reports(mobiles, pilots, network.ports[cell]).tobytes()
            )
        return [Feedback(frame, cell, flags, *self._uplink.pop(frame, ()))]

    def report(self) -> dict[str, Any]:
        recent, self._recent = self._recent, dict.fromkeys(self._recent, 0)
        mean_sinr_db = ratio(recent["sinr_db"], recent["blocks"])
        return {
            "blocks": recent["blocks"],
            "acknowledged": recent["decoded"],
            "mean_sinr_db": mean_sinr_db,
        }

    def results(self) -> dict[str, Any]:
        return {}

    def snapshot(self) -> dict[str, Any]:
        uplink = [[frame, *waiting] for frame, waiting in self._uplink.items()]
        return {
            "soft_buffers": packed([self._decoder.soft_buffers]),
            "uplink": uplink,
            "recent": dict(self._recent),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        unpack([self._decoder.soft_buffers], snapshot["soft_buffers"])
        self._uplink = {frame: waiting for frame, *waiting in snapshot["uplink"]}
        self._recent = dict(snapshot["recent"])
