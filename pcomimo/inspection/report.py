"""`pcomimo report`: a run as one HTML page, which loads nothing and runs no script."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from heapq import nlargest
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.units import bits_to_mbps
from pcomimo.display.formatting import cell_label, flag_words, number, policy_words, site_word
from pcomimo.display.html import HEAD, MOST_ROWS, items, picture, service, table, tag
from pcomimo.folders.folder import SUMMARY_FILE, is_played_folder
from pcomimo.folders.logs import Filter, read_logs
from pcomimo.inspection.distributions import draw_distributions
from pcomimo.inspection.live_report import live_parts
from pcomimo.inspection.report_charts import draw_charts
from pcomimo.inspection.results import Results, load, stored_summary
from pcomimo.reading import load_scenario
from pcomimo.scenarios.loading import SCENARIO_FILE
from pcomimo.scenarios.writing import resolved_toml
from pcomimo.summaries.verdicts import FEW_CELLS, FLAGS
from pcomimo.summaries.warnings import named_cells, rejudged
from pcomimo.system.files import write_whole

_MARK = '<!doctype html>\n<html lang="en" data-generator="pcomimo report">'
_MOST_EVENTS = 20
_IF_CLEAR = {
    "starved": "No cell is starved.",
    "overloaded": "Stable: no cell is overloaded.",
    "over_power_budget": "Every power budget is kept.",
    "over_backhaul_budget": "Every backhaul budget is kept.",
}
_IF_RAISED = {
    "too_short": "Too short to tell whether the load is carried",
    "misses_delay_budget": "Misses its delay budget",
    "over_power_budget": "Over the power budget",
    "over_backhaul_budget": "Over the backhaul budget",
}


def _verdicts(results: Results) -> Iterator[str]:
    if not results.summary or results.summary["cells"][0]["power"] is None:
        yield tag("p", "No verdict: the run has no summary past its warm-up.", "verdict open")
        return
    saturated = all(
        c["full_buffer"] for c in results.summary["cells"] if c.get("mobile_count") != 0
    )
    untold = any(cell["too_short"] for cell in results.summary["cells"])
    for flag in FLAGS:
        bad = _IF_RAISED.get(flag, flag_words(flag).capitalize())
        if cells := [k for k, cell in enumerate(results.summary["cells"]) if cell[flag]]:
            few = len(results.summary["cells"]) <= FEW_CELLS
            names = ", ".join(f"cell {k}" for k in cells) if few else named_cells(cells)
            yield tag(
                "p", f"{bad}: {names}.", f"verdict {'open' if flag == 'too_short' else 'bad'}"
            )
        elif flag == "overloaded" and saturated:
            yield tag("p", "Stability does not apply: every buffer is kept full.", "verdict open")
        elif flag in _IF_CLEAR and not (flag == "overloaded" and untold):
            yield tag("p", _IF_CLEAR[flag], "verdict good")


def _remarks(folder: Path, results: Results) -> Iterator[str]:
    yield from results.summary["warnings"] if results.summary else ()
    records = Filter(level="warning").apply(read_logs(folder, "channel"))
    events = [f"Frame {r['frame']:,}: {r.get('reason', r['event'])}" for r in records]
    yield from list(dict.fromkeys(events))[-_MOST_EVENTS:]


def _link_row(results: Results, summary: Mapping[str, Any], link: Mapping[str, int]) -> list[str]:
    keys, sender, receiver = results.scenario, link["from"], link["to"]

    def mbps(bits: int, frames: int = summary["frames"]) -> str:
        return number(bits_to_mbps(bits, frames, keys["network"]["frame_ms"]))

    capacity = number(keys["backhaul"]["capacity_mbps"][sender][receiver])
    if keys["backhaul"]["capacity_path"][sender][receiver]:
        capacity = f"{mbps(link['traced_capacity_bits'])} (mean)"
    control_bits = link["csit_bits"] + link["multiplier_bits"] + link["beam_bits"]
    faults = (link.get(name, 0) for name in ("refused_blocks", "lost_blocks", "outage_frames"))
    rates = mbps(link["data_bits"]), mbps(control_bits), mbps(link["peak_frame_bits"], 1)
    return [
        f"{cell_label(summary, sender)} to {cell_label(summary, receiver)}",
        *rates,
        capacity,
        *(f"{count:,}" for count in faults),
    ]


def _figures(results: Results, summary: Mapping[str, Any]) -> Iterator[str]:
    yield from service(summary)
    if (
        summary.get("layout")
        and len(sites := summary["backhaul"].get("sites", ())) > 1
        and summary["backhaul"]["links"]
    ):
        word = site_word(summary["layout"].get("hall_m"))
        yield tag("h2", f"{word.title()}s")
        yield tag(
            "p",
            (
                f"Their backhaul over the whole run, in Mbit/s. What stays within a {word} "
                "crosses no link."
            ),
            "quiet",
        )
        columns = {
            "Sent": "sent_mbps",
            "Received": "received_mbps",
            f"Within the {word}": "within_mbps",
            "Capacity": "capacity_mbps",
            "Latency, ms": "latency_ms",
        }
        yield table(
            [word.title(), *columns],
            ([site["name"], *(number(site[key]) for key in columns.values())] for site in sites),
        )
    links, caption = summary["backhaul"]["links"], "Over the whole run. Rates are in Mbit/s."
    if len(links) > MOST_ROWS:
        caption += f" These are the {MOST_ROWS} busiest of {len(links):,}."
        links = nlargest(MOST_ROWS, links, key=lambda link: link["data_bits"] + link["csit_bits"])
    if links:
        yield tag("h2", "Links")
        yield tag("p", caption, "quiet")
        yield table(
            [
                "Link",
                "Data",
                "Control",
                "Busiest frame",
                "Capacity",
                "Refused",
                "Lost",
                "Frames down",
            ],
            (_link_row(results, summary, link) for link in links),
        )


def _opening(folder: Path, facts: str) -> Iterator[str]:
    name = folder.resolve().name
    yield from (_MARK, HEAD, tag("title", f"pcomimo: {name}"), tag("h1", name))
    yield tag("p", facts, "quiet")


def _played_page(folder: Path, summary: Mapping[str, Any]) -> Iterator[str]:
    """Of a live run on a trace, which has no network."""
    yield from _opening(folder, summary["link"])
    yield items(summary["warnings"])
    yield from live_parts(folder, summary)
    yield "</html>\n"


def _page(folder: Path, results: Results) -> Iterator[str]:
    keys, summary = results.scenario, results.summary
    facts = f"{keys['network']['cells']} cells, policy {policy_words(keys['control']['policy'])}"
    if summary:
        facts += f", {summary['frames']:,} frames on {summary['engine']}"
        facts += f", pcomimo {summary['version']}, digest {summary['digest'][:12]}"
    yield from _opening(folder, facts)
    yield from _verdicts(results)
    yield items(_remarks(folder, results))
    if summary and "live" in summary:
        yield from live_parts(folder, summary)
    if summary:
        yield from _figures(results, summary)
        yield from (picture(*chart) for chart in draw_distributions(summary))
    yield from (picture(*chart) for chart in draw_charts(results))
    yield tag("h2", "Scenario")
    yield tag("pre", resolved_toml(load_scenario(folder / SCENARIO_FILE)))
    yield "</html>\n"


def _is_ours(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(_MARK)) == _MARK.encode()
    except OSError:
        return False


def report(folder: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write a run's report, by default as `report.html` in its folder. Return the page's path."""
    folder = Path(folder)
    played = is_played_folder(folder) and stored_summary(folder)
    results = None if played else load(folder)
    path = Path(out) if out else folder / "report.html"
    if path.exists() and not _is_ours(path):
        raise InputError(f"{path}: is not a report, and is never overwritten; name a new file")
    try:
        if results and results.summary:
            scenario = load_scenario(folder / SCENARIO_FILE)
            results = replace(results, summary=rejudged(results.summary, scenario))
        page = "\n".join(_page(folder, results) if results else _played_page(folder, played or {}))
    except (LookupError, TypeError) as error:
        raise InputError(
            f"{folder}: {SUMMARY_FILE} or a log has a missing or wrong field ({error})"
        ) from error
    write_whole(path, page.encode(errors="replace"))
    return path
