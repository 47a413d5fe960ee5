"""A cell's mobiles as a party to the protocol."""

from typing import Any

import numpy as np

from ms_agent.error_curves import SOFT_BUFFER, decoding_tables
from ms_agent.ofdm.harq import OUTCOME, Decoder, decode
from ms_agent.ofdm.receiver import layer_sinrs
from ms_agent.ofdm.reports import type_ii_reports
from pco_core.kernel import Flags, Floats, packed, unpack
from pco_core.ofdm.messages import (
    ACK,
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
        self._receiver_loss = settings.receiver_loss
        self._network = settings.network
        sets = settings.network.neighbourhoods
        own = range(len(sets.cell_of)) if sets.mobiles_move else sets.mobiles(settings.cell)
        key = generator(settings.random_key).integers(2**64, dtype=np.uint64)
        tables = decoding_tables(settings.network.nr.schemes)
        rows = np.full(len(sets.cell_of), -1)
        rows[list(own)] = range(len(own))
        soft_buffers = np.zeros((len(own), HARQ_PROCESSES), SOFT_BUFFER)
        self._decoder = Decoder(soft_buffers, *tables, key, rows)
        self._uplink: dict[int, list[bytes]] = {}
        """By the slot that carries them: acknowledgements, and reports."""
        self._recent = {"blocks": 0, "decoded": 0, "sinr_db": 0.0}
        self.sinrs_db: Floats = np.zeros(0)
        """Of the last slot that had grants, by grant."""

    def load_kernels(self) -> None:
        self.decoded(Reception(0, 0, b"", b"", b"", b"", b""))

    def decoded(self, reception: Reception) -> tuple[Flags, Floats]:
        """By grant: whether its block is now decoded, and its effective SINR in dB."""
        carrier, rx = self._network.carrier, self._network.ms_antennas
        grants = np.frombuffer(reception.grants, self._network.carrier.grant_type)
        granted = subband_flags(grants, carrier.subbands)
        layers = grants["layers"].astype(np.int64).repeat(granted.sum(1))
        sinrs = layer_sinrs(reception.signals, reception.interference, layers, rx)
        sinrs /= self._receiver_loss
        elements = carrier.prbs * carrier.elements(reception.frame)
        outcomes = np.zeros(len(grants), OUTCOME)
        decode(self._decoder, reception.frame, grants, granted, elements, sinrs, outcomes)
        return outcomes["decoded"], 10 * np.log10(outcomes["sinr"])

    def _send(self, earliest_frame: int, acks: bytes = b"", reports: bytes = b"") -> None:
        frame = self._network.carrier.next_uplink(earliest_frame)
        earlier_acks, earlier_reports = self._uplink.get(frame, (b"", b""))
        self._uplink[frame] = [earlier_acks + acks, earlier_reports + reports]

    def _acknowledge(self, reception: Reception) -> bytes:
        """Return a flag for each grant."""
        grants = np.frombuffer(reception.grants, self._network.carrier.grant_type)
        decoded, self.sinrs_db = self.decoded(reception)
        acks = np.empty(len(grants), ACK)
        acks["mobile"] = grants["mobile"]
        acks["process"] = grants["process"]
        acks["decoded"] = decoded
        acks["sinr_db"] = np.rint(self.sinrs_db / _REPORT_STEP_DB) * _REPORT_STEP_DB
        self._send(reception.frame + self._network.ack_delay_frames, acks=acks.tobytes())
        self._recent["blocks"] += len(grants)
        self._recent["decoded"] += sum(decoded.tolist())
        self._recent["sinr_db"] += sum(acks["sinr_db"].tolist())
        return decoded.tobytes()

    def _measure(self, reception: Reception) -> None:
        network = self._network
        mobiles = np.frombuffer(reception.measuring, MOBILE).astype(int)
        shape = len(mobiles), network.carrier.subbands, network.ms_antennas, -1
        pilots = np.frombuffer(reception.pilots, np.complex64).reshape(shape)
        ports = network.ports[reception.cell]
        reports = type_ii_reports(mobiles, pilots, ports, network.carrier.report_group)
        # What comes with this slot's feedback can be used in the next.
        self._send(reception.frame + network.csi_delay_frames - 1, reports=reports.tobytes())

    def handle(self, reception: Reception) -> list[Feedback]:
        flags = self._acknowledge(reception) if reception.grants else b""
        if reception.measuring:
            self._measure(reception)
        uplink = self._uplink.pop(reception.frame, ())
        return [Feedback(reception.frame, reception.cell, flags, *uplink)]

    def report(self) -> dict[str, Any]:
        recent = self._recent
        self._recent = dict.fromkeys(self._recent, 0)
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
