"""Degrees of freedom: the list of splits, and the slope of the measured sum rate."""

import math
from itertools import product

import pytest

from pcomimo import InputError
from pcomimo.flat.dof import feasible_splits
from pcomimo.flat.paper.experiments import slope_keys
from pcomimo.reading import load_scenario
from pcomimo.scenarios.sections import NetworkKeys
from tests.support import command, run_local


def network(cells, bs_antennas, ms_antennas):
    return {"cells": cells, "bs_antennas": bs_antennas, "ms_antennas": ms_antennas}


def slope(size, scheme, **split):
    """In bit/s/Hz for each doubling of the SNR."""
    low, high = (
        run_local(slope_keys(network(*size), scheme, snr_db) | {"phy": split}, frames=2000)["cells"]
        for snr_db in (60, 90)
    )
    gained_mbps = sum(b["goodput_mbps"] - a["goodput_mbps"] for a, b in zip(low, high, strict=True))
    return gained_mbps / 10 / math.log2(1000)


# From the paper's table: M or N + (K−1)·d0 without common streams, and KN with them.
@pytest.mark.parametrize(
    ("size", "scheme", "degrees"),
    [
        ((2, 3, 2), "coordinated", 3),
        ((2, 3, 2), "unidirectional", 3),
        ((2, 3, 2), "pco", 4),
        ((2, 3, 2), "full", 4),
        ((3, 3, 2), "coordinated", 2),
        ((3, 5, 2), "coordinated", 4),
        ((3, 5, 2), "pco", 6),
        ((3, 5, 2), "full", 6),
    ],
)
def test_the_high_snr_slope_is_the_theorems(size, scheme, degrees):
    assert slope(size, scheme) == pytest.approx(degrees, abs=0.01)


def test_partial_cooperation_has_the_slope_between():
    # N + (K−1)·d0 + (K−1)·d, with d0 = 1 and d = 1 common stream in each cell.
    measured = slope((3, 7, 3), "pco", common_streams=1, private_streams=[2, 1, 1])
    assert measured == pytest.approx(7, abs=0.01)


@pytest.mark.parametrize("size", [(2, 3, 2), (2, 4, 3), (3, 5, 2), (3, 2, 2)])
def test_the_list_has_every_split_that_a_scenario_accepts_once(size):
    accepted = set()
    for counts in product(range(size[2] + 1), repeat=2 * size[0]):
        common, private = counts[: size[0]], counts[size[0] :]
        split = {"common_streams": common, "private_streams": private}
        try:
            load_scenario({"network": network(*size), "phy": split})
        except InputError:
            continue
        accepted.add(tuple(sorted(zip(common, private, strict=True))))
    listed = feasible_splits(NetworkKeys(**network(*size)))
    assert sorted(tuple(sorted(zip(*s[:2], strict=True))) for s in listed) == sorted(accepted)
    assert (listed[0].degrees_of_freedom, "pco" in listed[0].schemes) == (size[0] * size[2], True)


def test_the_command_marks_the_best_split_and_copes_with_a_large_network():
    lines = [" ".join(line.split()) for line in command("dof").stdout.splitlines()]
    assert "[1, 1] [1, 1] 4 2 pco best" in lines
    assert "[0, 0] [2, 1] 3 0 coordinated efficient" in lines
    assert "[2, 2] [0, 0] 4 4 full" in lines
    large = command("dof", "--cells", "20", "--bs-antennas", "40", "--ms-antennas", "16")
    assert "too many to list" in large.stdout
