"""The generators against their definitions, and traces against plain counting."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pcomimo
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.flows.traffic import draw_packets
from pcomimo import InputError
from pcomimo.engines.job import Notifier
from pcomimo.inputs import check_inputs
from pcomimo.inspection.tracing import traced_frames
from pcomimo.reading import load_scenario
from pcomimo.scenarios.services import by_service
from tests.support import figures, job_for, run_local, states


def packets(keys, batches, cell=0):
    """Each one's frame, and its size."""
    (traffic,) = job_for(keys).slices[f"bs-{cell}"].traffic
    trace = check_inputs(load_scenario(keys)).attachments.traffic.get(cell)
    drawn = [draw_packets(traffic, batch, trace) for batch in range(batches)]
    frames = [batch * BATCH_FRAMES + part.row for batch, part in enumerate(drawn)]
    return np.concatenate(frames), np.concatenate([part.size_bits for part in drawn])


def test_ftp3_is_poisson_with_half_a_megabyte_every_200_ms():
    frames, size_bits = packets({"traffic.model": "ftp3", "network.frame_ms": 1}, 400)
    assert set(size_bits) == {8 * 500_000}
    assert stats.kstest(np.diff(frames), stats.expon(scale=200).cdf).pvalue > 0.01


@pytest.mark.parametrize("period_ms", [0.3, 4, 1700.7])
def test_periodic_packets_keep_their_period_across_batches(period_ms):
    keys = {"traffic": {"model": "periodic", "period_ms": period_ms, "packet_bytes": 40}}
    starts_ms = []
    for cell in range(2):
        (traffic,) = job_for(keys | {"network.frame_ms": 1}).slices[f"bs-{cell}"].traffic
        drawn = [draw_packets(traffic, batch) for batch in range(20)]
        times_ms = np.concatenate(
            [k * BATCH_FRAMES + own.row + 1 - own.wait_frames for k, own in enumerate(drawn)]
        )
        assert np.diff(times_ms) == pytest.approx(period_ms)
        assert 0 <= times_ms[0] < period_ms >= 20 * BATCH_FRAMES - times_ms[-1]
        assert {int(bits) for own in drawn for bits in own.size_bits} == {320}
        starts_ms.append(times_ms[0])
    assert starts_ms[0] != starts_ms[1]


def test_a_periodic_packet_is_due_within_its_period_unless_a_budget_is_set():
    services = [
        {"name": "inherits", "share": 0.25},
        {"name": "faster", "share": 0.25, "period_ms": 7},
        {"name": "patient", "share": 0.5, "period_ms": 7, "delay_budget_ms": 30},
    ]
    traffic = {"model": "periodic", "period_ms": 20, "services": services}
    kinds = [own.traffic for own in by_service(load_scenario({"traffic": traffic}))]
    assert [own.delay_budget_ms[0] for own in kinds] == [20, 7, 30]
    assert {own.on_time_target[0] for own in kinds} == {0.99}
    with pytest.raises(InputError, match=r"period_ms = 0.001: must be at least 0.005"):
        load_scenario({"traffic": {"model": "periodic", "period_ms": 0.001}})


def test_xr_has_truncated_gaussian_sizes_and_jitter():
    keys = {"traffic": {"model": "xr", "rate_mbps": 45}, "network.frame_ms": 0.05}
    frames, size_bits = packets(keys, 1000)
    assert len(frames) == pytest.approx(60 * 1000 * BATCH_FRAMES * 0.05e-3, abs=1)
    jitter_ms = ((frames + 0.5) * 0.05 - np.arange(len(frames)) * 1000 / 60)[1:]
    assert abs(jitter_ms).max() < 4.03
    assert stats.kstest(jitter_ms, stats.truncnorm(-2, 2, scale=2).cdf).pvalue > 0.01
    law = stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, loc=1, scale=0.105)
    assert stats.kstest(size_bits / 750_000, law.cdf).pvalue > 0.01
    assert abs(np.corrcoef(jitter_ms, size_bits[1:])[0, 1]) < 0.03
    assert not np.array_equal(size_bits[:9], packets(keys, 1, cell=1)[1][:9])


