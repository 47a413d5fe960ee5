"""The halls against 3GPP's calibrations: R1-165974 for the office, and R1-1909704 for factories."""

from collections.abc import Iterator

import numpy as np

from benchmarks.calibration import over_drops
from benchmarks.tables import print_table

OFFICE_PERCENTS, FACTORY_PERCENTS = (5, 50, 95), (10, 50, 90)
GAINS_DB = {
    ("inh", 6): (-71.1, -59.3, -45.0),
    ("inh", 30): (-85.0, -73.3, -59.1),
    ("inh", 70): (-92.4, -80.7, -66.4),
    ("inf-sl", 3.5): (-66.4, -60.5, -51.8),
    ("inf-sl", 28): (-83.7, -77.7, -69.1),
    ("inf-dl", 3.5): (-81.7, -73.1, -60.3),
    ("inf-dl", 28): (-100.0, -91.3, -78.5),
    ("inf-sh", 3.5): (-74.3, -69.0, -62.2),
    ("inf-sh", 28): (-91.7, -86.2, -79.4),
    ("inf-dh", 3.5): (-68.8, -64.4, -59.3),
    ("inf-dh", 28): (-86.9, -82.3, -76.9),
}
"""By environment and GHz."""
RATIOS_DB = {
    ("inh", 6): ("sir_db", {5: -4.4, 50: 3.0, 95: 17.9}),
    ("inf-sl", 3.5): ("sinr_db", {50: 2.1}),
    ("inf-dl", 3.5): ("sinr_db", {50: 5.3}),
    ("inf-sh", 3.5): ("sinr_db", {50: 0.0}),
    ("inf-dh", 3.5): ("sinr_db", {50: 0.0}),
}
SPREADS = {
    "inf-sl": (174, 29, 16),
    "inf-dl": (171, 39, 17),
    "inf-sh": (222, 28, 16),
    "inf-dh": (141, 38, 17),
}
"""The medians of the serving links at 3.5 GHz, as `_SPREAD_NAMES` has them."""
_SPREAD_NAMES = {"delay_spread_ns": "Delay spread, ns", "asd_deg": "ASD, °", "zsd_deg": "ZSD, °"}


def measured(environment: str, ghz: float, drops: int, **more: object) -> dict[str, np.ndarray]:
    """Each figure of 100 mobiles a cell. The defaults of a hall are the calibrations' own."""
    sectors = 3 if environment == "inh" else 1
    keys = more | {
        "layout": {"environment": environment, "carrier_ghz": ghz, "sectors": sectors},
        "network": {"bandwidth_mhz": 100, "mobiles_per_cell": 100, "frame_ms": 0.5},
    }
    return over_drops(keys, drops)


def gaps_db(environment: str, ghz: float, drops: int) -> tuple[np.ndarray, np.ndarray]:
    """Ours less 3GPP's: of the coupling gain, and of the ratio where that is known."""
    found = measured(environment, ghz, drops)
    percents = OFFICE_PERCENTS if environment == "inh" else FACTORY_PERCENTS
    gains = np.percentile(found["coupling_gain_db"], percents) - GAINS_DB[environment, ghz]
    name, theirs = RATIOS_DB.get((environment, ghz), ("sir_db", {}))
    return gains, np.percentile(found[name], [*theirs]) - [*theirs.values()]


def _spread_rows() -> Iterator[list[str]]:
    for environment, theirs in SPREADS.items():
        found = measured(environment, 3.5, 4, radio={"model": "ofdm"})
        ours = (np.median(found[name].astype(float)) for name in _SPREAD_NAMES)
        yield [environment, *(f"{a:.0f} / {b}" for a, b in zip(ours, theirs, strict=True))]


def main() -> None:
    rows = [
        [*map(str, case), *(", ".join(f"{db:+.1f}" for db in own) for own in gaps_db(*case, 20))]
        for case in GAINS_DB
    ]
    print_table("Ours less 3GPP's, in dB", ["", "GHz", "Coupling gain", "SIR or SINR"], rows)
    print_table("Medians: ours / 3GPP's", ["", *_SPREAD_NAMES.values()], list(_spread_rows()))
