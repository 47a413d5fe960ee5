"""A slot of the OFDM radio, against the standard's figures and a plain, dense version."""

import os
import subprocess
import sys

import numpy as np
import pytest

import pcomimo
from bs_agent.ofdm.policies.greedy import Limits
from bs_agent.ofdm.policies.pairing import Candidates, pair
from bs_agent.ofdm.settings import PairingSettings
from ms_agent.ofdm.receiver import layer_sinrs
from ms_agent.ofdm.reports import type_ii_reports
from pco_core.ofdm import codebook
from pco_core.ofdm.matrices import covariances, inverses, times
from pco_core.ofdm.panels import Grid
from pcomimo.testing import check_invariants
from tests.ofdm.support import EXACT, FULL, SITE, emulated, run, still_paths
from tests.support import ROOT, rayleigh


@pytest.mark.parametrize(
    ("keys", "slot_bits"),
    [
        # TS 38.214, 5.1.3.2, for four layers of MCS 27. A special slot has 72 elements of 120.
        ({}, 184_424),
        ({"radio.tdd": "DDDSU"}, (3 * 184_424 + 110_632) / 5),
        (
            {"radio.data_elements": 156, "network.bandwidth_mhz": 100, "network.frame_ms": 0.5},
            1_277_992,
        ),
    ],
)
def test_one_mobile_on_a_clean_channel_reaches_the_peak_rate(keys, slot_bits):
    keys = still_paths([[1e-4 * np.eye(4, 8)]]) | FULL | EXACT | keys | {"warmup_frames": 50}
    (cell,) = run(keys, 100)["cells"]
    assert cell["goodput_mbps"] * 1e3 * keys.get("network.frame_ms", 1) == pytest.approx(slot_bits)
    assert (cell["mean_rank"], cell["harq"]["retransmissions"]) == (4, 0)


def dense_sinrs(frame, keys):
    """By mobile, as [its subband, layer]: from the links' exact responses and every beam."""
    links, network = pcomimo.channels(overrides=keys), frame._network
    streams = {}
    for sent in frame.messages("Transmission"):
        beams = iter(sent.beams)
        for grant in sent.grants:
            for subband in (k for k in range(64) if int(grant["subbands"]) >> k & 1):
                for layer in range(grant["layers"]):
                    streams.setdefault((subband, grant["mobile"], layer), []).append(
                        (sent.cell, next(beams))
                    )
    found = {}
    for subband, mobile, layer in sorted(streams):
        if layer == 0:
            h = [
                links.response(mobile, cell, frame.number, network.carrier.data_hz[subband])[0, 0]
                * power**0.5
                for cell, power in enumerate(network.powers)
            ]
            arriving = {
                key: sum(h[c].astype(complex) @ beam for c, beam in parts)
                for key, parts in streams.items()
                if key[0] == subband
            }
            total = np.eye(len(h[0])) + sum(np.outer(g, g.conj()) for g in arriving.values())
            found.setdefault(mobile, []).append([])
        g = arriving[subband, mobile, layer]
        found[mobile][-1].append(
            (g.conj() @ np.linalg.solve(total - np.outer(g, g.conj()), g)).real
        )
    return found


def assert_dense_sinrs(frame, keys, rtol):
    expected = dense_sinrs(frame, keys)
    assert len(expected) > 3
    for got in frame.messages("Reception"):
        rows = [row for mobile in got.grants["mobile"] for row in expected[mobile]]
        sinrs = layer_sinrs(
            got.signals.tobytes(),
            got.interference.tobytes(),
            np.array([*map(len, rows)], int),
            got.signals.shape[2],
        )
        for ours, theirs in zip(sinrs, rows, strict=True):
            assert ours[: len(theirs)] == pytest.approx(theirs, rel=rtol, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "rtol"),
    [
        ({"channel.speed_kmh": 30}, 2e-3),
        (
            {
                "channel.speed_kmh": 30,
                "antennas": {
                    "bs": ["4x4x2", "4x2x1", "4x4x2"],
                    "bs_ports": ["1x4x2", "1x2x1", "2x2x2"],
                    "ms": "1x1x2",
                },
            },
            2e-3,
        ),
        # A slow link is interpolated.
        ({"channel.speed_kmh": 0.2}, 0.3),
    ],
)
def test_the_sinrs_are_those_of_a_dense_version(keys, rtol):
    keys = SITE | FULL | keys
    with emulated(keys) as network:
        network.run(13)
        assert_dense_sinrs(network.step(), keys, rtol)


