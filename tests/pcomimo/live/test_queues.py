"""Tail drop, CoDel, traces and the uplink, with no clock and no device."""

import struct
from collections import deque
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcomimo
from bs_agent.flows.offered import OfferedPackets
from bs_agent.flows.queue import BATCH_FRAMES
from pco_core.errors import RunError
from pco_core.offers import OLDEST, Offer
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.importers.capacity_trace import read_capacity_trace
from pcomimo.live import ip
from pcomimo.live.choices import median_mobile
from pcomimo.live.codel import CoDel
from pcomimo.live.downlink import Downlink
from pcomimo.live.lateness import Lateness, lateness_warnings
from pcomimo.live.radio_link import RadioLink
from pcomimo.live.trace_link import TraceLink
from pcomimo.live.uplink import Uplink, UplinkSettings
from pcomimo.runs.execution import Options
from pcomimo.runs.runner import checked_inputs, folder_for
from pcomimo.scenarios.live_keys import LiveKeys
from tests.pcomimo.live.support import NETWORKS
from tests.support import assert_as_undisturbed, run_local

STEPS = st.tuples(
    st.lists(st.integers(1, 4), max_size=3),
    *(st.integers(0, most) for most in (20, 60, 50)),
    st.none() | st.integers(OLDEST, 12),
)


@given(st.lists(STEPS, max_size=25))
def test_offered_packets_fare_as_in_a_queue_of_single_bits(steps):
    packets, bits, sizes, ids = OfferedPackets(0), deque(), {}, count()
    for frame, (new_sizes, other_bits, room_bits, served_bits, victim) in enumerate(steps):
        expected = []
        if victim is not None:
            whole = [k for k in sizes if bits.count(k) == 8 * sizes[k] and victim in (OLDEST, k)]
            packets.drop(victim, len(bits))
            expected += [(k, False) for k in whole[:1]]
            bits = deque(owner for owner in bits if owner not in whole[:1])
        coming = []
        for size_bytes in new_sizes:
            sizes[packet_id := next(ids)] = size_bytes
            packets.add(Offer(frame, packet_id, 0, size_bytes))
            fits = len(coming) + 8 * size_bytes <= room_bits
            coming += [packet_id if fits else None] * 8 * size_bytes
            expected += [(packet_id, False)] * (not fits)
        bits += (admitted := (coming + [None] * other_bits)[:room_bits])
        served = [bits.popleft() for _ in range(min(served_bits, len(bits)))]
        expected += [(k, True) for k in dict.fromkeys(served) if k is not None and k not in bits]
        packets.pass_frame(len(admitted), len(served))
        assert [(f.id, f.delay_frames is not None) for f in packets.take_fates()] == expected
        packets = OfferedPackets.restored(frame + 1, packets.to_plain())


def played(text, **keys):
    Path("link.trace").write_text(text)
    return Downlink(
        TraceLink(read_capacity_trace(Path("link.trace")).trace, [0]), [0], LiveKeys(**keys)
    )


def flood(downlink, frames, per_frame, size_bytes=1500, ecn=False, mobile=0):
    ids = count()
    return [
        downlink.run_frame([(next(ids), mobile, size_bytes, 0.5, ecn) for _ in range(per_frame)])
        for _ in range(frames)
    ]


def test_a_trace_passes_1500_bytes_at_each_of_its_lines_and_repeats():
    outcomes = flood(played("0\n2\n2\n5\n"), 10, 9, size_bytes=1000)
    assert [len(own.delivered) for own in outcomes] == [0, 3, 0, 0, 3] * 2


def test_bytes_that_find_no_packet_are_lost():
    downlink = played("1\n")
    flood(downlink, 10, 0)
    assert [len(own.delivered) for own in flood(downlink, 3, 5)] == [1, 1, 1]


def test_a_table_of_rates_plays_too():
    outcomes = flood(played("Time (s),Rate (Mbit/s)\n0,6\n0.1,24\n"), 200, 3)
    assert [sum(len(own.delivered) for own in outcomes[k : k + 100]) for k in (0, 100)] == [50, 200]


def test_tail_drop_keeps_what_fits_and_loses_no_capacity():
    outcomes = flood(played("1\n", queue_kbyte=15), 100, 3)
    delivered = [k for own in outcomes for k in own.delivered]
    # Ten fit. From then on each frame makes room for the first of its three.
    assert delivered == [*range(15), *range(15, 15 + 3 * 85, 3)]
    assert sum(len(own.dropped) for own in outcomes) == 2 * 94


def test_codel_signals_at_the_times_of_its_control_law():
    codel = CoDel()
    times_ms = [t for t in np.arange(0, 700, 0.01) if codel.objects(t, 6, 10**5)]
    expected = 100 + np.cumsum([0, *100 / np.sqrt(np.arange(1, 14))])
    assert times_ms == pytest.approx(expected[expected < 700], abs=0.02)
    assert not codel.objects(700, 4.9, 10**5)
    # It goes on at about the rate that it had reached, unless that was long ago.
    for start_ms, gap_ms in ((710, 100 / np.sqrt(len(times_ms) - 1)), (9000, 100)):
        again = [t for t in start_ms + np.arange(0, 220, 0.01) if codel.objects(t, 6, 10**5)]
        assert again[:2] == pytest.approx([start_ms + 100, start_ms + 100 + gap_ms], abs=0.03)
        assert not codel.objects(start_ms + 230, 50, 1500)


