"""One robot crosses from one head to the other, on both engines."""

import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import pcomimo
from tests.ofdm.moving.support import assert_no_bit_is_lost, crossing, named, run
from tests.support import (
    assert_as_undisturbed,
    events,
    printed,
    read_json,
    read_log,
    read_table,
)

LATENCY, INTERRUPTION = 3, 40
LINK = {"backhaul.latency_ms": LATENCY, "traffic.period_ms": 2, "traffic.packet_bytes": 500}


def steps_in(frames):
    """Each signal as it is sent: its frame, its sender, and its step."""
    kinds = "StateShare", "Transmission", "Feedback"
    return [
        (frame.number, message.sender, str(step))
        for frame in frames
        for message in frame.messages()
        if message.kind in kinds
        for step in message.handovers["step"]
    ]


@pytest.fixture
def command_frame():
    (row,) = run(crossing(**LINK), 500)["handovers"]
    return int(row["time_ms"])


def recorded(emulator, keys, first, last):
    """The run's summary, and those frames as its engine passed them."""
    options = {"frames": last // 2 * 2 + 100, "out": "run", "trace": f"{first}:{last}"}
    with emulator("office", overrides=keys, **options) as network:
        network.run()
    return network.summary(), pcomimo.load("run").frames(first, last)


def test_a_handover_takes_its_steps_in_turn_and_forwards_the_queue(emulator, command_frame):
    summary, frames = recorded(emulator, crossing(**LINK), command_frame - 15, command_frame + 60)
    robot, steps = named(summary, "robot"), steps_in(frames)
    report_frame = steps[0][0]
    assert steps[:5] == [
        (report_frame, "ms-0", "report"),
        (report_frame + 1, "bs-0", "request"),
        (report_frame + 2 + LATENCY, "bs-1", "accept"),
        (report_frame + 3 + 2 * LATENCY, "bs-0", "command"),
        (report_frame + 4 + 3 * LATENCY, "bs-1", "received"),
    ]
    ((complete_frame, *rest),) = steps[5:]
    assert rest == ["ms-1", "complete"]
    assert 0 <= complete_frame - command_frame - INTERRUPTION < 5  # It waits for an uplink slot.

    served = [
        (frame.number, block.cell)
        for frame in frames
        for block in frame.blocks()
        if block.details["mobile"] == robot
    ]
    assert {cell for _, cell in served} == {0, 1}
    assert all(at > complete_frame if cell else at < command_frame for at, cell in served)

    (row,) = read_table("run/handovers.csv")
    forwarded_bits = int(row.pop("forwarded_bits"))
    assert float(row.pop("time_ms")) == command_frame
    assert row == {"mobile": str(robot), "from_cell": "0", "to_cell": "1", "outcome": "completed"}
    outward, inward = summary["backhaul"]["links"]
    assert outward["data_bits"] == 8000 + forwarded_bits > 8000 + inward["data_bits"] == 8000
    assert min(outward["multiplier_bits"], inward["multiplier_bits"]) > 0
    pcomimo.testing.check_order(frames)
    pcomimo.testing.check_capacity(frames)

    own = summary["mobiles"][robot]
    assert (own["cell"], own["last_cell"], own["handovers"], own["dropped_bits"]) == (0, 1, 1, 0)
    assert own["packets"]["arrived"] == summary["frames"] // 2
    assert own["packets"]["delivered"] + own["waiting_packets"] == own["packets"]["arrived"]
    assert INTERRUPTION < own["packet_delay_ms"]["p99"] < 2 * INTERRUPTION
    assert_as_undisturbed("run")


def test_a_lost_request_ends_in_re_establishment(emulator, command_frame):
    request_frame = command_frame - 2 - 2 * LATENCY
    loss = {"frame": request_frame, "message": "StateShare", "from": 0, "to": 1}
    keys = crossing(**LINK, **{"backhaul.losses": [loss]})
    summary, frames = recorded(emulator, keys, request_frame - 1, request_frame + 420)
    steps = [step for step in steps_in(frames) if step[2] != "report"]
    assert [step[1:] for step in steps] == [
        ("bs-0", "request"),
        ("bs-0", "release"),
        ("ms-1", "reestablish"),
        ("bs-1", "retrieve"),
        ("bs-1", "received"),
    ]
    assert steps[1][0] - steps[0][0] == 100 + 2 * LATENCY + 2
    assert 0 <= steps[2][0] - steps[1][0] - 250 - INTERRUPTION < 5
    (row,) = summary["handovers"]
    assert (row["outcome"], row["to_cell"]) == ("lost_request", 1)
    assert row["forwarded_bits"] >= 8 * 500 * 290 // 2
    assert (summary["network"]["handovers"], summary["network"]["link_failures"]) == (0, 1)
    own = summary["mobiles"][named(summary, "robot")]
    assert own["packets"]["delivered"] + own["waiting_packets"] == summary["frames"] // 2
    assert own["waiting_packets"] < 10
    assert "1 handover ended in re-establishment" in " ".join(summary["warnings"])
    assert_no_bit_is_lost(summary)
    assert_as_undisturbed("run")


@pytest.mark.parametrize("victim", ["bs-0", "bs-1"])
def test_an_actor_is_killed_while_the_context_is_on_its_way(victim, command_frame, private_ray):
    options = {"overrides": crossing(**LINK), "frames": command_frame + 100, "out": "run"}
    with pcomimo.Emulator("office", **options) as network:
        network.run(command_frame)
        assert steps_in([network.step()]) == [(command_frame, "bs-0", "command")]
        (pid,) = (own["pid"] for own in read_json("run/actors.json") if own["name"] == victim)
        actor = psutil.Process(pid)
        assert psutil.Process() in actor.parents()
        actor.kill()
        after = [network.step() for _ in range(LATENCY + 1)]
        assert steps_in(after) == [(command_frame + LATENCY + 1, "bs-1", "received")]
        network.run()
    assert "replaced" in events("run", victim)
    assert [row["outcome"] for row in read_table("run/handovers.csv")] == ["completed"]
    assert_as_undisturbed("run")


KILLED_LOCALLY = """
import signal, pcomimo
with pcomimo.Emulator("office", **{options}) as network:
    network.run({frames})
    signal.raise_signal(signal.SIGKILL)
"""


def test_the_local_engine_is_killed_while_the_context_is_on_its_way(command_frame):
    options = {"overrides": crossing(**LINK), "frames": command_frame + 100, "out": "run"}
    options |= {"engine": "local", "checkpoint_s": 1e-9}
    script = KILLED_LOCALLY.format(options=options, frames=command_frame + 1)
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == -signal.SIGKILL
    pcomimo.resume("run", engine="local")
    (resumed,) = (own for own in read_log("run", "bs-1") if own["event"] == "resumed")
    assert resumed["frame"] == command_frame + 1
    assert [row["outcome"] for row in read_table("run/handovers.csv")] == ["completed"]
    assert_as_undisturbed("run")


def test_each_sent_packet_is_delivered_once_and_in_order(emulator, command_frame):
    keys = crossing(**LINK, **{"handover.interruption_ms": 8})
    with emulator("office", overrides=keys, frames=600, out="run") as network:
        network.run(command_frame - 6)
        robot, sent, delivered = named(network.summary(), "robot"), [], []
        for index in range(50):
            if index < 25:
                sent.append(network.send(robot, 300))
            delivered += network.step().deliveries
            assert_no_bit_is_lost(network.summary())
    assert [packet.id for packet in delivered] == sent
    assert max(packet.delay_ms for packet in delivered) > 8
    table = pcomimo.load("run").packets(robot)
    assert table["delay_ms"][table["id"] >= 0].tolist() == [own.delay_ms for own in delivered]


def test_it_shows_in_the_logs_the_trace_the_tables_and_the_report(command_frame):
    summary = run(crossing(**LINK), 500, out="run")
    robot = named(summary, "robot")
    assert f"mobile={robot} to_cell=1 outcome=completed" in printed("logs", "run", "bs-0")
    for form in ((), ("--mermaid",)):
        text = printed("trace", "run", "--frame", command_frame, *form)
        assert f"Cell 0 commands mobile {robot} to go to cell 1." in text
        assert "Cell 0 forwards" in text
    page = pcomimo.report("run").read_text()
    assert "Blue rings are handovers" in page
    assert f"Mobile {robot}, which changed its cell most often" in page

    results = pcomimo.load("run")
    series = results.series
    is_after = series["frame"] > command_frame
    assert (series["channel.mobile_cells"][:, robot] == is_after).all()
    assert series["channel.x_m"][[0, -1], robot] == pytest.approx([14.75, 29], abs=0.01)
    packets, grants = results.packets(robot), results.grants(robot)
    assert (grants["cell"] == (grants["frame"] > command_frame)).all()
    done = packets["fate"] == "delivered"
    assert (packets["cell"] == (packets["delivery_ms"] > command_frame))[done].all()
    longest_ms = series["bs.longest_delay_ms"][:, robot]
    assert max(longest_ms[longest_ms > 0]) == pytest.approx(packets["delay_ms"][done].max())
    assert Path("run/handovers.csv").read_text().count("\n") == 2
