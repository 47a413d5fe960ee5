"""Who deals with whom. The paper's network is one cluster, with one mobile in each cell.

A mobile has an id, and a table gives its cell. A station's arrays have a row for each of
its neighbours, itself included, and the index of that row is the neighbour's *peer index*.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Flags, Floats, Ints

NO_MOBILE = -1
Sets = tuple[tuple[int, ...], ...]
"""For each cell, some numbers in rising order."""


def grouped(labels: Sequence[Hashable]) -> Sets:
    """For each cell, those that have its label."""
    members = defaultdict(list)
    for cell, label in enumerate(labels):
        members[label].append(cell)
    groups = {label: tuple(own) for label, own in members.items()}
    return tuple(groups[label] for label in labels)


def padded(sets: Sequence[Sequence[int]]) -> Ints:
    """As an array, in which −1 fills the shorter rows."""
    table = np.full((len(sets), max(map(len, sets))), -1)
    for row, members in zip(table, sets, strict=True):
        row[: len(members)] = members
    return table


def by_station(links: Flags) -> Sets:
    """From [mobile or cell, bs]."""
    return tuple(tuple(np.flatnonzero(own).tolist()) for own in links.T)


def ranking(gains: Floats, cells: Ints) -> Ints:
    """[mobile, rank]: its own cell, and then the others from the strongest."""
    own = np.arange(gains.shape[1]) == cells[:, None]
    return np.argsort(-np.where(own, np.inf, gains), 1, kind="stable")


class Ties(NamedTuple):
    """Each is [mobile, bs], and the first two include the mobile's own cell."""

    listening: Flags
    linked: Flags
    """Those that its own station may tell of it."""
    helping: Flags


class Reach(NamedTuple):
    """The rule by which other cells deal with a mobile, where neighbourhoods overlap."""

    members: Flags
    """By cell. One with another policy has no part in them."""
    may_link: Flags
    """[cell, cell], as is the next."""
    may_help: Flags
    measured_cells: int
    senders: int
    window: float
    """The least gain of a helper, over that of the mobile's own cell."""
    needs_link: bool
    """Whether a station has CSI of a mobile only over a link from its cell."""

    def ties(self, gains: Floats, cells: Ints) -> Ties:
        rank = np.argsort(ranking(gains, cells), 1)
        own = rank == 0
        measured = (rank < self.measured_cells) & self.members & self.members[cells, None] | own
        linked = measured & self.may_link[cells]
        in_window = gains >= gains[own][:, None] * self.window
        helping = (rank < self.senders) & in_window & linked & ~own & self.may_help[cells]
        return Ties(linked if self.needs_link else measured, linked, helping)


@dataclass(frozen=True)
class Neighbourhoods:
    """Where mobiles move, this is how a run begins, and only the sets of stations hold."""

    serving_cells: tuple[int, ...]
    """By a mobile's id."""
    clusters: Sets
    """The cells with which each has a fixed split of streams."""
    neighbours: Sets
    """The stations with which each has backhaul links, and itself."""
    listeners: Sets
    """The mobiles that measure each station. It has CSIT for these alone."""
    helped: Sets | None = None
    """Where neighbourhoods overlap: the other cells' mobiles to which each may send jointly."""
    most_senders: int = 1
    """To one mobile, where they overlap."""
    partners: Sets | None = None
    """Where mobiles move: the neighbours with which each policy deals. The rest only hand over."""

    @property
    def mobiles_move(self) -> bool:
        return self.partners is not None

    @property
    def overlapping(self) -> bool:
        return self.helped is not None

    @cached_property
    def cell_of(self) -> Ints:
        return np.array(self.serving_cells, np.int64)

    @cached_property
    def mobile_counts(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.cell_of, minlength=len(self.clusters)).tolist())

    def cells_for(self, mobile: int) -> Sequence[int]:
        """Those to which a packet is offered. Only the stations know who has a moving mobile."""
        return range(len(self.clusters)) if self.mobiles_move else (self.serving_cells[mobile],)

    def mobiles(self, cell: int) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.cell_of == cell).tolist())

    @cached_property
    def announces_mobiles(self) -> bool:
        """Whether stations must say which mobile they serve."""
        return set(self.mobile_counts) != {1} or self.overlapping

    @cached_property
    def has_outside(self) -> bool:
        """Whether a mobile meets interference from beyond its cluster."""
        return len(self.clusters[0]) < len(self.clusters)

    @cached_property
    def most_neighbours(self) -> int:
        return max(map(len, self.neighbours))

    @cached_property
    def largest_cluster(self) -> int:
        return max(map(len, self.clusters))

    @cached_property
    def most_listeners(self) -> int:
        return len(self.serving_cells) if self.mobiles_move else max(map(len, self.listeners))

    def links(self) -> list[tuple[int, int]]:
        """Each directed link's sender and receiver."""
        return [(k, peer) for k, peers in enumerate(self.neighbours) for peer in peers if peer != k]
