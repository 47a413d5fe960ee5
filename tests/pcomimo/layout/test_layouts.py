"""Layouts, against 3GPP's calibration and the formulas that those curves cannot see."""

import re
from pathlib import Path

import numpy as np
import pytest

import pcomimo
from benchmarks.calibration import PERCENTS, REFERENCE_DB, measured_db
from pco_core.environments import ENVIRONMENTS
from pcomimo import InputError
from pcomimo.layout.building import build_geometry, mobile_rows
from pcomimo.reading import load_scenario
from tests.support import printed, read_table, run_local

UMA, UMI, RMA = (ENVIRONMENTS[name] for name in ("uma", "umi", "rma"))


@pytest.mark.parametrize("environment", REFERENCE_DB)
def test_gains_and_ratios_match_the_calibration(environment):
    for name, values in measured_db(environment, 3).items():
        gaps_db = np.percentile(values, PERCENTS) - REFERENCE_DB[environment][name]
        assert abs(gaps_db).max() < (1.5 if name == "coupling_gain_db" else 0.75), name


def test_the_environment_is_raised_only_for_high_floors_of_macro_cells():
    random, d = np.random.default_rng(0), np.full((100_000, 1), 300.0)

    def shares(place, h):
        heights = place.heights_m(random, d, np.full_like(d, h))
        return {e: np.mean(heights == e) for e in np.unique(heights)}

    c = 0.95**1.5 * 1.25 * 27 * np.exp(-2)
    raised = dict.fromkeys((12, 15, 18, 21), c / (1 + c) / 4)
    assert shares(UMA, 22.5) == pytest.approx({1: 1 / (1 + c)} | raised, abs=0.005)
    assert set(shares(UMA, 13.5)) == {1, 12}
    assert shares(UMA, 10.5) == shares(UMI, 22.5) == {1: 1}


def test_a_raised_environment_brings_the_breakpoint_nearer():
    d, site, h, clear = (np.array(value) for value in (400.0, 25.0, 22.5, True))
    low, high = (UMA.path_loss_db(3.5, d, site, h, np.array(e), clear) for e in (1, 21))
    assert low == pytest.approx(28 + 22 * np.log10(400) + 20 * np.log10(3.5), abs=0.01)
    assert high - low == pytest.approx(18 * np.log10(400 / 280), abs=0.01)


@pytest.mark.parametrize(("place", "blocked_db"), [(UMA, 6), (UMI, 7.82)])
def test_shadowing_indoors_is_7_db_on_clear_and_blocked_paths(place, blocked_db):
    clear, indoors = np.array([[1, 0, 1, 0], [0, 0, 1, 1]]) > 0
    clear_db = place.clear_shadowing_db(3.5, np.full(4, 9000.0), 25, 1.5)
    assert place.shadowing_db(clear_db, clear, indoors).tolist() == [4, blocked_db, 7, 7]


def test_rural_path_loss_at_points_worked_by_hand():
    def loss_db(d, clear):
        return RMA.path_loss_db(4, np.array(d), 35, 1.5, 1, np.array(clear))

    # Free space at 1,000.6 m is 104.49 dB, and the roofs add 1.43 − 0.70 + 1.40.
    assert loss_db(1000, True) == pytest.approx(106.62, abs=0.02)
    # 161.04 − 9.24 + 5.24 − 37.51 + 0.01 + 12.04
    assert loss_db(1000, False) == pytest.approx(131.58, abs=0.02)
    assert loss_db(9000, True) - loss_db(4500, True) == pytest.approx(40 * np.log10(2), abs=0.01)


def rows_of(keys):
    scenario = load_scenario("urban", keys)
    rows = mobile_rows(scenario, build_geometry(scenario))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def test_wide_cells_need_less_tilt_and_each_cell_may_have_its_own():
    wide = {"layout.site_distance_m": 1732}
    steep, gentle = (rows_of(wide | {"layout.tilt_deg": tilt})["sinr_db"] for tilt in (12, 6))
    assert np.median(gentle) > np.median(steep) + 6
    even, mixed = (geometry_of("sites", "x,y\n0,0\n", tilt_deg=tilt) for tilt in (12, [6, 12, 12]))
    changes_db = mixed.gains_db[mixed.rows.argsort()] - even.gains_db[even.rows.argsort()]
    assert changes_db[:, 0].all()
    assert not changes_db[:, 1:].any()


def test_rural_mobiles_are_indoors_or_in_cars_which_cost_9_db():
    rural = {"layout.environment": "rma", "network.mobiles_per_cell": 100}
    rows, on_foot = rows_of(rural), rows_of(rural | {"layout.car_fraction": 0})
    assert rows["indoors"].mean() == pytest.approx(0.5, abs=0.04)
    assert (rows["in_car"] != rows["indoors"]).all()
    assert set(rows["height_m"]) == {1.5}
    loss_db = (on_foot["coupling_gain_db"] - rows["coupling_gain_db"])[rows["in_car"]]
    assert (loss_db.mean(), loss_db.std()) == pytest.approx((9, 5), abs=0.5)


def geometry_of(model, text, **layout):
    Path("t.csv").write_text(text)
    keys = {"layout": {"model": model, "path": "t.csv"} | layout, "network.mobiles_per_cell": 20}
    return build_geometry(load_scenario(keys))


