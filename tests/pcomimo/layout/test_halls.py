"""Offices and factories: their gains against closed forms and 3GPP, and a user's own hall."""

import re
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest

import pcomimo
from benchmarks.hall_calibration import GAINS_DB, gaps_db
from pco_core.environments import ENVIRONMENTS
from pcomimo import InputError
from pcomimo.layout.building import build_geometry
from pcomimo.reading import load_scenario
from pcomimo.runs.runner import checked_inputs
from tests.pcomimo.inspection.test_report import Page
from tests.pcomimo.layout.support import Read
from tests.support import ROOT, printed, read_table, run_local

EXAMPLE = ROOT / "examples/factory.toml"
HEADS = "head,x,y,height\nA,5,5,3\nB,8,5,2.5\nC,25,15,3\n"
ROOM = {"scenario": "office", "hall_m": [30, 20, 3]}
RADIOS = pytest.mark.parametrize("radio", ["flat", "ofdm"])


@pytest.mark.parametrize(("environment", "ghz"), GAINS_DB)
def test_gains_and_ratios_match_the_calibration(environment, ghz):
    gains_db, ratios_db = gaps_db(environment, ghz, 3)
    if environment == "inf-dl":
        assert gains_db == pytest.approx([-0.7, -1.4, -3.1], abs=0.5)  # Its known gap.
    else:
        assert abs(gains_db).max() < (1 if environment == "inh" else 1.5)
    assert abs(ratios_db).max(initial=0) < (1 if environment == "inh" else 1.5)


@pytest.mark.parametrize(
    ("environment", "clear_db", "blocked_db"),
    [
        ("inh", 32.4 + 34.6 + 20, 17.3 + 76.6 + 24.9),
        ("inf-sl", 31.84 + 43 + 19, 33 + 51 + 20),
        ("inf-dl", 31.84 + 43 + 19, 18.6 + 71.4 + 20),
        ("inf-sh", 31.84 + 43 + 19, 32.4 + 46 + 20),
        ("inf-dh", 31.84 + 43 + 19, 33.63 + 43.8 + 20),
    ],
)
def test_path_loss_at_100_m_and_10_ghz_and_none_below_that_of_1_m(
    environment, clear_db, blocked_db
):
    def loss_db(d):
        clear = np.array([True, False])
        return ENVIRONMENTS[environment].path_loss_db(10, np.full(2, d), 2, 2, 1, clear).tolist()

    assert loss_db(100.0) == pytest.approx([clear_db, blocked_db])
    assert loss_db(0.0) == loss_db(1.0)
    assert loss_db(1.0)[1] >= loss_db(1.0)[0]


@pytest.mark.parametrize(
    ("environment", "d", "site_h", "h", "chance"),
    [
        ("inh", 5, 3, 1, 1),
        ("inh", 40, 3, 1, np.exp(-35 / 70.8)),
        ("inh", 100, 3, 1, 0.54 * np.exp(-51 / 211.7)),
        ("inf-sl", 30, 1.5, 1.5, np.exp(30 * np.log(0.8) / 10)),
        ("inf-dl", 3, 1.5, 1.5, np.exp(3 * np.log(0.4) / 2)),
        ("inf-sh", 100, 8, 1.5, np.exp(100 * np.log(0.8) / 10 * 0.5 / 6.5)),
        ("inf-dh", 5, 8, 1.5, np.exp(5 * np.log(0.4) / 2 * 4.5 / 6.5)),
        ("inf-dh", 50, 8, 7, 1),
        ("inf-dh", 3, 1.5, 1.5, np.exp(3 * np.log(0.4) / 2)),
    ],
)
def test_the_chance_of_a_clear_path(environment, d, site_h, h, chance):
    found = ENVIRONMENTS[environment].clear_path_chance(*np.array([d, site_h, h], float))
    assert found == pytest.approx(chance)


