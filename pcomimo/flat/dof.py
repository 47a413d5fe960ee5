"""Degrees of freedom: the splits that a network can carry, and what they cost in backhaul."""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

from pco_core.flat.splits import Split, antennas_needed, default_split, nullable_streams
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.sections import NetworkKeys
from pcomimo.scenarios.writing import choices

_MOST_SPLITS_TRIED = 300


class RatedSplit(NamedTuple):
    common: tuple[int, ...]
    private: tuple[int, ...]
    degrees_of_freedom: int
    backhaul_streams: int
    """Summed over the directed links. Each carries log2(SNR) bit/s/Hz."""
    schemes: list[str]


def _size(network: NetworkKeys) -> tuple[int, int, int]:
    return network.cells, network.bs_antennas, network.ms_antennas


def scheme_splits(network: NetworkKeys) -> dict[str, Split]:
    return {
        scheme: default_split(scheme, *_size(network))
        for scheme in choices(KEYS["phy.scheme"].annotation)
        if scheme != "unidirectional" or network.cells == 2
    }


def _cell_splits(network: NetworkKeys) -> list[tuple[int, int]]:
    counts = range(network.ms_antennas, -1, -1)
    return [(c, p) for c in counts for p in counts if c + p <= network.ms_antennas]


def lists_every_split(network: NetworkKeys) -> bool:
    kinds = len(_cell_splits(network))
    return math.comb(kinds + network.cells - 1, network.cells) <= _MOST_SPLITS_TRIED


def feasible_splits(network: NetworkKeys) -> list[RatedSplit]:
    """Best first: the most degrees of freedom, then the least backhaul.

    Splits that differ only in the order of the cells are listed once. In a large network, only the
    schemes' splits and those that treat all cells alike are.
    """
    per_cell, named = _cell_splits(network), scheme_splits(network)
    if lists_every_split(network):
        by_cell = list(combinations_with_replacement(per_cell, network.cells))
    else:
        by_cell = [(split,) * network.cells for split in per_cell]
    splits = [(tuple(c for c, _ in cells), tuple(p for _, p in cells)) for cells in by_cell]
    nullable = nullable_streams(*_size(network))
    rated = [
        RatedSplit(
            common,
            private,
            degrees_of_freedom=sum(common + private),
            backhaul_streams=(network.cells - 1) * sum(common),
            schemes=[scheme for scheme, split in named.items() if split == (common, private)],
        )
        for common, private in dict.fromkeys([*named.values(), *splits])
        if 0 < max(antennas_needed(common, private, nullable)) <= network.ms_antennas
    ]
    return sorted(rated, key=lambda split: (-split.degrees_of_freedom, split.backhaul_streams))


def is_efficient(split: RatedSplit, splits: list[RatedSplit]) -> bool:
    own = split.degrees_of_freedom, split.backhaul_streams
    rivals = {(other.degrees_of_freedom, other.backhaul_streams) for other in splits} - {own}
    return not any(count >= own[0] and cost <= own[1] for count, cost in rivals)
