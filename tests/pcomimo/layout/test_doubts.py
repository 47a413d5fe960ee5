"""A table is read rightly, or there is a question, or a warning. It is never misread in silence."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import pcomimo
from pcomimo import InputError
from pcomimo.importers.cells import text_grids
from pcomimo.reading import load_scenario
from tests.pcomimo.layout.support import FIELD, Read, question
from tests.support import assert_as_undisturbed, command, printed, run_local

LEVELS = {"reference_dbm": 18}


def two_sites(headings, first, second=None):
    return f"site,lat,lon,{headings}\nA,46.203,7.342,{first}\nB,46.206,7.347,{second or first}\n"


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("degrees_apart.csv", {"lat": [46.20292, 46.20667, 46.1995]}),
        ("degrees_apart.csv", {"lon": [7.34194, 7.34708, 7.34864]}),
        ("second_tilt.csv", {"tilt_deg": [7, 4, 9]}),
        ("earfcn.csv", {"carrier_ghz": [0.806] * 3}),
        ("nr_arfcn.csv", {"carrier_ghz": [3.48942] * 3}),
        ("merged_places.xlsx", {"azimuth_deg": [0, 120, 240, 10, 130, 250]}),
        ("merged_heights.xlsx", {"height_m": [60] * 3 + [45] * 3, "power_dbm": [40] * 6}),
        ("hidden_sheet.xlsx", {"height_m": [30, 20, 40]}),
        ("two_heading_rows.xlsx", {"height_m": [30, 20, 40]}),
        ("point_as_text.csv", {"lat": [46.203, 46.2066, 46.1995]}),
        ("starred.csv", {"lon": [110.201, 110.2062], "azimuth_deg": [20, 140]}),
        (
            "LAT_DEG,LAT_MIN,LAT_SEC,LAT_DIR,LON_DEG,LON_MIN,LON_DIR\n33,27,36,S,70,39.6,W\n",
            {"lat": [-33.46], "lon": [-70.66]},
        ),
        ("Lat D;Lat M;Lon D;Lon M\n-0;12,6;0;-30\n", {"lat": [-0.21], "lon": [-0.5]}),
        ("Latitude N,Longitude W\n46.2,7.3\n", {"lat": [46.2], "lon": [-7.3]}),
        ("name;coords\nA;33°27'36\"S 70°39'36\"W\n", {"lat": [-33.46], "lon": [-70.66]}),
        ("lat\tlon\theight\n46.203\t7.342\t25.000\n", {"lat": [46.203], "height_m": [25]}),
        (",Position,,Tilt,\nsite,lat,lon,Mech,Elec\nA,46.2,7.3,1,6\n", {"tilt_deg": [7]}),
        ("lat,lon,azimuth\nLeveys,Pituus,Suunta\n46.2,7.3,10\n", {"azimuth_deg": [10]}),
        ("Project,Acme\nSites,1\n\nlat,lon\n46.2,7.3\n", {"lat": [46.2]}),
        ("| lat | lon |\n|---|---|\n| 46.2 | 7.3 |\n", {"lon": [7.3]}),
        (two_sites("Height above ground,Tilt", "30 m,6°"), {"height_m": [30, 30]}),
        (two_sites("DL EARFCN", 1300), {"carrier_ghz": [1.815] * 2}),
        (two_sites("frequency", 428_000), {"carrier_ghz": [2.14] * 2}),
        (two_sites("frequency", 3_500_000), {"carrier_ghz": [3.5] * 2}),
        (two_sites("frequency", 2600), {"carrier_ghz": [2.6] * 2}),
        (two_sites("band", "n258"), {"carrier_ghz": [25.875] * 2}),
    ],
)
def test_a_table_of_sites_gives_its_values(file, expected):
    read = Read(file, sectors=1)
    for name, values in expected.items():
        assert read.cells(name) == pytest.approx(values, abs=1e-5)


def geojson(code, *points):
    features = [{"geometry": {"type": "Point", "coordinates": point}} for point in points]
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    return json.dumps({"type": "FeatureCollection", "features": features, "crs": crs}) + "\n"


@pytest.mark.parametrize(
    ("file", "keys", "apart_m"),
    [
        ("mercator.geojson", {}, 332),
        ("x,y\n2776308,8437685\n2776976,8437685\n", {"crs": "EPSG:3857"}, 332),
        ("X (EPSG:3857),Y (EPSG:3857)\n2776308,8437685\n2776976,8437685\n", {}, 332),
        (geojson(2263, (990_000, 210_000), (992_000, 210_000)), {}, 609),  # In feet
        (geojson(32632, (400_000, 5_200_000), (400_500, 5_200_000)), {}, 500),
    ],
)
def test_a_maps_coordinates_give_true_distances(file, keys, apart_m):
    assert Read(file, **keys).apart_m()[0] == pytest.approx(apart_m, rel=0.004)


@pytest.mark.parametrize(
    ("file", "answer", "expected"),
    [
        ("negative_tilt.csv", {"uptilt": "tilt"}, {"tilt_deg": [6, 8, 7]}),
        ("quoted.csv", {"x": "Plan X (m)", "y": "Plan Y (m)"}, {"x_m": [10.5, 410.5, 150.5]}),
        ("Leveys;Pituus\n60,1700;24,9400\n", {"lat": "Leveys", "lon": "Pituus"}, {"lat": [60.17]}),
        ("46.2031,7.3421\n", {"lat": 1, "lon": 2}, {"lon": [7.3421]}),
        (two_sites("Suunta", 10, 250), {"azimuth": "Suunta"}, {"azimuth_deg": [10, 250]}),
        (two_sites("Korkeus", 30, 22), {"ignore": ["Korkeus"]}, {"height_m": [25, 25]}),
        (two_sites("altitude,EIRP", "540,61"), {"ignore": ["altitude", "EIRP"]}, {}),
        (
            two_sites("MDT,Remote e-tilt", "2,5"),
            {"electrical_tilt": "Remote e-tilt"},
            {"tilt_deg": [7, 7]},
        ),
        (two_sites("height,height", "20,40"), {"height": 4, "ignore": [5]}, {"height_m": [20, 20]}),
        (two_sites("planned lat", 46.3), {"ignore": ["planned lat"]}, {}),
        (two_sites("side", "W"), {"lon": ["lon", "side"]}, {"lon": [-7.342, -7.347]}),
        (two_sites("system", "LTE 800"), {"band": "system"}, {"carrier_ghz": [0.8] * 2}),
        (two_sites("frequency", 6300), {"channel": "frequency"}, {"carrier_ghz": [0.806] * 2}),
        (two_sites("band,earfcn", "n78,6300"), {"ignore": ["earfcn"]}, {"carrier_ghz": [3.55] * 2}),
        (two_sites("uarfcn", 10_700), {"ignore": ["uarfcn"]}, {}),
    ],
)
def test_a_doubt_about_sites_is_a_question_that_its_own_block_answers(file, answer, expected):
    assert question(file)[1] == answer
    read = Read(file, columns=answer, sectors=1)
    for name, values in expected.items():
        assert read.cells(name) == pytest.approx(values)


def test_a_column_that_is_plainly_something_else_gets_a_note():
    names = "owner,year,rent,ground elevation,beamwidth,bandwidth,pci,carrier,location,Vuokra"
    read = Read(two_sites(names, "us,2019,120,540,65,20,11,Acme,Mill Lane,9000000", "x" + ",-" * 9))
    assert f"Not used: {', '.join(map(repr, names.split(',')))}." in read.words
    assert not read.warnings


def test_plain_words_in_headings_are_not_taken_for_others():
    masts = Read("x,y,Height from ground\n0,0,40\n400,0,22\n", sectors=1)
    assert masts.cells("height_m") == [40, 22]
    streets = Read("Main St,Frankfurt\n-90,-99\n-101,-88\n", "gains")
    assert streets.gains_db() == {"Main St": [-90, -101], "Frankfurt": [-99, -88]}


def test_a_key_that_sets_a_value_settles_the_columns_that_might():
    assert Read(two_sites("planned tilt", 4), tilt_deg=9).cells("tilt_deg") == [9] * 6


@pytest.mark.parametrize(
    ("file", "keys", "words"),
    [
        ("no_coverage.csv", {}, r"Most mobiles have no coverage: .*layout\.unit"),
        ("x,y\n2776308,8437685\n2776976,8437685\n", {}, r"Web Mercator.*layout\.crs"),
        ("negative_tilt.csv", {"columns": {"tilt": "tilt"}}, "3 of the 3 antennas point above"),
        (two_sites("tilt", 40, 60), {}, "tilted by 50°, which is steep"),
        (two_sites("azimuth", 1.57, 3.14), {}, "radians"),
        ("earfcn.csv", {"carrier_ghz": 3.5}, "is 3.5, and the table's band is at 0.806"),
        ("x,y\n0,0\n70,0\n140,0\n", {}, "only 70 m apart"),
        ("site,x,y\nA,0,0\nB,500,0\nC,0,500\nD,50000,0\n", {}, r"far from all others: D \(50 km"),
        ("lat,lon\n46,7\n46,8\n", {}, "whole degrees"),
        ("one_band.csv", {"columns": {"gain": "lat"}}, "layout.columns.gain has no effect"),
        ("one_band.csv", {"columns": {"mobile_x": "a"}}, "mobile_x has no effect"),
        ("one_band.csv", {"columns": {"ignore": ["ownr"]}}, 'has no column "ownr"'),
    ],
)
def test_a_result_that_no_planner_would_believe_gets_a_warning(file, keys, words):
    assert re.search(words, " ".join(Read(file, **keys).warnings))


@pytest.mark.parametrize(
    ("file", "model", "keys", "words"),
    [
        (two_sites("earfcn", 6300, 1300), "sites", {}, "6300, 1300. Choose one with layout.band"),
        ("lat,lon\n8437685,2776308\n", "sites", {}, "set layout.crs"),
        ("x,y\n0,0\n", "sites", {"crs": "EPSG:1"}, "cannot be read as EPSG:1"),
        ("<html><table></table></html>\n", "sites", {}, "a web page"),
        ("ranked_levels.csv", "gains", LEVELS, "do not say which cell each level is of"),
        ("ue,serving,neighbour\n1,-70,-88\n", "gains", {}, "do not say which cell"),
        (
            "pci_1,gain_1,pci_2,gain_2\n1,-70,2,-88\n1,-70,,-88\n",
            "gains",
            {},
            "must name the cell of the gain",
        ),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(file, model, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Read(file, model, **keys)


@pytest.mark.parametrize(
    ("file", "keys", "expected"),
    [
        ("long_levels.csv", LEVELS, {"north": [-89, -116], "south": [-111, -95]}),
        ("other_columns.csv", LEVELS, {"211": [-88, -97], "87": [-106, -93]}),
        (
            "ranked_with_pci.csv",
            LEVELS,
            {"11": [-88, -97, -117], "12": [-106, -93, -110], "13": [-119, -114, -99]},
        ),
        (
            "three_decimals.txt",
            {},
            {"1": [-101.25, -119.875], "2": [-117.625, -102.125], "3": [-124.5, -130.75]},
        ),
        (
            "time,serving_pci,serving_rsrp,sinr,n1_pci,n1_rsrp\n1,11,-70,9,,\n2,12,-75,3,11.0,-79\n",
            LEVELS,
            {"11": [-88, -97], "12": [-300, -93]},
        ),
        (
            ",cell,x,y,path loss\n0,a,1,1,80\n1,b,1,1,90\n2,a,9,1,95\n3,b,9,1,85\n",
            {},
            {"a": [-80, -95], "b": [-90, -85]},
        ),
        ("ue,101,102\n1,-80,-90\n2,-95,-85\n", {}, {"101": [-80, -95], "102": [-90, -85]}),
        ("ue,serving_cell,a,b,best\n1,a,-80,-90,-80\n", {}, {"a": [-80], "b": [-90]}),
        ("a,b,c\n-80,-90,-70\n", {"columns": {"ignore": "c"}}, {"a": [-80], "b": [-90]}),
    ],
)
def test_a_table_of_gains_gives_its_values(file, keys, expected):
    assert Read(file, "gains", **keys).gains_db() == expected


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("ue,north,east,west\n1,-80,-90,-100\n2,-95,-85,-99\n", ["north", "east", "west"]),
        ("ue,G,H\n1,-80,-90\n2,-95,-85\n", ["G", "H"]),
        ("ue,Centre,Los Altos\n1,-80,-90\n2,-95,-85\n", ["Centre", "Los Altos"]),
        ("ue,a,b,c\n1,-80,-90,211\n2,-95,-85,87\n", ["a", "b"]),
        ("ue,pci,a,b\n1,211,-80,-90\n2,87,-95,-85\n", ["a", "b"]),
        ("ue,gain_1,gain_2\n1,-70,-88\n2,-75,-79\n", ["gain_1", "gain_2"]),
        ("ue,cell,gain,shadow\n1,a,-70,-40\n1,b,-80,-45\n", ["a", "b"]),
        ("ue,site,sector,gain\n1,A,1,-80\n1,A,2,-90\n1,B,1,-70\n", ["A-1", "A-2", "B-1"]),
        ("to,from,gain\nu,p,-80\nu,q,-90\nv,p,-70\n", ["p", "q"]),
    ],
)
def test_a_doubt_about_gains_is_a_question_that_its_own_block_answers(text, cells):
    _, answer = question(text, "gains")
    assert Read(text, "gains", columns=answer).cells("name") == cells


def test_the_mobiles_have_entries_of_their_own_beside_the_sites():
    Path("m.csv").write_text("Breitengrad,Pituus,kerros\n46.2041,7.3431,4.5\n")
    sites, own = two_sites("Korkeus", 30), {"height": "Korkeus"}
    words, answer = question(sites, columns=own, mobiles_path="m.csv")
    assert "m.csv: 'kerros' (4.5) might hold the height" in words
    assert answer.items() >= (own | {"mobile_ignore": ["kerros"]}).items()
    answer = own | {"mobile_lon": "Pituus", "mobile_height": "kerros"}
    read = Read(sites, columns=answer, mobiles_path="m.csv")
    assert (read.cells("height_m")[0], read.mobiles("height_m")) == (30, [4.5])

    Path("m.csv").write_text("a,b\n100,50\n")
    keys = {"layout.mobiles_path": "m.csv", "layout.columns": {"x": "a", "y": "b"}}
    assert load_scenario("urban", keys).layout.columns == {"x": "a", "y": "b"}


@pytest.mark.parametrize(
    "scenario",
    [
        'layout = {model = "sites", path = "t.csv"}\n[power]\nbudget_dbm = 40',
        '[layout]\nmodel = "sites"\npath = "t.csv"\ncolumns = {site = "site"}\n',
    ],
)
def test_the_answer_can_be_pasted_as_the_command_prints_it(scenario):
    Path("t.csv").write_text(two_sites('"it\'s ""tilt"""', 4))
    Path("s.toml").write_text(scenario)
    done = command("layout", "s.toml", "--out", "asked")
    assert done.returncode == 2
    flag = shlex.split(re.search("--set .*", done.stderr)[0])
    assert "as tilt" in printed("layout", "s.toml", *flag, "--out", "by-flag")
    Path("s.toml").write_text(f"{scenario}\n{done.stderr[done.stderr.index('[layout.columns]') :]}")
    assert load_scenario("s.toml").layout.tilt_deg == (4,) * 6