def test_small_products_and_inverses_are_numpys():
    random = np.random.default_rng(0)
    for rows, inner, columns in random.integers(1, 40, (40, 3)):
        a, b = rayleigh(random, 2, rows, inner), rayleigh(random, 2, inner, columns)
        assert times(a, b) == pytest.approx(a @ b, abs=1e-5)
        gram = times(a, a, of_adjoint=True)
        assert gram == pytest.approx(a @ a.conj().swapaxes(1, 2), abs=1e-4)
        assert covariances(a) == pytest.approx(a.conj().swapaxes(1, 2) @ a, abs=1e-4)
        expected = np.linalg.inv(3 * gram.astype(complex) + np.eye(rows))
        assert inverses(gram, np.full(2, 3.0), np.ones((2, rows))) == pytest.approx(
            expected, abs=1e-5
        )
    with pytest.raises(ValueError, match="cannot multiply"):
        times(np.ones((2, 3, 4)), np.ones((2, 3, 4)))


def test_a_run_is_the_same_with_its_kernels_as_plain_python():
    keys = SITE | FULL | {"control.policy": "priced", "warmup_frames": 0}
    script = f"""
from tests.ofdm.support import run
print(*(cell["goodput_mbps"] for cell in run({keys}, 12)["cells"]))
"""
    # The hashes overflow by design, which NumPy's integers warn of.
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "ignore:overflow"}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=plain)
    compiled_mbps = [cell["goodput_mbps"] for cell in run(keys, 12)["cells"]]
    assert min(compiled_mbps) > 0
    assert [*map(float, output.split())] == pytest.approx(compiled_mbps, rel=0.02)


def test_far_cells_add_their_mean_power():
    keys = still_paths([[[[1e-5]], [[1e-6]]], [[[3e-7]], [[1e-5]]]]) | FULL | EXACT
    with emulated(keys | {"layout.faded_links": 1, "cooperation.measured_cells": 1}) as network:
        network.run(10)
        first, second = (block.details["sinr_db"] for block in network.step().blocks())
    snr = 10 ** ((41 + 97) / 10)
    expected = [1e-10 * snr / (1 + leak * snr) for leak in (1e-12, 9e-14)]
    assert [first, second] == pytest.approx(10 * np.log10(expected), abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        FULL | {"channel.speed_kmh": 60, "phy.harq_transmissions": 2},
        {
            "traffic.model": "xr",
            "traffic.rate_mbps": 5,
            "radio.tdd": "DDDSU",
            "network.frame_ms": 0.5,
            "csi.source": "report",
        },
        {
            "traffic.model": "poisson",
            "traffic.packets_per_s": 300,
            "traffic.mean_packet_mbit": 0.001,
            "radio.ack_delay_slots": 30,
        },
    ],
)
def test_every_bit_is_accounted_for_and_no_station_passes_its_peak(keys):
    with emulated(SITE | keys) as network:
        frames = check_invariants(network, 90)
        summary = network.summary()
    assert all(mobile["delivered_bits"] for mobile in summary["mobiles"])
    decoded = sum(
        block.bits for frame in frames for block in frame.blocks() if block.fate == "acknowledged"
    )
    if keys["traffic.model"] == "full-buffer":
        assert decoded == sum(cell["delivered_bits"] for cell in summary["cells"])
        assert summary["network"]["harq"]["residual_error_rate"] > 0


def test_with_tdd_soundings_and_acknowledgements_wait_for_the_uplink():
    with emulated(SITE | FULL | {"radio.tdd": "DDDSU"}) as network:
        frames = [network.step() for _ in range(30)]

    def slots_with(kind, field):
        return {
            f.number % 5 for f in frames if any(len(getattr(m, field)) for m in f.messages(kind))
        }

    assert slots_with("Transmission", "grants") == {0, 1, 2, 3}
    assert slots_with("Transmission", "sounding") == {3}
    assert slots_with("Csit", "soundings") == {0}
    assert slots_with("Feedback", "acks") == {4}


def test_a_mobile_has_16_blocks_in_flight_at_most():
    keys = still_paths([[[[1e-5]]]]) | FULL | {"radio.ack_delay_slots": 31, "warmup_frames": 32}
    assert run(keys, 96)["network"]["resource_use"] == 0.5


