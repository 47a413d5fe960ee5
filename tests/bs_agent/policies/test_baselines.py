"""`channel-aware`, `olla` and `max-weight` in closed loop."""

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.numpy_phy import physical_layer
from tests.support import assert_within_budgets, rayleigh, read_log, run_local

POLICIES = ["channel-aware", "olla", "max-weight"]
POINT_A = {"channel.model": "rayleigh", "frames": 100_000}
EXACT_AND_SATURATED = {
    "channel": {"model": "rayleigh", "error_variance": 0},
    "traffic.model": "full-buffer",
    "power.circuit_db": -np.inf,
    "control.policy": "channel-aware",
    "frames": 100_000,
}


def water_filling_mbps(gains, power):
    """Each stream's mean rate, when they share one water level."""
    level = brentq(lambda at: np.maximum(at - 1 / gains, 0).sum(axis=1).mean() - power, 0, 1e3)
    return 10 * np.log2(np.maximum(level * gains, 1)).mean(axis=0)


@pytest.fixture(scope="module")
def gains():
    """[sample, (common, private)]."""
    h = rayleigh(np.random.default_rng(0), 40_000, 2, 2, 2, 3)
    return physical_layer(h, h, [1, 1], [1, 1], np.ones(4)).gain[:, :2]


def test_with_perfect_csit_channel_aware_reaches_the_water_filling_capacity(gains):
    rates_mbps = water_filling_mbps(gains, 10**0.5)
    for cell in run_local(EXACT_AND_SATURATED | {"power.budget_db": 5})["cells"]:
        assert cell["block_error_rate"]["all"] == 0
        assert cell["goodput_mbps"] == pytest.approx(rates_mbps.sum(), rel=0.01)
        assert cell["backhaul_mbps"] == pytest.approx(rates_mbps[0], rel=0.01)


def test_under_a_tight_backhaul_the_private_stream_gets_the_power_that_is_left(gains):
    common, private = gains[:, :1], gains[:, 1:]
    common_power = brentq(lambda power: water_filling_mbps(common, power)[0] - 10, 0.01, 10)
    best_mbps = 10 + water_filling_mbps(private, 10**1.2 - common_power)[0]
    for cell in run_local(EXACT_AND_SATURATED | {"backhaul.budget_mbps": 10})["cells"]:
        assert cell["backhaul_mbps"] == pytest.approx(10, rel=0.01)
        assert cell["goodput_mbps"] == pytest.approx(best_mbps, rel=0.01)


def test_channel_aware_ignores_the_queue_and_the_others_are_silent_when_it_is_empty():
    idle = {"traffic.packets_per_s": 0, "frames": 5000}
    blind = run_local(idle, policy="channel-aware")["cells"][0]
    busy = run_local(idle | {"traffic.packets_per_s": 9}, policy="channel-aware")["cells"][0]
    assert (blind["power"], blind["backhaul_mbps"]) == (busy["power"], busy["backhaul_mbps"])
    assert (blind["delivered_bits"], blind["power"] > 10) == (0, True)
    for policy in ("olla", "max-weight"):
        assert run_local(idle, policy=policy)["cells"][0]["power"] == 0


@pytest.mark.parametrize("scheme", ["pco", "full", "coordinated", "unidirectional"])
@pytest.mark.parametrize("policy", POLICIES)
def test_budgets_hold_on_every_scheme(policy, scheme):
    keys = POINT_A | {"phy.scheme": scheme, "backhaul.budget_mbps": 15}
    assert_within_budgets(run_local(keys, policy=policy)["cells"])


@pytest.mark.parametrize("policy", ["olla", "max-weight"])
def test_the_outer_loop_settles_at_each_cells_target(policy):
    keys = POINT_A | {"control.block_error_target": [0.02, 0.3]}
    summary = run_local(keys, policy=policy, out="run")
    for cell, target in zip(summary["cells"], [0.02, 0.3], strict=True):
        assert list(cell["block_error_rate"].values()) == pytest.approx([target] * 3, rel=0.03)
    careful, bold = (read_log("run", f"bs-{cell}")[-2]["gain_offset_db"] for cell in range(2))
    assert careful["common"] < bold["common"] < 0


def test_olla_at_point_a():
    cells = run_local(POINT_A | {"frames": 1_000_000}, policy="olla")["cells"]
    assert_within_budgets(cells)
    assert np.mean([cell["delay_ms"] for cell in cells]) <= 460
    assert [cell["block_error_rate"]["all"] for cell in cells] == pytest.approx([0.1] * 2, rel=0.01)


def test_a_class_that_backed_off_into_silence_returns_when_the_channel_does():
    # One channel state and fixed prices leave nothing else that could wake it.
    h_hat = rayleigh(np.random.default_rng(0), 1, 2, 2, 2, 3).repeat(6000, axis=0)
    h = h_hat.copy()
    h[:1000] = 0
    np.savez("outage.npz", h=h, h_hat=h_hat)
    keys = {"channel": {"model": "file", "path": "outage.npz"}, "traffic.model": "full-buffer"}
    keys |= {"frames": 6000, "warmup_frames": 5000, "control.price_step": 0}
    assert run_local(keys, policy="olla")["cells"][0]["goodput_mbps"] > 20


def test_max_weight_spends_more_power_on_a_longer_queue_and_olla_does_not():
    def power_ratio(policy):
        run_local(POINT_A | {"log_every_frames": 50}, policy=policy, out=policy)
        spans = [r for r in read_log(policy, "bs-0")[400:] if r["event"] == "state"]
        short, long = (
            np.mean([r["power"] for r in spans if low < r["mean_queue_mbit"] < high])
            for low, high in ((8, 15), (35, 54))
        )
        return long / short

    assert power_ratio("olla") == pytest.approx(1, abs=0.1)
    assert power_ratio("max-weight") > 1.5
