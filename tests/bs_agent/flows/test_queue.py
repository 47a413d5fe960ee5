"""Traffic, the queue and its figures, against definitions and a packet-by-packet simulation."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

from bs_agent.flows import histogram
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.flows.traffic import draw_packets
from tests.support import job_for, run_local

NEVER_FAILS = {
    "channel": {"model": "rayleigh", "error_variance": 0},
    "control": {"policy": "fixed", "stream_power_db": 120, "common_mbps": 20, "private_mbps": 10},
}
BLOCK_BITS = 150_000


def arrivals(keys, batches, cell=0):
    """Each packet's time in frames, and its size."""
    (traffic,) = job_for(keys).slices[f"bs-{cell}"].traffic
    drawn = [draw_packets(traffic, batch) for batch in range(batches)]
    frames = [packets.row + batch * BATCH_FRAMES for batch, packets in enumerate(drawn)]
    times = np.concatenate(frames) + 1 - np.concatenate([p.wait_frames for p in drawn])
    return times, np.concatenate([packets.size_bits for packets in drawn])


def test_arrivals_are_poisson_with_exponential_sizes():
    times, sizes = arrivals({"traffic.packets_per_s": 300}, 10)
    assert kstest(np.diff(times) * 1.5, "expon").pvalue > 0.01
    counts = np.bincount(times.astype(int), minlength=10 * BATCH_FRAMES)
    assert [counts.mean(), counts.var()] == pytest.approx([1.5, 1.5], rel=0.02)
    assert np.mean(counts == 0) == pytest.approx(np.exp(-1.5), rel=0.03)
    assert kstest(sizes / 5e6, "expon").pvalue > 0.01
    assert not set(sizes[:20]) & set(arrivals({"traffic.packets_per_s": 300}, 1, cell=1)[1][:20])


def simulate(frames, warmup_frames, buffer_bits, packets):
    """Serve, then admit. A queued packet is [bits left, arrival time, whether it is whole]."""
    coming, queue, queue_bits = deque(zip(*packets, strict=True)), deque(), 0
    for frame in range(frames):
        if frame in (0, warmup_frames):
            queues, delays, offered, admitted, delivered, cut = [], [], 0, 0, 0, 0
        queues.append(queue_bits)
        block_bits = min(BLOCK_BITS, queue_bits)
        queue_bits, delivered = queue_bits - block_bits, delivered + block_bits
        while block_bits:
            taken = min(block_bits, queue[0][0])
            block_bits, queue[0][0] = block_bits - taken, queue[0][0] - taken
            if queue[0][0] == 0:
                _, arrival, whole = queue.popleft()
                delays += [5 * (frame + 1 - arrival)] * whole
        while coming and coming[0][0] < frame + 1:
            arrival, size = coming.popleft()
            size = int(size)
            fits = min(size, buffer_bits - queue_bits)
            queue.append([fits, arrival, fits == size])
            queue_bits, offered, admitted = queue_bits + fits, offered + size, admitted + fits
            cut += fits < size
    seconds = len(queues) * 0.005
    waiting = [arrival for _, arrival, whole in queue if whole]
    figures = {
        "waiting_packets": len(waiting),
        "oldest_waiting_ms": 5 * (frames - waiting[0]) if waiting else 0,
        "queued_bits": queue_bits,
        "delay_ms": 1e3 * np.mean(queues) / (admitted / seconds),
        "drop_fraction": 1 - admitted / offered,
        "offered_mbps": offered / seconds / 1e6,
        "goodput_mbps": delivered / seconds / 1e6,
        "over_threshold_fraction": np.mean(np.array(queues) >= buffer_bits / 2),
    }
    return figures, delays, cut


