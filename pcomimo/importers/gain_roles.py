"""Step 3 for a table of gains. A column of them is one cell's, or has a column of cell ids."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from pcomimo.importers.cells import UNHEARD
from pcomimo.importers.headings import Column
from pcomimo.importers.roles import Roles, described, filled, rough_numbers
from pcomimo.importers.units import words_of
from pcomimo.importers.values import blanked
from pcomimo.importers.vocabulary import meaning_of

PLACES = ("x", "y", "lat", "lon", "height")
_MOBILE = r"\b(ue|mobile|ms|user|rx|receiver|imsi)\b"
_ROW = r"\b(point|sample|id|name|index|row|time|timestamp|no)\b"
_CELL = r"\b(cell|bs|tx|transmitter|pci|e?ci|n?cid|cellid|sector|site|station|ap|[eg]nb|b?ssid)\b"
_QUANTITY = r"rsrp|rssi?\b|rxlev|loss|\bpl\b|gain|level|power|signal|\bdbm\b"
_RANK = r"sorted|strongest|neighbo|\b(rank(ed)?|nbr?|ncell|top|\d+ (st|nd|rd|th)|second|third)\b"
_SUMMARY = r"\b(serving|best|mean|total)\b"
_OTHER = (
    r"\b(sinr|snr|sir|rsrq|distance|floor|speed|cqi|los|indoors?|noise|deg|azimuth|tilt|comments?|"
    r"notes?)\b"
)
_RANKS = "ranks, which do not say which cell each level is of"
_STRONGEST_DB = -30


def _text(column: Column) -> str:
    """Its words, with each number as one of its own."""
    words = words_of(f"{column.group} {column.heading} {' '.join(column.units)}")
    return " ".join(re.findall(r"\d+|[^\d ]+", " ".join(words)))


def _has(pattern: str, column: Column) -> str:
    return found[0] if (found := re.search(pattern, _text(column))) else ""


def _tag(column: Column) -> str:
    """What is left of a heading to pair an id with its level: the 2 of PCI_2 and RSRP_2."""
    return " ".join(re.sub(rf"{_CELL}|{_QUANTITY}|\b(id|db|path)\b", "", _text(column)).split())


def _kind(column: Column) -> str:
    cells, values, meaning = filled(column), rough_numbers(column), meaning_of(column.heading)
    is_loss = _has(r"loss|\bpl\b", column) and len(values)
    gain_like = is_loss or (len(values) and _STRONGEST_DB > np.median(values) > -1000)
    if meaning.role in PLACES and meaning.sureness:
        return "either" if gain_like and meaning.role not in ("lat", "lon") else meaning.role
    if not (cells or column.heading):
        return "other"
    if _has(_OTHER, column):  # A cell may be called "Los Altos".
        rest = re.sub(rf"{_OTHER}|{_QUANTITY}|\bdb\b", "", _text(column)).strip()
        return "either" if gain_like and rest and not _has("noise", column) else "other"
    if gain_like or not cells:
        return "summary" if _has(_SUMMARY, column) else "gain"
    whole = not (values % 1).any()
    if whole and _has(f"{_CELL}|{_MOBILE}", column) and not _has(_QUANTITY, column):
        return "cell" if _has(_CELL, column) else "mobile"
    if (values < 0).any():
        return "weak"
    labels = not len(values) or _has("time", column) or (whole and _has(_ROW, column))
    return "label" if labels or (whole and column.number == 1) else "unknown"


def _repeats(columns: Sequence[Column]) -> bool:
    rows = list(zip(*(column.cells for column in columns), strict=True))
    return len(set(rows)) < len(rows)


def _likely_gains(kinds: Mapping[str, list[Column]]) -> tuple[list[Column], list[Column]]:
    """And the columns that might be gains too."""
    gains, summaries, ids = kinds["gain"], kinds["summary"], kinds["cell"]
    paired = len(ids) == len(gains + summaries) > 1
    if paired or not gains or any(_has(_RANK, own) for own in gains):
        gains = gains + summaries
    gains = gains + [own for own in kinds["either"] if not (gains and _has("^[xy]$", own))]
    gains = [own for own in gains if filled(own) or not ids] or kinds["weak"]
    # One table has one quantity: RSRP, say, and not RSSI beside it.
    quantities = [_has(_QUANTITY, column) for column in gains]
    quantity = max(filter(None, quantities), key=quantities.count, default="")
    likely = sorted((c for c in gains if _has(_QUANTITY, c) == quantity), key=lambda c: c.number)
    return likely, [own for own in gains + kinds["either"] if own not in likely]


def _may_be_ranks(roles: Roles, gains: Sequence[Column]) -> bool:
    """Refuse those that plainly are."""
    if 2 * sum(bool(_has(f"{_RANK}|serving|best", column)) for column in gains) >= len(gains):
        advice = "Export the cells' ids too. If each is one cell, list them in layout.columns.gain"
        raise roles.table.refuse(f"its columns such as {gains[-1].label} are {_RANKS}. {advice}")
    rows = zip(*(column.cells for column in gains), strict=True)
    levels = (rough_numbers(gains[0]._replace(cells=list(row))) for row in rows)
    stems = {re.sub(r"\d", "", column.heading) for column in gains}
    numbered = len(stems) == 1 and gains[0].heading and gains[1:] and gains[0].cells[1:]
    return bool(numbered) and all((np.diff(abs(own)) >= 0).all() for own in levels)


def settle(roles: Roles) -> None:
    """Take the likeliest reading, and ask unless it is the only one."""
    kinds: dict[str, list[Column]] = defaultdict(list)
    for column in (blanked(column, UNHEARD) for column in roles.free()):
        kinds[_kind(column)].append(column)
    for role in filter(roles.is_open, PLACES):
        roles.take(role, *kinds[role][:1])
    places, named, doubts = roles.columns(*PLACES), roles.columns("gain"), []
    gains, unsure = (named, []) if named else _likely_gains(kinds)
    if not gains:
        raise roles.table.refuse("has no gains; it needs them in dB, below 0; negate a path loss")
    if either := [column for column in gains if column in kinds["either"]]:
        doubts.append(f"is {described(*either)} a cell's gain, or what its heading says?")

    labels = roles.columns("mobile") + kinds["mobile"] + kinds["label"]
    ids = kinds["cell"] * roles.is_open("cell")
    for_mobiles = 0 if _repeats(places) else 1  # Places that repeat tell the mobiles apart.
    if not (gains[1:] or ids) and roles.is_open("cell") and len(labels) > for_mobiles:
        ids = [labels.pop(1 if len(labels) > 1 else 0)]
        doubts.append(f"does {described(*ids)} name each row's cell?")
    elif ids and sorted(map(_tag, ids)) == sorted(map(_tag, gains)):
        ids.sort(key=lambda column: [*map(_tag, gains)].index(_tag(column)))
    elif ids[1:] and len(gains) in (1, len(ids)) and _has(_QUANTITY, gains[0]):
        doubts.append(f"do {described(*ids)} name the cells of the gains?")
    elif gains[1:]:
        unsure, ids = unsure + [column for column in ids if not _has(_SUMMARY, column)], []
    if not (ids or named or "cell" in roles.places) and _may_be_ranks(roles, gains):
        doubts.append(f"is each column one cell? The levels fall in every row, as in {_RANKS}.")

    by_link = not gains[1:] and (ids or "cell" in roles.places)
    if by_link and not kinds["mobile"] and any(map(_repeats, (places, *zip(labels)))):
        labels = [column for column in labels if _repeats([column])]  # The others count rows.
    if not named:
        roles.take("gain", *gains)
        others = (own for own in kinds["unknown"] + kinds["weak"] if own not in gains)
        unsure += [own for own in others if not by_link or meaning_of(own.heading).role == "power"]
    if unsure:
        doubts.append(f"{described(*unsure)} might hold gains, cell ids, positions or a power.")
    roles.take("cell", *ids)
    if roles.is_open("mobile"):
        roles.take("mobile", *labels[:1])
    for words in doubts:
        roles.doubt(words, gain=gains, cell=ids, ignore=unsure)
