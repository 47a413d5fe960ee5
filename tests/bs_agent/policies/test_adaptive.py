"""The `adaptive` controller: its parts against direct calculation, and the whole against rivals."""

from statistics import mean
from typing import get_args

import numpy as np
import pytest
from scipy.special import expit

from bs_agent.flat.policies.adaptive import backoff
from bs_agent.flat.policies.adaptive.bids import best_use
from pco_core.codec import Codec
from pco_core.kernel import uncompiled
from pco_core.messages import DataShare, Reception, StateShare, Transmission
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.launch import launch
from pcomimo.scenarios.flat.policy_keys import Ingredient
from tests.support import assert_within_budgets, job_for, run_local, states

ADAPTIVE = {"control.policy": "adaptive", "channel.model": "rayleigh"}


def delay_ms(keys, frames=40_000):
    return mean(cell["delay_ms"] for cell in run_local(ADAPTIVE | keys, frames=frames)["cells"])


def messages_of(keys, frames):
    with launch(
        job_for(ADAPTIVE | keys | {"frames": frames}, range(frames)), Deployment("local")
    ) as run:
        deliveries = [item for stretch in run.stretches() for item in stretch.deliveries]
        return [Codec().decode(item.raw) for item in deliveries], run.results()


@pytest.mark.parametrize("margin", [1, 0.5, 0.1])
@pytest.mark.parametrize(("capacity", "scale"), [(8, 0.01), (8, 0.3), (3, 0.5), (12, 1.5)])
def test_the_rate_is_within_a_per_cent_of_the_best_on_a_fine_grid(capacity, scale, margin):
    forecast = np.zeros(1, backoff.FORECAST).view(np.recarray)[0]
    forecast.capacity, forecast.scale = capacity, scale

    def worth(rate):
        return rate * (expit((capacity - rate) / scale) - (1 - margin))

    best = worth(np.linspace(0, capacity, 100_000)).max()
    assert worth(uncompiled(backoff.best_rate)(forecast, margin)) >= 0.99 * best


@pytest.mark.parametrize(
    ("alone", "together", "on_air"),
    [([5, 4, 0], [3, 3, 0], 0b011), ([5, 7, 1], [3, 3, 0], 0b010), ([0, 0, 0], [0, 0, 0], 0)],
)
def test_the_air_goes_to_the_use_that_is_worth_most(alone, together, on_air):
    assert uncompiled(best_use)(np.array([alone, together], float).T, 3, True) == on_air


def test_it_has_a_fraction_of_the_papers_delay_within_the_same_budgets():
    cells = run_local(ADAPTIVE, frames=200_000)["cells"]
    assert_within_budgets(cells)
    assert max(cell["drop_fraction"] for cell in cells) < 0.005
    assert (
        mean(cell["delay_ms"] for cell in cells) < 60 < delay_ms({"control.policy": "learned"}) / 4
    )


def test_more_backhaul_helps_three_cells_with_poor_csit():
    keys = {"network.cells": 3, "channel.error_variance": 0.15}
    delays_ms = [delay_ms(keys | {"backhaul.budget_mbps": mbps}, 20_000) for mbps in (0, 10, 40)]
    assert delays_ms[0] > 1.05 * delays_ms[1] > 1.05**2 * delays_ms[2]


def test_with_exact_csit_it_learns_to_lose_almost_nothing():
    for variance, low, high in ((0, 0, 0.005), (0.15, 0.1, 0.5)):
        keys = ADAPTIVE | {"channel.error_variance": variance}
        cell = run_local(keys, frames=20_000, out=str(variance))["cells"][0]
        assert low < states(str(variance), "bs-0")[-1]["own_error"] < high
        assert cell["block_error_rate"]["all"] < 0.02 + variance / 2


def test_each_ingredient_can_be_left_out_and_the_large_ones_gain():
    keys = {"traffic.packets_per_s": 7, "backhaul.budget_mbps": 10}
    whole = delay_ms(keys, 20_000)
    without = {n: delay_ms(keys | {"control.without": n}, 20_000) for n in get_args(Ingredient)}
    assert whole not in without.values()
    assert min(without[name] for name in ("stream-choice", "idle-cells", "back-off")) > 1.1 * whole


@pytest.mark.parametrize(
    "keys",
    [
        {"backhaul.capacity_mbps": 0},
        {"backhaul.loss_probability": 0.3},
        {"backhaul.outages": [{"from": 0, "to": 1, "start_frame": 0}]},
    ],
    ids=str,
)
def test_it_carries_its_load_when_bids_do_not_arrive(keys):
    for cell in run_local(ADAPTIVE | keys, frames=20_000)["cells"]:
        assert not cell["overloaded"]


def test_four_numbers_travel_beside_the_multiplier_and_are_metered():
    messages, results = messages_of({"traffic.packets_per_s": 50}, 100)
    shares = [m for m in messages if isinstance(m, StateShare) and m.cell == 0]
    assert {len(np.frombuffer(share.bid)) for share in shares} == {4}
    link, encode = results["backhaul"]["links"][0], Codec().encode
    assert link["multiplier_bits"] == 100 * 8 * (9 + 2 + 4 * 8)
    assert link["multiplier_bits"] + link["csit_bits"] == sum(8 * len(encode(s)) for s in shares)


def test_beams_are_nulled_at_busy_mobiles_only_and_arrive_orthogonal():
    keys = {"channel.error_variance": 0, "backhaul.budget_mbps": 20, "traffic.packets_per_s": 9}
    messages, _ = messages_of(keys, 1500)
    splits, leaks_to_the_silent = set(), 0
    for reception in (m for m in messages if isinstance(m, Reception)):
        powers = np.frombuffer(reception.powers).reshape(2, 2)
        arrivals = np.frombuffer(reception.arrivals, complex).reshape(2, 2, 2)
        heard = arrivals * np.sqrt(powers)[:, :, None]
        own, leaked = heard[reception.cell], np.abs(heard[1 - reception.cell]).max()
        if own.any():
            assert leaked < 1e-9
            assert abs(np.vdot(*own)) < 1e-9
            splits.add((reception.common_streams, np.count_nonzero(powers[reception.cell])))
        else:
            leaks_to_the_silent += leaked > 0.1
    assert leaks_to_the_silent > 100
    assert {(0, 1), (0, 2), (1, 2), (2, 2)} <= splits
    offered = {m[:2]: len(m.powers) // 8 for m in messages if isinstance(m, DataShare)}
    assert offered == {m[:2]: m.common_streams for m in messages if isinstance(m, Transmission)}


def test_a_scheme_that_it_ignores_gets_a_warning():
    ignored, plain = (run_local(ADAPTIVE | k, frames=10) for k in ({"phy.scheme": "full"}, {}))
    assert ignored["digest"] == plain["digest"]
    assert set(ignored["warnings"]) - set(plain["warnings"]) == {
        "The split (phy.scheme and its streams) has no effect: adaptive chooses its own."
    }
