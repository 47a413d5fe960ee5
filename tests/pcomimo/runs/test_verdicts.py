"""A verdict of "ok" means that every cell is served, and no figure stands without its limits."""

import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import pcomimo
from bs_agent.flows import histogram
from bs_agent.flows.figures import packet_figures
from bs_agent.flows.packets import PacketLedger
from pcomimo.cli.study_tables import print_sweep
from pcomimo.display.formatting import cell_columns, verdict
from pcomimo.reading import load_scenario
from pcomimo.studies.estimates import estimate
from pcomimo.system.files import write_csv
from tests.support import ROOT, printed, rayleigh, read_table, run_local

FULL = {"traffic.model": "full-buffer"}
LOCKED_OUT = {"phy.scheme": "full", "backhaul.outages": [{"start_frame": 5000}], "frames": 20_000}


def verdicts(summary):
    return [verdict(cell).split("\n") for cell in summary["cells"]]


def table(capsys, *summaries):
    print_sweep([{"key": 1} | estimate(summaries) | {"error": None}], Path())
    return capsys.readouterr().out


@pytest.mark.parametrize("policy", ["learned", "adaptive", "olla"])
@pytest.mark.parametrize("keys", [{}, FULL, {"traffic.packets_per_s": [6, 0]}])
def test_a_network_that_is_served_is_ok(policy, keys):
    assert verdicts(run_local(keys, policy=policy, frames=100_000)) == [["ok"], ["ok"]]


def test_a_starved_cell_is_named_and_full_buffers_lead_with_goodput(capsys):
    keys = FULL | {"channel.gain_db": [[30, -100], [-100, -10]]}
    summary = run_local(keys, policy="adaptive", frames=50_000)
    assert [cell["starved"] for cell in summary["cells"]] == [False, True]
    labels = list(cell_columns(summary["cells"])[0])
    assert labels[0] == "Goodput, Mbit/s"
    assert not any("elay" in label for label in labels)
    text = table(capsys, summary)
    assert "starved: cell 1" in text
    assert "(cell 1)" in text
    assert "Delay" not in text


