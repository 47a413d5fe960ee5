"""The layouts' mean gains against 3GPP's calibration: the mean of 21 companies, in R1-165974."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from pcomimo.display import charts
from pcomimo.layout.building import build_geometry, mobile_rows
from pcomimo.reading import load_scenario

PERCENTS = (5, 10, 30, 50, 70, 90, 95)
REFERENCE_DB = {
    "uma": {
        "coupling_gain_db": (-150.4, -144.7, -131.1, -120.4, -109.1, -93.7, -86.0),
        "sinr_db": (-9.5, -4.6, 1.4, 5.8, 12.0, 21.7, 24.7),
        "sir_db": (-1.0, 0.1, 3.9, 8.6, 14.6, 23.4, 25.6),
    },
    "umi": {
        "coupling_gain_db": (-142.3, -136.4, -122.9, -112.2, -99.9, -82.0, -74.8),
        "sinr_db": (-7.0, -3.2, 1.4, 5.5, 11.3, 20.7, 23.9),
        "sir_db": (-1.7, -0.5, 3.0, 7.3, 13.0, 22.1, 24.8),
    },
}
_LABELS = {"coupling_gain_db": "Coupling gain (dB)", "sinr_db": "SINR (dB)", "sir_db": "SIR (dB)"}
_PLOT = Path(__file__).parents[1] / "docs/results/calibration.png"


def over_drops(keys: dict, drops: int) -> dict[str, np.ndarray]:
    """Each column of `mobiles.csv`."""
    scenarios = [load_scenario(keys | {"seed": seed}) for seed in range(drops)]
    rows = [row for s in scenarios for row in mobile_rows(s, build_geometry(s))]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def measured_db(environment: str, drops: int) -> dict[str, np.ndarray]:
    """Each figure of 8,550 mobiles a drop."""
    layout = {"model": "hexagonal", "environment": environment, "rings": 2, "carrier_ghz": 6}
    keys = {
        "layout": layout | {"high_loss_fraction": 0.5},
        "network": {"bandwidth_mhz": 20, "mobiles_per_cell": 150},
        "power.budget_dbm": 49 if environment == "uma" else 44,
    }
    found = over_drops(keys, drops)
    return {name: found[name] for name in _LABELS}


def _rows(grid: np.ndarray) -> Iterator[list[str]]:
    for index, (environment, reference) in enumerate(REFERENCE_DB.items()):
        errors, colour = [], charts.style(index)["color"]
        for axes, (name, values) in zip(grid[0], measured_db(environment, 12).items(), strict=True):
            errors.append(abs(np.percentile(values, PERCENTS) - reference[name]).max())
            axes.plot(np.percentile(values, range(1, 100)), range(1, 100), color=colour)
            axes.plot(reference[name], PERCENTS, "o", color=colour, markerfacecolor="white")
            axes.set_xlabel(_LABELS[name])
        yield [environment, *(f"{error:.2f}" for error in errors)]


def main() -> None:
    figure, grid = charts.panels(3, (3,), sharey=True)
    print_table("The largest gap at any percentile", ["", *_LABELS.values()], list(_rows(grid)))
    grid[0, 0].set_ylabel("Mobiles with at most this (%)")
    looks = {name: {"color": charts.style(k)["color"]} for k, name in enumerate(("UMa", "UMi"))}
    looks["3GPP"] = {"color": "0.3", "marker": "o", "markerfacecolor": "white", "linestyle": ""}
    charts.add_legend(figure, looks, overload=False)
    charts.save(figure, _PLOT)
