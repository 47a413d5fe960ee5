"""The parts of `pooled`, each beside a plain version or a closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

from bs_agent.ofdm.interface import Forecast
from bs_agent.ofdm.policies.pooled import beams, senders, shares
from bs_agent.ofdm.policies.pooled.capacity import INWARD, OUTWARD, Capacity
from bs_agent.ofdm.policies.pooled.quantiser import packed, unpacked
from bs_agent.ofdm.policies.pooled.senders import Copy
from bs_agent.ofdm.settings import Settings
from pcomimo.planning.needs import need_for
from tests.support import rayleigh


@pytest.mark.parametrize("seed", range(5))
def test_vectors_are_rounded_to_the_step_and_cost_the_bits_that_they_need(seed):
    random = np.random.default_rng(seed)
    vectors = rayleigh(random, 7, 5, 4) * 10 ** random.uniform(-3, 2.5, (7, 5, 1))
    vectors = vectors.astype(np.complex64)
    raw = packed(vectors, 0.125)
    found, end = unpacked(b"abc" + raw + b"more", 3, vectors.shape)
    steps = np.rint(vectors.view(np.float32) / 0.125)
    assert (found.view(np.float32) == 0.125 * steps).all()
    depths = [
        own.bit_length() + (own > 0) for own in abs(steps).max(2).astype(int).ravel().tolist()
    ]
    assert 0 in depths
    assert len(raw) == end - 3 == 4 + -(-sum(4 + 8 * depth for depth in depths) // 8)


def test_a_step_that_is_too_fine_grows():
    vectors = np.array([[1e6 - 1e6j, 3e5]], np.complex64)
    assert unpacked(packed(vectors, 1e-3), 0, (1, 2))[0] == pytest.approx(vectors, abs=50)


def test_the_beams_have_the_least_mean_square_error_under_phase_and_csi_errors():
    """Beside the precoder that is best over many draws of those errors."""
    random = np.random.default_rng(0)
    channels, errors, variances = rayleigh(random, 2, 3, 1, 2, 2), [0.05, 0.2], [0.1, 0.3]
    combiners = {5 + k: rayleigh(random, 1, 1, 2).astype(np.complex64) for k in range(3)}
    heads = {}
    for cell in range(2):
        forecast = Forecast(channels[cell], np.full(3, errors[cell]), np.ones(3), np.ones(3))
        raw = shares.rows_bytes(0, beams.head_rows(combiners, forecast), 1e-4)
        heads[cell] = shares.read_rows(raw, 1)[1]
    pool, layers = beams.pooled(heads, {0: 0.1, 1: 0.4}, dict(enumerate(variances)))
    assert layers.tolist() == [20, 24, 28]

    # A head's gain strays from 1 by its variance, as a small error of phase does.
    draws = 100_000
    gains = 1 + rayleigh(random, draws, 2) * np.sqrt(variances)
    noise = rayleigh(random, draws, 2, 3, 2, 2) * np.sqrt(errors)[:, None, None, None]
    true = channels[:, :, 0] * gains[..., None, None, None] + noise
    stacked = np.concatenate(list(combiners.values()))[:, 0]
    rows = np.einsum("lr,dhlrp->dlhp", stacked, true).reshape(draws, 3, 4)
    cost = np.einsum("dlp,dlq->pq", rows.conj(), rows) / draws + np.diag([0.1, 0.1, 0.4, 0.4])
    best = np.linalg.solve(cost, rows.mean(0).conj().T).T
    assert beams.mmse(pool._replace(own=np.arange(3)))[0] == pytest.approx(best, abs=5e-3)


def test_copies_are_taken_by_their_worth_within_prices_rooms_and_the_budget():
    copies = [Copy(9, 0, 1, 60), Copy(8, 1, 1, 60), Copy(7, 0, 2, 60), Copy(2, 1, 3, 10)]
    copies += [Copy(1, 1, 2, 30), Copy(0.5, 2, 2, 30)]
    taken = senders.affordable(copies, {1: 0, 2: 0, 3: 2.5}, {1: 100, 2: 200, 3: 200}, 160)
    assert [own.worth for own in taken] == [9, 7, 1]
    assert senders.within_budget(taken, 10) == taken[:2]


def station_with_three_links():
    return SimpleNamespace(neighbours=(1, 2, 3), settings=Settings())


def learned(link_bits, site_bits, loss=0.0):
    """After windows in which blocks of random sizes fill what is taken to be the room."""
    random, capacity = np.random.default_rng(1), Capacity(station_with_three_links())
    for _ in range(300):
        offered = np.minimum(random.uniform(50, 100, (5, 3)), capacity.room_bits[:OUTWARD])
        offered *= np.minimum(capacity.room_bits[OUTWARD] / offered.sum(1, keepdims=True), 1)
        passed = offered * (offered <= link_bits)
        passed *= (passed.cumsum(1) <= site_bits) & (random.random((5, 3)) >= loss)
        capacity.learn(*(np.c_[own, own.sum(1), np.zeros(5)] for own in (offered, passed)))
    return capacity.room_bits


def test_the_room_that_is_learned_is_that_of_the_pipe_which_is_full():
    thin_link = learned([1e9, 60, 1e9], 1e9)
    assert thin_link[1] == pytest.approx(60, rel=0.05)
    assert min(thin_link[0], thin_link[2], thin_link[OUTWARD] / 2.6) > 95
    thin_site = learned(1e9, 180)
    assert thin_site[OUTWARD] == pytest.approx(180, rel=0.05)
    assert thin_site[:OUTWARD].min() > 70
    assert (learned(1e9, 1e9, loss=0.02)[:INWARD] > [80, 80, 80, 240]).all()


def test_the_inward_multiplier_brings_the_load_to_its_aim():
    capacity = Capacity(station_with_three_links())
    capacity.note_worths([1.0])
    for _ in range(200):
        offered = np.zeros((1, 5))
        offered[0, INWARD] = load_bits = 300 / (1 + 100 * capacity.inward_price) ** 0.3
        capacity.learn(offered, np.minimum(offered, 100))
    assert load_bits == pytest.approx(
        Settings().pooling.fill * capacity.room_bits[INWARD], rel=0.02
    )
    assert 85 <= load_bits <= 102


@pytest.mark.parametrize(
    ("kept", "need"),
    [
        ({100: 0.25, 400: 0.75}, (200, "about")),
        ({100: 0.6, 400: 0.75}, (100, "at most")),
        ({100: 0.1, 400: 0.4}, (400, "over")),
        ({25: 0.7, 100: 0.25, 400: 0.75}, (200, "about")),
    ],
)
def test_the_link_for_half_of_the_gain(kept, need):
    assert need_for(0.5, kept) == need
