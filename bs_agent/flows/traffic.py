"""A cell's traffic source. Each batch of frames follows from its number alone."""

from typing import NamedTuple

import numpy as np

from bs_agent.flows.queue import BATCH_FRAMES
from pco_core.cycles import events_before
from pco_core.kernel import Floats, Ints, uncompiled
from pco_core.randomness import generator
from pco_core.recordings import PacketTrace
from pco_core.slices import XR_PICTURES_PER_S, TrafficSlice

_XR_SIZE_DEVIATION, _XR_SIZE_CUT = 0.105, 0.5
"""As shares of the mean."""
_XR_JITTER_MS, _XR_JITTER_CUT_MS = 2.0, 4.0
_XR_DRAWN_TOGETHER = 1024
_PHASE_STREAM = 1
"""Times within a frame have their own draws, so that they move no other random number."""


class Packets(NamedTuple):
    """One batch of packets, in order of arrival. A packet joins the queue at its frame's end."""

    row: Ints
    """Its frame, counted from the start of the batch."""
    size_bits: Ints
    wait_frames: Floats
    """From its arrival to the end of that frame: over 0, and at most 1."""


def _poisson(settings: TrafficSlice, batch: int) -> Packets:
    """A full buffer has bits but no packets."""
    random = generator(settings.random_key, batch)
    count = random.poisson(0 if settings.full_buffer else settings.packets_per_frame * BATCH_FRAMES)
    if settings.model == "ftp3":
        size_bits = np.full(count, round(settings.mean_packet_bits))
    else:
        # The geometric law is the exponential one on whole bits, with the same mean.
        size_bits = random.geometric(1 / settings.mean_packet_bits, count)
    row = np.sort(random.integers(BATCH_FRAMES, size=count))
    phase = generator(settings.random_key, batch, _PHASE_STREAM).random(count)
    return Packets(row, size_bits, 1 - phase[np.lexsort((phase, row))])


def _truncated_normal(random: np.random.Generator, deviation: float, cut: float) -> Floats:
    values = random.normal(0, deviation, _XR_DRAWN_TOGETHER)
    while (outside := np.abs(values) > cut).any():
        values[outside] = random.normal(0, deviation, outside.sum())
    return values


def _xr(settings: TrafficSlice, batch: int) -> Packets:
    """Jitter moves pictures across a batch's ends, so they are drawn in groups of their own."""
    picture_ms, first_frame = 1e3 / XR_PICTURES_PER_S, batch * BATCH_FRAMES
    first, last = (
        int(max(frame * settings.frame_ms / picture_ms + margin, 0)) // _XR_DRAWN_TOGETHER
        for frame, margin in ((first_frame, -2), (first_frame + BATCH_FRAMES, 1))
    )
    times_ms, sizes = [], []
    start = generator(settings.random_key, 0, _PHASE_STREAM).random() if settings.staggered else 0
    for group in range(first, last + 1):
        random = generator(settings.random_key, group)
        due_ms = (group * _XR_DRAWN_TOGETHER + np.arange(_XR_DRAWN_TOGETHER) + start) * picture_ms
        times_ms.append(due_ms + _truncated_normal(random, _XR_JITTER_MS, _XR_JITTER_CUT_MS))
        sizes.append(1 + _truncated_normal(random, _XR_SIZE_DEVIATION, _XR_SIZE_CUT))
    frame, phase_ms = np.divmod(np.maximum(np.concatenate(times_ms), 0), settings.frame_ms)
    row = frame.astype(np.int64) - first_frame
    size_bits = (np.concatenate(sizes) * settings.mean_packet_bits).round().astype(np.int64)
    within = (row >= 0) & (row < BATCH_FRAMES)
    return Packets(row[within], size_bits[within], 1 - phase_ms[within] / settings.frame_ms)


def _periodic(settings: TrafficSlice, batch: int) -> Packets:
    start = generator(settings.random_key, 0, _PHASE_STREAM).random()
    first, last = (int(k * BATCH_FRAMES * settings.packets_per_frame) for k in (batch, batch + 1))
    numbers = np.arange(max(first - 1, 0), last + 1)
    frame, phase = np.divmod((numbers + start) / settings.packets_per_frame, 1)
    row = frame.astype(np.int64) - batch * BATCH_FRAMES
    within = (row >= 0) & (row < BATCH_FRAMES)
    size_bits = np.full(within.sum(), round(settings.mean_packet_bits))
    return Packets(row[within], size_bits, 1 - phase[within])


def _replayed(settings: TrafficSlice, trace: PacketTrace, batch: int) -> Packets:
    frame_ns, count = round(settings.frame_ms * 1e6), len(trace.time_ns)
    start_ns, end_ns = (index * BATCH_FRAMES * frame_ns for index in (batch, batch + 1))
    # In Python's own integers, since a long run has more nanoseconds than 64 bits hold.
    period_ns = trace.period_ns if settings.repeat else end_ns
    first, end = (
        uncompiled(events_before)(trace.time_ns, period_ns, t) for t in (start_ns, end_ns)
    )
    if first == end:
        return Packets(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    passes, rows = np.divmod(first % count + np.arange(end - first), count)
    time_ns = (
        trace.time_ns[rows] + passes * trace.period_ns + (first // count * period_ns - start_ns)
    )
    row, phase_ns = np.divmod(time_ns, frame_ns)
    return Packets(row, trace.size_bits[rows], 1 - phase_ns / frame_ns)


def draw_packets(settings: TrafficSlice, batch: int, trace: PacketTrace | None = None) -> Packets:
    draw = {"xr": _xr, "periodic": _periodic}.get(settings.model, _poisson)
    packets = _replayed(settings, trace, batch) if trace else draw(settings, batch)
    first, end = packets.row.searchsorted(np.subtract(settings.span_frames, batch * BATCH_FRAMES))
    return Packets._make(column[first:end] for column in packets)
