"""What the traffic keys come to, and their checks."""

from collections.abc import Iterator

from pco_core import limits
from pco_core.slices import XR_PICTURES_PER_S
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.sections import TrafficKeys


def packet_law(traffic: TrafficKeys, cell: int) -> tuple[float, float]:
    """Packets a second, and their mean size in Mbit. Only a trace and a full buffer have none."""
    match traffic.model[cell]:
        case "ftp3":
            return traffic.files_per_s[cell], traffic.file_mbit[cell]
        case "xr":
            return XR_PICTURES_PER_S, traffic.rate_mbps[cell] / XR_PICTURES_PER_S
        case "periodic":
            return 1e3 / traffic.period_ms[cell], 8e-6 * traffic.packet_bytes[cell]
    return traffic.packets_per_s[cell], traffic.mean_packet_mbit[cell]


def traffic_mistakes(scenario: Scenario) -> Iterator[str]:
    traffic = scenario.traffic
    if any(traffic.path) and "trace" not in traffic.model:
        path = max(traffic.path)
        yield mistake("traffic.path", path, 'is read only with traffic.model = "trace"')
    for cell, threshold_mbit in enumerate(scenario.control.threshold_mbit or ()):
        if threshold_mbit > traffic.buffer_mbit[cell]:
            advice = f"must be at most traffic.buffer_mbit, which is {traffic.buffer_mbit[cell]}"
            yield mistake("control.threshold_mbit", threshold_mbit, advice)
        if traffic.model[cell] != "trace":
            yield from _load_mistakes(scenario, cell)
        elif not traffic.path[cell]:
            yield mistake(
                "traffic.model", "trace", "needs traffic.path, a table of times and sizes"
            )


def _load_mistakes(scenario: Scenario, cell: int) -> Iterator[str]:
    traffic, frame_s = scenario.traffic, scenario.network.frame_ms / 1e3
    model, buffer_mbit = traffic.model[cell], traffic.buffer_mbit[cell]
    rate, packet_mbit = packet_law(traffic, cell)
    frame_mbit = buffer_mbit if model == "full-buffer" else rate * frame_s * packet_mbit
    if frame_mbit * 1e6 * scenario.frames > limits.MAX_RUN_BITS:
        most_frames = int(limits.MAX_RUN_BITS / (frame_mbit * 1e6))
        advice = f"must be at most {most_frames:,}, or this traffic overflows the bit counters"
        yield mistake("frames", scenario.frames, advice)
    if model == "full-buffer":
        return
    most_per_s = limits.MAX_PACKETS_PER_FRAME / frame_s
    limit = f"which is {limits.MAX_PACKETS_PER_FRAME:,} packets a frame"
    if rate > most_per_s and model == "periodic":
        advice = f"must be at least {1e3 / most_per_s:,.12g}, {limit}"
        yield mistake("traffic.period_ms", traffic.period_ms[cell], advice)
    elif rate > most_per_s:
        advice = f"must be at most {most_per_s:,.12g}, {limit}"
        yield mistake(f"traffic.{'files' if model == 'ftp3' else 'packets'}_per_s", rate, advice)
    if buffer_mbit > limits.MAX_QUEUED_PACKETS * packet_mbit:
        advice = f"must hold at most {limits.MAX_QUEUED_PACKETS:,} packets of the mean size"
        yield mistake("traffic.buffer_mbit", buffer_mbit, advice)
