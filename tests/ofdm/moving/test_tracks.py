"""Files of tracks as they come, and the scenarios that cannot move."""

from pathlib import Path

import numpy as np
import pytest

import pcomimo
from pco_core.tracks import Route
from pcomimo import InputError
from pcomimo.runs.runner import checked_inputs
from tests.ofdm.moving.support import CORRIDOR, crossing, named, run
from tests.ofdm.support import SITE
from tests.support import traced_paths

TOWN = SITE | {"network.mobiles_per_cell": 1, "mobility.model": "trace", "frames": 3000}
METRES_A_DEGREE = 111_195


def read(text, name="tracks.csv", preset="dense-urban", **keys):
    """The routes by name, and all that was said."""
    Path(name).write_text(text)
    own = TOWN if preset == "dense-urban" else CORRIDOR | {"mobility.model": "trace"}
    inputs = checked_inputs(preset, overrides=own | {"mobility.path": name} | keys)
    geometry = inputs.attachments.geometry
    pairs = zip(geometry.figures["name"], geometry.motion.tracks, strict=True)
    routes = {name: own for name, own in pairs if isinstance(own, Route)}
    return routes, " ".join(inputs.notes + inputs.warnings)


def sumo(*steps, head=""):
    lines = [
        f'<timestep time="{time}">'
        + "".join(f'<vehicle id="{k}" x="{x}" y="{y}" angle="90" speed="10"/>' for k, x, y in own)
        + "</timestep>"
        for time, own in enumerate(steps)
    ]
    comment = f"<!-- {'-x' * 2000} {head} -->"
    return f'<?xml version="1.0"?>\n{comment}\n<fcd-export>{"".join(lines)}</fcd-export>'


def gpx(*segments):
    points = (
        "".join(
            f'<trkpt lat="{lat}" lon="8">{f"<time>2024-05-01T{at}</time>" * bool(at)}</trkpt>'
            for lat, at in own
        )
        for own in segments
    )
    body = "".join(f"<trkseg>{own}</trkseg>" for own in points)
    return (
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><name>ride</name>{body}</trk></gpx>'
    )


@pytest.mark.parametrize(
    "text",
    [
        "time,id,x,y\n10,a,0,50\n10,7,5,5\n14,a,40,50\n13,7,5,5\n",
        "UE;Time (ms);x [km];y [km]\na;0;0;0,05\na;4000;0,04;0,05\n7;0;0,005;0,005\n",
        "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;0;50\n0;7;5;5\n4;a;40;50\n",
        sumo([], [("a", 0, 50), ("7", 5, 5)], [("a", 10, 50)], [], [], [("a", 40, 50)]),
    ],
)
def test_each_form_gives_the_same_tracks_from_the_first_fix_on(text):
    routes, _ = read(text)
    assert routes.keys() == {"a", "7"}
    assert routes["a"].place_m(routes["a"].distance_m([0, 2.5])) == pytest.approx([50j, 25 + 50j])
    assert routes["7"].places_m[0] == pytest.approx(5 + 5j)


@pytest.mark.parametrize("head", ["", '<fcd-output.geo value="true"/>'])
def test_sumo_in_degrees_is_known_by_its_heading_or_its_speeds(head):
    steps = ([("car", 8, 47 + 10 * k / METRES_A_DEGREE)] for k in range(5))
    routes, words = read(sumo(*steps, head=head), "fcd.xml")
    assert routes["car"].places_m == pytest.approx(1j * np.arange(-20, 21, 10), abs=0.01)
    assert "as degrees" in words


def test_gpx_has_uneven_steps_and_empty_segments_or_no_times():
    first, second = [(47, "10:00:00Z"), (47.0001, "10:00:01Z")], [(47.001, "12:00:50+02:00")]
    routes, _ = read(gpx([], first, [], second), "ride.gpx")
    assert routes["ride"].times_s.tolist() == [0, 1, 50]
    assert routes["ride"].distances_m[-1] == pytest.approx(111.2, abs=0.1)
    bare = gpx([(47, ""), (47, ""), (47.001, "")])
    routes, words = read(bare, "ride.gpx", **{"channel.speed_kmh": 36})
    assert routes["ride"].times_s == pytest.approx([0, 11.12], abs=0.01)
    assert "no times, so it goes at channel.speed_kmh, 36" in words


DRIVE = """Timestamp,Longitude,Latitude,Speed,RSRP
2019.12.16_11.49.57,8.05,47.0,0,-
2019.12.16_11.49.58,8.05,47.0,0,-
2019.12.16_11.49.59,8.0,47.0,40,-90
2019.12.16_11.49.59,8.0,47.0,40,-91
2019.12.16_11.50.00,-,-,40,-92
2019.12.16_11.50.01,8.0,47.0002,40,-93
2019.12.16_11.50.03,8.0,47.0004,40,-
"""


