"""Narrow links, outages and lost messages, as part of the model."""

import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pco_core.codec import Codec
from pco_core.messages import DataShare, StateShare
from pco_core.randomness import uniform_draw
from pcomimo import InputError
from pcomimo.reading import load_scenario
from pcomimo.scenarios.loading import parse_setting
from tests.support import job_for, run_local, states


def between(actor, first, last):
    return [record for record in states("run", actor) if first < record["frame"] <= last]


def assert_no_bit_is_lost(summary):
    for cell in summary["cells"]:
        fates = cell["delivered_bits"] + cell["dropped_bits"] + cell["queued_bits"]
        assert cell["arrived_bits"] == fates


@pytest.mark.parametrize("policy", ["learned", "olla", "max-weight", "channel-aware", "fixed"])
@pytest.mark.parametrize("links", [{}, {"from": 0, "to": 1}], ids=["all links", "one link"])
def test_private_streams_flow_through_an_outage_and_common_ones_return(policy, links):
    keys = {"frames": 9000, "log_every_frames": 200, "traffic.model": "full-buffer"}
    outage = links | {"start_frame": 4000, "end_frame": 6000}
    summary = run_local(keys | {"backhaul.outages": [outage]}, policy=policy, out="run")
    assert_no_bit_is_lost(summary)
    for actor in ("bs-0", "bs-1"):
        for record in between(actor, 4000, 6000):
            assert (record["backhaul_mbps"], record["fallback_frames"]) == (0, 200)
            assert record["goodput_mbps"] > 1
        before, after = (between(actor, first, first + 400) for first in (3600, 6000))
        assert {record["fallback_frames"] for record in before + after} == {0}
        assert after[0]["backhaul_mbps"] > 0.7 * before[-1]["backhaul_mbps"] > 0

    first, last = (between("backhaul", end - 1, end)[0]["links"] for end in (4000, 6000))
    for early, late, meter in zip(first, last, summary["backhaul"]["links"], strict=True):
        down = not links or meter["from"] == 0
        assert meter["outage_frames"] == meter["refused_shares"] == 2000 * down
        assert (late["csit_bits"] == early["csit_bits"]) == down
        assert late["data_bits"] == early["data_bits"]
    assert any("had outages" in warning for warning in summary["warnings"])
    assert not any("too small" in warning for warning in summary["warnings"])


def test_a_short_queue_is_not_held_up_by_its_own_dead_link():
    keys = {"frames": 20_000, "traffic.packets_per_s": 0.5}
    one_way, both_ways = (
        run_local(keys | {"backhaul.outages": links | {"start_frame": 0}})["cells"][0]
        for links in ({"from": 0}, {})
    )
    assert one_way["packet_delay_ms"]["mean"] < 1.1 * both_ways["packet_delay_ms"]["mean"]


outages = st.fixed_dictionaries(
    {"start_frame": st.integers(0, 9), "end_frame": st.integers(10, 14)},
    optional={"from": st.just(0), "to": st.integers(1, 2)},
)
matrices = st.lists(st.lists(st.floats(0, 6), min_size=3, max_size=3), min_size=3, max_size=3)


@settings(max_examples=40)
@given(matrices, st.lists(outages, max_size=3), st.sampled_from([0, 0.3]), st.integers(0, 99))
def test_no_link_carries_more_than_its_capacity_whatever_is_asked(capacity, outages, loss, seed):
    keys = {"capacity_mbps": capacity, "outages": outages, "loss_probability": loss}
    backhaul = job_for({"network.cells": 3, "backhaul": keys}).build("backhaul")
    random, encode, metered = np.random.default_rng(seed), Codec().encode, np.zeros((3, 3))
    for frame in range(16):
        arrived = np.zeros((3, 3))
        for cell in range(3):
            answers = backhaul.handle(StateShare(frame, cell, bytes(16 * 18), 1.0))
        for answer in answers:
            for share in answer.shares:
                arrived[share.cell, answer.cell] += 8 * len(encode(share))
        for cell in range(3):
            bits = int(10 ** random.uniform(0, 7))
            answers = backhaul.handle(DataShare(frame, cell, bits, bytes(16 * 9), bytes(8)))
        for answer in answers:
            for block in answer.blocks:
                arrived[block.cell, answer.cell] += 8 * len(encode(block)) + block.common_bits
        for meter in backhaul.report()["links"]:
            link = sender, receiver = meter["from"], meter["to"]
            total = sum(meter[f"{kind}_bits"] for kind in ("data", "csit", "multiplier", "beam"))
            down = any(
                (outage.get("from", sender), outage.get("to", receiver)) == link
                and outage["start_frame"] <= frame < outage["end_frame"]
                for outage in outages
            )
            limit_bits = 0 if down else capacity[sender][receiver] * 5000 + 1e-3
            assert arrived[link] <= total - metered[link] <= limit_bits
            assert loss or arrived[link] == total - metered[link]
            metered[link] = total


