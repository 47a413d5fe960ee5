"""Fading and CSIT error, against their definitions."""

import numpy as np
import pytest
from scipy.special import j0
from scipy.stats import chisquare, kstest

from channel_server.flat.fading import Fading
from channel_server.flat.link_fading import draw_link, new_links, turn_waves
from channel_server.flat.wave_sums import plain_wave_sums
from pco_core.recordings import Channels
from tests.support import job_for, rayleigh


def draw(channel, batches=20, seed=1):
    fading = Fading(job_for({"channel": channel, "seed": seed}).slices["channel"])
    return Channels(*map(np.concatenate, zip(*map(fading.batch, range(batches)), strict=True)))


def power(entries, axis=None):
    return np.mean(np.abs(entries) ** 2, axis=axis)


def correlation(first, second):
    return np.mean(first * second.conj())


def states_of(link):
    return np.unique(link.reshape(len(link), -1), axis=0, return_counts=True)


@pytest.mark.parametrize("model", ["rayleigh", "finite"])
@pytest.mark.parametrize("variance", [0.0225, 0.15])
def test_gaussian_error_is_independent_of_the_estimate(model, variance):
    h, h_hat = draw({"model": model, "error_variance": variance})
    assert [power(h), power(h_hat)] == pytest.approx([1, 1 - variance], rel=0.01)
    assert power(h - h_hat) == pytest.approx(variance, rel=0.01)
    assert abs(correlation(h - h_hat, h_hat)) < 0.002


def test_rayleigh_entries_are_circular_normal_and_independent():
    h = draw({"model": "rayleigh"}).h
    entries = h.reshape(len(h), -1)
    assert kstest(np.abs(entries[:, 5]) ** 2, "expon").pvalue > 0.01
    np.testing.assert_allclose(entries.T @ entries.conj() / len(h), np.eye(24), atol=0.03)
    assert abs(np.mean(entries**2)) < 0.01
    for lag in (1, 1024):
        assert abs(correlation(h[lag:], h[:-lag])) < 0.01


def test_each_link_draws_evenly_from_its_own_codebook():
    h = draw({"error_variance": 0, "states": 7}).h
    seen = set()
    for ms, bs in np.ndindex(2, 2):
        matrices, counts = states_of(h[:, ms, bs])
        assert chisquare(counts).pvalue > 0.001
        assert power(matrices) == pytest.approx(1)
        seen |= {matrix.tobytes() for matrix in matrices}
    assert len(seen) == 4 * 7


def test_the_codebook_follows_its_own_seed_and_not_the_runs():
    def codebook(seed, codebook_seed):
        h = draw({"error_variance": 0, "codebook_seed": codebook_seed}, 1, seed).h
        return states_of(h[:, 0, 0])[0].tobytes()

    assert codebook(1, 1) == codebook(2, 1) != codebook(1, 2)


def test_a_link_reports_another_state_with_the_set_chance():
    h, h_hat = draw({"error": "mismatch", "mismatch_probability": 0.3, "states": 3})
    wrong = (h != h_hat).any(axis=(3, 4))
    np.testing.assert_allclose(wrong.mean(axis=0), 0.3, atol=0.01)
    assert wrong.all(axis=(1, 2)).mean() == pytest.approx(0.3**4, abs=0.002)
    np.testing.assert_array_equal(states_of(h[:, 1, 0])[0], states_of(h_hat[:, 1, 0])[0])


def test_aged_csit_is_an_earlier_channel_with_the_bessel_correlation():
    h, h_hat = draw({"error": "aged", "doppler_hz": 10, "csit_age_frames": 3})
    np.testing.assert_allclose(h_hat[3:], h[:-3], atol=1e-9)
    for lag in (0, 1, 3, 8, 20):
        measured = correlation(h[lag:], h[: len(h) - lag])
        assert measured == pytest.approx(j0(2 * np.pi * 10 * 0.005 * lag), abs=0.02)


@pytest.mark.parametrize("channel", [{}, {"model": "rayleigh"}, {"error": "aged"}])
def test_link_gains_scale_both_channel_and_csit(channel):
    gain_db = np.array([[3, -10], [-20, 0]])
    for entries in draw(channel | {"gain_db": gain_db}):
        np.testing.assert_allclose(power(entries, (0, 3, 4)), 10 ** (gain_db / 10), rtol=0.05)


def test_a_recording_is_replayed_in_order_and_wraps():
    recording = rayleigh(np.random.default_rng(0), 2, 700, 2, 2, 2, 3)
    job = job_for({"channel.gain_db": 20}, recording=recording)
    played = Fading(job.slices["channel"], job.attachments.recording).batch(1)
    np.testing.assert_allclose(played, 10 * recording[:, np.arange(1024, 2048) % 700])


def test_the_vector_sums_of_waves_are_the_plain_ones_to_the_last_bit():
    keys = {"network.bs_antennas": 11, "network.mobiles_per_cell": 2, "channel.error": "aged"}
    links = new_links(job_for(keys).slices["channel"])
    turn_waves(links, 77)
    h = np.zeros((2, 11), complex)
    draw_link(links, 77, 3, 1, False, h)
    first_set, sets = int(links.keys[3, 1]) >> 32, len(links.wave_cycles)
    groups = enumerate(links.wave_starts[3, 1])
    sums = [
        plain_wave_sums(own, links.wave_turns[0], (first_set + 4 * k) % sets) for k, own in groups
    ]
    assert h.ravel().tolist() == (links.amplitudes[3, 1] * np.ravel(sums)[:22]).tolist()
    angles = 2 * np.pi * 77 * links.wave_cycles[np.arange(sets + 3) % sets].T
    assert links.wave_turns[0] == pytest.approx(np.stack([np.cos(angles), np.sin(angles)], 1))