def test_the_office_has_its_heads_on_a_grid_and_five_mobiles_each_all_over_the_floor():
    scenario = load_scenario("office")
    assert (scenario.network.bs_antennas, scenario.antennas.bs[0]) == (4, "1x2x2")
    geometry = build_geometry(scenario)
    grid_m = [complex(x, y) for y in (15, 35) for x in range(10, 120, 20)]
    assert geometry.sectors.position_m.tolist() == grid_m
    assert np.bincount(geometry.cells).tolist() == [5] * 12
    assert not geometry.sight.indoors.any()
    keys = {"radio.model": "flat", "network.mobiles_per_cell": 200}
    mobiles = build_geometry(load_scenario("office", keys)).mobiles
    assert set(mobiles.height_m) == {1}
    counts = np.histogram2d(
        mobiles.position_m.real, mobiles.position_m.imag, (6, 5), [[0, 120], [0, 50]]
    )[0]
    assert counts.sum() == 2400
    assert counts == pytest.approx(80, rel=0.4)


@RADIOS
def test_a_head_is_isotropic(radio):
    """From straight below as from afar, where a mast's antenna would have a null."""
    Path("m.csv").write_text("x,y\n" + "5,5\n" * 75 + "9,5\n" * 75)
    keys = {"radio.model": radio}
    if radio == "ofdm":
        keys |= {"antennas.bs_ports": "1x1x1", "antennas.ms": "1x1x1"}
    read = Read("x,y\n5,5\n", mobiles_path="m.csv", keys=keys, **ROOM)
    loss_db = 32.4 + 17.3 * np.log10([2, 20**0.5]) + 20 * np.log10(4)
    gains_db = np.reshape(read.mobiles("coupling_gain_db"), (2, 75))
    assert gains_db.mean(1) == pytest.approx(-loss_db, abs=1)
    assert gains_db.std(1) == pytest.approx([3, 3], abs=0.7)


@pytest.mark.parametrize(
    ("scenario", "keys", "cells", "power_dbm"),
    [
        ("factory", {}, 18, 21),
        ("office", {"layout.hall_m": [10, 10, 10]}, 1, 21),
        ("office", {"layout.site_distance_m": 25, "layout.sectors": 3}, 24, 21),
        ("urban", {"layout.environment": "inf-sh"}, 18, 30),
        ("dense-urban", {"layout.model": "hall"}, 12, 24),
        ("paper", {"layout.environment": "inf-sl", "layout.hall_m": [59, 20, 5]}, 2, 30),
    ],
)
def test_a_hall_follows_from_few_keys_and_its_stored_scenario_opens(
    scenario, keys, cells, power_dbm
):
    keys = keys | {"network.mobiles_per_cell": 1}
    printed("layout", scenario, *(f"--set={k}={v}" for k, v in keys.items()), "--out", "a")
    assert len(read_table("a/cells.csv")) == cells
    stored = load_scenario("a/scenario.toml")
    assert stored == load_scenario(scenario, keys)
    assert set(stored.power.budget_dbm) == {power_dbm}
    assert not checked_inputs("a/scenario.toml").warnings


