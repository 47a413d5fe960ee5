"""From what the stations radiate to what the mobiles receive, and what the stations are told."""

from typing import NamedTuple

import numpy as np

from channel_server.flat.link_fading import Links, draw_link, turn_waves
from pco_core.flat.linalg import add_outer, copy_matrix, energy
from pco_core.flat.slices import ChannelSlice
from pco_core.kernel import Complexes, Floats, Ints, inlined, kernel
from pco_core.neighbourhoods import NO_MOBILE, padded


class Air(NamedTuple):
    """Who reaches whom, and the scratch in which that is added up."""

    neighbours: Ints
    """[bs, peer]: the cell of each row of its weights."""
    listeners: Ints
    """[bs, listener]: the mobiles that measure it."""
    clusters: Ints
    """[cell, 2]: its cluster's first cell, and its own index in that."""
    far_gains: Floats
    """[mobile, bs]: the mean gains of links that do not fade. It has no rows if all do."""
    radiated: Floats
    sent: Ints
    """[bs, 1 + stream]: how many beams it has a part in, and then each as peer·N + slot."""
    foreign: Complexes
    """[cell, slot, rx]: how another cluster's beam arrives."""
    foreign_cells: Ints
    """Those whose rows of that are in use."""
    h: Complexes


class OnAir(NamedTuple):
    """The frame's `Transmission`s, and the `Reception`s that follow from them."""

    weights: Complexes
    """[bs, peer, slot, tx]."""
    powers: Floats
    """[cell, slot]."""
    mobiles: Ints
    arrivals: Complexes
    """[cell, member of its cluster, slot, rx]."""
    outside: Complexes
    """[cell, rx, rx]."""


def new_air(settings: ChannelSlice) -> tuple[Air, OnAir]:
    network, sets, drawn = settings.network, settings.network.neighbourhoods, settings.drawn
    cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
    near = sets.most_neighbours
    return Air(
        neighbours=padded(sets.neighbours),
        listeners=padded(sets.listeners),
        clusters=np.array([(own[0], own.index(cell)) for cell, own in enumerate(sets.clusters)]),
        far_gains=drawn.gains * ~drawn.faded if drawn else np.zeros((0, 0)),
        radiated=np.zeros(cells),
        sent=np.zeros((cells, 1 + near * rx), np.int64),
        foreign=np.zeros((cells, rx, rx), complex),
        foreign_cells=np.zeros(cells, np.int64),
        h=np.zeros((rx, tx), complex),
    ), OnAir(
        weights=np.zeros((cells, near, rx, tx), complex),
        powers=np.zeros((cells, rx)),
        mobiles=np.zeros(cells, np.int64),
        arrivals=np.zeros((cells, sets.largest_cluster, rx, rx), complex),
        outside=np.zeros((cells, rx, rx), complex),
    )


@inlined
def estimate(
    links: Links, batch: Complexes, frame: int, mobile: int, bs: int, h: Complexes
) -> None:
    """Fill `h` with a link's Ĥ. `batch` is this frame's [ms, bs], unless the links are drawn."""
    if links.law[0].drawn:
        link = 0
        while links.stations[mobile, link] != bs:
            link += 1
        draw_link(links, frame, mobile, link, True, h)
    else:
        copy_matrix(batch[mobile, bs], h)


@kernel
def estimate_all(
    links: Links, air: Air, estimates: Complexes, batch: Complexes, row: int, frame: int
) -> None:
    """Step 1: fill `estimates` [bs, listener, rx, tx]."""
    turn_waves(links, frame)
    for bs in range(len(estimates)):
        for index, mobile in enumerate(air.listeners[bs]):
            if mobile != NO_MOBILE:
                estimate(links, batch[row], frame, mobile, bs, estimates[bs, index])


@inlined
def _list_beams(air: Air, on_air: OnAir, bs: int) -> None:
    _, near, slots, tx_antennas = on_air.weights.shape
    count, radiated = 0, 0.0
    for peer_index in range(near):
        cell = air.neighbours[bs, peer_index]
        for slot in range(slots if cell >= 0 else 0):
            share = energy(on_air.weights[bs, peer_index], slot, tx_antennas)
            if share > 0:
                count += 1
                air.sent[bs, count] = peer_index * slots + slot
                radiated += share * on_air.powers[cell, slot]
    air.sent[bs, 0], air.radiated[bs] = count, radiated


@inlined
def _clear(matrix: Complexes) -> None:
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            matrix[row, column] = 0


@inlined
def _add_station(air: Air, on_air: OnAir, cell: int, bs: int, h: Complexes, foreign: int) -> int:
    """Add its part of each beam to what a cell's mobile gets. `foreign` counts `foreign_cells`."""
    slots, tx_antennas = h.shape
    for index in range(1, air.sent[bs, 0] + 1):
        peer_index, slot = divmod(air.sent[bs, index], slots)
        source = air.neighbours[bs, peer_index]
        if air.clusters[source, 0] == air.clusters[cell, 0]:
            arriving = on_air.arrivals[cell, air.clusters[source, 1], slot]
        else:
            known = 0
            while known < foreign and air.foreign_cells[known] != source:
                known += 1
            if known == foreign:
                air.foreign_cells[known], foreign = source, foreign + 1
                _clear(air.foreign[known])
            arriving = air.foreign[known, slot]
        for rx in range(slots):
            total = arriving[rx]
            for tx in range(tx_antennas):
                total += h[rx, tx] * on_air.weights[bs, peer_index, slot, tx]
            arriving[rx] = total
    return foreign


@inlined
def _add_outside(air: Air, on_air: OnAir, cell: int, mobile: int, foreign: int) -> None:
    outside, far = on_air.outside[cell], 0.0
    for index in range(foreign):
        for slot in range(len(outside)):
            power = on_air.powers[air.foreign_cells[index], slot]
            add_outer(outside, power, air.foreign[index, slot], len(outside))
    for bs in range(air.far_gains.shape[1]):
        far += air.far_gains[mobile, bs] * air.radiated[bs]
    for rx in range(len(outside)):
        outside[rx, rx] += far


@kernel
def propagate(
    links: Links, air: Air, on_air: OnAir, batch: Complexes, row: int, frame: int
) -> None:
    """Step 7. A beam arrives as the sum, over the stations that radiate it, of H times weights."""
    cells, drawn = len(air.radiated), links.law[0].drawn
    for bs in range(cells):
        _list_beams(air, on_air, bs)
    for cell in range(cells):
        for peer_index in range(on_air.arrivals.shape[1]):
            _clear(on_air.arrivals[cell, peer_index])
        _clear(on_air.outside[cell])
        mobile, foreign = on_air.mobiles[cell] if drawn else cell, 0
        if mobile == NO_MOBILE:
            continue
        for link in range(links.stations.shape[1]):
            bs = links.stations[mobile, link]
            if bs < 0 or air.sent[bs, 0] == 0:
                continue
            if drawn:
                draw_link(links, frame, mobile, link, False, air.h)
            h = air.h if drawn else batch[row, mobile, bs]
            foreign = _add_station(air, on_air, cell, bs, h, foreign)
        _add_outside(air, on_air, cell, mobile, foreign)