@pytest.mark.parametrize("on_sites", [False, True])
def test_a_drive_test_loses_its_stale_fixes_and_lies_where_the_sites_or_the_grid_are(on_sites):
    Path("sites.csv").write_text("site,lat,lon\nA,46.999,8\nB,47.001,8\n")
    keys = {"layout.model": "sites", "layout.path": "sites.csv"} if on_sites else {}
    routes, words = read(DRIVE, "drive.csv", **keys)
    assert routes["drive"].times_s.tolist() == [0, 2, 4]
    assert routes["drive"].places_m == pytest.approx([0, 22.2j, 44.5j], abs=0.1)
    for remark in ("stray fixes", "line 6: left out", "Not used: 'Speed', 'RSRP'"):
        assert remark in words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,id,x,y\n0,a,1,1\n2,a,2,1\n1,a,3,1\n", "line 4: the track 'a' goes back in time"),
        ("time,id,x,y\n0,a,1,1\n0.01,a,30,1\n", "line 3: the track 'a' jumps 29 m in 0.01 s"),
        ("time,id,x,y\n0,a,1,1\n9,a,45,1\n", "line 3: '45' is outside the floor"),
        (sumo([("a", 35, 5)], [("a", 45, 5)]), "time 1: the track 'a' leaves the floor"),
        ("time,x,y\n0,1,1\n0,30,9\n1,2,1\n1,31,9\n", "line 3: .* in two places at one time"),
        ("id,x,y\na,1,1\n", "has no column headed time"),
        ("time,id,speed\n0,a,1\n", "has no positions"),
        ("time,t,x,y\n0,5,1,1\n", "both 'time' and 't' might be the time"),
        ("time,id,x,y\n0,a,1,1\nsoon,a,2,1\n1,a,2,1\n", "line 3: 'soon' is not a number"),
        (gpx([(47, "10:00:00Z")]), "must be in metres"),
        (gpx([(47, "noon")]), "is not ISO 8601"),
        (gpx([]), "has no track or route with a point"),
        (sumo([], []), "has no vehicle"),
        (sumo([("a", "east", 5)]), "vehicle a at 0 s: its x is 'east'"),
        (sumo([("a", 1, 5)])[:-20], "is not a whole SUMO file"),
        ("<html></html>", "neither GPX nor SUMO"),
        ("", "is empty"),
    ],
)
def test_a_bad_track_is_refused_with_its_place(text, words):
    with pytest.raises(InputError, match=words):
        read(text, preset="office")


def test_a_track_that_leaves_the_map_or_the_run_gets_a_word():
    routes, words = read("time,id,x,y\n0,a,0,50\n3,a,300,50\n1,b,9,9\n2,b,9,9\n3,c,9,9\n")
    assert routes.keys() == {"a", "b"}
    assert "'a': it leaves the grid, and so wraps round" in words
    assert "'b': it covers only a part of the run" in words
    assert "'c': it begins after the run's end" in words
    Path("sites.csv").write_text("site,x,y\nA,0,0\nB,300,0\n")
    sites = {"layout.model": "sites", "layout.path": "sites.csv"}
    assert "leaves the area" in read("time,x,y\n0,0,50\n3,0,400\n", **sites)[1]
    with pytest.raises(InputError, match="is 50 km from the nearest site"):
        read("time,x,y\n0,0,50000\n3,0,50010\n", **sites)


def test_a_mobile_gets_packets_only_while_it_is_on_its_track():
    text = "time,id,x,y\n0,a,9,9\n1,a,9,9\n0.1,b,30,9\n0.2,b,30,9\n"
    summary = run(crossing(text, **{"traffic.period_ms": 10}), 300)
    counts = [summary["mobiles"][named(summary, name)]["packets"]["arrived"] for name in "ab"]
    assert counts == [30, 10]


def test_a_run_does_not_go_on_with_other_tracks():
    run(crossing(), 20, out="run")
    crossing("time,id,x,y\n0,robot,14,10\n9,robot,15,10\n")
    with pytest.raises(InputError, match="does not give the tracks that the run began with"):
        pcomimo.resume("run", frames=40, engine="local")


def test_motion_is_refused_without_the_ofdm_radio_a_map_or_its_file():
    straight = {"mobility.model": "straight"}
    for preset, keys, words in (
        ("urban", straight, 'only on the OFDM radio; set radio.model = "ofdm"'),
        ("paper", traced_paths()[0] | straight, "needs a map"),
        ("office", {"mobility.model": "trace"}, "needs mobility.path"),
        ("office", {"mobility.path": "a.csv"}, "is read only with"),
        ("office", {"mobility": {"model": "trace", "path": "no.csv"}}, "No such file"),
    ):
        with pytest.raises(InputError, match=words):
            checked_inputs(preset, overrides=keys)


def test_a_key_of_handover_has_effect_only_with_motion_and_then_so_have_the_links():
    keys = CORRIDOR | {"handover.offset_db": 3, "backhaul.latency_ms": 5}
    assert len(checked_inputs("office", overrides=keys).warnings) == 2
    assert checked_inputs("office", overrides=keys | {"mobility.model": "straight"}).warnings == []