@pytest.mark.parametrize(
    ("kind", "column", "times_ms", "period_ms"),
    [
        ("arrival", [100, 107, 107, 130], [0, 7, 7, 30], 40),
        ("gap-to-next", [7, 0, 23, 2], [0, 7, 7, 30], 32),
        ("gap-from-previous", [5, 7, 0, 23], [0, 7, 7, 30], 35),
        ("gap-from-previous", [0, 7, 0, 23], [0, 7, 7, 30], 40),
    ],
)
@pytest.mark.parametrize("repeat", [True, False])
def test_a_trace_starts_at_zero_and_repeats_exactly(kind, column, times_ms, period_ms, repeat):
    Path("t.csv").write_text(
        "Time (ms),Bits\n" + "".join(f"{t},{n + 1}\n" for n, t in enumerate(column))
    )
    traffic = {"model": "trace", "path": "t.csv", "time_kind": kind, "repeat": repeat}
    traffic["buffer_mbit"] = 1
    expected = [
        ((start + time) // 5, size + 1)
        for start in range(0, 3 * BATCH_FRAMES * 5 if repeat else 1, period_ms)
        for size, time in enumerate(times_ms)
        if start + time < 3 * BATCH_FRAMES * 5
    ]
    assert list(zip(*packets({"traffic": traffic}, 3), strict=True)) == expected


def test_the_delay_budget_counts_late_dropped_and_stuck_packets_as_missed():
    """10,000 bits a frame serve these in 2, 3 and 6 frames; one overflows, and one never ends."""
    sizes = [10_000, 20_000, 50_000, 900_000, 400_000]
    starts_s = [0, 0.1, 0.2, 0.3, 0.9]
    rows = "".join(f"{at},{size}\n" for at, size in zip(starts_s, sizes, strict=True))
    Path("t.csv").write_text(f"time,bits\n{rows}")
    keys = {
        "traffic": {"model": "trace", "path": "t.csv", "buffer_mbit": 0.5, "repeat": False},
        "traffic.delay_budget_ms": [15, 30],
        "control": {"policy": "fixed", "stream_power_db": 60, "common_mbps": 0, "private_mbps": 2},
        "channel.error_variance": 0,
    }
    cells = run_local(keys | {"warmup_frames": 0}, frames=200)["cells"]
    assert [cell["within_delay_budget"] for cell in cells] == [2 / 5, 3 / 5]
    assert dict(cells[0]["packet_delay_percentiles"])[100] == pytest.approx(30, rel=1e-3)


@pytest.mark.parametrize("model", ["xr", "ftp3", "trace"])
def test_a_packet_that_takes_one_frame_also_waits_for_that_frame_to_begin(model):
    Path("t.csv").write_text("time_ms,bits\n0,1000\n101.25,1000\n202.5,1000\n303.75,1000\n")
    keys = {
        "traffic": {"model": model, "delay_budget_ms": 7.5, "path": "t.csv" * (model == "trace")},
        "control": {"policy": "fixed", "stream_power_db": 150, "common_mbps": 0},
        "control.private_mbps": 300,
        "traffic.file_mbit": 0.01,
        "channel.error_variance": 0,
    }
    cell = run_local(keys, frames=81 * 1000)["cells"][0]
    # The trace's waits are 5, 3.75, 2.5 and 1.25 ms. The others' are about uniform.
    assert cell["packet_delay_ms"]["mean"] == pytest.approx(
        8.125 if model == "trace" else 7.5, 0.01
    )
    assert cell["within_delay_budget"] == pytest.approx(0.5, abs=0.03)
    assert cell["misses_delay_budget"]


@pytest.mark.parametrize("frame_ms", [5, 0.3])
def test_a_link_has_the_capacity_of_its_rates_in_every_frame(frame_ms):
    Path("rates").write_text("0 1.5\n0.007 0\n0.012 40\n0.018 0.25\n")
    Path("link").write_text("1\n")
    keys = {"backhaul.capacity_path": [["", "rates"], ["link", ""]], "network.frame_ms": frame_ms}
    run_local(keys | {"log_every_frames": 1}, frames=200, out="run")
    each_tenth_ms = np.tile(np.repeat([150, 0, 4000, 25], [70, 50, 60, 60]), 50)
    step = round(10 * frame_ms)
    offered = pcomimo.load("run").series["backhaul.traced_capacity_bits"]
    assert np.array_equal(offered[:, 0, 1], each_tenth_ms.cumsum()[step - 1 :: step][:200])
    assert offered[-1, 1, 0] == 12_000 * (round(200 * frame_ms) - 1)


@pytest.mark.parametrize("frame_ms", [5, 0.3])
def test_a_link_has_the_capacity_of_its_mahimahi_trace_in_every_frame(frame_ms):
    times_ms = [0, 0, 3, 3, 3, 4, 11, 12, 12, 17, 17]
    Path("link.down").write_text("".join(f"{time}\n" for time in times_ms))
    keys = {"backhaul.capacity_path": [["", "link.down"], ["", ""]], "network.frame_ms": frame_ms}
    run_local(keys | {"log_every_frames": 1, "traffic.model": "full-buffer"}, frames=200, out="run")
    tenths_ms = 10 * (np.array(times_ms) + 17 * np.arange(70)[:, None]).ravel()
    capacity_bits = 12_000 * np.bincount(tenths_ms // round(10 * frame_ms))[:200]
    series = pcomimo.load("run").series
    sent = sum(series[f"backhaul.{name}_bits"] for name in ("data", "csit", "multiplier", "beam"))
    assert np.array_equal(series["backhaul.traced_capacity_bits"][:, 0, 1], capacity_bits.cumsum())
    assert (np.diff(sent[:, 0, 1], prepend=0) <= capacity_bits).all()
    refused = series["backhaul.refused_shares"][-1]
    assert (refused[0, 1], refused[1, 0]) == ((capacity_bits == 0).sum(), 0)


def test_each_file_reaches_its_actor_and_is_checked_on_resuming(private_ray):
    Path("study").mkdir()
    Path("study/a.csv").write_text("Time,Length\n0,9000\n0.013,40000\n")
    Path("study/b.csv").write_text("Time,Length\n0,50000\n0.02,70000\n")
    Path("study/link").write_text("1\n1\n2\n2\n2\n9\n")
    np.savez("study/h.npz", h=np.exp(1j * np.arange(7 * 81).reshape(7, 3, 3, 3, 3) ** 2))
    Path("study/s.toml").write_text("""
        frames = 900
        network = {cells = 3, ms_antennas = 3}
        channel = {model = "file", path = "h.npz"}
        traffic = {model = ["trace", "xr", "trace"], path = ["a.csv", "", "b.csv"]}
        backhaul.capacity_path = "link"
    """)
    on_ray = pcomimo.run("study/s.toml", out="run", trace="500:501")
    assert figures(on_ray) == figures(run_local("study/s.toml", out="local", trace="500:501"))
    offered = [states("run", f"bs-{cell}")[-1]["offered_mbps"] for cell in range(3)]
    assert offered == pytest.approx([15, 30, 24], rel=0.35)
    assert list(traced_frames(Path("run"), "500:501", Notifier(say=pytest.fail))) == list(
        traced_frames(Path("local"), "500:501", Notifier(say=pytest.fail))
    )
    for name, what in (("link", "capacity"), ("b.csv", "traffic")):
        Path("study", name).write_text(
            Path("study", name).read_text().replace("2\n", "3\n").replace("5", "6")
        )
        with pytest.raises(InputError, match=f"is not the {what} that the run began with"):
            pcomimo.resume("run", frames=1000)


@pytest.mark.parametrize("keys", [{"traffic.model": "xr"}, {"backhaul.capacity_path": "link"}])
def test_the_optimum_refuses_what_it_does_not_model(keys):
    with pytest.raises(InputError, match="the optimum needs"):
        run_local("small", overrides=keys, policy="optimal")
