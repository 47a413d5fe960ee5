"""From a station's totals to the figures that people read."""

from typing import Any

from bs_agent.flows import histogram
from bs_agent.flows.packets import TICKS_PER_FRAME, PacketLedger
from pco_core.stream_slots import CLASS_NAMES
from pco_core.units import bits_to_mbps, ratio

_CURVE_PERCENTS = (1, 5, *range(10, 100, 10), 95, 98, 99, 99.5, 99.9, 100)


def span_figures(span: dict[str, Any], frame_ms: float) -> dict[str, Any]:
    """Figures for the frames that `span`, a difference of totals, covers."""
    frames = span["frames"]
    admitted_bits = span["arrived_bits"] - span["dropped_bits"]

    def rate_mbps(name: str) -> float | None:
        return bits_to_mbps(span[name], frames, frame_ms) if frames else None

    return {
        # Little's law: the mean queue over the admitted rate.
        "delay_ms": ratio(span["queue_bits"] * frame_ms, admitted_bits),
        "drop_fraction": ratio(span["dropped_bits"], span["arrived_bits"]),
        "offered_mbps": rate_mbps("arrived_bits"),
        "goodput_mbps": rate_mbps("delivered_bits"),
        "mean_queue_mbit": span["queue_bits"] / frames / 1e6 if frames else None,
        "over_threshold_fraction": ratio(span["frames_over_threshold"], frames),
        "block_error_rate": {"all": ratio(sum(span["block_errors"]), sum(span["blocks"]))}
        | dict(zip(CLASS_NAMES, map(ratio, span["block_errors"], span["blocks"]), strict=True)),
        "refused_blocks": span["refused_blocks"],
        "lost_blocks": span["lost_blocks"],
        "fallback_frames": span["fallback_frames"],
        "power": ratio(span["power"], frames),
        "backhaul_mbps": rate_mbps("backhaul_bits"),
    }


def packet_figures(ledger: PacketLedger, frame_ms: float, frames_done: int) -> dict[str, Any]:
    delivered, ages_frames = int(ledger.delay_counts.sum()), ledger.ages_frames(frames_done)
    curve = {}
    if delivered:
        ticks = histogram.percentiles(ledger.delay_counts, _CURVE_PERCENTS)
        delays_ms = (ticks * frame_ms / TICKS_PER_FRAME).tolist()
        curve = dict(zip(_CURVE_PERCENTS, delays_ms, strict=True))
    mean_ms = ratio(ledger.total_delay_frames * frame_ms, delivered)
    # A packet's fate is known if it is delivered, dropped, or cannot be on time any more.
    warm = frames_done > ledger.warmup_frames
    overdue = warm * int((ages_frames + 1 > ledger.budget_frames).sum())
    return {
        "packet_delay_ms": {"mean": mean_ms} | {f"p{p}": curve.get(p) for p in (50, 95, 99)},
        "packet_delay_percentiles": [list(point) for point in curve.items()],
        "within_delay_budget": ratio(ledger.on_time, delivered + ledger.dropped + overdue),
        "packets": {"arrived": ledger.arrived, "delivered": delivered, "dropped": ledger.dropped},
        "waiting_packets": len(ages_frames),
        "oldest_waiting_ms": float(ages_frames.max()) * frame_ms if len(ages_frames) else None,
        "estimated_packet_delays": ledger.estimated,
    }
