"""`pcomimo compare`, against the same runs done one by one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import pcomimo
from pcomimo.cli.app import app
from pcomimo.studies.table import readable
from tests.ofdm.support import FULL, SITE, run
from tests.support import ROOT, read_table, run_local


def compare(*arguments):
    options = "--frames", "2000", "--seeds", "3", "--out", "table"
    return CliRunner().invoke(app, ["compare", *arguments, *options], catch_exceptions=False).output


def delays_ms(policy, **keys):
    runs = (run_local({"phy": keys}, policy=policy, frames=2000, seed=s) for s in (1, 2, 3))
    return np.array([np.mean([cell["delay_ms"] for cell in own["cells"]]) for own in runs])


def test_rows_are_paired_seed_by_seed(private_ray):
    printed = compare("--policy", "olla,adaptive", "--scheme", "pco", "--scheme", "full")
    rows = read_table("table/results.csv")
    names = [(row["control.policy"], row["phy.scheme"]) for row in rows]
    assert names == [("olla", "pco"), ("olla", "full"), ("adaptive", "")]
    first = delays_ms("olla")
    for row, own in zip(
        rows[1:], (delays_ms("olla", scheme="full"), delays_ms("adaptive")), strict=True
    ):
        test = stats.ttest_1samp(own / first - 1, 0).confidence_interval()
        change, half_width = (test.high + test.low) / 2, (test.high - test.low) / 2
        assert float(row["delay_ms"]) == pytest.approx(own.mean())
        assert float(row["delay_change"]) == pytest.approx(change)
        assert float(row["delay_change_ci95"]) == pytest.approx(half_width)
        assert f"{change:+.1%} ± {half_width:.1%}" in printed


def test_a_plugin_is_run_again_only_when_it_has_changed(private_ray):
    file = Path(shutil.copy(ROOT / "examples/backoff_policy.py", "mine.py"))
    arguments = "--policy", "learned,mine.py:BackoffPolicy"
    assert "0 runs are done, 6 to do" in compare(*arguments)
    assert "6 runs are done, 0 to do" in compare(*arguments)
    file.write_text(file.read_text().replace("return powers", "return -1 - powers"))
    with pytest.raises(pcomimo.RunError, match=r"mine.py:BackoffPolicy, cell 0, frame 0: powers"):
        compare(*arguments)
    assert [bool(row["error"]) for row in read_table("table/results.csv")] == [False, True]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--policy", "learned,adaptiv"], "did you mean adaptive"),
        (["--scheme", "pco,unidirectional", "--set", "network.cells=3"], "needs 2 cells"),
        (["--scheme", "full", "--set", "phy.scheme=pco"], "is also varied"),
    ],
)
def test_a_wrong_row_is_refused_before_any_run(arguments, words):
    with pytest.raises(pcomimo.InputError, match=words):
        compare(*arguments)
    assert not Path("table").exists()


def test_full_buffers_are_also_compared_by_their_weak_mobiles(private_ray):
    Path("own.py").write_text(
        "from bs_agent.ofdm.plugin import Listening\nclass Own(Listening): pass"
    )
    keys = {key: value for key, value in (SITE | FULL).items() if key != "control.policy"}
    policies = ["independent", "own.py:Own"]
    rows = pcomimo.compare("dense-urban", overrides=keys, policy=policies, frames=25, seeds=2)
    alone, own = (
        np.array(
            [
                [m["goodput_mbps"] for m in run(keys, 25, policy=p, seed=s)["mobiles"]]
                for s in (1, 2)
            ]
        )
        for p in policies
    )
    header, (_, entries), _ = readable(rows)
    for name, heading, figure in (
        ("mobile_p5", "Mobile at 5%", lambda mbps: np.percentile(mbps, 5, axis=1)),
        ("mobile_geometric_mean", "Geometric mean", lambda mbps: stats.gmean(mbps, axis=1)),
    ):
        changes = figure(own) / figure(alone) - 1
        half_width = stats.t.ppf(0.975, 1) * stats.sem(changes)
        assert rows[1][f"{name}_mbps"] == pytest.approx(figure(own).mean())
        assert f"{changes.mean():+.1%} ± {half_width:.1%}" in entries[header.index(heading)]
    assert entries[0] == "own.py:Own"
