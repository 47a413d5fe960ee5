"""Times of day, with or without dates, as seconds."""

import re
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

from pcomimo.importers.headings import Column

_CLOCK = re.compile(
    r"(?P<date>.*?)[ T]*(?<![\d:])(?P<clock>\d{1,4}(:[0-5]\d){1,2})([.,](?P<fraction>\d+))?"
    r"\s*(?P<half>[AP]M\b)?"
    r"\s*(Z|(UTC|GMT)?(?P<sign>[+-])(?P<hours>\d\d?)(:?(?P<minutes>\d\d))?( [+-]\d\d(\d\d)?)?)?"
    r"\s*(?P<zone>[^\d:]*)",
    re.IGNORECASE,
)
_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y"),
    *("%b %d, %Y", "%d %b %Y", "%d-%b-%Y"),
)
_HOUR_S, _DAY_S = 3600, 86_400


def is_clock(column: Column) -> bool:
    return ":" in column.cells[0]


def _days(column: Column, dates: list[str]) -> dict[str, int]:
    """From the first. One date needs no reading, and several must have only one in order."""
    distinct, readings = list(dict.fromkeys(dates)), set()
    if len(distinct) == 1:
        return {distinct[0]: 0}
    for spelling in _DATES:
        with suppress(ValueError):
            days = [datetime.strptime(date.strip(" ,"), spelling).toordinal() for date in distinct]
            if days == sorted(days):
                readings.add(tuple(day - days[0] for day in days))
    if len(readings) != 1:
        cause = "could be day first or month first" if readings else "is unknown or out of order"
        raise column.mistake(dates.index(distinct[1]), f"has a date that {cause}; use YYYY-MM-DD")
    return dict(zip(distinct, readings.pop(), strict=True))


def _seconds_of_day(parts: re.Match[str]) -> Decimal:
    hours, minutes, seconds = map(int, ["0", *parts["clock"].split(":")][-3:])
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].upper() == "PM")
    if parts["sign"]:
        offset_minutes = 60 * int(parts["hours"]) + int(parts["minutes"] or 0)
        minutes -= int(parts["sign"] + "1") * offset_minutes
    return _HOUR_S * hours + 60 * minutes + seconds + Decimal(f"0.{parts['fraction'] or 0}")


def read_clock_times(column: Column) -> list[Decimal]:
    times: list[Decimal] = []
    dates, zone, turns_s = [], None, 0
    for row, cell in enumerate(column.cells):
        if not (parts := _CLOCK.fullmatch(cell)):
            raise column.mistake(row, "is not a clock time, as the first row's is")
        short = parts["clock"].count(":") == 1
        if short and (not parts["fraction"] or parts["date"]):
            raise column.mistake(row, "could be in hours or in minutes; write HH:MM:SS")
        # With its offset, a row may be in any zone, as when summer time begins.
        named_zone = "offset" if parts["sign"] else parts["zone"]
        if zone not in (None, named_zone):
            raise column.mistake(row, "is in another time zone than the rows before it")
        zone, time, turn_s = named_zone, _seconds_of_day(parts), _HOUR_S if short else _DAY_S
        # Without a date, a clock that falls back by over half its dial has gone round.
        if times and not parts["date"] and time + turns_s < times[-1] - turn_s // 2:
            turns_s += turn_s
        times.append(time + turns_s)
        dates.append(parts["date"])
    days = _days(column, dates)
    return [time + _DAY_S * days[date] for time, date in zip(times, dates, strict=True)]
