"""The channel along a track, against the report's tables and against mobiles that stand still."""

import numpy as np
import pytest
from scipy import stats

import pcomimo
from channel_server.ofdm.links import ClusteredLinks
from channel_server.ofdm.moving.rays import Weights
from channel_server.ofdm.moving.survey import Survey
from pco_core.tracks import Line
from pcomimo.ofdm.layout import links_of
from pcomimo.runs.runner import checked_inputs
from tests.ofdm.moving.support import crossing

STRAIGHT = {"mobility.model": "straight"}
SMALL = {"antennas": {"bs": "4x4x2", "bs_ports": "1x4x2"}}
CARS = SMALL | STRAIGHT | {"layout.indoor_fraction": 0, "network.mobiles_per_cell": 2}


def geometry_of(preset, keys):
    return checked_inputs(preset, overrides=keys).attachments.geometry


@pytest.mark.parametrize(
    ("preset", "keys", "clear", "table_m"),
    [
        ("dense-urban", CARS | {"layout.site_distance_m": 500}, True, 37),
        ("dense-urban", CARS, False, 50),
        ("dense-urban", CARS | {"layout.indoor_fraction": 1}, False, 7),
        ("dense-urban", CARS | {"layout.environment": "umi"}, False, 13),
        ("office", STRAIGHT, False, 6),
        (
            "factory",
            STRAIGHT | {"layout.hall_m": [300, 150, 10], "layout.site_distance_m": 75},
            True,
            10,
        ),
    ],
)
def test_shadowing_along_a_track_has_the_correlation_of_its_table(preset, keys, clear, table_m):
    landscape = geometry_of(preset, keys).motion
    everyone, sites = np.arange(len(landscape.tracks)), len(landscape.ground.sites_m)
    places_m = np.array([own.place_m(np.arange(200) * table_m / 4) for own in landscape.tracks])
    condition = np.full((len(everyone), sites), clear)
    along = np.array([landscape.loss_db(everyone, own, condition)[1] for own in places_m.T])
    assert along.std() == pytest.approx(1, rel=0.1)
    for steps in (1, 2, 4):
        # A turn at a wall brings two places nearer than the way between them.
        is_straight = (
            0.999 * steps * table_m / 4 < abs(places_m[:, steps:] - places_m[:, :-steps]).T
        )
        found = (along[steps:] * along[:-steps])[is_straight].mean() / (along**2).mean()
        assert found == pytest.approx(np.exp(-steps / 4), rel=0.1)


def test_shadowing_is_of_the_place_also_on_the_next_lap_of_a_grid():
    landscape = geometry_of("dense-urban", CARS).motion
    places_m = 40 + 30j + np.array([0, 0, 3]) * landscape.ground.images_m[2]
    _, shadowing = landscape.loss_db(np.arange(3), places_m, np.zeros((3, 7), bool))
    assert shadowing[1:] == pytest.approx(shadowing[[0, 0]], abs=1e-4)
    assert shadowing[0].std() > 0.3


@pytest.mark.parametrize(("preset", "keys"), [("dense-urban", SMALL), ("factory", {})])
def test_at_any_instant_the_gains_are_distributed_as_those_of_mobiles_that_stand(preset, keys):
    still, moving = [], []
    for seed in range(4):
        own = keys | {"seed": seed}
        still.append(geometry_of(preset, own).gains_db)
        landscape = geometry_of(preset, own | STRAIGHT | {"channel.speed_kmh": 30}).motion
        moving.append(Survey(landscape).gains_db(777))
    still, moving = np.concatenate(still), np.concatenate(moving)
    assert stats.ks_2samp(still.ravel(), moving.ravel()).statistic < 0.04
    assert stats.ks_2samp(still.max(1), moving.max(1)).statistic < 0.1


def test_no_mean_gain_jumps_though_lines_of_sight_and_nearest_images_change():
    survey = Survey(geometry_of("dense-urban", CARS).motion)
    gains_db = np.array([survey.gains_db(tick) for tick in range(250)])
    assert np.ptp(gains_db, axis=0).max() > 40
    assert abs(np.diff(gains_db, axis=0)).max() < 4  # In a third of a metre.


def test_a_link_is_continuous_has_its_mean_gain_and_follows_from_the_time_alone():
    keys = crossing("time,id,x,y\n0,robot,2,3\n3,robot,32,3\n4,robot,32,13\n")
    inputs = checked_inputs("office", overrides=keys)
    links = pcomimo.channels("office", overrides=keys)
    robot = [own["name"] for own in links.mobiles].index("robot")
    frames = np.arange(0, 4000, 0.25)
    response = links.response(robot, 0, frames, [0, 3e6])
    survey = Survey(inputs.attachments.geometry.motion)
    gains_db = survey.gains_db_along(robot, frames / 1e3)[:, 0]
    unit = response / 10 ** (gains_db[:, None, None, None] / 20)
    assert (abs(unit) ** 2).mean() == pytest.approx(1, rel=0.1)
    # In 2.5 mm no ray turns by more than 0.21 rad.
    assert np.sqrt((abs(np.diff(unit, axis=0)) ** 2).mean((1, 2, 3))).max() < 0.35
    some = [9001, 17, 5000]
    assert (links.response(robot, 0, frames[some], [0, 3e6]) == response[some]).all()


def test_the_direct_ray_has_the_phase_and_direction_of_a_link_drawn_at_that_place():
    inputs = checked_inputs(
        "dense-urban", overrides=CARS | {"antennas": {"bs_ports": "2x4x2", "bs": "2x4x2"}}
    )
    links = links_of(inputs.scenario, inputs.attachments.geometry)
    (first, _), landscape = links.landscape.first_sight(), links.landscape
    mobile, site = np.unravel_index(np.where(first.clear, first.ground_m, 1e9).argmin(), (42, 7))
    cell, step_m = 3 * site + 1, 3 - 4j
    rays = links.rays(mobile, 0, [cell])
    alone = Weights(np.array([0, step_m]), np.zeros(2), np.zeros((2, 1)), np.ones((2, 1)))
    before, after = rays.response(np.zeros(2), np.zeros(1), np.zeros(1, int), alone)[:, 0, 0, 0, :8]

    def drawn(moved_m):
        sight = first._replace(offset_m=first.offset_m + moved_m)
        still = ClusteredLinks(
            landscape.arrays, sight, np.zeros(42), np.zeros(42), np.ones((42, 21))
        )
        (link,) = still.drawn(mobile, np.array([cell]))
        return link.near[0, 0, 0] * link.far[0]

    wanted = drawn(step_m) / drawn(0)
    assert after / before == pytest.approx(wanted / abs(wanted), abs=1e-4)
    assert np.ptp(np.angle(wanted / wanted[0])) > 0.1


def test_under_a_trace_the_scenarios_own_mobiles_stay_and_fade():
    links = pcomimo.channels("office", overrides=crossing())
    own = [row["name"] for row in links.mobiles].index("")
    powers = (abs(links.response(own, 0, np.arange(0, 20_000, 10), [0])) ** 2)[:, 0]
    assert powers[:, 0, 0].std() > 0.1 * powers.mean()
    assert powers[:1000].mean() == pytest.approx(powers[1000:].mean(), rel=0.1)


def test_a_line_turns_at_the_walls_and_keeps_its_speed():
    line = Line(1 + 1j, 45, 2**0.5, (0j, 4 + 3j))
    places_m = line.place_m(line.distance_m(np.array([0, 2, 3, 5, 7])))
    assert places_m == pytest.approx([1 + 1j, 3 + 3j, 4 + 2j, 2 + 0j, 0 + 2j])