def test_a_stored_run_goes_on_without_a_question():
    Path("t.csv").write_text(two_sites("owner", 30))
    keys = {"layout": {"model": "sites", "path": "t.csv"}, "control.policy": "independent"}
    run_local("urban", overrides=keys, frames=20, out="run")
    Path("t.csv").write_text(two_sites("Korkeus", 30))
    pcomimo.resume("run", frames=40)
    assert_as_undisturbed("run")


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.text("abcxyz ", min_size=1, max_size=12).map("h{}".format), min_size=4, max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from(["Mill Lane", "Block 17 gate 2", "4 5 6", "a;b", "1,2,3"]),
)
def test_the_separator_never_depends_on_the_headings(headings, separator, note):
    rows = [headings, *([f"s{k}", f"46.2{k}", f"7.3{k}", note] for k in range(3))]
    quoted = ([f'"{cell}"' if separator in cell else cell for cell in row] for row in rows)
    Path("t.csv").write_text("\n".join(map(separator.join, quoted)))
    (grid,) = text_grids(Path("t.csv"))
    assert [row.cells for row in grid.rows] == [[cell.strip() for cell in row] for row in rows]


@pytest.mark.parametrize("encoding", ["gbk", "cp1251", "cp1252"])
def test_names_keep_their_script_under_english_headings(encoding):
    name = {"gbk": "甲村基站", "cp1251": "Берёзовка", "cp1252": "Größe"}[encoding]
    Path("own.csv").write_text(f"site,x,y\n{name},0,0\n", encoding)
    assert Read("own.csv").scenario.layout.site_names == (name,)