def test_a_sounding_is_late_and_has_the_noise_that_its_power_gives():
    keys = SITE | FULL | {"channel.speed_kmh": 60}
    with emulated(keys) as network:
        network.run(7)
        frame = network.step()
    links, carrier = pcomimo.channels(overrides=keys), frame._network.carrier
    for csit in frame.messages("Csit"):
        for (mobile, noise), estimate in zip(csit.soundings, csit.estimates, strict=True):
            exact = links.response(mobile, csit.cell, 5, carrier.measured_hz)[0] * 10 ** (138 / 20)
            # 23 dBm over four antennas is 24 dB below the station's power.
            expected = 10 ** (max(links.mobiles[mobile]["snr_db"] - 10, 24) / 10 - 0.9)
            assert (np.mean(abs(estimate - exact) ** 2), noise) == pytest.approx(
                (expected,) * 2, rel=0.25
            )


def test_a_report_holds_most_of_a_channel_of_few_paths():
    random, ports = np.random.default_rng(0), Grid(2, 8, 2)
    steps = random.random((20, 2, 1, 2)) * (0.1, 1)
    steering = np.exp(2j * np.pi * (steps * np.array(np.divmod(range(16), 8)).T).sum(3))
    h = (rayleigh(random, 20, 5 * 4 * 2, 2) @ steering).reshape(20, 5, 4, 32).astype(np.complex64)
    reports = type_ii_reports(np.arange(20), h, ports)
    caught = (abs(h @ codebook.directions(reports, ports)[:, :, 0, :, None].conj()) ** 2).sum(
        (2, 3)
    )
    assert 0.8 < np.mean(caught / np.linalg.svd(h, compute_uv=False)[..., 0] ** 2) < 0.97
    assert reports["gain_db"][..., 0] == pytest.approx(10 * np.log10(caught), abs=0.51)


def test_pairing_takes_orthogonal_mobiles_together_and_alike_ones_in_turn():
    def chosen(rows, weights, demand=np.inf, most=4):
        rows = np.tile(np.array(rows, np.complex64)[:, None], (3, 1, 1, 1))
        each = np.array([weights, *np.outer([1, 0, 1, demand], np.ones(len(weights)))], float)
        limits, prbs = Limits(4, most, 1e3), np.ones(3, int)
        found = pair(
            rows, np.asarray, Candidates(*each, each[0] < 0), limits, prbs, 0, PairingSettings()
        )
        return [sorted(own[own >= 0]) for own in found]

    assert chosen([[10, 0], [0, 10], [10, 0.1]], [1, 1, 1.1]) == [[1, 2]] * 3
    assert chosen([[10, 0], [0, 10]], [1, 1.1], most=1) == [[1]] * 3
    assert chosen([[10, 0], [10, 0]], [1, 2], demand=5) == [[1], [0], []]


def test_many_mobiles_at_once_carry_far_more_than_one_and_soundings_more_than_reports():
    keys = SITE | FULL | {"network.mobiles_per_cell": 8, "antennas": {}, "warmup_frames": 40}
    best, reports, single = (
        run(keys | own, 120)["network"]["spectral_efficiency"]["cell"]
        for own in ({}, {"csi.source": "report"}, {"radio.max_mobiles": 1})
    )
    assert best > 1.1 * reports > 1.5 * single


def test_small_packets_take_few_subbands_and_little_time():
    keys = {
        "traffic.model": "poisson",
        "traffic.packets_per_s": 100,
        "traffic.mean_packet_mbit": 0.001,
    }
    network = run(SITE | keys | {"warmup_frames": 50}, 400)["network"]
    assert network["resource_use"] < 0.1
    assert network["packet_delay_ms"]["p50"] < 2
    assert network["packet_delay_ms"]["p95"] < 6


@pytest.mark.parametrize("gain_db", [-400, -160, -150])
def test_a_mobile_out_of_coverage_does_not_take_over_its_cell(gain_db):
    good, weak = 1e-5 * np.eye(2, 4), 10 ** (gain_db / 20) * np.eye(2, 4)
    alone, beside = (
        run(still_paths(links) | FULL | {"warmup_frames": 200}, 600)
        for links in ([[good]], [[good], [weak]])
    )
    assert beside["mobiles"][0]["goodput_mbps"] > 0.9 * alone["mobiles"][0]["goodput_mbps"]
    assert beside["mobiles"][1]["starved"]


def test_a_mobile_too_weak_to_sound_is_served_on_long_term_beams():
    # Each entry's sounding SNR is −14 dB; a right beam gives the data 13 dB, and a wrong one 1.
    keys = still_paths([[10 ** (-140 / 20) * np.ones((2, 16))]]) | FULL | {"warmup_frames": 300}
    with emulated(keys, frames=500) as network:
        network.run()
        assert network.state("bs-0")["wideband_mobiles"] == 1
        assert network.summary()["cells"][0]["goodput_mbps"] > 14
