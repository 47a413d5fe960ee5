"""The rows of a sweep or a comparison: as they are returned, and as people read them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any

from pco_core.errors import InputError
from pcomimo.display import html
from pcomimo.display.formatting import number, percent, policy_words
from pcomimo.runs.returned import Summary, dump_as
from pcomimo.studies.estimates import Row
from pcomimo.system.files import cell_text

Rows = Sequence[Mapping[str, Any]]


def _with_interval(row: Mapping[str, Any], name: str) -> str:
    half_width = row[f"{name}_ci95"]
    return number(row[name]) + ("" if half_width is None else f" ± {number(half_width)}")


def _worst_cell(row: Mapping[str, Any], name: str, unit: str) -> str:
    cell = row[f"worst_{name}_cell"]
    return "-" if cell is None else f"{number(row[f'worst_{name}_{unit}'])} (cell {cell})"


def _change(row: Mapping[str, Any], name: str) -> str:
    mean, half_width = row[f"{name}_change"], row[f"{name}_change_ci95"]
    if mean is None:
        return "-"
    return f"{mean:+.1%}" + ("" if half_width is None else f" ± {half_width:.1%}")


def _shows_p95(first: Mapping[str, Any]) -> bool:
    return "p95_change" in first or (first["mobiles_per_cell"] or 1) > 1


def _fairness(row: Mapping[str, Any], first: Mapping[str, Any]) -> dict[str, str]:
    """A mean can rise at the weakest mobiles' cost. Under each figure is its change."""
    names = {"Mobile at 5%": "mobile_p5", "Geometric mean": "mobile_geometric_mean"}
    against = "delay_change" in row and row is not first
    return {
        heading: _with_interval(row, f"{name}_mbps")
        + (f"\n{_change(row, name)}" if against else "")
        for heading, name in names.items()
    }


def _figures(row: Mapping[str, Any], saturated: bool, first: Mapping[str, Any]) -> dict[str, str]:
    """By heading. Full buffers have no delay to speak of, so their table leads with goodput."""
    against = {}
    if "delay_change" in row:
        change = _change(row, "goodput" if saturated else "delay")
        against = {"Against the first": "" if row is first else change}
    goodput = {"Goodput, Mbit/s": _with_interval(row, "goodput_mbps")}
    worst = {"Least goodput": _worst_cell(row, "goodput", "mbps")}
    verdict = {"Verdict": "failed" if row["error"] else row["verdict"].replace("; ", "\n")}
    if saturated:
        return goodput | against | _fairness(row, first) | worst | verdict
    star = "*" * bool(row["delays_omit_waiting"])
    delays = {
        "Delay, ms": _with_interval(row, "delay_ms"),
        **against,
        "Longest delay": _worst_cell(row, "delay", "ms"),
        "Packet delay, ms": _with_interval(row, "packet_delay_mean_ms") + star,
        "Dropped": percent(row["drop_fraction"]),
    }
    if _shows_p95(first):
        delays["Network p95, ms"] = _with_interval(row, "network_packet_delay_p95_ms")
        if against:
            delays["p95 against the first"] = "" if row is first else _change(row, "p95")
    if (first["mobiles_per_cell"] or 1) > 1:
        worst["Backhaul, Mbit/s"] = number(row["backhaul_total_mbps"])
    if row["full_buffer"]:
        delays = dict.fromkeys(delays, "-")
    return delays | goodput | worst | verdict


def _caveats(rows: Sequence[Mapping[str, Any]], saturated: bool) -> Iterator[str]:
    yield "Figures are means over cells and seeds, ± their 95% confidence intervals."
    if saturated:
        changes = ", with their changes from the first row" * ("delay_change" in rows[0])
        yield f"The mobile at 5% and the geometric mean are of the mobiles' Mbit/s{changes}."
    else:
        yield "Delay is the mean over bits, and packet delay that over delivered packets."
    if not saturated and _shows_p95(rows[0]):
        yield "The network's p95 is no mean over cells: it is over all packets of a run."
    if starred := [row for row in rows if row["delays_omit_waiting"]]:
        count, age_ms = (
            max(r[n] for r in starred) for n in ("waiting_packets", "oldest_waiting_ms")
        )
        yield (
            f"* Leaves out packets that were still waiting: up to {count:,} in a cell, the oldest "
            f"for {age_ms:,.0f} ms."
        )
    if any(row["outdated"] for row in rows):
        yield (
            "Outdated: an earlier release stored these runs, and results like theirs have been "
            "corrected since. Delete the folder's runs/ to have them done again."
        )
    if any(row["whole_frame_delays"] for row in rows):
        yield (
            "Whole frame delays: an earlier release stored these runs, and their packet delays are "
            "up to a frame too short. Delete the folder's runs/ to have them done again."
        )


def _names(rows: Rows) -> tuple[list[str], list[list[str]]]:
    """The headings and the entries that tell the rows apart."""
    if "delay_change" in rows[0]:
        parts = (
            [policy_words(row["control.policy"]), row["phy.scheme"], row["phy.precoder"]]
            for row in rows
        )
        return ["Controller"], [
            [", ".join(p for p in own if p not in ("", "dominant"))] for own in parts
        ]
    keys = list(takewhile("seeds".__ne__, rows[0]))
    names = [key.rpartition(".")[2] for key in keys]
    entries = [[cell_text(row[key]) for key in keys] for row in rows]
    return names if len(set(names)) == len(keys) else keys, entries


def readable(rows: Rows) -> tuple[list[str], list[list[str]], list[str]]:
    """Headings, entries, and the notes that go below them."""
    saturated = all(row["full_buffer"] is not False for row in rows)
    (header, names), figures = _names(rows), [_figures(row, saturated, rows[0]) for row in rows]
    entries = [[*name, *row.values()] for name, row in zip(names, figures, strict=True)]
    return [*header, *figures[0]], entries, list(_caveats(rows, saturated))


class Table(list[Row]):
    """The rows of `results.csv`, each a dict. In a notebook it shows as a table."""

    def __init__(self, rows: Sequence[Row] = (), summaries: Sequence[Sequence[Any]] = ()) -> None:
        super().__init__(rows)
        self._summaries = list(zip(rows, summaries, strict=False))

    def policies(self, row: int) -> list[dict[int, Any]]:
        """For each seed of a row, the plug-ins' objects by cell, as the last frame left them."""
        summaries = next(own for known, own in self._summaries if known is self[row])
        if not all(isinstance(summary, Summary) for summary in summaries):
            raise InputError(
                f"row {row} has runs that failed or came from the folder, which keeps no objects"
            )
        return [summary.policies for summary in summaries]

    def _repr_html_(self) -> str:
        header, entries, notes = readable(self)
        return html.table(header, entries) + "".join(html.tag("p", note) for note in notes)


dump_as(Table, "represent_list")