def test_a_stored_hall_can_be_made_larger():
    printed("layout", "office", "--out", "a")
    assert load_scenario("a/scenario.toml", {"layout.hall_m": [140, 60, 3]}).network.cells == 21


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"layout.indoor_fraction": 0.8}, "indoor_fraction = 0.8: means nothing in a hall"),
        ({"layout.high_loss_fraction": 0.2}, "high_loss_fraction = 0.2: means nothing in a hall"),
        ({"layout.car_fraction": 1}, "car_fraction = 1: means nothing in a hall"),
        ({"layout.rings": 2}, "rings = 2: means nothing in a hall"),
        ({"layout.crs": "EPSG:3857"}, "crs = .*: means nothing in a hall"),
        ({"layout.area": {"x_m": 1, "y_m": 1, "radius_m": 9}}, "area = .*: means nothing in a"),
        ({"channel.car_speed_kmh": 5}, "car_speed_kmh = 5.0: means nothing in a hall"),
        ({"layout.model": "hexagonal"}, 'inh needs "hall" or "sites"'),
        ({"layout.environment": "umi"}, "needs layout.environment to be one of inh, inf-sl"),
        ({"layout.site_height_m": 4}, "above the ceiling, which layout.hall_m puts at 3 m"),
        ({"layout.hall_m": [120, 50]}, "must be three numbers"),
        ({"layout.hall_m": [120, 0, 3]}, "must be at least 2"),
        ({"layout.site_distance_m": 2}, "1,500 cells, and the limit is 512"),
        ({"layout.least_distance_m": 30}, "too little room.*least_distance_m"),
        ({"layout.hotspots": [{"x_m": -9, "y_m": 1, "radius_m": 20, "share": 1}]}, "outside the"),
        ({"layout.hotspots": [{"x_m": 9, "y_m": 1, "radius_m": 9e3, "share": 1}]}, "wholly outs"),
        ({"backhaul.sites": {"x": {}}}, 'there is no head "x"; the heads are 0, 1'),
    ],
)
def test_keys_that_do_not_fit_a_hall_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        checked_inputs("office", overrides=keys)


def test_a_town_refuses_a_halls_sizes():
    for keys, words in (
        ({"site_distance_m": 20}, "at least 100 in uma; a hall needs layout.environment"),
        ({"site_height_m": 1.5}, "at least 2 in uma"),
        ({"environment": "uma", "hall_m": [9, 9, 3]}, "hall_m = .*: needs layout.environment"),
    ):
        with pytest.raises(InputError, match=words):
            load_scenario("urban", {"layout": keys})
    assert load_scenario("urban", {"layout": {"environment": "umi", "site_distance_m": 50}})


@RADIOS
def test_a_table_of_heads_keeps_near_ones_apart_and_its_hot_spot_on_the_floor(radio):
    spot = {"x_m": 30, "y_m": 0, "radius_m": 4, "share": 0.6}
    text = "head,x,y,height,antennas,capacity\nA,5,5,3,8,100\nB,8,5,1.5,8,\nC,25,15,3,8,50\n"
    read = Read(text, hotspots=[spot], keys={"radio.model": radio}, **ROOM)
    assert (read.cells("name"), read.cells("x_m")) == (["A", "B", "C"], [5, 8, 25])
    assert read.cells("height_m") == [3, 1.5, 3]
    assert read.scenario.network.bs_antennas == 8
    assert radio == "flat" or read.scenario.antennas.bs == ("1x4x2",) * 3
    links = read.scenario.backhaul.sites
    assert {name: link.capacity_mbps for name, link in links.items()} == {"A": 100, "C": 50}
    x_m, y_m = np.array([read.mobiles("x_m"), read.mobiles("y_m")])
    assert 0 <= x_m.min() <= x_m.max() <= 30
    assert 0 <= y_m.min() <= y_m.max() <= 20
    assert np.count_nonzero(np.hypot(x_m - 30, y_m) <= 4) >= 9
    assert not read.warnings


def test_a_floor_plan_in_millimetres_names_its_heads_but_a_towns_ru_is_no_name():
    text = "RU,x_mm,y_mm,Mounting height (cm)\nA,5000,4000,280\nB,25000,9000,200\n"
    read = Read(text, **ROOM | {"hall_m": [25, 9, 2.8]})
    assert (read.cells("name"), read.cells("x_m")) == (["A", "B"], [5, 25])
    assert read.cells("height_m") == pytest.approx([2.8, 2])
    assert "Not used: 'RU'" in Read("RU,x,y\nA,0,0\nA,500,0\n").words


