"""The clustered channel against 3GPP's calibrations, and what a layout costs.

`calibration.csv` has the means of the companies: R1-165975 for UMa and UMi, RP-180524 for RMa.
"""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import pcomimo
from benchmarks.tables import print_table
from pcomimo.display import charts

PERCENTS = (5, 10, 30, 50, 70, 90, 95)
TOLERANCES = {
    **dict.fromkeys(("coupling_gain_db", "sir_db", "sinr_db"), 2),
    **dict.fromkeys(("prb_sv_largest_db", "prb_sv_smallest_db", "prb_sv_ratio_db"), 3),
    **dict.fromkeys(("delay_spread_ns", "asd_deg", "zsd_deg"), 30),
}
"""In dB, or for spreads in percent."""
_ARRAYS = {
    1: {"bs": "4x4x2", "bs_ports": "1x1x2", "bs_spacing": [0.5, 0.5]},
    2: {"bs": "2x2x1", "bs_ports": "2x2x1", "bs_spacing": [0.5, 0.5]},
    3: {"bs": "8x1x2", "bs_ports": "1x1x2", "bs_spacing": [0.5, 0.8]},
}
_TILTS_DEG = {1: 12, 2: 0, 3: 10}
_PLOT = Path(__file__).parents[1] / "docs/results/clustered_channel.png"
_COST = """
import json, sys, time, resource, pcomimo
start_s = time.perf_counter()
pcomimo.channels(overrides={"layout.rings": 2, "network.mobiles_per_cell": int(sys.argv[1])})
print(json.dumps([time.perf_counter() - start_s, resource.getrusage(0).ru_maxrss / 2**20]))
"""


def reference(environment: str, array: int) -> dict[str, np.ndarray]:
    with open(Path(__file__).with_name("calibration.csv"), encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["metric"] in TOLERANCES]
    return {
        row["metric"]: np.array([float(row[f"p{percent}"]) for percent in PERCENTS])
        for row in rows
        if (row["environment"], row["array"]) == (environment, str(array))
    }


def _singular_values_db(links) -> dict[str, np.ndarray]:
    """The eigenvalues of H·Hᴴ over one resource block, less path loss and shadowing."""
    rows, geometry = [], links._links
    for mobile in links.mobiles:
        number, cell = mobile["mobile"], mobile["cell"]
        h = links.response(number, cell, 0, 15e3 * np.arange(12))[0].astype(complex)
        values = np.linalg.eigvalsh((h @ h.conj().swapaxes(1, 2)).mean(0))
        rows.append(10 * np.log10(values) + geometry.sight.loss_db[number, geometry.sites[cell]])
    least, most = np.transpose(rows)
    return {"prb_sv_largest_db": most, "prb_sv_smallest_db": least, "prb_sv_ratio_db": most - least}


def measured(environment: str, array: int, per_cell: int) -> dict[str, np.ndarray]:
    urban = environment != "rma"
    layout = {"environment": environment, "rings": 2, "tilt_deg": _TILTS_DEG[array]}
    layout |= (
        {"carrier_ghz": 6, "high_loss_fraction": 0.5}
        if urban
        else {"carrier_ghz": 4, "noise_figure_db": 7}
    )
    keys = {"layout": layout, "antennas": _ARRAYS[array] | {"ms": "1x1x2"}}
    links = pcomimo.channels(
        keys | {"channel.model": "tr38901", "network.mobiles_per_cell": per_cell}
    )
    figures = {name: np.array([row[name] for row in links.mobiles]) for name in links.mobiles[0]}
    return figures | (_singular_values_db(links) if array == 2 else {})


def gaps(environment: str, array: int, figures, percents=slice(None)) -> dict[str, float]:
    """The largest at any percentile."""
    found = {}
    for metric, theirs in reference(environment, array).items():
        ours = np.percentile(figures[metric], PERCENTS)
        away = ours - theirs if metric.endswith("_db") else 100 * (ours / theirs - 1)
        found[metric] = abs(away[percents]).max()
    return found


def _calibration() -> None:
    figure, grid = charts.panels(3, (2.3,) * 3, sharey=True)
    panels, looks, rows = dict(zip(TOLERANCES, grid.flat, strict=True)), {}, []
    for index, case in enumerate([("uma", 1), ("umi", 1), ("uma", 2), ("umi", 2), ("rma", 3)]):
        name, figures = "{}, array {}".format(*case), measured(*case, per_cell=150)
        look = looks[name] = {"color": charts.style(index)["color"]}
        for metric, theirs in reference(*case).items():
            panels[metric].plot(np.percentile(figures[metric], range(2, 99)), range(2, 99), **look)
            panels[metric].plot(theirs, PERCENTS, "o", markerfacecolor="white", **look)
            panels[metric].set(xlabel=metric, xscale="linear" if metric.endswith("_db") else "log")
        found = gaps(*case, figures)
        rows.append([name, *(f"{found[m]:.1f}" if m in found else "" for m in TOLERANCES)])
    print_table("The largest gap at any percentile, in dB or percent", ["", *TOLERANCES], rows)
    grid[1, 0].set_ylabel("Mobiles with at most this (%)")
    looks["3GPP"] = {"color": "0.3", "marker": "o", "markerfacecolor": "white", "linestyle": ""}
    charts.add_legend(figure, looks, overload=False)
    charts.save(figure, _PLOT)


def main() -> None:
    costs = {
        57 * per_cell: json.loads(
            subprocess.check_output([sys.executable, "-c", _COST, str(per_cell)], timeout=900)
        )
        for per_cell in (10, 100)
    }
    print_table(
        "Laying out 57 cells with 32 ports",
        ["Mobiles", "Seconds", "Over the first", "GiB"],
        (
            [n, f"{s:.1f}", f"{s / costs[570][0]:.1f}", f"{gib:.2f}"]
            for n, (s, gib) in costs.items()
        ),
    )
    _calibration()
