"""NR blocks against the standard's sizes, a simulated decoder, and their own error curves."""

import numpy as np
import pytest

import pcomimo
from ms_agent import error_curves as curves
from pco_core.kernel import uncompiled
from pco_core.nr import MCS_TABLES, code_blocks
from tests.support import ROOT, read_table, run_local

ELEMENTS = 132 * 52
STEADY = {
    "network": {"cells": 1, "bs_antennas": 1, "ms_antennas": 1, "frame_ms": 1},
    "channel": {"model": "file", "path": "h.npy", "axes": "pcomimo", "error_variance": 0},
    "phy.link": "nr",
    "traffic.model": "full-buffer",
    "control.policy": "independent",
    "frames": 20_000,
}


def error_rate(scheme, snr_db, bits, elements):
    curve = elements * curves.symbol_information(scheme.symbol_bits)
    moments = uncompiled(curves.information_at)(
        curve, 10 ** (snr_db / 10), curves.code_gap_db(scheme)
    )
    parts = uncompiled(code_blocks)(bits, scheme.code_block_bits)
    return uncompiled(curves.error_probability)(bits, parts, *moments)


def test_block_sizes_are_the_standards():
    rows = [[*map(int, row.values())] for row in read_table(ROOT / "tests/data/nr_block_sizes.csv")]
    sizes = [
        MCS_TABLES[table][mcs].block_bits(prbs, layers) for table, mcs, prbs, layers, _ in rows
    ]
    assert sizes == [row[-1] for row in rows] != []


def test_each_scheme_has_its_limit_and_fails_one_time_in_ten_where_a_real_decoder_does():
    for row in read_table(ROOT / "tests/data/nr_mcs.csv"):
        scheme = MCS_TABLES[int(row["table"])][int(row["mcs"])]
        assert (scheme.symbol_bits, 1024 * scheme.code_rate) == (
            int(row["qm"]),
            float(row["rate_x1024"]),
        )
        assert curves.limit_db(scheme) == pytest.approx(float(row["bicm_limit_db"]), abs=0.05)
        if row["sionna_lo_db"]:
            snrs_db = float(row["sionna_lo_db"]) - 0.5, float(row["sionna_hi_db"]) + 0.5
            low, high = (error_rate(scheme, db, 2000, 2000 / scheme.efficiency) for db in snrs_db)
            assert low > 0.1 > high


def steady(snr_db, **keys):
    np.save("h.npy", np.ones((4, 1, 1, 1, 1), complex))
    return run_local(STEADY | {"power.budget_db": snr_db} | keys)["cells"][0]


@pytest.mark.parametrize("snr_db", [-2, 5, 12.3, 19, 26])
def test_independent_comes_close_to_the_best_block(snr_db):
    sizes = [(scheme, scheme.block_bits(52, 1)) for scheme in MCS_TABLES[2]]
    best_bits = max(bits * (1 - error_rate(s, snr_db, bits, ELEMENTS)) for s, bits in sizes)
    assert 0.9 <= steady(snr_db)["goodput_mbps"] * 1000 / best_bits <= 1.01


@pytest.mark.parametrize("offset_db", [0.97, 1.03, 1.1])
def test_errors_follow_the_curve_and_a_second_transmission_mends_them(offset_db):
    scheme = MCS_TABLES[2][8]
    snr_db, bits = curves.limit_db(scheme) + offset_db, scheme.block_bits(52, 1)
    control = {"stream_power_db": snr_db, "private_mbps": 100}
    keys = {"control.policy": "fixed", "control": control, "phy.max_rate": scheme.efficiency + 0.06}
    expected = error_rate(scheme, snr_db, bits, ELEMENTS)
    assert 0.01 < expected < 0.9
    once, twice = (steady(snr_db, **keys, phy={"harq_transmissions": n}) for n in (1, 2))
    assert once["harq"]["mean_mcs"] == 8
    assert once["harq"]["residual_error_rate"] == pytest.approx(expected, abs=0.015)
    assert once["goodput_mbps"] == pytest.approx(bits / 1000 * (1 - expected), rel=0.03)
    assert twice["harq"]["first_attempt_error_rate"] == pytest.approx(expected, abs=0.015)
    assert twice["harq"]["residual_error_rate"] == 0
    assert twice["goodput_mbps"] == pytest.approx(bits / 1000 / (1 + expected), rel=0.02)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network.frame_ms": 5}, "slots last 1, 0.5, 0.25, 0.125 ms"),
        ({"network.frame_ms": 1, "network.bandwidth_mhz": 100}, "NR has 5, 10, .* 50 MHz"),
        ({"network.frame_ms": 1, "backhaul.latency_ms": -1}, "latency_ms"),
        ({"network.frame_ms": 1, "backhaul.latency_ms": 1001}, "at most 1,000"),
        ({"network.frame_ms": 1, "channel.speed_kmh": 3}, "needs a layout"),
    ],
)
def test_what_cannot_be_is_refused_with_what_can(keys, words):
    with pytest.raises(pcomimo.InputError, match=words):
        run_local({"phy.link": "nr"} | keys)
