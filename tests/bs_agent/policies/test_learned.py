"""Algorithms 1 and 2 in closed loop. `make bench` repeats the operating points over seeds."""

import pytest

from tests.support import assert_within_budgets, run_local

POINT_A = {"channel.model": "rayleigh", "frames": 1_000_000}
SHORTER = POINT_A | {"frames": 200_000}
POINT_B = SHORTER | {"traffic.packets_per_s": 7, "backhaul.budget_mbps": 10}


def test_point_a():
    cells = run_local(POINT_A)["cells"]
    assert_within_budgets(cells)
    for cell in cells:
        assert cell["delay_ms"] <= 470
        assert cell["drop_fraction"] <= 0.02
        assert not cell["overloaded"]


def test_point_b_uses_both_budgets_and_is_called_overloaded():
    summary = run_local(POINT_B)
    assert_within_budgets(summary["cells"])
    for index, cell in enumerate(summary["cells"]):
        assert cell["backhaul_mbps"] >= 9.8
        assert cell["power"] >= 0.98 * cell["power_budget"]
        assert any(f"Cell {index} is overloaded" in line for line in summary["warnings"])


@pytest.mark.parametrize("budget_db", [0, 10, 20])
def test_budgets_hold_with_no_retuning(budget_db):
    assert_within_budgets(run_local(SHORTER | {"power.budget_db": budget_db})["cells"])


def test_each_cell_keeps_its_own_budgets():
    keys = {"power.budget_db": [8, 12], "backhaul.budget_mbps": [5, 12]}
    cells = run_local(SHORTER | keys | {"traffic.model": "full-buffer"})["cells"]
    assert [cell["power"] for cell in cells] == pytest.approx([10**0.8, 10**1.2], rel=0.02)
    assert [cell["backhaul_mbps"] for cell in cells] == pytest.approx([5, 12], rel=0.02)


def test_a_zero_backhaul_budget_sends_no_common_bit():
    summary = run_local({"backhaul.budget_mbps": 0})
    assert all(link["data_bits"] == 0 for link in summary["backhaul"]["links"])
    assert all(cell["goodput_mbps"] > 5 for cell in summary["cells"])


def test_rates_back_off_as_the_error_grows():
    """With the CSIT taken as exact, most blocks would be lost at this error."""
    keys = SHORTER | {"traffic.model": "full-buffer"}
    exact, rough = (run_local(keys | {"channel.error_variance": v})["cells"][0] for v in (0, 0.15))
    assert rough["block_error_rate"]["all"] < 0.35
    assert 0.4 * exact["goodput_mbps"] < rough["goodput_mbps"] < 0.8 * exact["goodput_mbps"]


def test_a_heavier_weight_buys_a_shorter_delay():
    equal, tilted = (run_local(SHORTER | {"control.weight": w})["cells"] for w in (1, [8, 1]))
    assert tilted[0]["delay_ms"] < 0.9 * equal[0]["delay_ms"]
    assert tilted[1]["delay_ms"] > 1.1 * equal[1]["delay_ms"]


def test_with_perfect_csit_each_cost_wins_on_its_own_measure():
    """V is learned for perfect CSIT. With an error, the threshold cost no longer wins."""
    keys = SHORTER | {"channel.error_variance": 0, "control.threshold_mbit": 12}
    queue, threshold = (run_local(keys | {"control.cost": c}) for c in ("queue", "threshold"))
    for by_queue, by_threshold in zip(queue["cells"], threshold["cells"], strict=True):
        assert by_threshold["over_threshold_fraction"] < by_queue["over_threshold_fraction"]
        assert by_queue["mean_queue_mbit"] < by_threshold["mean_queue_mbit"]


def test_common_blocks_shrink_to_fit_a_narrow_link():
    summary = run_local({"backhaul.capacity_mbps": 8, "frames": 20_000})
    for cell in summary["cells"]:
        assert 0 < cell["refused_blocks"] < 0.02 * 20_000
        assert 4 < cell["backhaul_mbps"] < 8
