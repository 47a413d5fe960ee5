"""Plans of networks whose answer is planted."""

import json
import shutil
from pathlib import Path

import pytest

import pcomimo
from pcomimo.planning.answers import QUESTIONS
from pcomimo.planning.gains import load_at
from pcomimo.studies.store import Store
from tests.pcomimo.inspection.test_report import Page
from tests.support import printed, read_table

ODD = "<b>=1+1"


def on_gains(rows, names, **keys):
    Path("g.csv").write_text("\n".join(",".join(map(str, row)) for row in (names, *rows)))
    layout = {"model": "gains", "path": "g.csv", "sectors": 1}
    return {"layout": layout, "traffic.files_per_s": 8, "traffic.file_mbit": 1} | keys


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
    assert not Path("plan/sites.geojson").exists()


def test_of_two_like_sites_the_throttled_one_is_upgraded_first(private_ray):
    pair = [[-100, -101], [-101, -100]] * 2
    rows = [[*row, "", ""] for row in pair] + [["", "", *row] for row in pair]
    links = {"Ample": {"capacity_mbps": 900}, "Throttled": {"capacity_mbps": 0.01}}
    keys = on_gains(rows, ["Ample", "A", "Throttled", "B"], **{"backhaul.sites": links})
    first, second = pcomimo.plan("urban", overrides=keys, frames=1500, quick=True)["upgrades"]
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


def test_the_load_at_a_tail_is_read_off_its_curve():
    loads, tails_ms = (1, 1.5, 2), (50, 100, 400)
    found = [load_at(tail_ms, loads, tails_ms) for tail_ms in (50, 100, 200, 900, 50 / 2**0.5)]
    assert found == pytest.approx([1, 1.5, 1.75, 2, 0.75])


def test_a_plan_needs_sites():
    with pytest.raises(pcomimo.InputError, match="a plan needs sites"):
        pcomimo.plan("paper", out="plan")
    assert not Path("plan").exists()
