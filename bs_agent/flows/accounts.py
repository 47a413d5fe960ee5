"""A cell's accounts: from its running totals and its packets to its log records and results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bs_agent.flows.figures import cell_figures, packet_figures, traffic_figures
from bs_agent.flows.packets import PacketLedger
from bs_agent.flows.queue import FLOW_TOTALS, Flow
from pco_core.kernel import Record, Records, to_plain
from pco_core.slices import StationSlice
from pco_core.tally import difference
from pco_core.units import ratio

BIT_COUNTS = ("arrived_bits", "delivered_bits", "dropped_bits")


def set_up_flows(flows: Records, settings: StationSlice) -> None:
    """`flows` has one for each of the cell's mobiles."""
    flows["buffer_bits"] = [own.buffer_bits for own in settings.traffic]
    flows["threshold_bits"] = settings.threshold_bits // max(len(flows), 1)
    flows["mean_bits"] = flows["gain_factor"] = flows["interference"] = 1
    flows["full_buffer"] = [own.full_buffer for own in settings.traffic]
    flows["queue_bits"] = flows["buffer_bits"] * flows["full_buffer"]


def cell_totals(station: Record, flows: Records, which: str = "totals") -> dict[str, Any]:
    """The station's own, with its mobiles' summed.

    Here and below, `station` has `frame`, `totals`, `warmup_totals`, `stall`, `most_radiated`
    and `digest`.
    """
    sums = {name: sum(flows[which][name].tolist()) for name in FLOW_TOTALS.names or ()}
    return {**to_plain(station[which]), **sums}


def cell_record(settings: StationSlice, flows: Records, recent: dict[str, Any]) -> dict[str, Any]:
    """For the log. `recent` is the difference of two `cell_totals`."""
    network, record = settings.network, {"queue_bits": int(flows["queue_bits"].sum())}
    record |= cell_figures(recent, len(settings.traffic), network.frame_ms)
    if network.neighbourhoods.announces_mobiles:
        record["busy_mobiles"] = int(np.count_nonzero(flows["queue_bits"]))
    return record


def _mobile_results(
    settings: StationSlice, station: Record, flow: Flow, ledger: PacketLedger, start: str
) -> dict[str, Any]:
    frame_ms = settings.network.frame_ms
    totals, frames = to_plain(flow.totals), int(station.frame - station[start].frames)
    counts = {name: totals[name] for name in BIT_COUNTS}
    counts["arrived_bits"] += int(flow.buffer_bits * flow.full_buffer)
    figures = packet_figures([ledger], frame_ms, int(station.frame))
    del figures["packet_delay_percentiles"], figures["estimated_packet_delays"]
    figures["user_mbps"] = figures["user_mbps"]["mean"]
    span = difference(totals, to_plain(flow[start]))
    return {
        "cell": settings.cell,
        **counts,
        "queued_bits": int(flow.queue_bits),
        **traffic_figures(span, frames, frame_ms),
        "idle_fraction": ratio(span["empty_frames"], frames),
        **figures,
        "longest_stall_ms": int(flow.stall.longest_frames) * frame_ms,
    }


def counted_from(settings: StationSlice, station: Record) -> str:
    """The totals at which the figures begin. Within the warm-up, they cover nothing."""
    return "warmup_totals" if station.frame >= settings.network.warmup_frames else "totals"


def counted_span(settings: StationSlice, station: Record, flows: Records) -> dict[str, Any]:
    start = counted_from(settings, station)
    return difference(cell_totals(station, flows), cell_totals(station, flows, start))


def cell_results(
    settings: StationSlice, station: Record, flows: Records, ledgers: Sequence[PacketLedger]
) -> dict[str, Any]:
    """The cell's figures, its `mobiles`', and their `ledgers` for those of the network."""
    frame_ms = settings.network.frame_ms
    start, span = counted_from(settings, station), counted_span(settings, station, flows)
    pairs = zip(flows, ledgers, strict=False)
    mobiles = [_mobile_results(settings, station, flow, ledger, start) for flow, ledger in pairs]
    sending_frames = span["price_limited_frames"] + span["flat_out_frames"]
    return {
        **{name: sum(own[name] for own in mobiles) for name in (*BIT_COUNTS, "queued_bits")},
        **cell_figures(span, len(mobiles), frame_ms),
        **packet_figures(ledgers, frame_ms, int(station.frame)),
        "idle_fraction": ratio(span["idle_frames"], span["frames"]),
        "peak_power": float(station.most_radiated),
        "longest_stall_ms": int(station.stall.longest_frames) * frame_ms,
        "price_limited_fraction": ratio(span["price_limited_frames"], sending_frames),
        "backhaul_priced_fraction": ratio(span["backhaul_priced_frames"], span["frames"]),
        "digest": f"{station.digest:016x}",
        "mobiles": mobiles,
        "ledgers": [ledger.to_plain() for ledger in ledgers],
    }
