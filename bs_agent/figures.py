"""From a station's totals to the figures that people read."""

from typing import Any

from bs_agent import histogram
from bs_agent.packets import PacketLedger
from pco_core.layout import CLASS_NAMES
from pco_core.units import bits_to_mbps, ratio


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


def packet_figures(ledger: PacketLedger, frame_ms: float) -> dict[str, Any]:
    delivered = int(ledger.delay_counts.sum())
    percentiles = {
        f"p{percent}": histogram.percentile(ledger.delay_counts, percent) * frame_ms
        if delivered
        else None
        for percent in (50, 95, 99)
    }
    mean_ms = ratio(ledger.total_delay_frames * frame_ms, delivered)
    return {
        "packet_delay_ms": {"mean": mean_ms, **percentiles},
        "packets": {"arrived": ledger.arrived, "delivered": delivered, "dropped": ledger.dropped},
    }
