"""Pilots, soundings, reports and the estimator, against closed forms and the true channel."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0

import pcomimo
from bs_agent.ofdm.estimates import Estimator
from bs_agent.ofdm.settings import CsiSettings
from channel_server.ofdm.pilots import planned
from ms_agent.ofdm.reports import type_ii_reports
from pco_core.ofdm import codebook
from pco_core.ofdm.panels import Grid
from pcomimo.engines.launch import make_job
from pcomimo.reading import load_scenario
from pcomimo.runs.runner import checked_inputs
from tests.ofdm.support import FULL, SITE, emulated, engine_at, run, still_paths
from tests.support import rayleigh

STATION_SNR = 10 ** ((41 + 97) / 10)
PROCESSING_GAIN = 10**0.9


def network_of(keys):
    inputs = checked_inputs("dense-urban", overrides=keys)
    return make_job(inputs.scenario, inputs.attachments).network


def flat_links(gains, rx=2, ports=16):
    """`gains` is [mobile, cell], and every entry of a link has that power."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((*np.shape(gains), rx, ports)))
    return np.sqrt(gains)[..., None, None] * phases


@pytest.mark.parametrize("pilots", [1, 2, np.inf])
def test_a_soundings_error_is_one_over_its_sinr_times_the_processing_gain(pilots):
    gains = 1e-9 * np.array([[1, 0.2], [0.05, 0.5]])
    links = flat_links(gains)
    keys = still_paths(links) | FULL | {"control.policy": "listening", "csi.pilots": pilots}
    with emulated(keys) as network:
        csits = [m for _ in range(60) for m in network.step().messages("Csit") if len(m.soundings)]
    snrs = 10 * gains / gains.diagonal()[:, None]  # Each mobile arrives at 10 dB at its own cell.
    sinrs = snrs / (1 + snrs[::-1] * (pilots == 1))
    for cell in range(2):
        expected = STATION_SNR * gains[:, cell] / (sinrs[:, cell] * PROCESSING_GAIN)
        own = [m for m in csits if m.cell == cell]
        errors = np.array([m.estimates for m in own]) - STATION_SNR**0.5 * links[:, cell, None]
        measured = np.mean([m.soundings["noise"] for m in own], 0)
        assert (abs(errors) ** 2).mean((0, 2, 3, 4)) == pytest.approx(expected, rel=0.05)
        assert measured == pytest.approx(expected, rel=0.03)


def test_a_listener_hears_who_sent_and_misses_who_is_too_weak():
    # Cell 1's mobile is near, and idle; cell 2's is near; cell 3's is far. All share one pilot.
    gains = 1e-9 * np.where(np.eye(4), 1, np.array([0.3, 0.3, 0.3, 1e-3])[:, None])
    keys = still_paths(flat_links(gains)) | {"control.policy": "listening", "csi.pilots": 1}
    keys |= {"traffic.model": ["full-buffer", "ftp3", "full-buffer", "full-buffer"]}
    keys |= {"traffic.files_per_s": 0}
    with emulated(keys) as network:
        network.run(7)
        assert network.step().messages("Csit")[0].soundings["mobile"].tolist() == [0, 1, 2, 3]
    heard = engine_at(100, keys).agents["bs-0"]._seen.heard
    assert (heard.frame > 0).tolist() == heard.sounding.tolist() == [False, True, False]


def test_a_listener_nulls_by_what_that_costs_it_and_not_by_who_is_idle():
    def price(busy, idle):
        gains = 1e-11 * np.array([[1, 0.5]] + [[0.5, 1]] * (busy + idle))
        keys = still_paths(flat_links(gains)) | FULL | {"control.policy": "listening"}
        station = engine_at(3, keys).agents["bs-0"]
        heard = station._seen.heard._replace(sounding=np.arange(busy + idle) < busy)
        station.plug_in.link.interference[:] = station.plug_in.link.sinr[:] = 100
        spared = station.plug_in.victims(station._seen._replace(heard=heard), np.ones(1))
        return (np.linalg.norm(spared.rows[:, :2]) / np.linalg.norm(heard.channel[0])) ** 2

    assert price(2, idle=8) == pytest.approx(price(2, idle=0), rel=0.1)
    # Sixteen ports, and two antennas at each mobile.
    assert price(10, idle=0) == pytest.approx(price(2, idle=0) * (16 + 4) / (16 + 20), rel=0.1)


