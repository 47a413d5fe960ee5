"""What real programs get through a live link, against what the link should give them."""

import tempfile
from dataclasses import replace
from itertools import starmap
from pathlib import Path

import numpy as np

from benchmarks.live_runs import download, need_programs, round_trips_ms, settings
from benchmarks.tables import print_table
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.live.choices import median_mobile
from pcomimo.runs.runner import checked_inputs

SECONDS, WARMUP_FRAMES = 30, 4000
KEYS_DELAY_MS = 15
"""The core's both ways, and the uplink's."""


def keys_at(files_per_s: float, policy: str = "priced") -> dict[str, object]:
    keys = {"traffic.files_per_s": files_per_s, "control.policy": policy}
    return keys | {"warmup_frames": WARMUP_FRAMES}


def full_buffer_mbps(keys: dict[str, object], mobile: int) -> float:
    """With that one mobile's buffer full, over the frames that iperf3 measures."""
    first_frame = WARMUP_FRAMES + 2000
    inputs = checked_inputs("urban-nr", overrides=keys | {"warmup_frames": first_frame})
    job, cell = make_job(inputs.scenario, inputs.attachments), inputs.mobile_cells[mobile]
    station, index = (
        job.slices[f"bs-{cell}"],
        job.network.neighbourhoods.mobiles(cell).index(mobile),
    )
    traffic = list(station.traffic)
    traffic[index] = replace(traffic[index], model="full-buffer")
    slices = job.slices | {f"bs-{cell}": replace(station, traffic=tuple(traffic))}
    engine = LocalEngine(replace(job, slices=slices))
    engine.run_to(first_frame + 1000 * SECONDS)
    return engine.results()[f"bs-{cell}"]["mobiles"][index]["goodput_mbps"]


def tcp_row(files_per_s: float, policy: str, mobile: int) -> list[str]:
    keys = keys_at(files_per_s, policy)
    mbps, summary = download(["urban-nr", "--mobile", mobile, *settings(keys)], SECONDS)
    whole, (live,) = summary["mobiles"][mobile], summary["live"]["mobiles"]
    files_mbps = whole["goodput_mbps"] - live["goodput_mbps"]
    rates_mbps = full_buffer_mbps(keys, mobile), mbps, files_mbps
    return [f"{files_per_s}", f"`{policy}`", f"{mobile}", *map("{:.1f}".format, rates_mbps)]


def ping_row(name: str, arguments: list[object]) -> list[str]:
    trips_ms, summary = round_trips_ms(arguments)
    expected_ms = KEYS_DELAY_MS + summary["live"]["mobiles"][0]["packet_delay_ms"]["mean"]
    return [name, f"{expected_ms:.2f}", f"{trips_ms.mean():.2f}"]


def queue_row(name: str, arguments: list[object]) -> list[str]:
    cells = [name]
    for queue in ("tail-drop", "codel"):
        mbps, summary = download([*arguments, "--set", f"live.queue={queue}"], SECONDS)
        delays_ms = summary["live"]["mobiles"][0]["packet_delay_ms"]
        cells += [f"{mbps:.1f}", f"{delays_ms['mean']:.1f}", f"{delays_ms['p95']:.1f}"]
    return cells


def trace_row(path: Path, rate_mbps: float) -> list[str]:
    """UDP at one and a half times its rate. A datagram's 1,472 bytes take 1,500 on the link."""
    mbps, _ = download(["--link", path], 12, f"-u -l 1472 -b {1.5 * rate_mbps}M")
    return [f"{rate_mbps:.2f}", f"{mbps * 1500 / 1472:.2f}"]


def written_trace(folder: str, rate_mbps: float) -> Path:
    """Two seconds of random opportunities."""
    times_ms = np.sort(np.random.default_rng(1).integers(1, 2001, round(rate_mbps * 2000 / 12)))
    times_ms[-1] = 2000
    np.savetxt(path := Path(folder, f"{rate_mbps}.trace"), times_ms, "%d")
    return path


def main() -> None:
    need_programs()
    inputs = checked_inputs("urban-nr")
    gains_db = inputs.attachments.geometry.gains_db
    median, weakest = median_mobile(inputs), int(gains_db.max(1).argmin())
    cases = [(0, "priced", median), (0, "priced", weakest)]
    cases += [(load, policy, median) for load in (0.25, 1) for policy in ("priced", "independent")]
    header = ["Files a second", "Policy", "Mobile", "Full buffer", "TCP", "Its own files"]
    print_table("One download, in Mbit/s", header, starmap(tcp_row, cases))
    quiet = ["urban-nr", *settings(keys_at(0))]
    with tempfile.TemporaryDirectory() as folder:
        traces = {rate_mbps: written_trace(folder, rate_mbps) for rate_mbps in (3, 24, 300)}
        links = {"`urban-nr`, no files": quiet, "A trace of 24 Mbit/s": ["--link", traces[24]]}
        header = ["Link", "Keys and radio", "ping"]
        print_table("Idle round trips, in ms", header, map(ping_row, links, links.values()))
        header = ["Link", "Tail drop: Mbit/s", "mean ms", "p95", "CoDel: Mbit/s", "mean ms", "p95"]
        print_table("Queues", header, map(queue_row, links, links.values()))
        print_table("Traces, in Mbit/s", ["Own", "Played"], map(trace_row, traces.values(), traces))
