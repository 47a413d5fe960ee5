"""The MMSE receiver, the highest rate and the interference report."""

import json

import numpy as np
import pytest

from pco_core.messages import Reception
from tests.support import ROOT, job_for, rayleigh

VECTORS = json.loads((ROOT / "tests/data/mmse.json").read_text())


def mobile_of(cells, antennas, cell, keys):
    network = {"cells": cells, "bs_antennas": antennas, "ms_antennas": antennas}
    return job_for({"network": network, "phy.scheme": "full"} | keys).build(f"ms-{cell}")


@pytest.mark.parametrize("case", VECTORS)
def test_mmse_matches_the_vectors(case):
    heard = np.array(case["real"]) + 1j * np.array(case["imag"])
    cells, antennas, _, streams = heard.shape
    arrivals, powers = np.zeros((cells, antennas, antennas), complex), np.zeros((cells, antennas))
    powers[:, :streams] = 1
    for cell, expected in enumerate(case["sinr"]):
        mobile = mobile_of(cells, antennas, cell, {"phy.receiver": "mmse"})
        arrivals[:, :streams] = heard[cell].transpose(1, 2, 0)
        mobile.handle(Reception(0, cell, 0, 0, arrivals.tobytes(), powers.tobytes()))
        np.testing.assert_allclose(2 ** mobile.state[0].capacity[:streams] - 1, expected, rtol=1e-9)


@pytest.mark.parametrize("receiver", ["zf", "mmse"])
@pytest.mark.parametrize("max_rate", [np.inf, 0.5])
def test_other_clusters_count_as_coloured_noise_and_are_reported(receiver, max_rate):
    random = np.random.default_rng(0)
    own, foreign, powers = rayleigh(random, 3, 3), rayleigh(random, 3, 2), np.array([40.0, 20, 90])
    noise = np.eye(3) + 5 * foreign @ foreign.conj().T
    keys = {"cooperation.clusters": "none", "phy": {"receiver": receiver, "max_rate": max_rate}}
    mobile, outside = mobile_of(2, 3, 1, keys), np.tril(noise - np.eye(3)).tobytes()
    (feedback,) = mobile.handle(
        Reception(0, 1, 0, 0, own.T.tobytes(), powers.tobytes(), 0, outside, 1)
    )
    h = own * np.sqrt(powers)
    if receiver == "zf":
        sinrs = 1 / np.diag(np.linalg.inv(h) @ noise @ np.linalg.inv(h).conj().T).real
    else:
        sinrs = (
            1 / np.diag(np.linalg.inv(np.eye(3) + h.conj().T @ np.linalg.solve(noise, h))).real - 1
        )
    assert mobile.state[0].capacity[:3] == pytest.approx(np.minimum(np.log2(1 + sinrs), max_rate))
    assert feedback.interference == pytest.approx(np.linalg.det(noise).real ** (1 / 3))
