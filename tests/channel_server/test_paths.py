"""The OFDM radio's channels, against closed forms and against plain sums over paths."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.special import j0

import pcomimo
from benchmarks.clustered_channel import TOLERANCES, gaps, measured
from channel_server.ofdm.arrays import port_amplitude
from channel_server.ofdm.clusters import Clusters
from channel_server.ofdm.links import Arrays, ClusteredLinks
from pco_core.environments import ENVIRONMENTS
from pco_core.environments.environment import NLOS, O2I
from pco_core.ofdm.panels import Grid, Panel
from pco_core.sight import Sight
from pcomimo import InputError
from pcomimo.ofdm.spreads import circular_spread_deg
from tests.support import printed, read_table, traced_paths

SITE = {"layout.rings": 0, "network.mobiles_per_cell": 4}


def sight_of(count, offset_m=100 + 0j, clear=True, indoors=False):
    random = np.random.default_rng(1)
    keys = random.integers(2**64, size=count, dtype=np.uint64)
    parts = offset_m, 1.5, 25.0, clear, indoors, 80.0, random.standard_normal(count), keys
    return Sight._make(np.broadcast_arrays(*parts))


def test_a_single_ray_has_its_steering_vector_and_doppler_shift(monkeypatch):
    los, *others = ENVIRONMENTS["uma"].conditions
    conditions = los._replace(k_factor_db=(150, 0)), *others
    monkeypatch.setattr(ENVIRONMENTS["uma"], "conditions", conditions)
    panel = Panel(Grid(2, 4, 1), Grid(2, 4, 1), (0.5, 0.8), tilt_deg=0, azimuth_deg=90)
    azimuth, heading, dip = np.radians(25), np.radians(70), np.arctan(23.5 / 100)
    links = ClusteredLinks(
        Arrays(ENVIRONMENTS["uma"], 4, np.zeros(1, int), (panel,), Grid(1, 2, 1)),
        sight_of(1, 100 * np.exp(1j * azimuth)).at(None),
        *(np.degrees([heading]), np.array([50.0]), np.ones((1, 1))),
    )
    paths = links.paths(0, np.zeros(1, int))
    h = paths.response(np.array([0, 1e-3]), paths.delay_phasors(np.array([0, 3e6])))[:, :, 0]
    element_db = 8 - 12 * (np.degrees(dip) / 65) ** 2 - 12 * (25 / 65) ** 2
    assert abs(h) == pytest.approx(10 ** ((element_db - 80) / 20), rel=1e-4)
    row, column = np.divmod(np.arange(8), 4)
    cycles = 0.5 * column * np.cos(dip) * np.sin(azimuth) - 0.8 * row * np.sin(dip)
    assert h[0, 0, 0] / h[0, 0, 0, 0] == pytest.approx(np.exp(2j * np.pi * cycles), abs=1e-4)
    arrival = azimuth + np.pi - heading
    assert h[:, :, 1] / h[:, :, 0] == pytest.approx(
        np.exp(1j * np.pi * np.cos(dip) * np.sin(arrival)), abs=1e-4
    )
    shift_hz = 50 * np.cos(dip) * np.cos(arrival)
    assert h[1] / h[0] == pytest.approx(np.exp(2j * np.pi * shift_hz * 1e-3), abs=1e-4)
    assert h[:, 1] / h[:, 0] == pytest.approx(1, abs=1e-4)


def test_a_port_is_the_sum_of_its_elements_steered_to_the_tilt():
    zenith, azimuth = np.random.default_rng(0).uniform((0, -180), (180, 180), (500, 2)).T
    panel = Panel(Grid(8, 4, 2), Grid(2, 2, 2), (0.5, 0.8), tilt_deg=15, azimuth_deg=90)
    element = port_amplitude(panel._replace(ports=panel.elements), zenith, azimuth)
    up = np.cos(np.radians(zenith)) - np.cos(np.radians(105))
    across = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))
    places = [(0.8 * row, 0.5 * column) for row in (-1.5, -0.5, 0.5, 1.5) for column in (-0.5, 0.5)]
    field = sum(np.exp(2j * np.pi * (z * up + y * across)) for z, y in places) / 8**0.5
    assert port_amplitude(panel, zenith, azimuth) == pytest.approx(element * field, abs=1e-9)


@pytest.mark.parametrize(
    "arrays", [{}, {"antennas": {"bs": "4x2x1", "bs_ports": "1x2x1", "ms": "1x2x1"}}]
)
def test_mean_power_is_the_coupling_gain(arrays):
    links = pcomimo.channels(overrides=SITE | arrays | {"layout.indoor_fraction": 0.5})
    random, gaps_db = np.random.default_rng(0), []
    for row in links.mobiles:
        h = links.response(
            row["mobile"], row["cell"], random.uniform(0, 1e7, 200), random.uniform(0, 1e9, 16)
        )
        gaps_db.append(10 * np.log10(np.mean(abs(h[..., 0]) ** 2)) - row["coupling_gain_db"])
    # One link's cross-polar rays have their own phases and strengths.
    assert abs(np.mean(gaps_db)) < 0.2
    assert np.max(np.abs(gaps_db)) < 0.8


def test_correlation_over_frequency_follows_the_delay_profile_and_over_time_clarkes_law():
    count, hz, times_s = 300, np.array([0, 2e5, 1e6, 4e6]), np.array([0, 2e-3, 5e-3])
    sight = sight_of(count, clear=False, indoors=True)
    isotropic = Panel(Grid(1, 1, 2), Grid(1, 1, 2), (0.5, 0.5), tilt_deg=0, azimuth_deg=np.nan)
    headings_deg = np.random.default_rng(0).uniform(0, 360, count)
    links = ClusteredLinks(
        Arrays(ENVIRONMENTS["uma"], 4, np.zeros(1, int), (isotropic,), Grid(1, 2, 2)),
        sight.at((..., None)),
        *(headings_deg, np.full(count, 100.0), np.ones((count, 1))),
    )
    all_paths = (links.paths(k, np.zeros(1, int)) for k in range(count))
    h = np.array([paths.response(times_s, paths.delay_phasors(hz))[:, :, 0] for paths in all_paths])
    found = np.mean(h * h[:, :1, :1].conj(), (0, 3, 4)) / np.mean(abs(h) ** 2)
    clusters = Clusters(ENVIRONMENTS["uma"], 4, sight, O2I)
    turns = np.exp(-2j * np.pi * hz[:, None, None, None] * clusters.ray_delays_s).mean(3)
    assert found[0] == pytest.approx((turns * clusters.powers).sum(2).mean(1), abs=0.06)
    assert found[:, 0] == pytest.approx(j0(2 * np.pi * 100 * times_s), abs=0.08)


def test_shadowing_is_correlated_with_the_spreads_as_the_table_says():
    sight = sight_of(4000, clear=False)
    clusters = Clusters(ENVIRONMENTS["umi"], 4, sight, NLOS)
    lg_delay = np.log10(clusters.delays_s.mean(1))
    assert np.corrcoef(sight.shadowing, lg_delay)[0, 1] == pytest.approx(-0.66, abs=0.05)


def test_the_circular_spread_is_the_least_over_all_cuts():
    angles, powers = (
        np.random.default_rng(0).uniform((-400, 0), (400, 1), (5, 9, 2)).transpose(2, 0, 1)
    )
    turned = (angles[:, None] + np.arange(0, 360, 0.1)[:, None]) % 360
    least = [
        min(np.cov(own, aweights=p, ddof=0) for own in cuts)
        for cuts, p in zip(turned, powers, strict=True)
    ]
    assert circular_spread_deg(angles, powers) == pytest.approx(np.sqrt(least))


def test_a_small_drop_is_near_the_calibration():
    for metric, gap in gaps("umi", 1, measured("umi", 1, per_cell=30), slice(1, -1)).items():
        assert gap < TOLERANCES.get(metric, np.inf), metric


def test_cells_have_their_own_arrays_and_a_link_does_not_depend_on_the_others():
    ports = {
        "antennas.bs": ["8x8x2", "4x2x1", "8x4x2"],
        "antennas.bs_ports": ["2x8x2", "1x2x1", "1x4x2"],
    }
    links = pcomimo.channels(overrides=SITE | ports)
    responses = [links.response(3, cell, [0, 7], 1e6) for cell in range(3)]
    assert [h.shape for h in responses] == [(2, 1, 4, size) for size in (32, 2, 8)]
    paths = links._links.paths(3, np.arange(3))
    together = paths.response(np.array([0, 7e-3]), paths.delay_phasors(np.array([1e6])))
    for cell, h in enumerate(responses):
        assert together[:, :, cell][..., links._links.ports_of(cell)] == pytest.approx(h, rel=1e-4)


def summed(arrays, mobile, cell, times_s, hz):
    a, tau = arrays["a"][mobile, :, cell, ..., 0], arrays["tau"]
    tau = tau[mobile, :, cell] if tau.ndim == 5 else tau[mobile, cell]
    turns = (
        times_s[:, None, None, None, None] * arrays["doppler"][mobile, cell]
        - hz[:, None, None, None] * tau
    )
    return (a * (tau >= 0) * np.exp(2j * np.pi * turns)).sum(-1)


def with_unused_paths(tau):
    tau[0, 0, 3:] = tau[1] = tau[2, 1] = -1
    return tau


def by_antenna(tau):
    return tau[:, None, :, None] + np.random.default_rng(0).uniform(0, 1e-7, (4, 2, 2, 8, 6))


@pytest.mark.parametrize("tau", [with_unused_paths, by_antenna])
@pytest.mark.parametrize("file", ["paths.npz", "paths.mat"])
def test_traced_paths_give_their_plain_sum(tau, file):
    keys, arrays = traced_paths(tau=tau)
    savemat("paths.mat", arrays | {"a": arrays["a"][..., 0]})
    links = pcomimo.channels(keys | {"channel.path": file})
    frames, hz = np.array([0, 10, 10**7]), np.array([-4e6, 0, 1e6])
    arrays["doppler"] = arrays["doppler"].astype(np.float32)
    for row in links.mobiles:
        for cell in range(2):
            expected = summed(arrays, row["row"], cell, frames / 1e3, hz)
            assert links.response(row["mobile"], cell, frames, hz) == pytest.approx(
                expected, abs=1e-10
            )


def test_without_doppler_the_speed_supplies_one():
    keys, _ = traced_paths(paths=1, mobiles=200, doppler=None)
    links = pcomimo.channels(keys | {"channel.speed_kmh": 36, "layout.carrier_ghz": 3})
    turns = [links.response(k, 0, [0, 1], 0)[:, 0, 0, 0] for k in range(200)]
    shifts_hz = np.array([np.angle(later / first) for first, later in turns]) / (2e-3 * np.pi)
    assert (abs(shifts_hz).max(), shifts_hz.std()) == pytest.approx((100, 100 / 2**0.5), rel=0.05)


def test_layout_shows_the_spreads_and_names_a_mobile_without_a_path():
    assert "Zenith spread" in printed(
        "layout", "dense-urban", "--set", "layout.rings=0", "--out", "a"
    )
    assert all(float(row["asd_deg"]) > 0 for row in read_table("a/mobiles.csv"))
    traced_paths(tau=with_unused_paths, extra=np.ones(3))
    words = printed(
        "layout",
        "dense-urban",
        "--set",
        "channel.model=paths",
        "--set",
        "channel.path=paths.npz",
        "--out",
        "b",
    )
    assert "no path from any cell to mobile 1 (row 1 of the file)" in words
    assert "extra is not used" in words
    assert pcomimo.channels(Path("b/scenario.toml")).cells == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tau": None}, "has no array tau"),
        ({"tau": lambda tau: 1e9 * tau}, "tau must be in seconds"),
        ({"tau": lambda tau: tau.swapaxes(0, 1)}, r"tau has the shape \(2, 4, 6\).*\(4, 2, 6\)"),
        ({"tau": lambda tau: 0 * tau - 1}, "no link has a path"),
        ({"a": lambda a: a[0, 0]}, "a has the shape"),
        ({"a": abs}, "a must be complex"),
        ({"a": lambda a: 1e5 * a}, "must include the path loss"),
        ({"a": lambda a: a * np.nan}, "a has a NaN"),
        ({"doppler": lambda hz: 1e9 * hz}, "doppler must be in Hz"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(changes, words):
    with pytest.raises(InputError, match=f"paths.npz: .*{words}"):
        pcomimo.channels(traced_paths(**changes)[0])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"antennas.bs": "8x8"}, "antennas.bs = .*rows x columns x polarisations"),
        ({"antennas.bs_ports": "3x8x2"}, "must divide antennas.bs"),
        ({"antennas.bs_spacing": 0.5}, "two numbers"),
        ({"network.bs_antennas": 4}, "antennas.bs_ports makes it 32"),
        ({"layout.rings": 8}, "layout.rings|network.cells"),
        ({"layout.rings": 6}, "mobiles times cells is 1,451,610"),
        ({"layout.model": "none"}, "needs a layout|needs positions"),
        ({"radio.model": "flat"}, 'needs radio.model = "ofdm"'),
        ({"channel.model": "paths"}, "needs channel.path"),
        ({"control.policy": "learned"}, "not a policy of the ofdm radio"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_cause(keys, words):
    with pytest.raises(InputError, match=words):
        pcomimo.channels(overrides=keys)
