"""Many mobiles and neighbourhoods, from the messages to the figures."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.special import exp1, j0
from scipy.stats import kstest

import pcomimo
from pco_core.codec import Codec
from pco_core.validation import message_checks
from pcomimo.scenarios.loading import given_keys
from tests.support import assert_as_undisturbed, job_for, of, printed, read_table, run_local, traced

URBAN = given_keys("urban") | {"control.policy": "independent"}
POLICIES = ["independent", "priced", "learned", "adaptive", "channel-aware", "fixed"]


@pytest.fixture
def uneven():
    """Two sites, whose cells have 3, 0, 1, 2, 1 and 2 mobiles."""
    gains_db = np.random.default_rng(0).uniform(-135, -112, (9, 6)).round(1)
    gains_db[range(9), [0, 0, 0, 2, 3, 3, 4, 5, 5]] = -105
    np.savetxt("g.csv", gains_db)
    keys = {"layout.model": "gains", "layout.path": "g.csv", "traffic.files_per_s": 4}
    return URBAN | keys | {"layout.faded_links": 4, "control.stream_power_db": 145}


@pytest.mark.parametrize("policy", POLICIES)
def test_bits_are_kept_the_peak_holds_and_messages_stay_among_neighbours(uneven, policy):
    keys = uneven | {"control.policy": policy, "backhaul.loss_probability": 0.05}
    job, engine, messages = traced(keys, 300)
    sets, checks, peak = job.network.neighbourhoods, message_checks(job.network), 10**14.1
    assert all(checks[type(message)](message) for message in messages)
    deliveries = of(messages, "StateDelivery") + of(messages, "DataDelivery")
    links = {(share.cell, delivery.cell) for delivery in deliveries for share in delivery[-1]}
    assert links == set(sets.links())
    assert bool(links) == (policy != "independent")
    sent = of(messages, "Transmission")
    for own in sent:
        powers = [np.frombuffer(sent[6 * own.frame + k].powers) for k in sets.neighbours[own.cell]]
        weights = np.frombuffer(own.weights, complex).reshape(len(powers), 2, 4)
        assert np.sum(abs(weights) ** 2 * np.array(powers)[..., None]) <= peak * (1 + 1e-9)

    summary = run_local(keys, frames=300)
    results = [engine.results()[f"bs-{cell}"]["digest"] for cell in range(6)]
    assert results == [cell["digest"] for cell in summary["cells"]]
    assert [cell["mobile_count"] for cell in summary["cells"]] == [3, 0, 1, 2, 1, 2]
    assert max(cell["peak_power"] for cell in summary["cells"]) == pytest.approx(peak)
    for entry in summary["mobiles"] + summary["cells"]:
        ends = entry["delivered_bits"] + entry["dropped_bits"] + entry["queued_bits"]
        assert entry["arrived_bits"] == ends
    assert all(mobile["delivered_bits"] for mobile in summary["mobiles"]) or policy == "fixed"


@pytest.mark.parametrize("policy", ["olla", "adaptive", "priced"])
def test_the_meters_equal_what_is_sent(uneven, policy):
    _, engine, messages = traced(uneven | {"control.policy": policy}, 200)
    sent_bits = Counter()
    for delivery in of(messages, "StateDelivery") + of(messages, "DataDelivery"):
        for share in delivery[-1]:
            bits = 8 * len(Codec().encode(share)) + getattr(share, "common_bits", 0)
            sent_bits[share.cell, delivery.cell] += bits
    for link in engine.results()["backhaul"]["links"]:
        metered = sum(link[f"{kind}_bits"] for kind in ("data", "csit", "multiplier", "beam"))
        assert metered == sent_bits[link["from"], link["to"]] > 0


def test_what_a_mobile_receives_follows_from_every_stations_weights(uneven):
    keys = uneven | {"control.policy": "olla", "channel.error_variance": 0}
    _, _, messages = traced(keys | {"traffic.model": "full-buffer"}, 5)
    job, _, everything = traced(keys | {"cooperation.clusters": "all"}, 5)
    h = np.array([np.frombuffer(m.csit, complex) for m in of(everything, "Csit")[-6:]])
    sent, drawn = of(messages, "Transmission")[-6:], job_for(keys).slices["channel"].drawn
    weights = np.zeros((6, 6, 2, 4), complex)
    for bs, own in enumerate(sent):
        weights[bs, bs // 3 * 3 :][:3] = np.frombuffer(own.weights, complex).reshape(3, 2, 4)
    powers = np.array([np.frombuffer(own.powers) for own in sent])
    radiated = np.einsum("bkst,ks->b", abs(weights) ** 2, powers)
    for got in (m for m in of(messages, "Reception")[-6:] if m.cell != 1):
        faded, inside = drawn.faded[got.mobile], np.arange(6) // 3 == got.cell // 3
        links = h.reshape(6, 9, 2, 4)[:, got.mobile] * faded[:, None, None]
        arrivals = np.einsum("brt,bkst->ksr", links, weights)
        outside = np.einsum("ksr,ksq,ks->rq", arrivals, arrivals.conj(), powers * ~inside[:, None])
        outside += np.eye(2) * (drawn.gains[got.mobile] * ~faded @ radiated)
        np.testing.assert_allclose(
            np.frombuffer(got.arrivals, complex), arrivals[inside].ravel(), atol=1e-18
        )
        np.testing.assert_allclose(
            np.frombuffer(got.outside, complex), np.tril(outside).ravel(), atol=1e-9
        )
    assert job.network.neighbourhoods.most_listeners == 9


def csit_of(keys, frames=3000):
    channel = job_for({"network": {"cells": 1, "mobiles_per_cell": 8}} | keys).build("channel")
    drawn = []
    for frame in range(frames):
        channel.restore({"frame": frame})
        drawn.append(np.frombuffer(channel.open_frame()[0].csit, complex))
    return np.array(drawn)


def test_drawn_links_are_rayleigh_with_the_error_that_is_set():
    h, h_hat = (csit_of({"channel.error_variance": v}) for v in (0, 0.2))
    assert kstest(abs(h.ravel()) ** 2, "expon").pvalue > 0.001
    assert abs(np.corrcoef(np.hstack([h[1:], h[:-1]]).T) - np.eye(96)).max() < 0.08
    assert np.mean(abs(h - h_hat) ** 2) == pytest.approx(0.2, rel=0.02)
    assert abs(np.mean((h - h_hat) * h_hat.conj())) < 0.005


def test_aged_links_have_clarkes_correlation():
    now, old = (csit_of({"channel.error": "aged", "channel.csit_age_frames": n}) for n in (0, 3))
    np.testing.assert_allclose(old[3:], now[:-3], atol=1e-9)
    for lag in (0, 2, 5, 11, 20):
        measured = np.mean(now[lag:] * now[: len(now) - lag].conj())
        assert measured == pytest.approx(j0(2 * np.pi * 0.035 * lag), abs=0.03)


LONE = {
    "network": {"cells": 1, "bs_antennas": 1, "ms_antennas": 1},
    "control.policy": "independent",
}


def lone_cell(mobiles, scheduler, **keys):
    network = LONE["network"] | {"mobiles_per_cell": mobiles}
    given = {"network": network, "control.scheduler": scheduler, "channel.error_variance": 0}
    return run_local(LONE | given | keys, frames=40_000)


def test_round_robin_shares_the_ergodic_rate_and_proportional_fair_gains_on_it():
    full = {"traffic": {"model": "full-buffer"}, "control": {"block_error_target": 0.02}}
    turns, fair = (lone_cell(4, name, **full) for name in ("round-robin", "proportional-fair"))
    snr = 10**1.2
    ergodic_mbps = 10 * np.exp(1 / snr) * exp1(1 / snr) / np.log(2)
    assert 0.93 < turns["cells"][0]["goodput_mbps"] / ergodic_mbps < 1
    assert fair["cells"][0]["goodput_mbps"] > 1.3 * turns["cells"][0]["goodput_mbps"]
    for summary in (turns, fair):
        assert np.ptp([mobile["goodput_mbps"] for mobile in summary["mobiles"]]) < 0.3


def test_shortest_first_has_a_shorter_mean_delay_than_round_robin():
    traffic = {"packets_per_s": 1, "mean_packet_mbit": 2}
    shortest, turns = (
        lone_cell(10, name, traffic=traffic)["network"]["packet_delay_ms"]["mean"]
        for name in ("shortest-first", "round-robin")
    )
    assert shortest < 0.8 * turns


def test_independent_cells_fail_a_tenth_of_their_blocks_at_full_power():
    summary = run_local(URBAN | {"layout.rings": 0, "traffic.model": "full-buffer"}, frames=4000)
    for cell in summary["cells"]:
        assert cell["block_error_rate"]["all"] == pytest.approx(0.1, abs=0.02)
        assert cell["power"] == pytest.approx(cell["power_budget"])
    assert summary["network"]["backhaul_total_mbps"] == 0


def test_the_networks_figures_cover_all_packets_and_a_mobile_out_of_reach_is_starved():
    Path("g.csv").write_text("-90,-130\n-100,-130\n-220,-200\n-130,-100\n")
    keys = {"layout.model": "gains", "layout.path": "g.csv", "layout.sectors": 1}
    summary = run_local(URBAN | keys | {"control.scheduler": "round-robin"})
    mobiles, network = summary["mobiles"], summary["network"]
    assert [mobile["starved"] for mobile in mobiles] == [False, False, True, False]
    assert [cell["starved"] for cell in summary["cells"]] == [False, True]
    counts = [mobile["packets"]["delivered"] for mobile in mobiles]
    for name in ("packet_delay_ms", "packet_mbps"):
        means = [mobile[name]["mean"] or 0 for mobile in mobiles]
        assert network[name]["mean"] == pytest.approx(np.average(means, weights=counts))
    assert network["packet_mbps"]["p50"] == pytest.approx(
        4000 / network["packet_delay_ms"]["p50"], rel=0.02
    )


@pytest.mark.parametrize("policy", ["priced", "learned"])
def test_a_run_of_a_layout_is_printed_resumed_traced_reported_and_exported(policy):
    options = "--engine", "local", "--policy", policy, "--out", "run", "--frames", 1200
    text = printed("run", "urban", *options)
    tables = text.split("frames on local")[0].splitlines()
    assert "The worst mobiles" in text
    assert len(tables) < 55
    assert max(len(line) for line in tables if line.startswith(" ")) <= 80
    pcomimo.resume("run", frames=1500)
    assert_as_undisturbed("run")
    assert "Cell 20" in printed("trace", "run", "--frame", 1300)
    printed("report", "run")
    assert all(f"<h2>{name}" in Path("run/report.html").read_text() for name in ("Map", "Mobiles"))
    printed("export", "run", "out.csv")
    assert len(read_table("out-mobiles.csv")) == 210
