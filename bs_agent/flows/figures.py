"""From totals and ledgers to the figures that people read."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bs_agent.flows import histogram
from bs_agent.flows.packets import SPEED_TICKS, TICKS_PER_FRAME, PacketLedger
from pco_core.kernel import Ints, Record, Records, to_plain
from pco_core.protocol import CLASS_NAMES
from pco_core.units import bits_to_mbps, ratio

_CURVE_PERCENTS = (1, 5, *range(10, 100, 10), 95, 98, 99, 99.5, 99.9, 100)


def _rate_mbps(bits: int, frames: int, frame_ms: float) -> float | None:
    return bits_to_mbps(bits, frames, frame_ms) if frames else None


def traffic_figures(span: dict[str, Any], frames: int, frame_ms: float) -> dict[str, Any]:
    """For the frames that `span`, a difference of totals, covers."""
    admitted_bits = span["arrived_bits"] - span["dropped_bits"]
    return {
        # Little's law: the mean queue over the admitted rate.
        "delay_ms": ratio(span["queue_bits"] * frame_ms, admitted_bits),
        "drop_fraction": ratio(span["dropped_bits"], span["arrived_bits"]),
        "offered_mbps": _rate_mbps(span["arrived_bits"], frames, frame_ms),
        "goodput_mbps": _rate_mbps(span["delivered_bits"], frames, frame_ms),
        "mean_queue_mbit": span["queue_bits"] / frames / 1e6 if frames else None,
    }


def cell_figures(span: dict[str, Any], mobiles: float, frame_ms: float) -> dict[str, Any]:
    frames = span["frames"]
    return traffic_figures(span, frames, frame_ms) | {
        "over_threshold_fraction": ratio(span["frames_over_threshold"], frames * mobiles),
        "block_error_rate": {"all": ratio(sum(span["block_errors"]), sum(span["blocks"]))}
        | dict(zip(CLASS_NAMES, map(ratio, span["block_errors"], span["blocks"]), strict=True)),
        "refused_blocks": span["refused_blocks"],
        "lost_blocks": span["lost_blocks"],
        "fallback_frames": span["fallback_frames"],
        "power": ratio(span["power"], frames),
        "backhaul_mbps": _rate_mbps(span["backhaul_bits"], frames, frame_ms),
    }


def harq_counts(totals: Record, schemes: Records) -> dict[str, Any] | None:
    """None without NR links."""
    return to_plain(totals) | {"mcs_blocks": schemes["blocks"].tolist()} if len(schemes) else None


def harq_figures(cells: Sequence[dict[str, Any] | None]) -> dict[str, Any] | None:
    """Over some cells' `harq_counts`."""
    if not (counts := [own for own in cells if own]):
        return None
    total = {name: np.sum([own[name] for own in counts], 0).tolist() for name in counts[0]}
    blocks = total["mcs_blocks"]
    return {
        "first_attempt_error_rate": ratio(total["first_errors"], sum(blocks)),
        "residual_error_rate": ratio(total["given_up"], total["given_up"] + total["decoded"]),
        "retransmissions": total["retransmissions"],
        "mean_mcs": ratio(sum(mcs * count for mcs, count in enumerate(blocks)), sum(blocks)),
        "mcs_blocks": blocks,
    }


def _percentiles(
    counts: Iterable[Ints], percents: Sequence[float], unit: float
) -> dict[Any, float]:
    merged = histogram.merged(*counts)
    values = (unit * histogram.percentiles(merged, percents)).tolist() if merged.size else []
    return dict(zip(percents, values, strict=False))


def _user_figures(users_mbps: Sequence[float]) -> dict[str, float | None]:
    return {"mean": ratio(sum(users_mbps), len(users_mbps))} | {
        f"p{p}": float(np.percentile(users_mbps, p)) if users_mbps else None for p in (5, 50, 95)
    }


def packet_figures(
    ledgers: Sequence[PacketLedger], frame_ms: float, frames_done: int
) -> dict[str, Any]:
    """Over all the packets of some mobiles."""

    def total(name: str) -> Any:
        return sum(getattr(ledger, name) for ledger in ledgers)

    delivered = sum(int(ledger.delay_counts[1].sum()) for ledger in ledgers)
    timed = sum(int(ledger.speed_counts[1].sum()) for ledger in ledgers)
    ages = [ledger.ages_frames(frames_done) for ledger in ledgers]
    ages_frames, unit_mbps = np.concatenate([[], *ages]), bits_to_mbps(1, 1, frame_ms)
    delays, speeds = ([getattr(k, n) for k in ledgers] for n in ("delay_counts", "speed_counts"))
    curve = _percentiles(delays, _CURVE_PERCENTS, frame_ms / TICKS_PER_FRAME)
    mbps = _percentiles(speeds, (5, 50), unit_mbps / SPEED_TICKS)
    mean_ms = ratio(total("total_delay_frames") * frame_ms, delivered)
    mean_mbps = ratio(total("total_speed") * unit_mbps, timed)
    users = (ledger.user_speed(frames_done) for ledger in ledgers)
    # A packet's fate is known if it is delivered, dropped, or cannot be on time any more.
    overdue = sum(
        int((own + 1 > ledger.budget_frames).sum())
        for own, ledger in zip(ages, ledgers, strict=True)
        if frames_done > ledger.warmup_frames
    )
    judged = delivered + total("dropped") + overdue
    return {
        "packet_delay_ms": {"mean": mean_ms} | {f"p{p}": curve.get(p) for p in (50, 95, 99)},
        "packet_delay_percentiles": [list(point) for point in curve.items()],
        "packet_mbps": {"mean": mean_mbps} | {f"p{p}": mbps.get(p) for p in (5, 50)},
        "user_mbps": _user_figures([own * unit_mbps for own in users if own is not None]),
        "within_delay_budget": ratio(total("on_time"), judged),
        "judged_packets": judged,
        "packets": {
            "arrived": total("arrived"),
            "delivered": delivered,
            "dropped": total("dropped"),
        },
        "waiting_packets": len(ages_frames),
        "oldest_waiting_ms": float(ages_frames.max()) * frame_ms if len(ages_frames) else None,
        "estimated_packet_delays": total("estimated"),
    }
