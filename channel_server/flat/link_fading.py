"""Rayleigh fading of one link at a time, as a function of the link and the frame.

A large network uses few of its links in a frame, and only those are drawn. Every policy still meets
the same channel on the same link.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel_server.flat.clarke import doppler_cycles
from channel_server.flat.wave_sums import LANES, WAVES, wave_sums
from pco_core.flat.linalg import scaled
from pco_core.flat.slices import ChannelSlice
from pco_core.kernel import (
    Complexes,
    Floats,
    Ints,
    Records,
    inlined,
    kernel,
    record_type,
    uncompiled,
)
from pco_core.neighbourhoods import padded
from pco_core.randomness import as_uniform, generator, random_word

_PHASES = 2048
"""A draw's phase takes its lowest 11 bits, and its size the other 53."""
_LEAST_WAVE_SETS = 16
_NOW, _THEN = range(2)

LAW = record_type(drawn="?", moving="?", aged="?", error_variance="f8", csit_age_frames="i8")


class Links(NamedTuple):
    """Each mobile's links that fade, by rising station."""

    law: Records
    stations: Ints
    """[mobile, link], filled up with −1."""
    amplitudes: Floats
    keys: NDArray[np.uint64]
    phases: Complexes
    """The points of the unit circle from which a draw takes its phase."""
    wave_cycles: Floats
    """[set, wave]: Doppler shifts in cycles a frame. An entry is the sum of one set of waves."""
    wave_starts: NDArray[np.float32]
    """[mobile, link, group of entries, wave, real or imaginary part, entry in the group]."""
    wave_turns: Floats
    """[now or then, wave, part, set]: how far they have turned by this frame, and by the CSIT's.

    The first sets come again at the end, so that a group's are always side by side.
    """


def _wave_cycles(random: np.random.Generator, entries: int, most: float) -> Floats:
    """[set, wave]. Entries with the same shifts stay correlated, so each of a link's has a set."""
    if entries <= _LEAST_WAVE_SETS:
        return doppler_cycles(random, WAVES, _LEAST_WAVE_SETS, most).T.copy()
    # With one offset for all its waves, each of so many sets would have a near twin.
    angles = np.pi * (np.arange(WAVES) + random.random((entries, WAVES))) / WAVES
    return np.asarray(most * np.cos(angles))


def _in_lanes(starts: NDArray[np.complex64]) -> NDArray[np.float32]:
    """From [mobile, link, entry, wave]."""
    mobiles, links, entries, _ = starts.shape
    groups = np.zeros((mobiles, links, math.ceil(entries / LANES), WAVES, 2, LANES), np.float32)
    for entry in range(entries):
        own = groups[:, :, entry // LANES, :, :, entry % LANES]
        own[..., 0], own[..., 1] = starts[:, :, entry].real, starts[:, :, entry].imag
    return groups


def new_links(settings: ChannelSlice) -> Links:
    network, drawn, random = settings.network, settings.drawn, generator(settings.random_key)
    gains = drawn.gains if drawn else np.array(settings.link_gain)
    faded = drawn.faded if drawn else np.ones(gains.shape, bool)
    stations = padded([np.flatnonzero(row).tolist() for row in faded])
    keys = np.take_along_axis(
        random.integers(2**64, size=gains.shape, dtype=np.uint64), stations, 1
    )
    aged = bool(drawn) and settings.error == "aged"
    moving = aged or settings.moving
    error = aged, settings.error_variance, settings.csit_age_frames
    law = np.array([(bool(drawn), moving, *error)], LAW)
    phases = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
    starts = np.zeros((*stations.shape, network.ms_antennas * network.bs_antennas * moving, WAVES))
    indices: Any = np.arange(starts[0, 0].size, dtype=np.uint64)
    draws = uncompiled(random_word)(keys[..., None], indices)
    wave_cycles = _wave_cycles(random, starts.shape[2], settings.doppler_cycles_per_frame)
    return Links(
        law,
        stations,
        np.sqrt(np.take_along_axis(gains, stations, 1)),
        keys,
        phases,
        wave_cycles,
        _in_lanes(
            (phases[draws % _PHASES] / WAVES**0.5).astype(np.complex64).reshape(starts.shape)
        ),
        np.zeros((2, WAVES, 2, len(wave_cycles) + LANES - 1)),
    )


@kernel
def turn_waves(links: Links, frame: int) -> None:
    """At the start of each frame."""
    law, turns, sets = links.law[0], links.wave_turns, len(links.wave_cycles)
    for when in range(law.moving + law.aged):
        time = frame - law.csit_age_frames if when == _THEN else frame
        for wave_set in range(sets):
            for wave in range(WAVES):
                cycles = links.wave_cycles[wave_set, wave] * time
                angle = 2 * math.pi * (cycles - math.floor(cycles))
                for place in range(wave_set, turns.shape[3], sets):
                    turns[when, wave, 0, place] = math.cos(angle)
                    turns[when, wave, 1, place] = math.sin(angle)


@inlined
def _add_waves(links: Links, mobile: int, link: int, when: int, entries: Complexes) -> None:
    first_set = np.int64(links.keys[mobile, link] >> np.uint64(32))
    for group in range(links.wave_starts.shape[2]):
        wave_set = (first_set + group * LANES) % len(links.wave_cycles)
        sums = wave_sums(links.wave_starts[mobile, link, group], links.wave_turns[when], wave_set)
        for lane in range(min(LANES, len(entries) - group * LANES)):
            entries[group * LANES + lane] = sums[lane]


@inlined
def _complex_normal(phases: Complexes, key: np.uint64, index: int) -> complex:
    word = random_word(key, index)
    return scaled(math.sqrt(-math.log(1.0 - as_uniform(word))), phases[word % np.uint64(_PHASES)])


@kernel
def draw_link(
    links: Links, frame: int, mobile: int, link: int, estimate: bool, h: Complexes
) -> None:
    """Fill `h` [rx, tx] with the link's true channel, or with its estimate."""
    law, key, amplitude = links.law[0], links.keys[mobile, link], links.amplitudes[mobile, link]
    entries, first_index = h.reshape(h.size), 2 * frame * h.size
    if law.moving:
        _add_waves(links, mobile, link, _THEN if estimate and law.aged else _NOW, entries)
    variance = law.error_variance
    for entry in range(len(entries)):
        index = first_index + 2 * entry
        value = entries[entry] if law.moving else _complex_normal(links.phases, key, index)
        if estimate and not law.aged:
            # Of the power, 1 − v is in Ĥ and v in H − Ĥ, and the two are uncorrelated.
            noise = _complex_normal(links.phases, key, index + 1)
            value = scaled(1 - variance, value) + scaled(
                math.sqrt(variance * (1 - variance)), noise
            )
        entries[entry] = scaled(amplitude, value)