def test_each_direction_has_its_own_capacity():
    keys = {"frames": 2000, "backhaul.capacity_mbps": [[0, 4], [100, 0]]}
    summary = run_local(keys, policy="fixed")
    narrow, wide = summary["backhaul"]["links"]
    assert narrow["peak_frame_bits"] <= 20_000 < wide["peak_frame_bits"]
    assert wide["refused_blocks"] == 0 < narrow["refused_blocks"]


def test_messages_are_lost_at_the_set_rate_and_their_bits_stay_queued():
    frames, chances = 20_000, [[0, 0.1, 0], [0.3, 0, 0.2], [0, 0.05, 0]]
    keys = {"frames": frames, "warmup_frames": 0, "traffic.model": "full-buffer"}
    keys |= {"network": {"cells": 3, "bs_antennas": 5}, "backhaul.loss_probability": chances}
    summary = run_local(keys, policy="fixed")
    assert_no_bit_is_lost(summary)

    def binomial(chance):
        return pytest.approx(frames * chance, abs=4 * math.sqrt(frames * chance * (1 - chance)))

    passes = 1 - np.array(chances)
    hears_all, reaches_all = passes.prod(axis=0), passes.prod(axis=1)
    links = summary["backhaul"]["links"]
    for (sender, receiver), meter in zip(permutations(range(3), 2), links, strict=True):
        assert meter["lost_shares"] == binomial(chances[sender][receiver])
        assert meter["lost_blocks"] == binomial(hears_all[sender] * chances[sender][receiver])
        assert meter["lost_bits"] == 75_000 * meter["lost_blocks"]
        assert summary["cells"][sender]["backhaul_mbps"] == meter["data_bits"] / (frames * 5000)
    for index, cell in enumerate(summary["cells"]):
        assert cell["fallback_frames"] == binomial(1 - hears_all[index])
        assert cell["lost_blocks"] == binomial(hears_all[index] * (1 - reaches_all[index]))
        assert cell["refused_blocks"] == 0


def test_a_loss_does_not_shrink_later_blocks():
    keys = {"frames": 20_000, "traffic.model": "full-buffer"}
    clean, lossy = (
        run_local(keys | {"backhaul.loss_probability": p})["cells"][0] for p in (0, 0.1)
    )
    assert lossy["backhaul_mbps"] > 0.8 * clean["backhaul_mbps"]


def test_losses_follow_the_seed_and_not_the_policy():
    def lost_shares(**options):
        summary = run_local({"frames": 3000, "backhaul.loss_probability": 0.5}, **options)
        return [link["lost_shares"] for link in summary["backhaul"]["links"]]

    assert lost_shares() == lost_shares(policy="fixed") != lost_shares(seed=2)


def test_the_draws_are_those_of_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    draws = [uniform_draw(np.uint64(1234567), index) for index in range(3)]
    assert draws == [(word >> 11) / 2**53 for word in published]


def test_a_run_folder_repeats_its_faults():
    _, outages = parse_setting("backhaul.outages=[{from=1, start_frame=50}, {start_frame=900}]")
    keys = {"outages": outages, "loss_probability": [[0, 0.2], [0, 0]]}
    summary = run_local({"frames": 100, "backhaul": keys}, out="run")
    assert run_local("run/scenario.toml")["digest"] == summary["digest"]
    assert "The outage from frame 900 has no effect" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("capacity_mbps", [10, 20], r"2 lists of 2, as \[from\]\[to\]"),
        ("loss_probability", 5, "at most 1"),
        ("outages", [[10, 20]], "must be a list of tables"),
        ("outages", [{"start": 10}], "an outage has no key start"),
        ("outages", [{"end_frame": 10}], "needs a start_frame"),
        ("outages", [{"start_frame": 1.5}], "start_frame = 1.5: must be a whole number"),
        ("outages", [{"start_frame": 9, "end_frame": 9}], "must be after start_frame"),
        ("outages", [{"start_frame": 9, "to": 2}], r"\[{to = 2, start_frame = 9}\]: .* 0 to 1"),
        ("outages", [{"start_frame": 9, "from": 0, "to": 0}], "no link to itself"),
    ],
)
def test_a_wrong_fault_is_named(key, value, words):
    with pytest.raises(InputError, match=f"backhaul.{key}.*{words}"):
        load_scenario({f"backhaul.{key}": value})


def test_the_optimum_refuses_a_faulty_backhaul():
    with pytest.raises(InputError, match="loss_probability: the optimum needs a backhaul with no"):
        run_local("small", overrides={"backhaul.loss_probability": 0.1}, policy="optimal")