def test_a_full_buffer_that_is_locked_out_halfway_is_starved():
    for cell in run_local(LOCKED_OUT | FULL)["cells"]:
        assert cell["goodput_mbps"] > 1
        assert (cell["starved"], cell["longest_stall_ms"] // 100) == (True, 750)


def test_delays_of_delivered_packets_say_who_is_left_out(capsys):
    summary = run_local(LOCKED_OUT)
    cell = summary["cells"][0]
    assert cell["packet_delay_ms"]["p99"] < 1000 < 74_000 < cell["oldest_waiting_ms"]
    assert any(f"Still waiting: {cell['waiting_packets']}, " in w for w in summary["warnings"])
    assert "* Leaves out packets that were still waiting" in table(capsys, summary)


def test_an_xr_cell_beside_a_full_buffer_misses_its_budget_and_sets_the_delay():
    keys = {"traffic.model": ["full-buffer", "xr"], "traffic.rate_mbps": 10}
    summary = run_local(keys, policy="adaptive", frames=20_000)
    assert [cell["misses_delay_budget"] for cell in summary["cells"]] == [False, True]
    row, xr = estimate([summary]), summary["cells"][1]
    assert (row["delay_ms"], row["worst_delay_cell"]) == (xr["delay_ms"], 1)
    assert row["packet_delay_mean_ms"] == xr["packet_delay_ms"]["mean"]


def test_a_budget_is_judged_only_where_it_was_set_and_resuming_remembers_that():
    for name, keys in (("unset", {}), ("set", {"traffic.delay_budget_ms": 100})):
        run_local(keys, frames=2000, out=name)
        assert pcomimo.resume(name, frames=3000)["cells"][0]["misses_delay_budget"] == bool(keys)
    again = load_scenario("unset/scenario.toml", {"traffic.delay_budget_ms": 50})
    stored = load_scenario(ROOT / "tests/data/run-format-1/scenario.toml")
    assert (again.traffic.on_time_target, stored.traffic.on_time_target) == ((0.99,) * 2, (0, 0))


def test_a_cell_without_a_channel_is_named():
    h = rayleigh(np.random.default_rng(0), 50, 2, 2, 2, 3)
    h[:, 1] = 0
    np.savez("h.npz", h=h)
    from_file = {"channel.model": "file", "channel.path": "h.npz"}
    for keys in (from_file, {"channel.gain_db": [[0, 0], [-200, -200]]}):
        cells = run_local(keys, frames=2000)["cells"]
        assert [cell["no_channel"] for cell in cells] == [False, True]


def test_prices_are_unsettled_only_while_they_hold_a_station_below_its_budget():
    summary = run_local({}, cells=12, frames=5000)
    assert all(cell["prices_unsettled"] for cell in summary["cells"])
    assert any("The prices had not settled" in warning for warning in summary["warnings"])
    dear = {"control.backhaul_price": 10, "control.price_step": 1e-4}
    assert any("backhaul budget" in w for w in run_local(dear, policy="olla")["warnings"])
    for keys in (
        {"control.power_cap_factor": 0.1},
        {"control.price_step": 0, "control.power_price": 0.3} | FULL,
    ):
        for cell in run_local(keys, policy="olla", frames=50_000)["cells"]:
            assert cell["power"] < 0.5 * cell["power_budget"]
            assert not cell["prices_unsettled"]


def test_a_gain_and_an_empty_file_get_their_warnings():
    keys = {"channel.gain_db": -100, "power.budget_db": 112}
    assert "budget_mbps = [44.8, 44.8]" in run_local(keys, frames=10)["warnings"][0]
    Path("s.toml").write_text("# to do\n[power]\n")
    assert "s.toml sets no key" in run_local("s.toml", frames=10)["warnings"][0]


@pytest.mark.parametrize(("cells", "antennas"), [(2, 3), (2, 4), (3, 3), (3, 5), (4, 7)])
def test_cross_links_of_zero_serve_as_well_as_tiny_ones(cells, antennas):
    h = rayleigh(np.random.default_rng(1), 200, cells, cells, 2, antennas)
    everywhere, schemes = ~np.eye(cells, dtype=bool), ["pco", "full", "coordinated"]
    schemes += ["unidirectional"] * (cells == 2)
    setups = [*product(["olla"], schemes, ["dominant", "aligned"]), ("adaptive", "pco", "dominant")]
    for blocked in (everywhere, np.triu(everywhere), everywhere & (np.arange(cells) == 0)):
        np.savez("zero.npz", h=h * np.where(blocked, 0, 1)[:, :, None, None])
        np.savez("tiny.npz", h=h * np.where(blocked, 1e-30, 1)[:, :, None, None])
        for policy, scheme, precoder in setups:
            keys = FULL | {"channel.model": "file", "phy": {"scheme": scheme, "precoder": precoder}}
            keys |= {"network.bs_antennas": antennas, "frames": 1500, "log_every_frames": 1500}
            zero, tiny = (
                run_local(keys | {"channel.path": path}, cells=cells, policy=policy)["cells"]
                for path in ("zero.npz", "tiny.npz")
            )
            for cell, other in zip(zero, tiny, strict=True):
                assert cell["goodput_mbps"] > 0.85 * other["goodput_mbps"], (scheme, precoder)


def test_a_channel_of_rank_one_carries_one_stream():
    random = np.random.default_rng(2)
    np.savez(
        "h.npz",
        h=rayleigh(random, 50, 2, 2, 2, 1)
        * rayleigh(random, 50, 2, 2, 1, 3)
        * np.eye(2)[:, :, None, None],
    )
    keys = FULL | {"channel.model": "file", "channel.path": "h.npz", "channel.error_variance": 0}
    assert all(cell["goodput_mbps"] > 30 for cell in run_local(keys, frames=3000)["cells"])


def test_whole_frame_delays_of_an_old_checkpoint_are_spread_over_their_frame():
    counts = np.bincount(*histogram.count(np.repeat([1, 2, 3000], [600, 300, 100])), 28 * 512)
    old = {"queue_bits": 5, "end_bit": [5], "arrival_frame": [9990], "arrived": 1001, "dropped": 0}
    old |= {"total_delay_frames": 301_200, "delay_counts": counts.astype(int).tolist()}
    figures = packet_figures([PacketLedger(0, budget_frames=2.5).restored(old)], 5, 10_000)
    expected = {"mean": 5 * 301.7, "p50": 5 * (1 + 5 / 6), "p95": 15_010, "p99": 15_015}
    assert figures["packet_delay_ms"] == pytest.approx(expected, rel=1e-3)
    assert figures["within_delay_budget"] == 750 / 1001
    assert (figures["estimated_packet_delays"], figures["oldest_waiting_ms"]) == (1001, 47.5)


def test_a_summary_from_an_earlier_release_is_shown_with_its_flaw():
    shutil.copytree(ROOT / "tests/data/run-format-1", "run")
    assert "up to a frame too short" in printed("resume", "run")
    printed("report", "run")
    assert "up to a frame too short" in Path("run/report.html").read_text()


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    texts = ["=1+1", " @SUM(A1)", "-x", "+3", "a;=b", "a\n=b", "Time"]
    write_csv(Path("t.csv"), [{"=key": text, "db": -3.5, "n": -2} for text in texts])
    rows = read_table("t.csv")
    safe = ["'=1+1", "' @SUM(A1)", "'-x", "'+3", "a;'=b", "a;' =b", "Time"]
    assert [row["'=key"] for row in rows] == safe
    assert {(row["db"], row["n"]) for row in rows} == {("-3.5", "-2")}
