"""Plans of networks whose answer is planted."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pcomimo
from pcomimo.planning.answers import QUESTIONS
from pcomimo.planning.gains import ALL_TRAFFIC, Change, load_at, load_change, tail_ms
from pcomimo.studies.store import Store
from tests.pcomimo.inspection.test_report import Page
from tests.support import ROOT, printed, read_table

ODD = "<b>=1+1"


def on_gains(rows, names, **keys):
    Path("g.csv").write_text("\n".join(",".join(map(str, row)) for row in (names, *rows)))
    layout = {"model": "gains", "path": "g.csv", "sectors": 1}
    return {"layout": layout, "traffic.files_per_s": 8, "traffic.file_mbit": 1} | keys


def assert_sentences_follow_the_tables(plan, folder):
    """The advice is first. Each change that is clear in a table is told, and none other is."""
    html = Path(folder, "plan.html").read_text()
    assert len(plan["advice"]) == 3
    opening = Page(html[: html.index("<img")]).text
    assert all(sentence in opening for sentence in plan["advice"])
    assert QUESTIONS[0] not in opening
    verbs = {
        "gain": ("raises perceived", "lowers perceived"),
        "p95_change": ("lengthens the delay", "cuts the delay"),
    }
    for row, line in list(zip(plan["steps"], plan["answers"][QUESTIONS[0]], strict=True))[1:]:
        lines = [line.partition(". ")[0], *plan["advice"][1:2] * (row["step"] == plan["best_step"])]
        for name, (rise, fall) in verbs.items():
            least = max(row[f"{name}_ci95"], 0.01)
            for words in lines:
                assert (rise in words, fall in words) == (row[name] > least, row[name] < -least)


def test_a_site_that_nobody_disturbs_gains_nothing_from_the_others(private_ray):
    rows = [[-100, -102, ""], [-102, -100, ""], ["", "", -110]] * 2
    keys = on_gains(rows, ["Alder", "Birch", "Lonely"])
    found = pcomimo.plan("urban", overrides=keys, frames=4000, seeds=4, quick=True, out="plan")
    across = {row["site"]: row for row in read_table("plan/sites.csv") if row["step"] == "joint"}
    assert abs(float(across["Lonely"]["gain_from_other_sites"])) < 0.01
    assert float(across["Alder"]["gain"]) - float(across["Alder"]["gain_ci95"]) > 0.1
    assert (
        "No clear gain from other sites: Lonely." in Page(Path("plan/plan.html").read_text()).text
    )
    assert found["loads"][-1]["more_load"] > 0.1
    assert "first look" in found["cautions"][0]
    assert_sentences_follow_the_tables(found, "plan")
    assert not Path("plan/sites.geojson").exists()


def test_of_two_like_sites_the_throttled_one_is_upgraded_first(private_ray):
    pair = [[-100, -101], [-101, -100]] * 2
    rows = [[*row, "", ""] for row in pair] + [["", "", *row] for row in pair]
    links = {"Ample": {"capacity_mbps": 900}, "Throttled": {"capacity_mbps": 0.01}}
    keys = on_gains(rows, ["Ample", "A", "Throttled", "B"], **{"backhaul.sites": links})
    found = pcomimo.plan("urban", overrides=keys, frames=1500, quick=True, out="plan")
    first, second = found["upgrades"]
    assert found["advice"][2].startswith("Upgrade the link of Throttled first")
    assert_sentences_follow_the_tables(found, "plan")
    # Only the links' last runs meet drops on which nothing was chosen.
    seeds = [
        re.search(r"seed = (\d+)", path.read_text())[1] for path in Path("plan/runs").iterdir()
    ]
    assert sorted(seed for seed in seeds if int(seed) > 3) == sorted(["1001", "1002", "1003"] * 3)
    assert (first["site"], second["site"]) == ("Throttled", "Ample")
    assert first["multiplier"] >= second["multiplier"]
    assert first["network_gain_if_upgraded"] > 0.05 > abs(second["network_gain_if_upgraded"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"traffic.files_per_s": 0}, "There was no traffic"), ({"frames": 12}, "too short to tell")],
)
def test_with_nothing_to_go_on_it_claims_no_gain(keys, words, private_ray):
    keys = on_gains([[-100, -102], [-102, -100]], "ab", frames=200) | keys
    found = pcomimo.plan("urban", overrides=keys, quick=True, out="plan")
    assert all(words in found["answers"][question][0] for question in QUESTIONS)
    assert {row["gain"] for row in found["steps"] + found["sites"]} == {None}


def test_no_more_load_is_claimed_where_load_does_not_set_the_delay(private_ray):
    light = {"traffic.files_per_s": 10, "traffic.file_mbit": 0.001}
    keys = on_gains([[-100, -120], [-120, -100]], "ab") | light
    found = pcomimo.plan("urban", overrides=keys, frames=3000, quick=True)
    assert "no gain in load is claimed" in found["answers"][QUESTIONS[1]][0]
    assert {row["more_load"] for row in found["loads"]} == {None}


def test_an_interrupted_plan_goes_on_to_the_same_page_in_which_names_stay_text(
    private_ray, monkeypatch
):
    Path("t.csv").write_text(f"site,lat,lon\n{ODD},47.31,8.11\n=2+2,47.31,8.113\n")
    settings = {
        "layout.model": "sites",
        "layout.path": "t.csv",
        "layout.sectors": 1,
        "network.mobiles_per_cell": 2,
    }
    settings |= {
        "traffic.files_per_s": 60,
        "traffic.file_mbit": 0.1,
        "antennas.bs": "4x2x2",
        "antennas.bs_ports": "1x2x2",
    }
    command = [
        "plan",
        "dense-urban",
        "--quick",
        "--frames",
        120,
        "--seeds",
        2,
        *(w for k, v in settings.items() for w in ("--set", f"{k}={v}")),
    ]
    assert "Listening" in printed(*command, "--out", "whole")

    shutil.copytree("whole", "part")
    for path in [
        *sorted(Path("part/runs").iterdir())[::3],
        *Path("part").glob("*.csv"),
        Path("part/plan.json"),
    ]:
        path.unlink()
    kept, keep = [], Store.keep
    monkeypatch.setattr(Store, "keep", lambda *arguments: kept.append(keep(*arguments)))
    printed(*command, "--out", "part")
    assert len(kept) == (len(list(Path("whole/runs").iterdir())) + 2) // 3
    for name in ("plan.json", "sites.csv", "plan.toml"):
        assert Path("part", name).read_text() == Path("whole", name).read_text()

    page = Page(Path("part/plan.html").read_text())
    assert ODD in page.text
    assert not {"b", "script", "link"} & page.tags
    assert [source[:5] for source in page.sources] == ["data:"] * 2
    assert {row["site"] for row in read_table("part/sites.csv")} == {ODD, "'=2+2"}
    first, _ = json.loads(Path("part/sites.geojson").read_text())["features"]
    assert (first["properties"]["site"], first["geometry"]["coordinates"]) == (ODD, [8.11, 47.31])

    Path("part/plan.toml").write_text("format = 9\n")
    with pytest.raises(pcomimo.InputError, match="has format 9"):
        printed(*command, "--out", "part")


def test_a_link_that_matters_to_one_site_of_many_is_a_clear_gain(private_ray):
    quiet = [[""] * 2 + [-80 if k == site else "" for k in range(13)] for site in range(13)]
    pair = [[-112, -113] + [""] * 13, [-113, -112] + [""] * 13]
    links = {"backhaul.sites.A": {"capacity_mbps": 0.01}, "traffic.model": "full-buffer"}
    keys = on_gains(pair + quiet * 2, "ABCDEFGIJKLMNOP", **links)
    found = pcomimo.plan("urban", overrides=keys, frames=400, quick=True)
    (link,) = found["upgrades"]
    assert link["site_gain_if_upgraded"] > 5 * link["network_gain_if_upgraded"] > 0
    assert link["served_sites"] == 2
    assert found["advice"][2].startswith("Upgrade the link of A first")


def test_a_plan_with_other_names_or_more_seeds_gives_a_fresh_folders_figures(private_ray):
    shutil.copytree(ROOT / "tests/data/field/plan", ".", dirs_exist_ok=True)

    def plan(table, seeds=2, **options):
        keys = {"layout.path": table, "traffic.model": "full-buffer"}
        return pcomimo.plan(
            "three.toml", overrides=keys, frames=150, seeds=seeds, quick=True, **options
        )

    first, swapped = plan("sites.csv", out="plan"), plan("swapped.csv", out="plan")
    assert swapped == plan("swapped.csv")
    assert swapped["steps"] != first["steps"]
    renamed = plan("renamed.csv", out="plan")
    assert {row["site"] for row in renamed["sites"]} == {"A", "Yew", "Zed"}
    assert renamed["steps"] == first["steps"]

    assert f"--seeds {2 + first['more_seeds']}. The runs made so far" in first["cautions"][-1]
    before = len(list(Path("plan/runs").iterdir()))
    plan("sites.csv", seeds=3, out="plan")
    # One more of each step, of all links upgraded, and of the fresh pair.
    assert len(list(Path("plan/runs").iterdir())) - before == 4 + 1 + 2


def test_the_seeds_that_a_plan_asks_for_settle_a_change_four_times_in_five():
    mean, deviation = 0.1, 0.15
    seeds = 3 + Change(mean, stats.t.ppf(0.975, 2) * deviation / 3**0.5).more_seeds(3)
    drops = np.random.default_rng(0).normal(mean, deviation, (4000, seeds))
    assert np.mean(stats.ttest_1samp(drops, 0, axis=1).pvalue < 0.05) == pytest.approx(
        0.81, abs=0.04
    )
    assert Change(0.1, 0.05).more_seeds(3) == Change(0.001, 0.02).more_seeds(3) == 0


def packets(delivered, p95_ms, waiting=0, oldest_ms=None, dropped=0):
    """A summary of one mobile, whose delivered packets' delays are spread evenly."""
    counts = {"arrived": delivered + waiting + dropped, "delivered": delivered, "dropped": dropped}
    figures = {
        "packets": counts,
        "offered_mbps": 1,
        "waiting_packets": waiting,
        "oldest_waiting_ms": oldest_ms,
        "packet_delay_ms": {"p95": p95_ms},
        "packet_delay_percentiles": [[p, p95_ms * p / 95] for p in (1, 50, 95, 100)],
    }
    return {"network": figures, "mobiles": [figures]}