def test_a_workbooks_hidden_rows_get_a_word():
    book = openpyxl.load_workbook(FIELD / "sites.xlsx")
    book.active.row_dimensions[3].hidden = True
    book.save("own.xlsx")
    assert "own.xlsx: its hidden rows are read too: 3." in Read("own.xlsx").warnings


TABLE = "<table><tr><td>Azimuth</td><td>120</td></tr><tr><td>Height</td><td>31</td></tr></table>"


def kml(inner="", point="8.11,47.31,0", head=""):
    mark = f"<name>甲村</name>{inner}<Point><coordinates>{point}</coordinates></Point>"
    return f'{head}<kml xmlns="http://earth.google.com/kml/2.1"><Placemark>{mark}</Placemark></kml>'


@pytest.mark.parametrize(
    ("text", "encoding", "height_m"),
    [
        (kml(head='\n  <?xml version="1.0" encoding="UTF-8"?>'), "utf-8-sig", 25),
        (kml(head='<?xml version="1.0" encoding="UTF-8"?>'), "utf-16", 25),
        (kml(head='<?xml version="1.0" encoding="GB2312"?>'), "gb2312", 25),
        (kml(point="\n 8.11, 47.31 \n"), "utf-8", 25),
        (kml(f"<description><![CDATA[{TABLE}]]></description>"), "utf-8", 31),
        (kml("<description>Azimuth: 120&lt;br&gt;Height = 31 m</description>"), "utf-8", 31),
    ],
)
def test_kml_as_map_programs_save_it(text, encoding, height_m):
    Path("own.kml").write_text(text, encoding)
    read = Read("own.kml", sectors=1)
    found = [read.cells(name) for name in ("site_name", "lat", "lon", "height_m")]
    assert found == [["甲村"], [47.31], [8.11], [height_m]]


