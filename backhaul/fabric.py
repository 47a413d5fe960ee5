"""The links as a scenario sets them up."""

from collections.abc import Sequence

import numpy as np

from backhaul.links import LINK, SITE_LINK, Fabric
from backhaul.outages import lost_turns, switch_frames
from pco_core.randomness import generator
from pco_core.recordings import CapacityTrace
from pco_core.slices import BackhaulSlice

LinkIndices = dict[tuple[int, int], tuple[int, int]]
"""By a link's sender and receiver, its index in the array of links."""


def new_fabric(
    settings: BackhaulSlice, traces: Sequence[CapacityTrace], peer_indices: LinkIndices
) -> Fabric:
    network, sets = settings.network, settings.network.neighbourhoods
    links, switches = np.zeros((network.cells, sets.most_neighbours), LINK), list[int]()
    links["receiver"], links["sites"], losses = -1, -1, list[int]()
    site_links = np.zeros((len(settings.site_capacity_bits), 2), SITE_LINK)
    site_links["capacity_bits"].T[...] = settings.site_capacity_bits
    keys = generator(settings.random_key).integers(2**64, size=[network.cells] * 2, dtype=np.uint64)
    for (sender, receiver), at in peer_indices.items():
        link = links[at]
        link["receiver"], link["loss_key"] = receiver, keys[sender, receiver]
        if len(site_links) and settings.sites[sender] != settings.sites[receiver]:
            link["sites"] = settings.sites[sender], settings.sites[receiver]
        link["capacity_bits"] = settings.capacity_bits[sender][receiver]
        link["loss_probability"] = settings.loss_probability[sender][receiver]
        link["next_switch"], link["next_loss"] = len(switches), len(losses)
        losses += lost_turns(settings.losses, sender, receiver)
        switches += switch_frames(settings.outages, sender, receiver)
    opportunities_ms, curves = np.zeros(0, np.int64), np.zeros((0, 2))
    for times_ms, pairs, curve in traces:
        start = len(curves if len(curve) else opportunities_ms)
        opportunities_ms = np.concatenate([opportunities_ms, times_ms])
        curves = np.concatenate([curves, curve])
        for link in (links[peer_indices[pair]] for pair in pairs if pair in peer_indices):
            link["has_curve"], link["trace_start"] = len(curve) > 0, start
            link["trace_end"] = start + len(times_ms) + len(curve)
    scripts = np.array(switches, np.int64), np.array(losses, np.int64)
    return Fabric(links, *scripts, opportunities_ms, curves, float(network.frame_ms), site_links)
