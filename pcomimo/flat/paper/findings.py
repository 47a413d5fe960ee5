"""The experiments' summaries, gathered into what the figures and the claims read."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any

from pco_core.flat.splits import default_split, nullable_streams
from pcomimo.flat.paper.experiments import BANDWIDTH_MHZ, SLOPE_SNRS_DB, Place
from pcomimo.studies.estimates import Row, estimate

Summaries = Sequence[Mapping[str, Any]]
ByScheme = dict[str, dict[Any, Row]]
"""[scheme][x]."""


@dataclass(frozen=True)
class Findings:
    """Under one reading of the CSIT error."""

    snr: ByScheme
    backhaul: ByScheme
    optimum: ByScheme
    convergence: ByScheme
    cells: ByScheme
    learning: list[Row]


def _row(summaries: Summaries) -> Row:
    first = summaries[0]
    frame_us = median(1e6 / summary["frames_per_s"] for summary in summaries)
    row = estimate(summaries) | {"frame_us": frame_us, "solve_us": 0.0}
    if optimum := first["optimum"]:
        row["solve_us"] = 1e6 * optimum["solve_s"] / first["frames"]
        row["predicted_delay_ms"] = fmean(cell["delay_ms"] for cell in optimum["cells"])
        row["discretisation_error"] = optimum["discretisation_error"]["total"]
    return row


def _pooled(summaries: Summaries) -> Row:
    """Little's law over all seeds at once: a short span of one seed may admit no packet."""
    cells = [cell for summary in summaries for cell in summary["cells"]]
    offered = sum(cell["offered_mbps"] for cell in cells)
    dropped = sum(cell["offered_mbps"] * (cell["drop_fraction"] or 0) for cell in cells)
    queued = sum(cell["mean_queue_mbit"] for cell in cells)
    return {"delay_ms": 1e3 * queued / (offered - dropped), "drop_fraction": dropped / offered}


def gather(results: Mapping[Place, Summaries], reading: str, learning: list[Row]) -> Findings:
    found: dict[str, ByScheme] = defaultdict(lambda: defaultdict(dict))
    for place, summaries in results.items():
        if place.reading == reading:
            row = _pooled(summaries) if place.experiment == "convergence" else _row(summaries)
            found[place.experiment][place.scheme][place.x] = row
    return Findings(**{name: dict(rows) for name, rows in found.items()}, learning=learning)


def theorem_dof(cells: int, bs_antennas: int, ms_antennas: int, common: Sequence[int]) -> int:
    """The paper's Theorem 1. Full cooperation lies outside it, and has the bound KN."""
    nullable = nullable_streams(cells, bs_antennas, ms_antennas)
    streams = ms_antennas + (cells - 1) * nullable + sum(common) - max(common)
    return min(streams, cells * ms_antennas)


def dof_rows(results: Mapping[Place, Summaries]) -> Iterator[Row]:
    low_db, high_db = SLOPE_SNRS_DB
    doublings = (high_db - low_db) / 10 * math.log2(10)
    for place in results:
        if place.experiment != "dof" or place.x[-1] != low_db:
            continue
        cells, bs_antennas, ms_antennas, _ = place.x
        common, private = default_split(place.scheme, cells, bs_antennas, ms_antennas)
        low_mbps, high_mbps = (
            sum(cell["goodput_mbps"] for cell in results[at][0]["cells"])
            for at in (place, place._replace(x=(*place.x[:-1], high_db)))
        )
        yield {
            "cells": cells,
            "bs_antennas": bs_antennas,
            "ms_antennas": ms_antennas,
            "scheme": place.scheme,
            "common_streams": common,
            "private_streams": private,
            "theorem_dof": theorem_dof(cells, bs_antennas, ms_antennas, common),
            "measured_slope": round((high_mbps - low_mbps) / BANDWIDTH_MHZ / doublings, 3),
        }
