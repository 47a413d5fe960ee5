"""What a study says of its points, once their runs are in the store."""

from collections.abc import Iterator, Mapping, Sequence

from pcomimo.studies.estimates import CAVEATS, Row, cell_figures, estimate
from pcomimo.studies.store import Store
from pcomimo.studies.sweep_plan import Point
from pcomimo.studies.table import Table
from pcomimo.summaries.verdicts import FLAGS


def point_row(point: Point, store: Store, failures: Mapping[str, str]) -> Row:
    identities = [run.identity for run in point.runs]
    error = point.error or next((failures[name] for name in identities if name in failures), None)
    summaries = [store.summary_of(run) for run in point.runs if run.identity not in failures]
    return point.values | estimate(summaries) | {"error": error}


def table_of(rows: Sequence[Row], points: Sequence[Point], store: Store) -> Table:
    return Table(rows, [[store.summaries.get(run.identity) for run in p.runs] for p in points])


def run_rows(points: Sequence[Point], store: Store) -> Iterator[Row]:
    for point in points:
        for run in point.runs:
            summary = store.summary_of(run) if run.identity in store.summaries else {"cells": []}
            for index, cell in enumerate(summary["cells"]):
                yield (
                    point.values
                    | {"seed": run.inputs.scenario.seed, "cell": index}
                    | cell_figures(cell)
                    | {name: cell.get(name) for name in ("power_dbm", *FLAGS, *CAVEATS)}
                    | {"version": summary["version"], "digest": summary["digest"]}
                )


def input_warnings(points: Sequence[Point]) -> list[str]:
    """A key that some runs read is not idle, though the others say so."""
    by_point = [point.runs[0].inputs.warnings for point in points if point.runs]
    return [
        warning
        for warning in dict.fromkeys(warning for warnings in by_point for warning in warnings)
        if "has no effect" not in warning or all(warning in warnings for warnings in by_point)
    ]