def test_waiting_and_dropped_packets_count_against_a_load():
    def more_load(loaded):
        by_load = {1: [packets(100, 50)] * 2, 1.5: [loaded] * 2}
        change, at_least = load_change(by_load, [packets(100, 100)] * 2, ALL_TRAFFIC)
        return change.mean, at_least

    assert more_load(packets(150, 80, waiting=2, oldest_ms=30)) == (0.5, True)
    assert more_load(packets(10, 80, waiting=150, oldest_ms=90)) == (0, False)
    assert more_load(packets(120, 80, dropped=30)) == (0, False)
    assert 0 < more_load(packets(120, 80, waiting=30, oldest_ms=900))[0] < 0.2
    delays_ms = [*np.linspace(0, 80 / 0.95, 120), *np.arange(30, 901, 30)]
    found_ms = tail_ms(packets(120, 80, waiting=30, oldest_ms=900), ALL_TRAFFIC)
    assert found_ms == pytest.approx(np.percentile(delays_ms, 95), rel=0.01)


def test_a_plan_of_one_site_with_reports_says_so_in_the_singular(private_ray):
    keys = {"layout.rings": 0, "layout.sectors": 1, "network.mobiles_per_cell": 2}
    keys |= {"antennas": {"bs": "2x2x2", "bs_ports": "1x2x2"}, "csi.source": "report"}
    keys |= {"traffic.model": "full-buffer"}
    pcomimo.plan("dense-urban", overrides=keys, frames=130, seeds=2, quick=True, out="plan")
    text = Page(Path("plan/plan.html").read_text()).text
    assert "TDD as DDDSU, reports every 5 ms" in text
    assert "No step is clearly better than independent cells" in text
    assert not re.search(r"Soundings|\b1 (site|drop|cell|link)s", text)


def test_the_load_at_a_tail_is_read_off_its_curve():
    loads, tails_ms = (1, 1.5, 2), (50, 100, 400)
    found = [load_at(own_ms, loads, tails_ms) for own_ms in (50, 100, 200, 900, 50 / 2**0.5)]
    assert found == pytest.approx([1, 1.5, 1.75, 2, 0.75])


def test_a_plan_needs_sites():
    with pytest.raises(pcomimo.InputError, match="a plan needs sites"):
        pcomimo.plan("paper", out="plan")
    assert not Path("plan").exists()
