"""Step 3 for a table of sites or of mobiles."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, product, starmap, zip_longest
from typing import Any

import numpy as np

from pcomimo.importers.headings import Column, Table
from pcomimo.importers.roles import Roles, described, filled, place_of, rough_numbers
from pcomimo.importers.vocabulary import Meaning, meaning_of
from pcomimo.scenarios.fields import as_list

POSITIONS = ("lon", "lat"), ("x", "y"), ("position",)
HEAD_THEM = "Head the positions x and y, in metres, or lat and lon, in degrees"
_AXES = {role for roles in POSITIONS for role in roles}
TILTS = ("tilt", "uptilt", "mechanical_tilt", "electrical_tilt")
BANDS = ("carrier", "band", "channel")
_KIN = dict.fromkeys(TILTS, TILTS) | dict.fromkeys(BANDS, BANDS)
_SPANS = {"azimuth": (0, 360), "tilt": (-15, 25), "height": (0, 300), "power": (10, 200)}
_SIDES = {"lat": "(?i)[NS]|north|south", "lon": "(?i)[EW]|east|west"}
_BAND = r"(?i)(lte|nr|umts|gsm|band|[lnb])[ _-]?\d{1,4}( ?mhz)?|[\d.,]{3,} ?[mg]hz"
_MOST_BANDS = 12


def _meaning(column: Column) -> Meaning:
    meaning, cells = meaning_of(column.heading, column.group), filled(column)
    # A location may be an address, and a carrier an operator.
    needed = {"position": r"\d\D+\d", "carrier": r"\d"}.get(meaning.role)
    if needed and cells and not any(re.search(needed, cell) for cell in cells):
        return Meaning(is_other=True)
    return meaning


def table_with_positions(tables: Iterable[Table], given: Mapping[str, Any]) -> Table:
    """Or else the likeliest table, about which there will be a question."""
    names = {role: as_list(given[role])[0] for role in _AXES if given.get(role)}
    first = next(tables := iter(tables))
    for table in chain([first], tables):
        meanings = starmap(meaning_of, zip_longest(table.headings, table.groups, fillvalue=""))
        roles = {meaning.role for meaning in meanings if meaning.sureness}
        roles |= {role for role, own in names.items() if place_of(table.headings, own) is not None}
        if any(roles >= set(own) for own in POSITIONS) and table.headings[1:]:
            return table.tidied()
    return first.tidied()


def _take_named(roles: Roles, role: str) -> None:
    own = [c for c in roles.free() if (m := _meaning(c)).role == role and m.sureness and filled(c)]
    if not (own and roles.is_open(role)):
        return
    # A name reads better than a number.
    own.sort(key=lambda column: (-_meaning(column).sureness, "name" not in column.heading.lower()))
    best, *rivals = own
    roles.take(role, best)
    rivals = [column for column in rivals if column.cells != best.cells]
    if rivals and role not in ("site", "name", "position") and _meaning(best).sureness < 3:
        words = f"which of {described(best, *rivals)} is the {role}?"
        roles.doubt(words, **{role: [best]}, ignore=rivals)


def _take_parts(roles: Roles, axis: str) -> None:
    """The minutes, seconds and hemisphere that stand in columns of their own."""
    whole = not (rough_numbers(roles.columns(axis)[0]) % 1).any()
    for part in ("minutes", "seconds") * whole:
        roles.take(axis, *[c for c in roles.free() if _meaning(c).role == f"{axis} {part}"][:1])
    for column in roles.free():
        if (cells := filled(column)) and all(re.fullmatch(_SIDES[axis], own) for own in cells):
            if _meaning(column).role == axis:
                roles.take(axis, column)
            elif any(cell[0] in "SsWw" for cell in cells):
                words = f"{described(column)} might hold the hemisphere."
                roles.doubt(words, **{axis: [*roles.columns(axis), column]})


def _ask_for_positions(roles: Roles) -> None:
    free = [column for column in roles.free() if filled(column)]
    numeric = [c for c in free if len(rough_numbers(c)) and not _meaning(c).sureness]
    fine = [c for c in numeric if re.fullmatch(r"-?\d{1,3}[.,]\d{3,}", max(filled(c), key=len))]
    pairs = [c for c in free if re.search(r"\d\.\d{3}.*\d\.\d{3}", filled(c)[0])]
    # By the headings, or else by the cells.
    headed = {_meaning(own).role: own for own in reversed(free)}
    guesses = (
        headed,
        dict(zip((own for own in _SIDES if own not in headed), fine, strict=False)) | headed,
        dict(zip(["position"], pairs, strict=False)),
        dict(zip("xy", numeric, strict=False)),
    )
    for guess, axes in product(guesses, POSITIONS):
        if guess.keys() | roles.places.keys() >= set(axes):
            answer = {role: [guess[role]] for role in axes if role not in roles.places}
            words = f"are {described(*chain(*answer.values()))} the positions? {HEAD_THEM}."
            return roles.doubt(words, **answer)
    raise roles.table.refuse(f"has no positions. {HEAD_THEM}. {roles.table.beginning()}")


def _take_positions(roles: Roles, projected: bool) -> None:
    """One way to give them is used, and any other is taken for the same places again."""
    meanings = sorted(_meaning(column)[:2] for column in roles.free() if filled(column))
    sureness = dict(meanings) | {role: 4 * (role in roles.places) for role in roles.given}
    ranks = {axes: sorted(sureness.get(role, 0) for role in axes) for axes in POSITIONS}
    if not (whole := [axes for axes in POSITIONS if ranks[axes][0]]):
        return _ask_for_positions(roles)
    # The user's choice comes first, and then a map's own points.
    axes = max(whole, key=lambda own: (max(ranks[own][-1], 2), projected and "x" in own))
    for role in _AXES - set(axes):
        roles.places.pop(role, None)
    for role in axes:
        _take_named(roles, role)
        if role in _SIDES and len(roles.places[role]) == 1:
            _take_parts(roles, role)


def _possible_roles(column: Column) -> list[str]:
    """By its cells alone."""
    values, kinds = rough_numbers(column).tolist(), set(filled(column))
    few = len(kinds) <= min(_MOST_BANDS, len(column.cells) // 2 + 1)
    if not values:
        return ["band"] * (few and all(re.fullmatch(_BAND, cell) for cell in kinds))
    counts_rows = values[2:] and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if counts_rows or set(values) <= {0, 1}:
        return []
    spans = _SPANS | ({"channel": (100, 3.3e6)} if few else {})
    return [own for own, (low, high) in spans.items() if low <= min(values) <= max(values) <= high]


def _ask_about(roles: Roles, column: Column, wanted: Collection[str]) -> None:
    """Unless it is plainly something else, or the user has said where its role is."""
    role, sure, _, stands_in, is_other = _meaning(column)
    other_system = role in _AXES and role not in roles.places
    if is_other or sure or other_system or not re.search(r"\d", "".join(filled(column))):
        return
    missing = [own for own in wanted if all(map(roles.is_open, _KIN.get(own, [own])))]
    answer = "ignore"
    if stands_in:
        possible = [role] * (role in missing)
    elif role:
        settled = roles.given.keys() & ({role, "tilt", "uptilt"} if role in TILTS else {role})
        repeats = any(column.cells == own.cells for own in roles.columns(role))
        possible = [role] * (role in wanted and not (settled or repeats))
        if role in missing or (role in TILTS[2:] and all(map(roles.is_open, (role, "tilt")))):
            answer = role
    else:
        possible = [own for own in _possible_roles(column) if own in missing]
        turns = "azimuth" in possible and np.ptp(rough_numbers(column)) > 180
        answer = "azimuth" if turns else "band" if possible == ["band"] else answer
    if possible:
        words = f"{described(column)} might hold the {' or '.join(possible)}"
        roles.doubt(words + ", or only a thing like it" * stands_in + ".", **{answer: [column]})


def settle(roles: Roles, wanted: Sequence[str], projected: bool) -> None:
    """Find the positions and the `wanted` roles. If `projected`, x and y come before degrees."""
    _take_positions(roles, projected)
    for role in (role for role in wanted if role not in _AXES):
        _take_named(roles, role)
    for column in roles.free():
        _ask_about(roles, column, wanted)
    # The parts of a tilt add up, unless the whole is there too.
    parts = roles.columns(*TILTS[2:])
    if "uptilt" in roles.places and "tilt" not in roles.given:
        roles.places.pop("tilt", None)
    if (whole := roles.columns("tilt")) and len(parts) == 1 and "tilt" not in roles.given:
        words = f"is {described(*whole)} the whole tilt? If not, list {parts[0].label} beside it."
        roles.doubt(words, tilt=whole)
    if not roles.places.keys() & TILTS[:2]:
        roles.take("tilt", *parts)
    roles.places = {role: own for role, own in roles.places.items() if role not in TILTS[2:]}