def test_sites_in_metres_kilometres_or_degrees_are_one_layout():
    metres = geometry_of("sites", "name,x,y\na,-300,0\nb,300,0\n").sectors
    assert metres.site.tolist() == [0, 0, 0, 1, 1, 1]
    for text in (
        "East (km);North (km)\n-0,3;0\n0,3;0\n",
        "name,x,y,height\n,km,km,-\na,-0.3,0,25\nb,0.3,0,25\n",
        "lat,lon\n60,9.994604\n60,10.005396\n",
        "lat lon\n° °\n60 9.994604\n60 10.005396\n",
    ):
        assert geometry_of("sites", text).sectors.position_m == pytest.approx(
            metres.position_m, abs=0.1
        )


def test_a_row_with_an_azimuth_is_a_cell_that_looks_that_way():
    text = "x_m,y_m,azimuth_deg,height (ft)\n0,0,0,100\n0,0,180,100\n5000,0,90,50\n"
    _, cells, _, sectors, mobiles, *_ = geometry_of("sites", text, site_distance_m=500)
    assert (sectors.site.tolist(), sectors.height_m.tolist()) == ([0, 0, 1], [30.48, 30.48, 15.24])
    north_m = mobiles.position_m.imag
    assert north_m[cells == 0].mean() > 50 > -50 > north_m[cells == 1].mean()


@pytest.mark.parametrize(
    "text",
    [
        "-90,-80,-100\n-70,-95,-99\n",
        "mobile;A;B;C\n1;-90,0;-80;-100\n2;-70;-95;-99\n",
        ",0,1,2\n0,-90,-80,-100\n1,-70,-95,-99\n",
        "−90,−80,−100\n−70,−95,−99\n",
        "# gains\n-9e1 -8e1 -1e2\n-7e1 -9.5e1 -9.9e1\n",
    ],
)
def test_a_mobile_of_a_gains_table_attaches_to_its_strongest_cell(text):
    gains_db, cells, rows, *_ = geometry_of("gains", text)
    assert gains_db.tolist() == [[-70, -95, -99], [-90, -80, -100]]
    assert (cells.tolist(), rows.tolist()) == ([0, 1], [1, 0])


@pytest.mark.parametrize(
    ("model", "text", "words"),
    [
        ("gains", "90,80,100\n", "negate a path loss"),
        ("gains", "-90,-80\n", "set layout.sectors"),
        ("gains", "-90,-80,-70\n-90,x,-70\n-90,-80,-70\n", "column 2, line 2: 'x' is not a number"),
        ("sites", "a,b\n0,0\n", "Head the positions x and y"),
        ("sites", "x,y\n10.1,60.1\n10.2,60.2\n", "all rows lie within 5 m"),
        ("sites", "lat,lon\n95,0\n", "column 'lat', line 2: '95' must be from -90 to 90"),
        ("sites", "lat,lon\n60,10\n60.01,10\n0,0\n", "line 4: '0' is over 300 km"),
        ("sites", "x (m),y (m)\nkm,km\n0,0\n", "the unit of column 'x (m)'"),
        ("sites", "name x y height\nm m ft\na 0 0 25\n", "the unit of column 'x'"),
        ("sites", "x (mi),y (mi)\n0,0\n", "the unit of column 'x (mi)'"),
    ],
)
def test_a_wrong_table_is_named(model, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        geometry_of(model, text)


@pytest.mark.parametrize(
    ("scenario", "keys", "words"),
    [
        ("urban", {"network.cells": 5}, "the layout has 21"),
        ("urban", {"power.budget_db": 10}, "with a layout, give power.budget_dbm"),
        ("urban", {"channel.error": "mismatch"}, "with a gaussian or aged error"),
        ("urban", {"control.policy": "optimal"}, "the optimum is for the paper's network"),
        ("urban", {"cooperation.clusters": [[0, 1], [1, 2]]}, "each cell at most once"),
        ("paper", {"power.peak_dbm": 46}, "needs a layout"),
        ("paper", {"network.cells": 70}, "at most 64 in one cluster"),
        ("paper", {"network.mobiles_per_cell": 2, "channel.model": "finite"}, '"rayleigh"'),
    ],
)
def test_what_cannot_work_is_refused_by_name(scenario, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        run_local(scenario, overrides=keys)


def test_the_layout_command_lists_the_mobiles_that_a_run_has():
    assert "210 mobiles" in printed("layout", "--out", "map")
    assert Path("map/map.png").read_bytes().startswith(b"\x89PNG")
    mobiles = run_local("map/scenario.toml", frames=1, overrides={"warmup_frames": 0})["mobiles"]
    for name in ("cell", "coupling_gain_db", "sinr_db", "sir_db"):
        listed = [float(row[name]) for row in read_table("map/mobiles.csv")]
        assert listed == pytest.approx([mobile[name] for mobile in mobiles])


def test_a_run_on_a_table_opens_without_it_and_goes_on_only_with_the_same():
    Path("g.csv").write_text("-90,-80,-100\n-70,-95,-99\n")
    run_local(
        "urban", overrides={"layout.model": "gains", "layout.path": "g.csv"}, frames=50, out="run"
    )
    Path("g.csv").write_text("-90,-81,-100\n-70,-95,-99\n")
    with pytest.raises(InputError, match="is not the layout that the run began with"):
        pcomimo.resume("run", frames=60)
    Path("g.csv").unlink()
    assert pcomimo.load("run").mobiles["coupling_gain_db"].tolist() == [-70, -80]