def test_codel_drops_at_the_head_or_marks_and_the_link_stays_busy():
    dropping, marking = (flood(played("1\n", queue="codel"), 300, 2, ecn=e) for e in (False, True))
    assert all(len(own.delivered) == 1 for own in dropping + marking)
    assert not any(own.dropped for own in marking)
    assert not any(own.marked for own in dropping)
    first = next(k for k, own in enumerate(marking) if own.marked)
    assert first == 111  # Packet 11 is the first to wait for 5 ms, and then an interval passes.
    assert marking[first].marked == [111]
    assert dropping[first + 1] == ([113], [], [112])


@pytest.mark.parametrize("queue", ["tail-drop", "codel"])
@pytest.mark.parametrize("radio", NETWORKS)
def test_drops_in_a_stations_queue_are_accounted_for_and_replayed(radio, queue, monkeypatch):
    monkeypatch.setattr("pcomimo.live.radio_link._TELLING_S", 1e9)
    preset, keys, _ = NETWORKS[radio]
    warmup_frames = BATCH_FRAMES - 200 if radio == "flat" else 0
    keys = keys | {"warmup_frames": warmup_frames, "live": {"queue": queue, "queue_kbyte": 60}}
    inputs = checked_inputs(preset, overrides=keys | {"log_every_frames": 70})
    inputs.warnings = [line for line in inputs.warnings if not line.startswith("live.")]
    with folder_for("run", inputs, Options(Deployment("local"))) as folder:
        link = RadioLink(inputs, folder)
        link.warm_up()
        link.begin()
        downlink, outcomes, ids = Downlink(link, [1], inputs.scenario.live), [], count()
        for frame in range(400):
            outcomes += [downlink.run_frame([(next(ids), 1, 1400, 0.25, False) for _ in range(6)])]
            if frame % 3:
                link.work_ahead()
        folder.finish(summary := link.finish())
    assert_as_undisturbed("run")
    own = summary["mobiles"][1]
    assert own["arrived_bits"] == own["delivered_bits"] + own["dropped_bits"] + own["queued_bits"]

    # The table comes from whole batches, and the outcomes from single frames.
    table = pcomimo.load("run").packets(mobile=1)
    rows = zip(table["id"], table["fate"], table["delivery_ms"] - warmup_frames - 1, strict=True)
    found = {k: frame if fate == "delivered" else fate for k, fate, frame in rows if k >= 0}
    expected = {k: frame for frame, own in enumerate(outcomes) for k in own.delivered}
    dropped = {k: "dropped" for own in outcomes for k in own.dropped}
    assert found == dict.fromkeys(range(2400), "waiting") | expected | dropped
    assert len(expected) > 100 < len(dropped)


def test_a_context_takes_its_offered_packets_along():
    preset, keys, _ = NETWORKS["ofdm"]
    inputs, fates = checked_inputs(preset, overrides=keys), []
    for is_moved in (False, True):
        engine = LocalEngine(make_job(inputs.scenario, inputs.attachments))
        engine.feed.add(Offer(10, k, 1, 9000) for k in range(6))
        engine.run_to(12)
        if is_moved:
            engine.agents["bs-0"].take_on(engine.agents["bs-0"].give_up(1))
        engine.run_to(100)
        fates.append(engine.feed.fates(100))
    assert fates[0] == fates[1]
    assert len(fates[0]) == 6


def test_the_usual_mobile_has_the_median_sinr_among_those_with_room():
    keys = {"layout.rings": 0, "traffic.model": ["ftp3", "full-buffer", "ftp3"], "frames": 5}
    mobiles = run_local("urban", overrides=keys)["mobiles"]
    sinrs_db = {k: own["sinr_db"] for k, own in enumerate(mobiles) if own["cell"] != 1}
    chosen = median_mobile(checked_inputs("urban", overrides=keys))
    assert sinrs_db[chosen] == np.percentile([*sinrs_db.values()], 50, method="lower")


def test_the_uplink_is_a_rate_a_delay_and_a_queue_for_each_mobile():
    uplink = Uplink([3, 4], UplinkSettings(rate_mbps=8, delay_ms=10, queue_kbyte=3))
    for mobile, letter in ((3, b"a"), (3, b"b"), (3, b"c"), (3, b"d"), (4, b"e")):
        uplink.send(100, mobile, letter * 1000)
    found = [[packet[:1] for packet in uplink.arrived(t)] for t in (110.9, 111, 112, 200)]
    assert found == [[], [b"a", b"e"], [b"b"], [b"c"]]
    assert uplink.dropped == {3: 1, 4: 0}


@given(st.binary(min_size=60, max_size=60), st.integers(5, 15))
def test_a_marked_header_has_a_right_checksum_and_is_otherwise_the_same(raw, words):
    packet = bytes([0x40 + words]) + raw[1:]
    changed = ip.marked(packet)
    total = sum(struct.unpack_from(f"!{2 * words}H", changed))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    assert total == 0xFFFF
    assert changed[:10] + changed[12:] == packet[:1] + bytes([raw[1] | 3]) + raw[2:10] + raw[12:]


def test_late_frames_are_told_at_once_and_a_second_behind_ends_the_run():
    warnings = []
    lateness = Lateness(warnings.append)
    for frame in range(1, 3001):
        lateness.note(frame + (30 if frame % 200 == 0 else 1.9), frame)
    assert lateness.figures()["p99_late_ms"] == 1.9
    assert warnings == lateness_warnings(lateness.figures()) == []
    for frame in range(3001, 5001):
        lateness.note(frame + (2.1 if frame % 4 == 0 else 0), frame)
        assert warnings or frame < 4010
    assert len(warnings) == 1
    assert lateness_warnings(lateness.figures())[0].startswith("10.3% of the frames were over 2 ms")
    lateness.check(6000, 5001)
    with pytest.raises(RunError, match=r"cannot keep up.*play it with --link"):
        lateness.check(6002, 5001)
