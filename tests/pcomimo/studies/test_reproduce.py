"""The paper's figures at a small size, and the rules that judge its claims."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.image import imread

from pcomimo import InputError
from pcomimo.flat.paper.claims import CLAIMS, beats, falls, settles
from pcomimo.flat.paper.convergence import trace_learning
from pcomimo.flat.paper.experiments import QUICK, READINGS
from pcomimo.flat.paper.figures import TITLES
from pcomimo.flat.paper.reproduce import reproduce_into
from pcomimo.reading import load_scenario
from tests.support import ROOT, read_log, read_table, run_local

SMALLEST = replace(
    QUICK,
    frames=2000,
    early_seeds=2,
    snrs_db=(0, 12),
    backhauls_mbps=(10, 40),
    optimum_snrs_db=(0,),
    solver={"control.queue_levels": 9, "control.power_levels": 3, "control.error_samples": 16},
)


def test_every_figure_and_verdict_is_made_from_runs(private_ray):
    reproduce_into(Path("out"), SMALLEST, None)
    for name in ("dof", *TITLES):
        assert imread(f"out/{name}.png").std() > 0
        assert read_table(f"out/{name}.csv")
    for row in read_table("out/dof.csv"):
        assert float(row["measured_slope"]) == pytest.approx(int(row["theorem_dof"]), abs=0.01)

    points = {
        (row["reading"], row["scheme"], row["budget_mbps"]): row
        for row in read_table("out/delay_vs_backhaul.csv")
    }
    keys = {"channel.error_variance": 0.15, "traffic.packets_per_s": 7, "backhaul.budget_mbps": 10}
    cells = run_local(keys | {"phy.scheme": "full"}, policy="channel-aware", frames=2000)["cells"]
    point = points["v = 0.15", "B3 full", "10"]
    assert float(point["delay_ms"]) == pytest.approx(sum(cell["delay_ms"] for cell in cells) / 2)
    assert point["overloaded"] == "true"

    claims = read_table("out/claims.csv")
    assert len(claims) == len(CLAIMS) * len(READINGS)
    assert {row["verdict"] for row in claims} == {"holds", "does not hold"}
    assert "too short to quote" in Path("out/README.md").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="from longer runs"):
        reproduce_into(Path("out"), replace(SMALLEST, frames=1800), None)


def test_watching_a_station_does_not_change_what_it_learns():
    rows = trace_learning(load_scenario({"frames": 3000}))
    run_local({"frames": 3000}, out="run")
    final = read_log("run", "bs-0")[-2]["potential"]
    assert [row["potential"] for row in rows[-4:]] == [final[level] for level in (16, 24, 32, 40)]
    assert 0 < rows[0]["common_power"] < rows[3]["common_power"]


def curves(**delays_ms):
    return {
        name: {x: {"delay_ms": delay, "drop_fraction": 0.5} for x, delay in enumerate(delays)}
        for name, delays in delays_ms.items()
    }


def test_a_scheme_must_win_at_every_point_in_range():
    data = curves(a=[100, 50, 30], b=[105, None, 29], c=[200, 60, 40])
    assert beats(data, "dB", "a", ["c"], by=0.1).holds
    assert beats(data, "dB", "a", ["b", "c"], up_to=1).holds
    assert not beats(data, "dB", "a", ["b"], by=0.1, up_to=1).holds
    assert beats(data, "dB", "a", ["b", "c"]) == (
        False,
        "True in 5 of 6 comparisons. The worst is at 2 dB: "
        "30 ms (50.0%) against 29 ms (50.0%) for b.",
    )


def test_a_delay_falls_if_it_ends_lower_and_never_rises_beyond_noise():
    data = curves(noisy=[None, 100, 101], flat=[9, 9, 9], dips=[100, 50, 60], starves=[9, 8, None])
    assert [falls(data, "dB", [name]).holds for name in data] == [True, False, False, False]


@pytest.mark.parametrize(("early_power", "holds"), [(1.7, True), (1.5, False), (math.pi, False)])
def test_convergence_needs_both_v_and_the_power(early_power, holds):
    learning = [
        {"frame": 1500, "potential": 95, "common_power": early_power},
        {"frame": 9000, "potential": 100, "common_power": 2},
    ]
    assert settles(learning).holds == holds


def test_the_published_page_has_todays_claims_from_full_runs():
    published = read_table(ROOT / "docs/results/flat/paper/claims.csv")
    assert [row["claim"] for row in published[:: len(READINGS)]] == list(CLAIMS)
    assert "with 1,000,000 frames a point" in (
        ROOT / "docs/results/flat/paper/README.md"
    ).read_text("utf-8")
