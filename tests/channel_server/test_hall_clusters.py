"""The rays of a hall's links against TR 38.901's tables 7.5-6, 7.5-10 and 7.5-11."""

from math import log10

import numpy as np
import pytest

from channel_server.ofdm.clusters import RAYS, Clusters, by_condition
from pco_core.environments import ENVIRONMENTS
from pco_core.environments.environment import LOS, NLOS
from pcomimo.layout.building import build_geometry
from pcomimo.ofdm.spreads import circular_spread_deg, rms_spread, spreads
from pcomimo.reading import load_scenario
from tests.channel_server.test_paths import sight_of


def office_laws(ghz, condition):
    """The mean and deviation of log10 of DS in seconds, ASD, ZSD, ASA and ZSA."""
    x = log10(1 + max(ghz, 6))
    if condition == LOS:
        return [
            *((-0.01 * x - 7.692, 0.18), (1.6, 0.18), (2.228 - 1.43 * x, 0.13 * x + 0.3)),
            *((1.781 - 0.19 * x, 0.12 * x + 0.119), (1.44 - 0.26 * x, 0.264 - 0.04 * x)),
        ]
    return [
        *((-0.28 * x - 7.173, 0.1 * x + 0.055), (1.62, 0.25), (1.08, 0.36)),
        *((1.863 - 0.11 * x, 0.12 * x + 0.059), (1.387 - 0.15 * x, 0.746 - 0.09 * x)),
    ]


def factory_laws(ghz, condition, hall_m):
    x, (a, b, c) = log10(1 + ghz), hall_m
    ratio_m = a * b * c / (2 * (a * b + b * c + c * a))
    if condition == LOS:
        return [
            *((log10(26 * ratio_m + 14) - 9.35, 0.15), (1.56, 0.25), (1.35, 0.35)),
            *((1.78 - 0.18 * x, 0.12 * x + 0.2), (1.5 - 0.2 * x, 0.35)),
        ]
    return [
        *((log10(30 * ratio_m + 32) - 9.44, 0.19), (1.57, 0.2), (1.2, 0.55)),
        *((1.72, 0.3), (1.45 - 0.13 * x, 0.45)),
    ]


def found_spreads(clusters):
    """Their log10, in the order of the laws."""

    def with_direct(rays, direct):
        return np.column_stack([rays.reshape(len(rays), -1), direct])

    powers = with_direct(clusters.powers.repeat(RAYS, 1) / RAYS, clusters.direct_power)
    ds_ns, asd, zsd = spreads(clusters).values()
    asa = circular_spread_deg(with_direct(clusters.aoa_deg, clusters.direct_aod_deg + 180), powers)
    zsa = rms_spread(with_direct(clusters.zoa_deg, 180 - clusters.direct_zod_deg), powers)
    return np.log10([1e-9 * ds_ns, asd, zsd, asa, zsa])


@pytest.mark.parametrize("condition", [LOS, NLOS])
@pytest.mark.parametrize(
    ("environment", "ghz", "hall_m"),
    [
        ("inh", 2, (120, 50, 3)),
        ("inh", 30, (120, 50, 3)),
        ("inf-sl", 3.5, (120, 60, 10)),
        ("inf-dl", 28, (300, 150, 10)),
        ("inf-sh", 0.9, (400, 400, 25)),
        ("inf-dh", 60, (20, 10, 5)),
    ],
)
def test_the_spreads_of_the_rays_follow_the_tables(environment, ghz, hall_m, condition):
    sight = sight_of(1500, offset_m=20 + 0j)._replace(site_height_m=np.full(1500, 3.0))
    place = ENVIRONMENTS[environment].sized(hall_m)
    clusters = Clusters(place, ghz, sight, condition)
    found = found_spreads(clusters)
    is_office = environment == "inh"
    laws = office_laws(ghz, condition) if is_office else factory_laws(ghz, condition, hall_m)
    means, deviations = np.transpose(laws)
    assert np.median(found[0]) == pytest.approx(means[0], abs=0.06)
    # Where the direct ray has nearly all the power, no angles could give the table's spread.
    scattered = clusters.direct_power < 0.9
    assert np.median(found[1:, scattered], 1) == pytest.approx(means[1:], abs=0.08)
    # A cluster's width and the report's caps cut off both tails of the other angles.
    assert found[:2].std(1) == pytest.approx(deviations[:2], abs=0.08)


def test_in_sight_of_an_office_head_a_strong_link_has_a_short_delay_spread():
    sight = sight_of(2000, offset_m=20 + 0j)
    clusters = Clusters(ENVIRONMENTS["inh"], 6, sight, LOS)
    k_db = 10 * np.log10(clusters.direct_power / (1 - clusters.direct_power))
    assert (k_db.mean(), k_db.std()) == pytest.approx((7, 4), abs=0.25)
    assert np.corrcoef(sight.shadowing, k_db)[0, 1] == pytest.approx(0.5, abs=0.05)
    assert np.corrcoef(sight.shadowing, found_spreads(clusters)[0])[0, 1] < -0.5


@pytest.mark.parametrize(
    ("environment", "medians_deg"), [("inf-sl", (29, 16, 33, 18)), ("inf-dh", (38, 17, 52, 23))]
)
def test_the_angles_of_serving_links_match_r1_1909704(environment, medians_deg):
    keys = {"radio.model": "ofdm", "layout.environment": environment}
    scenario = load_scenario(keys | {"network.mobiles_per_cell": 40})
    geometry = build_geometry(scenario)
    serving = geometry.sight.at((np.arange(len(geometry.cells)), geometry.cells))
    groups = by_condition(scenario.layout.place, 3.5, serving)
    found = np.hstack([found_spreads(clusters) for _, clusters in groups])
    assert 10 ** np.median(found[1:], 1) == pytest.approx(medians_deg, rel=0.15)
