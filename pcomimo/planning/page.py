"""A plan's folder: one page to forward, its tables, and its sites for a map program."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pcomimo.display.formatting import number
from pcomimo.display.html import HEAD, items, picture, table, tag
from pcomimo.planning import pictures
from pcomimo.planning.findings import Findings, change_in
from pcomimo.planning.steps import STEPS
from pcomimo.planning.wording import spread
from pcomimo.studies.estimates import Row
from pcomimo.summaries.on_time import on_time_words
from pcomimo.system.files import write_csv, write_json, write_whole

Cells = Sequence[Mapping[str, Any]]

_STEP_NOTE = (
    "Under each figure is its change from independent cells, and beside it that from the step "
    "before. A change is in brackets where it is not clear, or under 1%."
)
_LINK_NOTE = (
    "Two columns chose the links to check: the multiplier, which is what one more bit on the link "
    "is worth beside the highest, and its {site}'s gain with all links upgraded. The last "
    "three are gains in throughput with that link alone upgraded, on fresh drops."
)


def _change(row: Row, name: str) -> str:
    """In brackets where it is not clear."""
    change = change_in(row, name)
    return spread(change) if change.sign or change.mean is None else f"({spread(change)})"


def _step_tables(plan: Mapping[str, Any]) -> Iterator[str]:
    loads = {(row["service"], row["step"]): row for row in plan["loads"]}
    for service in dict.fromkeys(row["service"] for row in plan["steps"]):
        rows: list[list[str]] = []
        for row in (row for row in plan["steps"] if row["service"] == service):
            load = loads.get((service, row["step"]))
            gain, step_gain, tail, step_tail, on_time = (
                _change(row, name) * bool(rows)
                for name in ("gain", "step_gain", "p95_change", "p95_step_change", "on_time_change")
            )
            more = "≥ " * load["at_least"] + _change(load, "more_load") if load else ""
            speed, p95 = number(row["perceived_mbps"]), number(row["p95_ms"])
            share = on_time_words(row["on_time"], row["judged_packets"])
            on_time = f"{share}\n{on_time * (on_time != '-')}"
            rows.append(
                [
                    row["step"],
                    f"{speed}\n{gain}",
                    step_gain,
                    f"{p95}\n{tail}",
                    step_tail,
                    on_time,
                    more,
                ]
            )
        yield tag("h2", f"The steps, for {service}")
        yield tag("p", _STEP_NOTE, "quiet")
        header = "Mbit/s", "Of this step", "p95, ms", "Of this step", "On time"
        yield table(["Step", *header, "More load"], rows)


def _link_table(links: Sequence[Row], site: str) -> Iterator[str]:
    most = max(row["multiplier"] for row in links) or 1
    yield tag("h2", "Links, the first to upgrade first")
    yield tag("p", _LINK_NOTE.format(site=site), "quiet")
    header = [
        site.title(),
        "Mbit/s",
        "ms",
        "Multiplier",
        "With all",
        f"Its {site}",
        f"{site.title()}s served",
        "Network",
    ]
    gains = [f"{whose}_gain_if_upgraded" for whose in ("site", "served", "network")]
    rows = (
        [
            *(row["site"], number(row["capacity_mbps"]), number(row["latency_ms"])),
            f"{row['multiplier'] / most:.2f}",
            *(_change(row, name) for name in ("site_gain_if_all_upgraded", *gains)),
        ]
        for row in links
    )
    yield table(header, rows)


def _tables(plan: Mapping[str, Any], site: str, sharing_step: str) -> Iterator[str]:
    yield from _step_tables(plan)
    yield tag("h2", "What the steps are")
    used = {row["step"]: row for row in plan["steps"]}
    names = list(used)
    yield items(
        f"{step.name}: the stations {step.action(site)}."
        + f" It takes {step.costs.lower()}." * bool(step.costs)
        for step in STEPS
        if step.name in used
    )
    yield table(
        ["Backhaul of a cell, Mbit/s", f"Between {site}s", f"Within its {site}"],
        (
            [name, number(row["between_sites_mbps"]), number(row["within_sites_mbps"])]
            for name, row in used.items()
        ),
    )
    rows = {(row["site"], row["step"]): row for row in plan["sites"]}
    shared = sorted(
        (row for row in plan["sites"] if row["step"] == sharing_step),
        key=lambda row: -(row["gain"] or 0),
    )
    yield tag("h2", f"{site.title()}s")
    yield tag(
        "p",
        (
            f"The gain in perceived throughput over independent cells, and what the {site} then "
            "sends to others."
        ),
        "quiet",
    )
    yield table(
        [site.title(), "Mobiles", *names[1:], f"From other {site}s", "Mbit/s"],
        (
            [
                row["site"],
                number(row["mobiles"]),
                *(_change(rows[row["site"], name], "gain") for name in names[1:]),
                _change(row, "gain_from_other_sites"),
                number(row["sent_mbps"]),
            ]
            for row in shared
        ),
    )
    if links := plan["upgrades"]:
        yield from _link_table(links, site)


def _page(title: str, plan: Mapping[str, Any], found: Findings, cells: Cells) -> Iterator[str]:
    yield from ('<!doctype html>\n<html lang="en">', HEAD, tag("title", title), tag("h1", title))
    look = "verdict open" if found.best_step == "independent" else "verdict good"
    yield from (tag("p", line, look) for line in plan["advice"])
    mapped = cells[0]["x_m"] is not None
    yield picture(
        *pictures.site_map(found, cells, plan["upgrades"]) if mapped else pictures.site_bars(found)
    )
    yield from (tag("p", line, "verdict open") for line in plan["cautions"])
    for question, lines in plan["answers"].items():
        yield tag("h2", question) + items(lines)
    yield from (picture(*chart) for chart in pictures.delay_against_load(found))
    yield from _tables(plan, found.site_word, found.sharing_step)
    yield tag("h2", "What this rests on") + items([*plan["assumptions"], *plan["warnings"]])
    yield "</html>\n"


def _features(plan: Mapping[str, Any], cells: Cells, sharing_step: str) -> Iterator[dict[str, Any]]:
    places = {cell["site_name"]: [cell["lon"], cell["lat"]] for cell in reversed(cells)}
    ranks = {row["site"]: rank for rank, row in enumerate(plan["upgrades"], 1)}
    for row in (row for row in plan["sites"] if row["step"] == sharing_step):
        steps = (own for own in plan["sites"] if own["site"] == row["site"])
        properties = (
            row
            | {f"gain_{own['step']}": own["gain"] for own in steps}
            | {"upgrade_rank": ranks.get(row["site"])}
        )
        yield {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": places[row["site"]]},
            "properties": properties,
        }


def write_plan(
    folder: Path, title: str, plan: Mapping[str, Any], found: Findings, cells: Cells
) -> None:
    write_json(folder / "plan.json", plan)
    for name in ("steps", "loads", "sites", "upgrades", "capacities"):
        (folder / f"{name}.csv").unlink(missing_ok=True)
        if plan[name]:
            write_csv(folder / f"{name}.csv", plan[name])
    (folder / "sites.geojson").unlink(missing_ok=True)
    if "lat" in cells[0]:
        write_json(
            folder / "sites.geojson",
            {
                "type": "FeatureCollection",
                "features": list(_features(plan, cells, found.sharing_step)),
            },
        )
    write_whole(
        folder / "plan.html", "\n".join(_page(title, plan, found, cells)).encode(errors="replace")
    )
