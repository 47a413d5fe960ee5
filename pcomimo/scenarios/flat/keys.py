"""The flat radio's own keys. `pcomimo.scenarios.keys` adds them to their sections."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pco_core import limits
from pcomimo.scenarios.conditions import ReadIf, read_with
from pcomimo.scenarios.fields import (
    PerCell,
    Real,
    Section,
    Seed,
    Share,
    Unbounded,
    Whole,
    as_list,
    between,
    key,
)

FLAT = read_with("radio.model", "flat")


def _if_flat(words: str, holds: Callable[[Any], object]) -> list[ReadIf]:
    return [ReadIf(words, lambda s: not FLAT.holds(s) or holds(s))]


_NR = _if_flat("on NR links", lambda s: s.phy.link == "nr")
FLAT_CONDITIONS = {
    "phy.mcs_table": _NR,
    "phy.harq_transmissions": _NR,
    "control.block_error_target": _if_flat(
        "by policies with an outer loop",
        lambda s: {"olla", "max-weight", "independent", "priced"} & {*s.control.policies},
    ),
    "control.parameters": _if_flat("by plug-ins", lambda s: s.control.plugged_in),
    "control.scheduler": _if_flat(
        "by policies other than priced, which has its own rule",
        lambda s: s.control.policies != ("priced",) or "own-schedule" in s.control.priced_without,
    ),
}
"""Shared keys that this radio does not always read."""


def axis_list(value: Any) -> Any:
    listed = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return ", ".join(value) if listed else value


def axis_entries(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError("must be a table, such as {subcarrier = 0}")
    return {str(axis).lower(): _entries(entries) for axis, entries in value.items()}


def _entries(value: Any) -> Any:
    if value == "sum":
        return value
    entries = as_list(value)
    whole = all(type(entry) in (int, float) and entry >= 0 and entry % 1 == 0 for entry in entries)
    if not (entries and whole and len(set(entries)) == len(entries)):
        raise ValueError('each must be a whole number from 0, a list of different ones, or "sum"')
    return int(entries[0]) if len(entries) == 1 else tuple(map(int, entries))


Streams = Annotated[Whole, between(0, limits.MAX_MS_ANTENNAS)]
_FINITE = read_with("channel.model", "finite")
_GAUSSIAN = read_with("channel.error", "gaussian")
_MISMATCH = read_with("channel.error", "mismatch")
_AGED = read_with("channel.error", "aged")
_SPLIT = ReadIf(
    "by policies that do not design their own beams",
    lambda s: (
        "stream-choice" in s.control.without
        or not all(traits.chooses_streams for traits in s.traits)
    ),
)
_FILE = read_with("channel.model", "file")


class FlatPhyKeys(Section):
    READ_IF = (FLAT,)
    scheme: Literal["pco", "full", "coordinated", "unidirectional"] = key(
        "pco", "Sets the default split into common and private streams"
    )
    precoder: Annotated[Literal["dominant", "aligned"], _SPLIT] = key(
        "dominant", "Beams on the strongest eigenmodes, or also arriving orthogonal to each other"
    )
    receiver: Literal["zf", "mmse"] = key("zf", "How a mobile separates its streams")
    link: Literal["shannon", "nr"] = key(
        "shannon", "Blocks of any size at Shannon's limit, or NR transport blocks with HARQ"
    )
    common_streams: PerCell[Streams] | None = key(None, "Overrides the scheme's common streams")
    private_streams: PerCell[Streams] | None = key(None, "Overrides the scheme's private streams")
    rotate: Annotated[bool, Field(strict=True)] | None = key(
        None, "Move the stream counts on by one cell each frame; by default only for coordinated"
    )


class FlatChannelKeys(Section):
    READ_IF = (FLAT,)
    states: Annotated[Whole, between(1, 10**6), _FINITE] = key(
        20, "How many channel matrices each link can take (its codebook)"
    )
    codebook_seed: Annotated[Seed, _FINITE] = key(
        1, "Seed of the codebooks, apart from the run's seed"
    )
    variable: Annotated[str, _FILE] = key(
        "", "The channel's name in it; by default h, or its only array"
    )
    csit_variable: Annotated[str, _FILE] = key(
        "h_hat", "The CSIT's name; without one, the error makes it"
    )
    axes: Annotated[str, BeforeValidator(axis_list), _FILE] = key(
        "", "A layout such as sionna or matlab, or a list such as 'frame, ms*rx, bs*tx'"
    )
    index: Annotated[dict[str, Any], BeforeValidator(axis_entries), _FILE] = key(
        {}, "What to take of an axis, from 0, as {subcarrier = 3, ms = [0, 4], path = 'sum'}"
    )
    normalise: Annotated[Literal["none", "direct", "each-link"] | None, _FILE] = key(
        None, "Scale the direct links together, or each link, to a mean power of 1"
    )
    error: Literal["gaussian", "mismatch", "aged"] = key(
        "gaussian", "CSIT error; a channel file may bring its own"
    )
    error_variance: Annotated[Share, _GAUSSIAN] = key(
        0.0225, "Variance of the error; 0 is perfect CSIT"
    )
    mismatch_probability: Annotated[Share, _MISMATCH] = key(
        0.15, "Chance that a link's CSIT is a wrong matrix"
    )
    doppler_hz: Annotated[Real, between(0, 1e5), _AGED] = key(7, "Largest Doppler shift")
    csit_age_frames: Annotated[Whole, between(0, 10**6), _AGED] = key(1, "Age of the CSIT")


class FlatPowerKeys(Section):
    READ_IF = (FLAT,)
    circuit_db: PerCell[Annotated[Unbounded, Field(le=200)]] = key(
        -10, "Power that a station uses whenever it radiates; -inf for none"
    )
