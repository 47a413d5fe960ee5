"""The `priced` controller: its beams against NumPy, and what it promises in whole runs."""

import numpy as np
import pytest

import pcomimo
from bs_agent.flat.policies.priced.beams import DESIGN, appraise, design_beams, water_fill
from bs_agent.flat.state import FIRST_ROW, Shares
from pcomimo.scenarios.loading import given_keys
from tests.support import read_log, run_local

PRICED = {"control.policy": "priced"}
URBAN = given_keys("urban")


def random_shares(rng, senders, rx, tx):
    """Mobile 0 is served. Every sender has CSIT for it and for two others, which have prices."""
    csit = rng.normal(size=(3, 3, rx, tx, 2)) @ [1, 1j]
    mobiles = np.zeros((3, FIRST_ROW + 3), np.int16)
    mobiles[:, FIRST_ROW:] = range(3)
    prices, heard = np.tile(rng.uniform(0.1, 3, 3), (3, 1)), np.ones(3, bool)
    shares = Shares(
        heard=heard,
        csit=csit,
        power_prices=np.zeros(3),
        bids=np.zeros((3, 3)),
        mobiles=mobiles,
        rows=np.full(3, 3),
        row_prices=prices,
        csit_to=heard,
    )
    return shares, np.concatenate(csit[:senders], axis=2)


@pytest.mark.parametrize(("senders", "rx", "tx"), [(1, 2, 4), (3, 2, 4), (2, 1, 1), (2, 3, 3)])
def test_beams_are_the_closed_form_and_no_nearby_covariance_gains_more(senders, rx, tx):
    rng, size, worth, noise = np.random.default_rng(tx), senders * tx, 4.0, 0.7
    shares, links = random_shares(rng, senders, rx, tx)
    design = np.zeros(1, DESIGN)[0]
    design["senders"], design["peer_indices"][:3] = senders, range(3)
    design["antenna_price"][:3] = antenna_prices = rng.uniform(0.2, 2, 3)
    rows, beams = np.zeros((size + rx, max(size, rx)), complex), np.zeros((rx, size), complex)
    design_beams(design, shares, 0, 0, noise, rows, beams)
    water_fill(design, rx, worth, 1e3, 1e9)
    appraise(design, worth, 1e3, 1.0)
    sent = beams[: design["streams"]].T * np.sqrt(design["cost"][: design["streams"]])

    h, cost = links[0], np.diag(np.repeat(antenna_prices[:senders], tx))
    cost = cost + sum(shares.row_prices[0, j] * links[j].conj().T @ links[j] for j in (1, 2))
    values, vectors = np.linalg.eigh(h @ np.linalg.solve(cost, h.conj().T))
    powers = np.maximum(worth - noise / values, 0)
    expected = np.linalg.solve(cost, h.conj().T @ vectors) * np.sqrt(powers / values)
    np.testing.assert_allclose(sent @ sent.conj().T, expected @ expected.conj().T, atol=1e-7)

    def surplus(x):
        rate = np.linalg.slogdet(np.eye(rx) + h @ x @ (h @ x).conj().T / noise)[1]
        return worth * rate - np.trace(x.conj().T @ cost @ x).real

    assert design["surplus"] == pytest.approx(surplus(sent))
    nudges = 0.03 * rng.normal(size=(100, *sent.shape, 2)) @ [1, 1j]
    assert all(surplus(sent + nudge) < design["surplus"] for nudge in nudges)


def test_a_weak_cell_gets_most_of_what_it_would_alone():
    full = {"traffic.model": "full-buffer", "frames": 20_000}
    beside = run_local(PRICED | full | {"channel.gain_db": [[30, -100], [-100, -10]]})
    lone = {"network.cells": 1, "channel.gain_db": [[-10]], "control.policy": "independent"}
    alone_mbps = run_local(full | lone)["cells"][0]["goodput_mbps"]
    assert beside["cells"][1]["goodput_mbps"] > 0.9 * alone_mbps


def test_xr_beside_a_full_buffer_is_on_time():
    traffic = {"model": ["full-buffer", "xr"], "rate_mbps": 10, "delay_budget_ms": 20}
    full, xr = run_local(PRICED | {"traffic": traffic}, frames=30_000)["cells"]
    assert xr["within_delay_budget"] > 0.99
    assert full["goodput_mbps"] > 50


def test_multipliers_keep_scarce_budgets():
    keys = {"traffic.packets_per_s": 7, "backhaul.budget_mbps": 5}
    for cell in run_local(PRICED | keys, frames=100_000)["cells"]:
        assert 0.9 < cell["backhaul_mbps"] / 5 < 1.02
        assert 0.9 < cell["power"] / cell["power_budget"] < 1.02


@pytest.mark.parametrize("variance", [0.02, 0.3])
def test_the_csit_error_is_learned(variance):
    keys = {"layout.rings": 0, "channel.error_variance": variance, "traffic.model": "full-buffer"}
    run_local(URBAN | keys, frames=6000, out="run")
    learned = [record for record in read_log("run", "bs-0") if "error_variance" in record]
    assert learned[-1]["error_variance"] == pytest.approx(variance, abs=0.015)


def test_it_halves_the_tail_of_independent_cells_on_less_backhaul_than_it_delivers():
    rival = {"control.policy": "independent", "control.scheduler": "shortest-first"}
    priced, independent = (run_local(URBAN | keys, frames=3000)["network"] for keys in ({}, rival))
    assert priced["packet_delay_ms"]["p95"] < 0.5 * independent["packet_delay_ms"]["p95"]
    assert 0 < priced["backhaul_mbps"] < priced["backhaul_total_mbps"] < priced["goodput_mbps"]


@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (2, 2), (8, 4)])
@pytest.mark.parametrize("links", [{}, {"loss_probability": 0.3}, {"capacity_mbps": 0.01}])
def test_every_mobile_is_served_with_any_antennas_and_links(tx, rx, links):
    keys = {"network.bs_antennas": tx, "network.ms_antennas": rx, "layout.rings": 0}
    keys |= {"network.mobiles_per_cell": 3, "backhaul": links}
    summary = pcomimo.run("urban", overrides=keys, engine="local", frames=3000)
    assert not any(mobile["starved"] for mobile in summary["mobiles"])
    assert summary["network"]["goodput_mbps"] > 0.85 * summary["network"]["offered_mbps"]


def test_with_no_clusters_it_sends_nothing_on_the_backhaul():
    summary = run_local(URBAN | {"cooperation.clusters": "none"}, frames=300)
    assert summary["network"]["backhaul_total_mbps"] == 0 < summary["network"]["goodput_mbps"]


def test_too_many_neighbours_are_refused():
    with pytest.raises(pcomimo.InputError, match="cell 0 would deal with 70 cells"):
        run_local(PRICED | {"network.cells": 70}, frames=10)