def test_mobiles_that_share_a_pilot_are_far_apart():
    places = np.random.default_rng(0).random(60) * 12
    gains = 1 / (0.1 + abs(places[:, None] - np.arange(12) - 0.5)) ** 4
    cells = gains.argmax(1)
    plan = planned(1 / gains.max(1), gains, cells, 20)
    share = (plan.pilot[:, None] == plan.pilot) & ~np.eye(60, dtype=bool)
    assert (plan.turns == 1).all()
    assert abs(places[:, None] - places)[share].min() > 1.5


def test_a_cell_with_more_mobiles_than_pilots_sounds_less_often_under_any_policy():
    def sounded(policy):
        with emulated(SITE | FULL | {"csi.pilots": 2, "control.policy": policy}) as network:
            sent = (network.step().messages("Transmission")[0] for _ in range(20))
            return {own.frame: own.sounding.tolist() for own in sent if len(own.sounding)}

    turns = sounded("independent")
    assert turns == sounded("priced")
    assert list(turns) == [0, 5, 10, 15]
    assert sorted(turns[0] + turns[5]) == sorted(turns[10] + turns[15]) == [0, 1, 2, 3]


def clarke(random, turns_a_frame, frames):
    """[frame, subband, rx, port]: four of eight directions, which are not the DFT's."""
    shifts = turns_a_frame * np.cos(random.uniform(0, np.pi, 200))
    waves = np.exp(2j * np.pi * np.outer(range(frames), shifts)) / 200**0.5
    directions = np.linalg.qr(rayleigh(random, 8, 4))[0].T * np.sqrt([[4], [2], [1], [1]])
    by_direction = (waves @ rayleigh(random, 200, 13 * 4 * 4)).reshape(frames, 1, 52, 4)
    return (by_direction @ directions).reshape(frames, 13, 4, 8)


@pytest.mark.parametrize(("turns_a_frame", "noise"), [(0.01, 1e-3), (0.01, 3), (0.03, 0.1)])
def test_the_estimate_nears_wieners_and_knows_its_error(turns_a_frame, noise):
    """Wiener's is told the covariance and the speed. Both predict four slots from two soundings."""
    random = np.random.default_rng(1)
    network = network_of(SITE)
    network = replace(network, carrier=replace(network.carrier, subband_prbs=52))
    channel = clarke(random, turns_a_frame, 500).reshape(500, 1, 1, 52, 8)
    estimator = Estimator(replace(network, ms_antennas=52), CsiSettings(), 0, [0])
    link, found = np.zeros(1, int), []
    for frame in range(0, 495, 5):
        sounded = channel[frame] + noise**0.5 * rayleigh(random, *channel.shape[1:])
        estimator.take(frame, link, sounded.astype(np.complex64), np.array([float(noise)]))
        estimate, errors = estimator.predicted(frame + 4, link)
        actual, held = (np.mean(abs(own - channel[frame + 4]) ** 2) for own in (estimate, sounded))
        found.append((actual, errors.mean(), held))
    actual, claimed, held = np.mean(found[40:], 0)

    lag, toward = (
        j0(2 * np.pi * turns_a_frame * 5),
        j0(2 * np.pi * turns_a_frame * np.array([4, 9])),
    )
    among = np.array([[1, lag], [lag, 1]])
    least = sum(
        power - power * toward @ np.linalg.solve(among + noise / power * np.eye(2), toward)
        for power in (4, 2, 1, 1)
    )
    assert 0.9 * least / 8 < actual < 1.5 * least / 8 < 0.7 * held
    assert claimed == pytest.approx(actual, rel=0.6)


