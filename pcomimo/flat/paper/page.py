"""The page that shows a reproduction: its figures, its verdicts and their measurements."""

from collections.abc import Iterable, Mapping, Sequence

from pcomimo.flat.paper.claims import RULES, Verdict
from pcomimo.flat.paper.experiments import FULL, READINGS, SLOPE_SNRS_DB, Effort
from pcomimo.flat.paper.figures import DOF_HEADER, TITLES
from pcomimo.studies.estimates import Row
from pcomimo.system.files import cell_text
from pcomimo.version import __version__

Verdicts = Mapping[str, Mapping[str, Verdict]]
"""[claim][reading]."""


def in_words(verdict: Verdict) -> str:
    return "holds" if verdict.holds else "does not hold"


def _table(header: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def page(effort: Effort, dof: Sequence[Row], verdicts: Verdicts) -> str:
    first_reading, *_ = READINGS
    low_db, high_db = SLOPE_SNRS_DB
    seeds = f"A point has {effort.seeds} seed{'s' * (effort.seeds > 1)}"
    if effort.main_seeds > effort.seeds:
        seeds += f", or {effort.main_seeds} for delay against SNR with {first_reading}"
    parts = [
        "# The paper, reproduced",
        f"Written by `pcomimo reproduce` {__version__}, with {effort.frames:,} frames a point. "
        + "**These runs are too short to quote, or to judge a claim by.** "
        * (effort.frames < FULL.frames)
        + f"{seeds}. Where it has several, its bar is the 95% confidence interval. "
        + "B1 to B4 are the paper's baselines. An overloaded point drops over 5% of its traffic, "
        "so that its delay reflects the buffer's size. Under `mismatch`, more blocks are lost to "
        "wrong states than the outer loop's 10% target allows, so `olla` and `max-weight` back off "
        "too far, and are no fair baselines there.",
        "## Claims",
        _table(
            ["Claim", *READINGS],
            ([claim, *map(in_words, found.values())] for claim, found in verdicts.items()),
        ),
        f"Rows marked (Ours) are not the paper's claims. {RULES} "
        "[The measurements](#measurements) are below, and in [claims.csv](claims.csv).",
        "## Degrees of freedom",
        f"The slope is of the sum rate from {low_db} to {high_db} dB with perfect CSIT, in "
        "bit/s/Hz for each doubling of the SNR ([CSV](dof.csv), [PNG](dof.png)).",
        _table(DOF_HEADER, (map(cell_text, row.values()) for row in dof)),
        "## Plots",
        *(f"![{title}]({name}.png)\n\n[{name}.csv]({name}.csv)" for name, title in TITLES.items()),
        "## Measurements",
    ]
    for reading in READINGS:
        rows = (
            [claim, in_words(found[reading]), found[reading].measured]
            for claim, found in verdicts.items()
        )
        parts += [f"### With {reading}", _table(["Claim", "Verdict", "Measured"], rows)]
    return "\n\n".join(parts) + "\n"
