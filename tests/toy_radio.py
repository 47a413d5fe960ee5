"""A whole radio in one file: a station sends its first mobile as many bits as it heard bid."""

from collections import namedtuple
from typing import NamedTuple

import numpy as np

from bs_agent.flows.cell_queues import CellQueues
from pco_core.protocol import DataDelivery, Parcel, StateDelivery
from pco_core.radios import Policy, Radio
from pco_core.slices import Network, StationSlice
from pcomimo.slicing.shared import network_fields, station_fields

HERE = "tests.toy_radio"
RADIO = Radio(
    name="toy",
    **dict.fromkeys(("protocol", "policies", "scenario", "inspection"), HERE),
    layout="pcomimo.flat.layout",
    **{part: f"{HERE}:{part.capitalize()}" for part in ("station", "mobile", "channel")},
    inputs=f"{HERE}:read_inputs",
    slices=f"{HERE}:slice_agents",
)
POLICIES = {"learned": Policy("")}
Csit, StateShare, DataShare, Transmission, Reception, Feedback = (
    NamedTuple(name, [("frame", int), ("cell", int), ("bits", int)])
    for name in ("Csit", "StateShare", "DataShare", "Transmission", "Reception", "Feedback")
)
KINDS = Csit, StateShare, StateDelivery, DataShare, DataDelivery, Transmission, Reception, Feedback
OtherSlice = namedtuple("OtherSlice", "network")


def starting_keys(given):
    return {}


def defaults(scenario):
    return {"backhaul.budget_mbps": 1}


def mistakes(scenario):
    return ()


def read_inputs(inputs, files):
    pass


def slice_agents(scenario, common):
    network = Network(**network_fields(scenario, common, 1.0))
    cells = range(network.cells)
    slices = {
        f"bs-{k}": StationSlice(**station_fields(scenario, common, network, k)) for k in cells
    }
    return slices | {name: OtherSlice(network) for name in (*map("ms-{}".format, cells), "channel")}


def field_checks(network, cell):
    return dict.fromkeys(KINDS, lambda message: message.bits >= 0)


def largest_message_bytes(network):
    return 64 * network.cells


def parcels(share, network, codec):
    near, data_bits = (
        network.neighbourhoods.neighbours[share.cell],
        share.bits * (type(share) is DataShare),
    )
    return [Parcel(share, near, 8 * len(codec.encode(share)), data_bits=data_bits)]


def is_idle(message, field, network):
    return False


def radiated(frame, network, cell):
    return 0.0, {cell}


def decoded_bits(frame, network):
    return [(message.cell, message.bits) for message in frame.of("Feedback")]


class Explainer:
    def __init__(self, job):
        pass

    def blocks(self, frame, links):
        for _, cell, bits in frame.of("Feedback"):
            yield {
                "cell": cell,
                "block": "private",
                "fate": "acknowledged",
                "bits": bits,
                "why": "all are",
            }


class Station(CellQueues):
    def __init__(self, settings, trace, code):
        super().__init__(settings, trace)

    def handle(self, message):
        frame, cell = message[:2]
        match message:
            case Csit():
                return [StateShare(frame, cell, message.bits)]
            case StateDelivery():
                return [DataShare(frame, cell, sum(share.bits for share in message.shares))]
            case DataDelivery():
                bits = sum(block.bits for block in message.blocks)
                return [Transmission(frame, cell, min(bits, int(self.flows["queue_bits"][0])))]
        self.end_frame(np.array([message.bits]), message.bits)
        return []

    def results(self):
        return super().results() | {"harq": None}


class Mobile:
    def __init__(self, settings):
        self.frame = 0

    def handle(self, message):
        return [Feedback(*message)]

    def load_kernels(self):
        pass

    def report(self):
        return {}

    results = report

    def snapshot(self):
        return {"frame": self.frame}

    def restore(self, snapshot):
        self.frame = snapshot["frame"]


class Channel(Mobile):
    def __init__(self, settings, recording):
        self.frame, self.cells, self.sent = 0, settings.network.cells, []

    def open_frame(self):
        return [Csit(self.frame, cell, 1000 + self.frame) for cell in range(self.cells)]

    def handle(self, message):
        self.sent.append(Reception(*message))
        if len(self.sent) < self.cells:
            return []
        self.frame, self.sent, sent = self.frame + 1, [], self.sent
        return sent