def efficiency(keys):
    keys = SITE | FULL | {"warmup_frames": 100} | keys
    return run(keys, 200)["network"]["spectral_efficiency"]["geometric_mean"]


def test_better_csi_is_never_worse_and_perfect_csi_is_best():
    found = [efficiency({"csi.sounding_snr_db": snr_db}) for snr_db in (-25, -15, -10, -5, 10)]
    found.append(efficiency({"csi.source": "perfect"}))
    assert found == sorted(found)


def test_perfect_csi_is_the_channel_that_the_data_meets():
    keys = SITE | FULL | {"csi.source": "perfect", "channel.speed_kmh": 60, "radio.tdd": "DDDSU"}
    keys |= {"control.policy": "listening"}
    station = engine_at(8, keys).agents["bs-0"]
    view, other = station._seen, station.plug_in.station.heard_mobiles[0]
    rows, heard = view.csi.rows[:, 0], view.heard.channel[0]
    assert view.csi.error.max() < 1e-4 * abs(view.csi.rows).max() ** 2
    links, hz = pcomimo.channels(overrides=keys), network_of(keys).carrier.data_hz
    own, exact = (STATION_SNR**0.5 * links.response(k, 0, 7, hz)[0] for k in (0, other))
    assert heard == pytest.approx(exact, abs=1e-3 * float(abs(exact).max()))
    modes = np.linalg.svd(own, compute_uv=False)
    assert np.linalg.norm(rows, axis=2) == pytest.approx(modes, abs=1e-2 * float(modes.max()))


def test_a_report_has_only_the_bits_that_the_standard_gives_it():
    channels = rayleigh(np.random.default_rng(0), 30, 6, 4, 32).astype(np.complex64)
    reports = type_ii_reports(np.arange(30), channels, Grid(2, 8, 2), group=2)
    halved, wideband = np.divmod(reports["amplitudes"].reshape(30, 6, 2, 8), codebook.HALVED)
    phases = reports["phases"].reshape(30, 6, 2, 8)
    assert (wideband == wideband[:, :1]).all()
    assert (phases[:, ::2] == phases[:, 1::2]).all()
    assert ((wideband == 7) & (phases == 0) & (halved == 0)).all(1).any(2).all()
    assert ((phases % 2 == 1) | (halved == 1)).any(1).sum(2).max() == 5


def test_a_mobile_measures_for_its_report_in_the_other_cells_interference():
    gains = 1e-11 * np.array([[1, 0.2], [0.05, 0.5]])
    links = flat_links(gains)
    with emulated(still_paths(links) | FULL | {"csi.source": "report"}) as network:
        got = [network.step().messages("Reception")[0].pilots for _ in range(50)]
    errors = np.concatenate(got) - STATION_SNR**0.5 * links[0, 0]
    assert np.mean(abs(errors) ** 2) == pytest.approx((1 + STATION_SNR * gains[0, 1]) / 4, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "elements"),
    [
        # Of 120: CSI-RS and CSI-IM every 5 slots, and 12 of TRS and 960/52 of SSB every 20.
        ({"radio.tdd": "", "csi.source": "report"}, 120 - 36 / 5 - 30.5 / 20),
        ({}, 120 - (8 / 5 + 30.5 / 20) / 0.8),
        ({"radio.data_elements": 132}, 132),
    ],
)
def test_reference_signals_take_elements_from_the_data(keys, elements):
    assert load_scenario("dense-urban", keys).radio.data_elements == round(elements)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio.tdd": ""}, "These figures are a bound: soundings need TDD"),
        ({"csi.period_ms": 7}, "csi.period_ms is rounded up to 10"),
        ({"csi.source": "perfect", "csi.delay_ms": 4}, "csi.delay_ms has no effect"),
        ({"csi.source": "perfect", "csi.pilots": 12}, "csi.pilots has no effect"),
    ],
)
def test_csi_that_is_not_as_it_was_asked_for_gets_a_word(keys, words):
    (warning,) = checked_inputs("dense-urban", overrides=keys).warnings
    assert words in warning