@pytest.mark.parametrize(
    ("heads", "mobiles", "words"),
    [
        (HEADS + "D,31,5,3\n", "", "t.csv, column 'x', line 5: '31' is outside the floor"),
        (HEADS + "D,3,-1,3\n", "", "column 'y', line 5: '-1' is outside.* y from 0 to 20 m"),
        (HEADS + "D,3,1,3.5\n", "", "line 5: '3.5' is above the ceiling.* at 3 m"),
        ("lat,lon\n47.1,8.1\n47.2,8.2\n", "", "in a hall they must be x and y"),
        (HEADS, "x,y\n1,1\n1,21\n", "m.csv, column 'y', line 3: '21' is outside the floor"),
        (HEADS, "x,y,height\n1,1,0.3\n1,2,4\n", "m.csv.*line 3: '4' is above the ceiling"),
        (HEADS, "x,y,indoors\n1,1,yes\n1,2,no\n", "line 3: 'no' means nothing in a hall"),
    ],
)
def test_a_row_outside_the_hall_is_refused(heads, mobiles, words):
    Path("m.csv").write_text(mobiles)
    with pytest.raises(InputError, match=words):
        Read(heads, **ROOM, **({"mobiles_path": "m.csv"} if mobiles else {}))


@pytest.mark.parametrize(
    ("heads", "layout", "words"),
    [
        ("x,y,tilt\n5,5,9\n25,5,9\n", {}, "layout.tilt_deg has no effect"),
        (HEADS, {"site_distance_m": 9}, "layout.site_distance_m has no effect"),
        (HEADS, {"environment": "inf-dh"}, "inf-dh model is for heads above it, unlike 3 of"),
        (HEADS, {"environment": "inf-sl"}, "inf-sl model is for heads within it, unlike 3 of"),
        ("x,y\n0.5,0.5\n2.5,1.5\n", {}, "All heads are within 2.24 m"),
        ("x,y\n5,5\n", {"hall_m": [400, 20, 3]}, "over 150 m from every head"),
    ],
)
def test_a_doubtful_hall_gets_a_word(heads, layout, words):
    assert words in " ".join(Read(heads, **ROOM | layout).warnings)


def assert_shows_the_floor_and_speaks_of_heads(path):
    html = Path(path).read_text()
    pictures = b"".join(map(b64decode, re.findall('base64,(.*?)"', html))).decode()
    assert "Along the hall" in pictures
    words = Page(html.partition("<h2>Scenario")[0]).text
    assert "Heads" in words
    assert not re.search(r"(?i)(?<![.-])\bsites?\b", words)


def test_the_example_is_the_same_on_both_engines_and_counts_its_robots_packets(private_ray):
    Path("t.csv").write_text("head,x,y\nA,30,10\nB,50,20\n")
    options = {"overrides": {"layout.path": "t.csv"}, "frames": 100}
    summary = run_local(EXAMPLE, out="run", **options)
    assert pcomimo.run(EXAMPLE, **options)["digest"] == summary["digest"]
    robots = summary["services"]["robots"]
    assert robots["packets"]["arrived"] == 5 * 10  # 40 ms after the warm-up
    text = Page(pcomimo.report("run").read_text()).text
    assert f"% of {robots['judged_packets']} /" in text
    assert_shows_the_floor_and_speaks_of_heads("run/report.html")


def test_a_plan_of_the_example_has_no_step_within_a_head(private_ray):
    Path("t.csv").write_text("head,x,y,capacity\nA,30,10,100\nB,50,20,\n")
    keys = {"layout.path": "t.csv", "warmup_frames": 60}  # Past the first plans of `pooled`.
    plan = pcomimo.plan(EXAMPLE, overrides=keys, frames=140, seeds=2, quick=True, out="plan")
    rows = [row for row in plan["steps"] if row["service"] == "robots"]
    assert [row["step"] for row in rows] == ["independent", "listening", "bids", "joint", "pooled"]
    assert rows[0]["judged_packets"] == pytest.approx(2 * 5 * 10, abs=4)
    answers = " ".join(plan["answers"]["What does each step buy?"])
    assert f"% of {rows[0]['judged_packets']} with independent" in answers
    assert any("too few to show its target" in line for line in plan["cautions"])
    assert_shows_the_floor_and_speaks_of_heads("plan/plan.html")
