"""From a table's rows to sites: which belong together, their names, and which lie round an area."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from os.path import commonprefix

import numpy as np

from pco_core.kernel import Complexes, Flags, Ints

_SAME_PLACE_M, _SAME_ROOF_M = 5, 100
_SAME_HEAD_M, _SAME_MOUNT_M = 0.1, 1
"""Their like in a hall."""
_LONGEST_REACH_M, _RING_NEIGHBOURS = 10_000, 6


def group_sites(
    position_m: Complexes, names: Sequence[str] | None, in_hall: bool
) -> tuple[Ints, Complexes]:
    """Each row's site, and its position. Antennas on one roof are moved to their middle."""
    same_m, near_m = (_SAME_HEAD_M, _SAME_MOUNT_M) if in_hall else (_SAME_PLACE_M, _SAME_ROOF_M)
    places, place = np.unique(position_m, return_inverse=True)
    site = np.arange(len(position_m))
    for row in range(len(site)):
        apart_m = abs(places - position_m[row])[place[:row]]
        same = apart_m < same_m
        if names and names[row]:
            near = np.flatnonzero(apart_m < near_m).tolist()
            same[near] |= np.array([names[k] == names[row] for k in near], bool)
        site[row] = site[same.argmax()] if same.any() else row
    site, position_m = np.unique(site, return_inverse=True)[1], position_m.copy()
    for rows in (site == k for k in range(site.max() + 1)):
        if abs(position_m[rows] - position_m[rows][0]).max() >= same_m:
            position_m[rows] = position_m[rows].mean()
    return site, position_m


def _distinct(names: Sequence[str]) -> list[str]:
    seen, found = Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return found


def shared_name(names: Sequence[str]) -> str:
    """Of a site, from its cells' names."""
    if len({name.casefold() for name in names}) == 1:
        return names[0]
    stem = commonprefix(names)  # noqa: RUF071 (names, and not paths)
    return (stem.rstrip(" _-/.") if not stem.isdigit() else "") or names[0]


def site_names(site: Ints, labels: Mapping[str, Sequence[str]]) -> list[str]:
    """None at all, where the table has none."""
    if not (own := labels.get("site") or labels.get("name")):
        return []
    by_site = ([*filter(None, compress(own, site == n))] for n in range(site.max() + 1))
    return _distinct([shared_name(names) if names else str(n) for n, names in enumerate(by_site)])


def cell_names(site: Ints, sites: Sequence[str], own: Sequence[str]) -> list[str]:
    if own and all(own) and len(set(own)) == len(own):
        return list(own)
    counts = np.bincount(site)
    return [
        sites[k] + f"-{np.count_nonzero(site[: cell + 1] == k)}" * int(counts[k] > 1)
        for cell, k in enumerate(site)
        if sites
    ]


def ring_round(offset_m: Complexes, inside: Flags) -> Flags:
    """The rows outside an area that are among the nearest places to one within it."""
    from scipy.spatial import KDTree

    # Rows on one roof count as one place.
    places, place = np.unique(np.round(offset_m / _SAME_ROOF_M), return_inverse=True)
    tree = KDTree(np.column_stack([places.real, places.imag]))
    own, reach = np.unique(place[inside]), _LONGEST_REACH_M / _SAME_ROOF_M
    nearest = tree.query(tree.data[own], _RING_NEIGHBOURS + 1, distance_upper_bound=reach)[1]
    return np.asarray(np.isin(place, nearest) & ~inside)
