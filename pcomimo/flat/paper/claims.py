"""Each claim of the paper's simulation section, as a rule on our measurements.

The paper gives its claims in words. These are the numbers that stand for them here.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from pcomimo.display.formatting import number, percent
from pcomimo.flat.paper.experiments import (
    ADAPTIVE,
    BASELINES,
    BEST_FULL,
    CHANNEL_AWARE,
    COORDINATED,
    EARLY_FRAME,
    FAIR,
    FULL_COOPERATION,
    MANY_CELLS,
    OPTIMUM,
    PROPOSED,
    SCHEMES,
)
from pcomimo.flat.paper.findings import ByScheme, Findings
from pcomimo.studies.estimates import Row

NOISE = 0.02
SIGNIFICANT = 0.1
CLOSE = 0.2
SAME_ORDER = 3
SMALL_BACKHAUL_MBPS = 10
RULES = (
    "A scheme beats another if its mean delay is lower at every point, and significantly if by at "
    f"least {SIGNIFICANT:.0%}. Delay falls if it ends lower than it starts, and no step raises it "
    f"by over {NOISE:.0%}. Small backhaul is up to {SMALL_BACKHAUL_MBPS} Mbit/s. Close is within "
    f"{CLOSE:.0%}. Times are of the same order within a factor of {SAME_ORDER}, and much lower "
    "beyond it. Each delay is followed by the share dropped."
)


class Verdict(NamedTuple):
    holds: bool
    measured: str


def _delay_ms(row: Row) -> float:
    """A queue that admits nothing never empties."""
    return math.inf if row["delay_ms"] is None else float(row["delay_ms"])


def _said(row: Row) -> str:
    return f"{number(row['delay_ms'])} ms ({percent(row['drop_fraction'])})"


def beats(
    data: ByScheme,
    unit: str,
    winner: str,
    losers: Iterable[str],
    by: float = 0,
    up_to: float = math.inf,
) -> Verdict:
    """A negative `by` lets the winner be that much behind."""
    cases = [
        (_delay_ms(row) / _delay_ms(data[loser][x]), x, loser)
        for loser in losers
        for x, row in data[winner].items()
        if x <= up_to
    ]
    wins = sum(ratio < 1 - by for ratio, _, _ in cases)
    _, x, loser = max(cases)
    return Verdict(
        wins == len(cases),
        f"True in {wins} of {len(cases)} comparisons. The worst is at {x} {unit}: "
        f"{_said(data[winner][x])} against {_said(data[loser][x])} for {loser}.",
    )


def falls(data: ByScheme, unit: str, schemes: Iterable[str]) -> Verdict:
    steps, falling = [], []
    for scheme in schemes:
        delays = {x: _delay_ms(row) for x, row in sorted(data[scheme].items())}
        own = [(delays[after] / delays[x], scheme, x, after) for x, after in pairwise(delays)]
        falling.append(max(own)[0] <= 1 + NOISE and delays[max(delays)] < delays[min(delays)])
        steps += own
    _, scheme, x, after = max(steps)
    return Verdict(
        all(falling),
        f"True of {sum(falling)} of {len(falling)} schemes. The worst step is {scheme} from {x} to "
        f"{after} {unit}: {_said(data[scheme][x])} to {_said(data[scheme][after])}.",
    )


def _independent(rows: dict[Any, Row]) -> Verdict:
    low, high = (pick(rows.values(), key=_delay_ms) for pick in (min, max))
    holds = _delay_ms(high) <= (1 + NOISE) * _delay_ms(low)
    return Verdict(holds, f"From {_said(low)} to {_said(high)} over {len(rows)} budgets.")


def settles(learning: list[Row]) -> Verdict:
    last_frame, gaps = learning[-1]["frame"], []
    for name in ("potential", "common_power"):
        early, final = (
            [row[name] for row in learning if row["frame"] == frame]
            for frame in (EARLY_FRAME, last_frame)
        )
        moved = max(abs(a - b) for a, b in zip(early, final, strict=True))
        gaps.append(moved / max(final) if max(final) else math.inf if moved else 0)
    return Verdict(
        max(gaps) <= CLOSE,
        f"From frame {EARLY_FRAME:,} to {last_frame:,}, V moves by up to {gaps[0]:.0%} of its "
        f"largest final value, and the power by {gaps[1]:.0%}.",
    )


def _early_delay(found: Findings) -> Verdict:
    early, final = (found.convergence[PROPOSED][span] for span in ("early", "final"))
    return Verdict(
        abs(early["delay_ms"] / final["delay_ms"] - 1) <= CLOSE,
        f"{_said(early)} over the 500 frames around it, from empty queues, against "
        f"{_said(final)} in the long run.",
    )


def _same_order(found: Findings) -> Verdict:
    own_us = found.optimum[PROPOSED][0]["frame_us"]
    ratios = [own_us / found.optimum[name][0]["frame_us"] for name in BASELINES]
    learned, aware = (found.cells[name][MANY_CELLS] for name in (PROPOSED, CHANNEL_AWARE))
    many = learned["frame_us"] / aware["frame_us"]
    return Verdict(
        all(1 / SAME_ORDER <= ratio <= SAME_ORDER for ratio in [*ratios, many]),
        f"A frame takes {min(ratios):.1f} to {max(ratios):.1f} times the baselines' with 2 cells, "
        f"and {many:.1f} times B4's with {MANY_CELLS}.",
    )


def _cheaper_than_optimum(found: Findings) -> Verdict:
    own, optimum = (found.optimum[name][0] for name in (PROPOSED, OPTIMUM))
    return Verdict(
        optimum["frame_us"] + optimum["solve_us"] > SAME_ORDER * own["frame_us"],
        f"{own['frame_us']:.1f} µs a frame, against {optimum['frame_us']:.1f} to play the optimum "
        f"and {optimum['solve_us']:.1f} to solve for it, spread over the run.",
    )


_DB, _MBPS = "dB", "Mbit/s"
Rule = Callable[[Findings], Verdict]

CLAIMS: dict[str, Rule] = {
    "Every scheme's delay falls with SNR": lambda f: falls(f.snr, _DB, [PROPOSED, *BASELINES]),
    "With medium backhaul, B3 beats B1": lambda f: beats(
        f.snr, _DB, FULL_COOPERATION, [COORDINATED]
    ),
    "With medium backhaul, B4 beats B3": lambda f: beats(
        f.snr, _DB, CHANNEL_AWARE, [FULL_COOPERATION]
    ),
    "Over SNR, the proposed scheme beats B4": lambda f: beats(
        f.snr, _DB, PROPOSED, [CHANNEL_AWARE]
    ),
    "Over SNR, it beats B1 to B4 significantly": lambda f: beats(
        f.snr, _DB, PROPOSED, BASELINES, SIGNIFICANT
    ),
    "Delay falls with backhaul, but for B1": lambda f: falls(
        f.backhaul, _MBPS, [name for name in (PROPOSED, *BASELINES) if name != COORDINATED]
    ),
    "B1's delay does not depend on the backhaul": lambda f: _independent(f.backhaul[COORDINATED]),
    "With small backhaul, B1 beats B3": lambda f: beats(
        f.backhaul, _MBPS, COORDINATED, [FULL_COOPERATION], up_to=SMALL_BACKHAUL_MBPS
    ),
    "With small backhaul, B4 beats B1": lambda f: beats(
        f.backhaul, _MBPS, CHANNEL_AWARE, [COORDINATED], up_to=SMALL_BACKHAUL_MBPS
    ),
    "Over backhaul, the proposed scheme beats B4": lambda f: beats(
        f.backhaul, _MBPS, PROPOSED, [CHANNEL_AWARE]
    ),
    "Over backhaul, it beats B1 to B4 significantly": lambda f: beats(
        f.backhaul, _MBPS, PROPOSED, BASELINES, SIGNIFICANT
    ),
    "V and the power converge fast: close by frame 1,500": lambda f: settles(f.learning),
    "The delay at frame 1,500 is close to the final one": _early_delay,
    "Its complexity is of the same order as the baselines'": _same_order,
    "Its complexity is much lower than the optimum's": _cheaper_than_optimum,
    "(Ours) Its delay is close to the optimum's": lambda f: beats(
        f.optimum, _DB, PROPOSED, [OPTIMUM], -CLOSE
    ),
    "(Ours) Over SNR, it beats olla and max-weight on its own split": lambda f: beats(
        f.snr, _DB, PROPOSED, FAIR
    ),
    "(Ours) Over backhaul, it beats olla and max-weight on its own split": lambda f: beats(
        f.backhaul, _MBPS, PROPOSED, FAIR
    ),
    "(Ours) Over SNR, it beats max-weight with full cooperation": lambda f: beats(
        f.snr, _DB, PROPOSED, [BEST_FULL]
    ),
    "(Ours) Over SNR, adaptive beats every other scheme": lambda f: beats(
        f.snr, _DB, ADAPTIVE, [*SCHEMES, BEST_FULL]
    ),
    "(Ours) Over backhaul, adaptive beats every other scheme": lambda f: beats(
        f.backhaul, _MBPS, ADAPTIVE, [*SCHEMES, BEST_FULL]
    ),
}
