"""Settings in which a controller does badly, each beside one that does not."""

from collections.abc import Iterator
from concurrent.futures import Executor
from statistics import mean

from benchmarks.long_runs import run_all, workers
from benchmarks.tables import print_table

FULL_BUFFER = {"traffic.model": "full-buffer", "frames": 200_000}
UNEQUAL = FULL_BUFFER | {"channel.gain_db": [[30, -100], [-100, -10]]}
FAST = {"channel.error": "aged", "channel.doppler_hz": 50, "frames": 200_000}
CASES = {
    "Full buffers, gains of 30 and −10 dB": (UNEQUAL, ("adaptive", "olla")),
    "50 Hz Doppler": (FAST, ("max-weight", "olla", "learned")),
    "Full buffers at 30 dB": (FULL_BUFFER | {"power.budget_db": 30}, ("learned", "olla")),
    "Full buffers at 60 dB": (FULL_BUFFER | {"power.budget_db": 60}, ("learned", "olla")),
}


def _rows(pool: Executor) -> Iterator[list[str]]:
    for name, (keys, policies) in CASES.items():
        settings = [keys | {"control.policy": policy} for policy in policies]
        for policy, cells in zip(policies, run_all(pool, settings), strict=True):
            goodputs = [cell["goodput_mbps"] for cell in cells]
            starved = f"{sum(cell['starved'] for cell in cells)} of {len(cells)}"
            yield [name, f"`{policy}`", f"{mean(goodputs):.1f}", f"{min(goodputs):.1f}", starved]


def main() -> None:
    header = ["Setting", "Policy", "Goodput, Mbit/s", "Least of any cell", "Cells starved"]
    with workers() as pool:
        print_table("Changes to point A, over four seeds", header, _rows(pool))