def test_what_a_kml_leaves_open_is_named():
    Path("own.kml").write_text(kml(point="8.11,47.31,540"), "utf-8")
    assert question("own.kml")[1] == {"ignore": ["geometry altitude"]}
    Path("own.kml").write_text(kml(point="8,11,47,31"), "utf-8")
    with pytest.raises(InputError, match="placemark 1: is not one point with decimal points"):
        Read("own.kml")
    with zipfile.ZipFile("own.zip", "w") as archive:
        archive.writestr("sites.shp", "")
    with pytest.raises(InputError, match=r"is an archive of sites\.shp"):
        Read("own.zip")


GAINS_DB = np.array([[-80.0, -90], [-95, -85], [-100, -300]])


@pytest.mark.parametrize(
    ("file", "save"),
    [
        ("g.npy", lambda file: np.save(file, np.asfortranarray(GAINS_DB.astype(">i2")))),
        ("g.npy", lambda file: np.save(file, np.where(GAINS_DB > -300, GAINS_DB, np.nan))),
        ("g.npz", lambda file: np.savez_compressed(file, g=10 ** (GAINS_DB / 10), ids=[1, 2, 3])),
        ("g.mat", lambda file: savemat(file, {"G": GAINS_DB, "fc": 3.5, "ids": [1, 2], "by": "x"})),
        ("g.mat", lambda file: savemat(file, {"map": {"path_gain": GAINS_DB, "xy": GAINS_DB}})),
    ],
)
def test_an_array_of_gains_as_programs_save_it(file, save):
    save(file)
    assert np.transpose([*Read(file, "gains").gains_db().values()]) == pytest.approx(GAINS_DB)


def test_an_array_that_is_no_table_of_gains_is_named():
    np.save("g.npy", GAINS_DB.T)
    assert "Is it transposed?" in Read("g.npy", "gains").words
    for array, words in (
        (-GAINS_DB, "in dB and below 0"),
        (GAINS_DB[0], r"needs one real array .* holds h \(2,\)"),
        (GAINS_DB + 0j, "complex"),
        (GAINS_DB[:0], "needs one real array"),
    ):
        np.save("g.npy", array)
        with pytest.raises(InputError, match=words):
            Read("g.npy", "gains")
