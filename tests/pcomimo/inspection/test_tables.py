"""Tables of packets and of grants, traces for Mahimahi, and the report's CDFs."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import pcomimo
from bs_agent.flows.queue import BATCH_FRAMES
from pcomimo import InputError, RunError
from pcomimo.importers.capacity_trace import read_capacity_trace
from pcomimo.inspection.distributions import cdfs
from tests.ofdm.support import FULL, SITE
from tests.pcomimo.live.support import FLAT, OFDM, send_at_random
from tests.support import command, printed, read_table, run_local

RUNS = {
    "paper": ("paper", {"traffic.buffer_mbit": 12, "frames": BATCH_FRAMES}),
    "flat NR": ("paper", FLAT | {"frames": BATCH_FRAMES + 150}),
    "ofdm": ("dense-urban", OFDM | {"control.policy": "priced", "frames": 150}),
}


@pytest.fixture(scope="module", params=RUNS)
def run(request, tmp_path_factory):
    (preset, keys), folder = RUNS[request.param], tmp_path_factory.mktemp("tables")
    with pcomimo.Emulator(preset, overrides=keys, engine="local", out=folder) as network:
        network.run(keys["frames"] - 100)
        if request.param != "paper":
            send_at_random(network, 90)
            network.send(1, 80_000)  # More than the buffer holds.
        network.run()
    return pcomimo.load(folder)


def rows_of(table, **values):
    chosen = np.logical_and.reduce([table[name] == value for name, value in values.items()])
    return {name: column[chosen] for name, column in table.items()}


def test_the_packets_add_up_to_the_summary(run):
    table = run.packets()
    warmup_ms = run.summary["warmup_frames"] * run.scenario["network"]["frame_ms"]
    for mobile, figures in enumerate(run.summary["mobiles"]):
        own = rows_of(table, mobile=mobile)
        fates = Counter(own["fate"][own["counted"]].tolist())
        assert set(own["cell"]) <= {figures["cell"]}
        assert own["size_bits"].sum() == figures["arrived_bits"]
        assert fates["waiting"] == figures["waiting_packets"]
        counts = {name: fates[name] for name in ("delivered", "dropped")}
        assert counts | {"arrived": (own["arrival_ms"] >= warmup_ms).sum()} == figures["packets"]
    delivered, network = rows_of(table, fate="delivered", counted=True), run.summary["network"]
    assert network["packets"]["dropped"] > 0
    delays_ms = delivered["delay_ms"]
    assert delays_ms == pytest.approx(delivered["delivery_ms"] - delivered["arrival_ms"])
    assert delays_ms.mean() == pytest.approx(network["packet_delay_ms"]["mean"], 1e-12)
    p95_ms = np.percentile(delays_ms, 95, method="inverted_cdf")
    assert p95_ms == pytest.approx(network["packet_delay_ms"]["p95"], 1e-3)


def test_the_grants_add_up_to_the_summary_and_are_the_blocks_of_the_messages(run):
    table = run.grants()
    for mobile, figures in enumerate(run.summary["mobiles"]):
        assert rows_of(table, mobile=mobile)["delivered_bits"].sum() == figures["delivered_bits"]
    assert (table["delivered_bits"] <= table["bits"] * table["decoded"]).all()
    for cell, figures in enumerate(run.summary["cells"]):
        own = rows_of(table, cell=cell, counted=True)
        for name in ("common", "private"):
            decoded = rows_of(own, block=name)["decoded"]
            failed = pytest.approx(1 - decoded.mean()) if len(decoded) else None
            assert figures["block_error_rate"][name] == failed
        if harq := figures["harq"]:
            new_mcs = rows_of(own, transmission=1)["mcs"]
            assert np.bincount(new_mcs, minlength=28).tolist() == harq["mcs_blocks"]
            assert (own["transmission"] > 1).sum() == harq["retransmissions"] > 0
        if ranks := figures.get("rank_counts"):
            assert np.bincount(own["layers"] - 1, minlength=len(ranks)).tolist() == ranks

    last, seen = run.summary["frames"] - 1, 0
    for frame in run.frames(last - 20, last):
        own = rows_of(table, frame=frame.number)
        blocks = [block for block in frame.blocks() if block.fate in ("acknowledged", "failed")]
        expected = [(b.cell, b.stream_class, b.bits, b.fate == "acknowledged") for b in blocks]
        assert [*zip(*map(own.get, ("cell", "block", "bits", "decoded")), strict=True)] == expected
        for block, layers, sinr_db in zip(blocks, own["layers"], own["sinr_db"], strict=True):
            if "sinr_db" in block.details:
                assert (layers, sinr_db) == (block.details["layers"], block.details["sinr_db"])
            elif "mcs" not in block.details:
                capacity = layers * np.log2(1 + 10 ** (sinr_db / 10))
                assert capacity == pytest.approx(block.details["capacity_bps_hz"])
        seen += len(blocks)
    assert seen > 10


@pytest.mark.parametrize("name", ["packets", "grants"])
def test_the_command_writes_what_python_gets(name):
    run_local(FLAT, frames=300, out="run")
    printed("export", "run", "table.csv", "--table", name, "--mobile", 2)
    table, rows = getattr(pcomimo.load("run"), name)(mobile=2), read_table("table.csv")
    assert list(rows[0]) == list(table)
    assert set(table["mobile"]) == {2}
    for heading, column in table.items():
        texts = [row[heading] for row in rows]
        if column.dtype.kind == "U":
            assert texts == column.tolist()
        else:
            np.testing.assert_allclose(
                [float(text or "nan") for text in texts], 1.0 * column, 1e-11
            )


def test_a_recorded_trace_has_the_mobiles_rate_and_its_slots():
    keys = SITE | FULL | {"radio.tdd": "DDDSU", "warmup_frames": 50, "frames": 150}
    summary = run_local("dense-urban", overrides=keys, out="run")
    done = command("export", "run", "link", "--table", "mahimahi", "--mobile", 5)
    assert done.returncode == 0
    assert "ran empty" not in done.stderr
    file = read_capacity_trace(Path("link"))
    assert file.period_s == 0.1
    assert file.bits == pytest.approx(summary["mobiles"][5]["goodput_mbps"] * 1e5, 0.02, 12_000)
    grants = rows_of(pcomimo.load("run").grants(mobile=5), decoded=True, counted=True)
    assert set(file.trace.times_ms[:-1]) <= set(grants["frame"] + 1 - 50)


def test_a_trace_of_a_queue_that_ran_empty_gets_a_word():
    keys = {"traffic": {"model": "periodic", "period_ms": 1, "packet_bytes": 300}, "frames": 500}
    assert run_local(keys, out="run")["mobiles"][0]["idle_fraction"] == 0
    done = command("export", "run", "link", "--table", "mahimahi", "--mobile", 0)
    assert "Mobile 0's queue ran empty" in done.stderr


def test_a_table_that_cannot_be_made_or_is_not_the_runs_leaves_no_file():
    run_local({"traffic.packets_per_s": [6, 0]}, frames=300, out="run")
    for line, cause in (
        ("t.csv --table packet", "must be one of packets, grants, mahimahi"),
        ("t.mat --table grants", "must end in .csv"),
        ("t.csv --mobile 1", "--mobile needs --table"),
        ("t.csv --table packets --mobile 2", "mobile = 2: must be a number from 0 to 1"),
        ("t --table mahimahi", "needs --mobile N"),
        ("t --table mahimahi --mobile 1", "no trace to write"),
        ("run/scenario.toml --table mahimahi --mobile 0", "is never overwritten"),
    ):
        with pytest.raises(InputError, match=cause):
            printed("export", "run", *line.split())
    path = Path("run/summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"digest": "another"}))
    with pytest.raises(RunError, match="the replay differs from the summary's digest"):
        printed("export", "run", "t.csv", "--table", "packets")
    path.unlink()
    with pytest.raises(InputError, match="has no summary yet"):
        pcomimo.load("run").grants()
    assert [path.name for path in Path().iterdir()] == ["run"]


def test_the_reports_cdfs_are_those_of_the_tables():
    run_local("dense-urban", overrides=OFDM, frames=100, out="run")
    run = pcomimo.load("run")
    grants = rows_of(run.grants(), counted=True)
    samples = {
        "Mean SINR (dB)": run.mobiles["sinr_db"],
        "User-perceived throughput (Mbit/s)": run.mobiles["user_mbps"],
        "MCS index": rows_of(grants, transmission=1)["mcs"],
        "Rank": grants["layers"],
        "Packet delay (ms)": rows_of(run.packets(), fate="delivered", counted=True)["delay_ms"],
    }
    assert [cdf.label for cdf in cdfs(run.summary)] == list(samples)
    for label, _, values, percents in cdfs(run.summary):
        slack = 1.002 if "delay" in label else 1  # Its percentiles come from a histogram.
        shares = [100 * np.mean(samples[label] <= slack * value) for value in values]
        assert shares == pytest.approx(percents, abs=2 if "delay" in label else 1e-9), label
    assert "<h2>Distributions" in pcomimo.report("run").read_text()
