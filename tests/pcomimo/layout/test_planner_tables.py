"""A planner's own tables. Each file in `tests/data/field` stands for a kind of fault."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import pcomimo
from pcomimo import InputError
from tests.pcomimo.layout.support import FIELD, Read
from tests.support import printed, read_table, run_local

PLACES = [("Alder", 47.31, 8.11), ("Birch", 47.31, 8.1166), ("Cedar", 47.3139, 8.1133)]


@pytest.fixture
def other_files():
    marks = "".join(
        f"<Placemark><name>{n}</name><Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for n, y, x in PLACES
    )
    Path("sites.kml").write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{marks}</Folder></kml>'
    )
    with zipfile.ZipFile("sites.kmz", "w") as archive:
        archive.write("sites.kml", "doc.kml")
    Path("wkt.csv").write_text(
        "name,geom\n" + "".join(f"{n},POINT ({x} {y})\n" for n, y, x in PLACES)
    )
    Path("german.csv").write_text(
        (
            "Standort;Breitengrad;Längengrad\n" + "".join(f"{n};{y};{x}\n" for n, y, x in PLACES)
        ).replace(".", ","),
        "cp1252",
    )


@pytest.mark.parametrize(
    "file",
    [
        *("prefixed_headings.csv", "datum_heading.csv", "one_column.csv", "dms.csv", "sites.xlsx"),
        *("sites.geojson", "sites.kml", "sites.kmz", "wkt.csv", "german.csv", "hash_name.csv"),
        *("cells_no_azimuth.csv", "blank_position.csv"),
    ],
)
def test_three_sites_however_they_are_given(file, other_files):
    read = Read(file)
    assert read.apart_m() == pytest.approx([499.1, 500.3, 500.3], abs=2.5)
    assert read.cells("site") == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert read.scenario.layout.site_names[1] in ("Birch", "#2 Birch", "103")


@pytest.mark.parametrize(
    ("file", "twin", "keys", "words"),
    [
        (
            "two_bands.csv",
            "one_band.csv",
            {"band": "L800", "carrier_ghz": 3.5},
            "9 rows of other bands",
        ),
        ("blank_position_azimuth.csv", "one_band.csv", {}, "line 5: left out"),
        ("azimuth_other_name_repeats.csv", "one_band.csv", {}, "'ant_azimuth' as azimuth"),
        ("roof_corners.csv", "roof_centres.csv", {}, "3 sites are typically 800 m apart"),
    ],
)
def test_a_table_gives_what_its_clean_twin_does(file, twin, keys, words):
    read, clean = Read(file, **keys), Read(twin)
    assert read.mobiles("sinr_db") == pytest.approx(clean.mobiles("sinr_db"), abs=0.2)
    assert words in read.words


def test_columns_are_used_and_a_key_wins_over_them():
    assert Read("blank_position.csv").cells("height_m")[::3] == [20, 30, 40]
    assert "line 3: left out" in Read("blank_position.csv").words
    named = Read("azimuth_other_name.csv")
    assert (named.cells("azimuth_deg"), named.cells("height_m")) == ([10, 160, 310], [12, 45, 60])
    chinese = Read("chinese_gbk.csv")
    assert (chinese.cells("azimuth_deg"), chinese.cells("height_m")) == (
        Read("one_band.csv").cells("azimuth_deg"),
        [30] * 9,
    )
    assert Read("blank_azimuth.csv").cells("azimuth_deg")[8:] == [310, None]
    assert Read("map_feet.csv", unit="ft").apart_m() == pytest.approx(500, abs=0.1)
    assert Read("two_bands.csv", band=2600).cells("carrier_ghz") == [2.6] * 9
    for keys, expected in (
        ({}, (2, 30, 0.8)),
        ({"tilt_deg": 5, "keys": {"power.budget_dbm": 46}}, (5, 46, 0.8)),
    ):
        read = Read("tilt_power.csv", **keys)
        assert (
            tuple(read.cells(name)[4] for name in ("tilt_deg", "power_dbm", "carrier_ghz"))
            == expected
        )
        assert not read.warnings


def test_tilts_add_up_and_watts_antennas_and_links_are_read():
    text = (
        "site,x,y,M-Tilt,EDT,Power "
        "(W),antennas,backhaul_mbps,owner\nA,0,0,2,4,20,32T32R,50,us\nB,400,0,,7,40,8,,them\n"
    )
    read = Read(text, scenario="dense-urban", sectors=1)
    assert (read.cells("tilt_deg"), read.cells("power_dbm")) == ([6, 7], [43.0103, 46.0206])
    assert read.scenario.antennas.bs_ports == ("2x8x2", "1x4x2")
    assert {name: link.capacity_mbps for name, link in read.scenario.backhaul.sites.items()} == {
        "A": 50
    }
    assert "Not used: 'owner'" in read.words


@pytest.mark.parametrize(
    ("file", "model", "words"),
    [
        ("two_bands.csv", "sites", "L800, L2600. Choose one with layout.band"),
        ("kilometres.csv", "sites", "set layout.unit"),
        ("rsrp_dbm.csv", "gains", "set layout.reference_dbm"),
        ("x,y,power\n0,0,40\n", "sites", "set layout.power_unit"),
        ("x,y,planned tilt\n0,0,4\n", "sites", '[layout.columns]\ntilt = "planned tilt"'),
        ("x,y,tilt,etilt\n0,0,4,2\n", "sites", "the whole tilt?"),
        ("x,y,az,bearing\n0,0,4,9\n", "sites", '[layout.columns]\nazimuth = "az"'),
        ("ue,cell,gain\n1,a,-80\n1,a,-81\n", "gains", "repeats the link of line 2"),
        ("-33.41,-85\n-33.42,-95\n-33.43,-90\n", "gains", "like a position"),
    ],
)
def test_a_doubt_is_a_refusal_that_names_its_key(file, model, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Read(file, model)


def test_columns_settle_a_doubt():
    read = Read(
        "A,B,planned tilt\n47.31,8.11,4\n", columns={"lat": "A", "lon": 2, "tilt": "planned tilt"}
    )
    assert (read.cells("lat")[0], read.cells("lon")[0], read.cells("tilt_deg")[0]) == (
        47.31,
        8.11,
        4,
    )


@pytest.mark.parametrize(
    ("file", "keys"),
    [
        *(
            (name, {})
            for name in (
                "gains_clean.csv",
                "gains_with_position.csv",
                "gains_long.csv",
                "radio_map.npy",
            )
        ),
        *((name, {}) for name in ("gains_unheard_cell.csv", "gains_one_gap.csv")),
        ("rsrp_dbm.csv", {"reference_dbm": 18}),
    ],
)
def test_six_mobiles_however_their_gains_are_given(file, keys):
    read = Read(file, "gains", **keys)
    assert read.mobiles("cell") == [0, 1, 2, 0, 1, 2]
    assert read.mobiles("coupling_gain_db") == pytest.approx(
        [-85, -88, -90, -95, -92, -97], abs=1e-4
    )
    clean = Read("gains_clean.csv", "gains").geometry.gains_db
    heard = read.geometry.gains_db > -300
    assert read.geometry.gains_db[heard] == pytest.approx(clean[heard], abs=1e-4)
    assert (~heard).sum() == {"gains_unheard_cell.csv": 4, "gains_one_gap.csv": 1}.get(file, 0)


def test_a_table_of_gains_keeps_its_names_and_places():
    assert Read("gains_with_ids.csv", "gains").mobiles("name") == ["101", "205", "311"]
    placed = Read("gains_with_position.csv", "gains")
    assert (placed.mobiles("lat")[1], placed.cells("name")) == (-33.411, ["a", "b", "c"])


def region(side):
    rows = (
        f"S{i}-{j},{47 + 0.005 * i:.4f},{8 + 0.007 * j:.4f}\n"
        for i in range(side)
        for j in range(side)
    )
    return "site,lat,lon\n" + "".join(rows)


def test_an_area_is_cut_out_of_a_region_and_its_ring_is_not_counted():
    with pytest.raises(InputError, match=r"196 sites .* layout.area = \{lat = 47.03"):
        Read(region(14))
    keys = {
        "model": "sites",
        "path": "t.csv",
        "area": {"lat": 47.03, "lon": 8.042, "radius_m": 100},
    }
    summary = run_local(
        "urban", overrides={"layout": keys}, policy="independent", frames=500, out="run"
    )
    assert [cell["name"] for cell in summary["cells"]] == ["S6-6-1", "S6-6-2", "S6-6-3"]
    assert {mobile["cell"] for mobile in summary["mobiles"]} == {0, 1, 2}
    assert [cell["counted"] for cell in summary["layout"]["cells"]] == [True] * 3 + [False] * 18
    assert summary["network"]["packets"]["arrived"] == sum(
        c["packets"]["arrived"] for c in summary["cells"]
    )
    Path("t.csv").unlink()
    assert (pcomimo.load("run").series["bs.power"][:, 3:].mean(0) > 0).all()
    assert "S6-6-2" in pcomimo.report("run").read_text()


def test_close_sites_do_not_shrink_the_drop_nor_distant_ones_spread_it():
    def reach_m(read):
        return (
            abs(read.geometry.mobiles.position_m[:, None] - read.geometry.sectors.position_m)
            .min(1)
            .max()
        )

    pairs = "".join(
        f"{x + step},{y}\n" for x, y in ((0, 0), (800, 0), (400, 693)) for step in (0, 20)
    )
    assert 400 < reach_m(Read(f"x,y\n{pairs}")) < 480
    towns = Read("three_towns.csv")
    assert reach_m(towns) < 300
    assert "81 km apart, and the uma model holds to 5 km" in towns.words


@pytest.mark.parametrize("scenario", ["urban", "dense-urban"])
def test_a_hot_spot_gets_its_share_and_a_table_places_each_mobile(scenario):
    spot = {"lat": 47.312, "lon": 8.113, "radius_m": 20, "share": 0.3}
    read = Read("one_band.csv", scenario=scenario, hotspots=[spot])
    degrees = read.geometry.projection.degrees(read.geometry.mobiles.position_m)
    assert np.count_nonzero(abs(degrees - complex(8.113, 47.312)) < 0.0003) == 27

    Path("m.csv").write_text(
        "id,lat,lon,height,indoors\n007,47.311,8.111,4.5,yes\nb,47.313,8.114,,no\n"
    )
    read = Read("one_band.csv", scenario=scenario, mobiles_path="m.csv")
    assert [read.mobiles(name) for name in ("name", "height_m", "indoors")] == [
        ["007", "b"],
        [4.5, 1.5],
        [True, False],
    ]
    assert read.mobiles("y_m")[1] - read.mobiles("y_m")[0] == pytest.approx(222.4, abs=0.1)


def test_names_stay_text_in_every_output():
    Path("t.csv").write_text('site,x,y\n=1+1,0,0\n"<b>$\\x$",500,0\n')
    keys = {"layout": {"model": "sites", "path": "t.csv"}, "traffic.files_per_s": 30}
    summary = run_local("urban", overrides=keys, policy="independent", frames=400, out="run")
    assert "0 (=1+1-1)" in " ".join(summary["warnings"])
    assert "<b>" not in pcomimo.report("run").read_text()
    printed("export", "run", "run.csv")
    printed("export", "run", "run.mat")
    printed("layout", "run/scenario.toml", "--out", "map")
    for file in ("run-cells.csv", "map/cells.csv"):
        assert [row["name"] for row in read_table(file)][::3] == ["'=1+1-1", "<b>$\\x$-1"]


def workbook_bomb():
    openpyxl.Workbook().save("bad.xlsx")
    with zipfile.ZipFile("bad.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**26 + 1))
    return Path("bad.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("bad.xlsx", lambda: (FIELD / "sites.xlsx").read_bytes()[:900], "is not a whole workbook"),
        ("bad.xlsx", workbook_bomb, "unpacks to"),
        (
            "bad.geojson",
            lambda: (FIELD / "sites.geojson").read_bytes()[:90],
            "is not a whole GeoJSON",
        ),
        ("bad.geojson", lambda: b"[" * 10**5, "is not a whole GeoJSON"),
        (
            "bad.geojson",
            lambda: json.dumps({"type": "FeatureCollection", "features": []}).encode(),
            "has no rows",
        ),
        (
            "bad.kml",
            lambda: b'<!DOCTYPE kml [<!ENTITY a SYSTEM "t.csv">]><kml>&a;</kml>',
            "DTDForbidden",
        ),
        (
            "bad.kml",
            lambda: b"<kml><NetworkLink><href>sites.kml</href></NetworkLink></kml>",
            "has no rows",
        ),
    ],
)
def test_a_damaged_or_oversized_file_is_refused(file, content, words, other_files):
    Path(file).write_bytes(content())
    with pytest.raises(InputError, match=words):
        Read(file)


@pytest.mark.parametrize(
    ("text", "first_db"),
    [
        ("ue,cell,gain_db\nu0,a,\nu0,b,-90\nu1,a,-80\nu1,b,-99\n", [-300, -90]),
        ("ue,a,b\nu0,-inf,\nu1,-80,-99\n", [-300, -300]),
        ("ue,a,b\n-,-,-\n101.0,-95,-90\n102.0,-80,-99\n", [-95, -90]),
    ],
)
def test_a_first_row_without_a_gain_is_not_taken_for_the_headings(text, first_db):
    read = Read(text, "gains")
    assert read.cells("name") == ["a", "b"]
    assert sorted(read.geometry.gains_db.tolist()) == sorted([first_db, [-80, -99]])


def test_a_word_in_place_of_the_first_gain_is_refused():
    with pytest.raises(pcomimo.InputError, match="line 2: '#DIV/0!' is not a number"):
        Read("ue,cell,gain_db\nu0,a,#DIV/0!\nu0,b,-90\nu1,a,-80\nu1,b,-99\n", "gains")