@pytest.mark.parametrize(
    ("packets_per_s", "packet_mbit", "buffer_mbit"), [(6, 5, 54), (1000, 0.03, 0.5), (9, 5, 8)]
)
def test_figures_equal_a_packet_by_packet_simulation(packets_per_s, packet_mbit, buffer_mbit):
    traffic = {"packets_per_s": packets_per_s, "mean_packet_mbit": packet_mbit}
    keys = NEVER_FAILS | {"frames": 20_000, "traffic": traffic | {"buffer_mbit": buffer_mbit}}
    cell = run_local(keys)["cells"][0]
    figures, delays, cut = simulate(20_000, 4000, int(buffer_mbit * 1e6), arrivals(keys, 5))
    assert cell["block_error_rate"]["all"] == 0
    assert {name: cell[name] or 0 for name in figures} == pytest.approx(figures, rel=1e-10)
    assert (cell["packets"]["delivered"], cell["packets"]["dropped"]) == (len(delays), cut)
    assert cut > 0
    percentiles = {f"p{p}": np.percentile(delays, p, method="inverted_cdf") for p in (50, 95, 99)}
    assert cell["packet_delay_ms"].pop("mean") == pytest.approx(np.mean(delays))
    assert cell["packet_delay_ms"] == pytest.approx(percentiles, rel=1e-3)


@pytest.mark.parametrize("packets_per_s", [20, 40])
def test_with_constant_service_delay_is_that_of_an_mm1_queue(packets_per_s):
    # 30 Mbit/s serves 60 packets a second. The bits in a queue wait as long as its packets stay.
    traffic = {"packets_per_s": packets_per_s, "mean_packet_mbit": 0.5, "buffer_mbit": 500}
    keys = NEVER_FAILS | {"frames": 500_000, "warmup_frames": 1000, "traffic": traffic}
    cells = run_local(keys)["cells"]
    # Both count the whole of the last frame, where the formula's server stops halfway on average.
    expected_ms = 1000 / (60 - packets_per_s) + 2.5
    for delays_ms in (
        [c["delay_ms"] for c in cells],
        # A packet also waits half a frame before it joins the queue.
        [c["packet_delay_ms"]["mean"] - 2.5 for c in cells],
    ):
        assert np.mean(delays_ms) == pytest.approx(expected_ms, rel=0.03)


def test_a_full_buffer_is_full_at_the_start_of_every_frame():
    keys = NEVER_FAILS | {"traffic.model": "full-buffer", "frames": 10, "warmup_frames": 0}
    cell = run_local(keys)["cells"][0]
    assert cell["delivered_bits"] == 10 * BLOCK_BITS
    assert (cell["mean_queue_mbit"], cell["queued_bits"], cell["dropped_bits"]) == (54, 54e6, 0)
    assert (cell["goodput_mbps"], cell["backhaul_mbps"]) == pytest.approx((30, 20))


@pytest.mark.parametrize("policy", ["learned", "fixed"])
def test_an_idle_network_is_silent_and_its_delays_are_undefined(policy):
    for cell in run_local({"traffic.packets_per_s": 0, "frames": 100}, policy=policy)["cells"]:
        assert cell["power"] == cell["backhaul_mbps"] == 0
        assert {cell["delay_ms"], cell["drop_fraction"], *cell["packet_delay_ms"].values()} == {
            None
        }


def test_lost_blocks_use_backhaul_and_power_but_deliver_nothing():
    control = {"policy": "fixed", "stream_power_db": 0, "common_mbps": 500, "private_mbps": 500}
    summary = run_local({"control": control, "traffic.model": "full-buffer", "frames": 100})
    assert sum(cell["power"] for cell in summary["cells"]) == pytest.approx(4 * 1 + 2 * 0.1)
    for cell in summary["cells"]:
        assert (cell["delivered_bits"], cell["block_error_rate"]["all"]) == (0, 1)
        assert cell["backhaul_mbps"] == pytest.approx(500)


@given(st.lists(st.integers(0, 10**10), min_size=1), st.sampled_from([50, 95, 99]))
def test_histogram_percentiles_are_exact_below_1024_and_close_above(values, percent):
    exact = sorted(values)[-(-len(values) * percent // 100) - 1]
    (found,) = histogram.percentiles(histogram.count(np.array(values)), [percent])
    assert found == (exact if exact < 1024 else pytest.approx(exact, rel=1e-3))
