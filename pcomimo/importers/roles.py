"""Step 3: which column holds what. A doubt becomes a question, with an answer to paste."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats
from pcomimo.importers.cells import is_blank
from pcomimo.importers.headings import Column, Table
from pcomimo.importers.units import plain_name
from pcomimo.importers.vocabulary import meaning_of
from pcomimo.scenarios.fields import as_list
from pcomimo.scenarios.mistakes import listed, show
from pcomimo.scenarios.nearest import suggestion
from pcomimo.scenarios.planner_keys import entries_for

_SAMPLED_ROWS = 500
_HOW_TO_ANSWER = "Correct the likeliest answer, below, and paste it at the end of the scenario."


def filled(column: Column) -> list[str]:
    """A sample of the cells that are not blank."""
    return [own for own in islice(filter(None, column.cells), _SAMPLED_ROWS) if not is_blank(own)]


def rough_numbers(column: Column) -> Floats:
    """Enough to tell what a column may be. There are none if most cells are words."""
    cells, found = filled(column), []
    for cell in cells:
        with suppress(ValueError):
            found.append(float(re.sub(r"(?<=\d) ?(°|m|ft|dBm?)$", "", cell).replace(",", ".")))
    values = np.array(found if 2 * len(found) >= len(cells) else [])
    return np.asarray(values[np.isfinite(values)])


def described(*columns: Column) -> str:
    firsts = (", ".join([*dict.fromkeys(filled(column))][:3])[:60] for column in columns)
    return listed(f"{own.label} ({cells})" for own, cells in zip(columns, firsts, strict=True))


def place_of(headings: Sequence[str], name: str | int) -> int | None:
    if isinstance(name, int):
        return name - 1 if name <= len(headings) else None
    if name in headings:
        return headings.index(name)
    names = [*map(plain_name, headings)]
    return names.index(plain_name(name)) if plain_name(name) in filter(None, names) else None


class Roles:
    """`entries` are all of `layout.columns`, and those for this table have `prefix`."""

    def __init__(
        self, table: Table, entries: Mapping[str, Any], known: Sequence[str], prefix: str = ""
    ) -> None:
        self.table, self._entries, self._prefix = table, entries, prefix
        self.given = entries_for(entries, prefix)
        self.places: dict[str, list[int]] = {}
        self._all, self._doubts = [*map(table.column, range(len(table.headings)))], list[str]()
        self._answers: dict[str, list[int]] = {}
        for role, names in self.given.items():
            key = f"layout.columns.{prefix}{role}"
            if role not in (*known, "ignore"):
                table.remark(f"{key} has no effect: a key sets that, or the table needs none")
                continue
            for name in filter(None, as_list(names)):
                if (place := place_of(table.headings, name)) is not None:
                    self.places.setdefault(role, []).append(place)
                    continue
                hint = suggestion(str(name), table.headings) or f"; it has {listed(table.headings)}"
                words = f"has no column {show(name)}, which {key} names{hint}"
                if role != "ignore":
                    raise table.refuse(words)
                table.remark(words.removesuffix("?"))

    def columns(self, *roles: str) -> list[Column]:
        """Each with all the units that the table states for it."""
        found = []
        for column in (self.table.column(k) for role in roles for k in self.places.get(role, ())):
            units = meaning_of(column.heading, column.group).unit, *map(str.casefold, column.units)
            found.append(column._replace(units=tuple(dict.fromkeys(filter(None, units)))))
        return found

    def free(self) -> list[Column]:
        """Those that have no role, and about which nothing is asked."""
        taken = {k for own in (*self.places.values(), *self._answers.values()) for k in own}
        return [column for place, column in enumerate(self._all) if place not in taken]

    def is_open(self, role: str) -> bool:
        return not (role in self.given or role in self.places or role in self._answers)

    def take(self, role: str, *columns: Column) -> None:
        if columns:
            self.places.setdefault(role, []).extend(column.number - 1 for column in columns)

    def doubt(self, words: str, **answer: Sequence[Column]) -> None:
        """`answer` is the likeliest one, by role."""
        self._doubts.append(words)
        for role, columns in answer.items():
            self._answers.setdefault(role, []).extend(column.number - 1 for column in columns)

    def _name(self, place: int) -> str | int:
        heading = self.table.headings[place]
        return heading if heading and self.table.headings.count(heading) == 1 else place + 1

    def question(self) -> str:
        """Empty without a doubt."""
        if not self._doubts:
            return ""
        block = dict(self._entries)
        for role, places in ((role, own) for role, own in self._answers.items() if own):
            before = self.places.get(role, []) if role == "ignore" else []
            names = list(dict.fromkeys(map(self._name, before + places)))
            block[self._prefix + role] = names if names[1:] or role == "ignore" else names[0]
        doubts = "".join(f"{self.table.grid.path}: {words}\n" for words in self._doubts)
        lines = "".join(f"\n{role} = {show(names)}" for role, names in block.items())
        flag = shlex.quote(f"layout.columns={show(block)}")
        return f"{doubts}\n{_HOW_TO_ANSWER}\nOr give it as --set {flag}\n\n[layout.columns]{lines}"

    @contextmanager
    def asking_first(self) -> Iterator[None]:
        """Where a doubt is open, it is the likeliest cause of whatever else goes wrong."""
        try:
            yield
        except InputError:
            if not self._doubts:
                raise
            raise InputError(self.question()) from None

    def note(self) -> str:
        used = {role: self.columns(role) for role in self.places if role != "ignore"}
        read = (f"{listed(c.label for c in own)} as {role}" for role, own in used.items())
        unused = [own for own in self.free() + self.columns("ignore") if own.heading or filled(own)]
        words = f"{self.table.grid.path.name}: read {', '.join(read)}."
        return words + f" Not used: {', '.join(own.label for own in unused)}." * bool(unused)
