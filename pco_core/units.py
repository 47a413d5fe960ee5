"""Conversions. Powers are multiples of the noise power; queues and blocks are whole bits."""

import math

from pco_core.limits import MAX_RUN_BITS


def db_to_linear(value_db: float) -> float:
    return float(10 ** (value_db / 10))


def linear_to_db(value: float) -> float:
    return 10 * math.log10(value) if value else -math.inf


def mbit_to_bits(size_mbit: float) -> int:
    return round(size_mbit * 1e6)


def mbps_to_bits_per_frame(rate_mbps: float, frame_ms: float) -> float:
    return rate_mbps * frame_ms * 1e3


def whole_bits(bits: float) -> int:
    """Round down, but not for a product such as 20499.999999999996."""
    return int(round(bits, 3))


def frame_bits(rate_mbps: float, frame_ms: float) -> int:
    """The whole bits of a frame at a rate, which may be infinite."""
    return whole_bits(min(mbps_to_bits_per_frame(rate_mbps, frame_ms), MAX_RUN_BITS))


def bits_to_mbps(bits: float, frames: int, frame_ms: float) -> float:
    return bits / (frames * frame_ms * 1e3)


def ratio(amount: float, total: float) -> float | None:
    """None where the total is zero: outputs say null, never NaN."""
    return amount / total if total else None
