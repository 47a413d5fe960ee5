"""Plug-ins with parameters, with their own mobile, beams and bids, and beside other policies."""

import re

import numpy as np
import pytest

import pcomimo
from examples.leakage_policy import LeakagePolicy
from pcomimo.testing import check_invariants
from tests.support import assert_as_undisturbed, figures, run_local

SITE = {"layout.rings": 0, "network.mobiles_per_cell": 3, "traffic.files_per_s": 20, "frames": 150}


class Steady:
    def __init__(self, station, Rate=1.0):
        self.rate, self.acknowledged = Rate, 0

    def decide(self, seen):
        return [8.0] * len(seen.gains), (0, self.rate)

    def learn(self, outcome):
        self.acknowledged += outcome.acknowledged[1]


class Needy(Steady):
    def __init__(self, station, gain):
        super().__init__(station, gain)


def test_each_cell_gets_its_plug_in_and_each_plug_in_its_parameters():
    keys = {"control.parameters": {"gain": 0.25, "Rate": 9}, "traffic.model": "full-buffer"}
    keys |= {
        "frames": 100,
        "warmup_frames": 0,
        "log_every_frames": 50,
        "network.cells": 3,
        "network.bs_antennas": 5,
    }
    mixture = [Needy, "olla", Steady]
    run_local(keys, policy=mixture, overrides={"control.parameters.Rate": 0.5}, out="run")
    summary = pcomimo.resume("run", frames=200)
    assert {cell: own.rate for cell, own in summary.policies.items()} == {0: 0.25, 2: 0.5}
    for cell, own in pcomimo.resume("run").policies.items():
        assert summary["cells"][cell]["delivered_bits"] == own.acknowledged * own.rate * 50_000 > 0
    assert pcomimo.report("run").read_text().count("olla in cell 1") == 1


def test_sweeps_and_comparisons_take_classes_and_give_the_objects_back(private_ray):
    options = {"frames": 50, "seeds": 2}
    rows = pcomimo.sweep(policy=Steady, vary={"control.parameters.Rate": [0.5, 2]}, **options)
    assert [[own[1].rate for own in rows.policies(k)] for k in (0, 1)] == [[0.5, 0.5], [2, 2]]
    twins = [pcomimo.envs.as_policy(lambda _, a=a: [a] * 4) for a in (0.3, -1)]
    keys = {"control.parameters.gain": 1, "traffic.model": "full-buffer"}
    rows = pcomimo.compare(keys, policy=["olla", Needy, *twins], **options)
    assert [row["goodput_mbps"] > 0 for row in rows] == [True, True, True, False]
    assert "<td>Trained_2" in rows._repr_html_()


@pytest.mark.parametrize(
    ("policy", "keys", "words"),
    [
        (Needy, {}, "missing a required argument: 'gain'"),
        (Steady, {"control.parameters.rate": 1}, "control.parameters.rate = 1: no plug-in"),
        (Steady, {"control.parameters.Rate": None}, "must be a table of numbers"),
        (
            ["adaptive", "olla"],
            {},
            "adaptive in cell 0 needs bids from its whole cluster, and cell 1 runs olla",
        ),
        (["optimal", Steady], {}, "optimal controls every cell"),
        (["olla"], {}, "a list of 2"),
    ],
)
def test_what_cannot_work_is_refused_by_name(policy, keys, words):
    with pytest.raises(pcomimo.InputError, match=re.escape(words)):
        run_local(keys, policy=policy)


def test_cells_that_do_not_hear_each_other_do_in_a_mixture_as_they_would_alone():
    keys = {
        "channel.gain_db": [[0, -300], [-300, 0]],
        "cooperation.clusters": "none",
        "frames": 300,
    }
    names = ["adaptive", "independent"]
    for cell, mixed in enumerate(run_local(keys, policy=names)["cells"]):
        assert mixed["digest"] == run_local(keys, policy=names[cell])["cells"][cell]["digest"]


@pytest.mark.parametrize(
    "policy",
    [LeakagePolicy, [LeakagePolicy, "learned", "independent"], ["priced", "priced", LeakagePolicy]],
    ids=["alone", "in a cluster", "beside priced"],
)
def test_a_precoder_runs_on_a_layout_and_keeps_the_invariants(emulator, policy):
    keys = SITE | {"backhaul.latency_ms": [[0, 5, 0], [5, 0, 0], [0, 0, 0]]}
    network = emulator("urban", overrides=keys, policy=policy)
    network.run(140)
    check_invariants(network, 10)
    assert figures(network.summary()) == figures(run_local("urban", overrides=keys, policy=policy))
    assert all(cell["delivered_bits"] for cell in network.summary()["cells"])


class Joint:
    chooses_beams, bid_numbers = True, 2

    def __init__(self, station):
        self.cell = station.cell

    def pick_mobile(self, mobiles):
        return mobiles.frame % 3

    def make_bid(self, mobiles):
        return -self.cell, mobiles.frame

    def decide(self, seen):
        self.bids, beams = seen.bids, np.zeros((2, 2, 3), complex)
        beams[0, :, 0], beams[1, self.cell, 1] = (3, 4j), 2
        return [1, 2], (0.1, 0.2), beams


def test_its_mobile_beams_and_bids_are_what_is_sent():
    keys = {"network.mobiles_per_cell": 3, "traffic.model": "full-buffer"}
    with pcomimo.Emulator(keys, policy=Joint, engine="local") as network:
        frames = check_invariants(network, 6)
        summary = network.summary()
    first, second = frames[5].messages("Transmission")
    assert (first.mobile, second.mobile) == (1, 4)  # As picked in frame 4.
    assert (first.common_bits, first.private_bits, first.common_streams) == (5000, 10_000, 1)
    np.testing.assert_allclose(first.weights[0], [[0.6, 0, 0], [0, 1, 0]])
    np.testing.assert_allclose(second.weights[0], [[0.8j, 0, 0], [0, 0, 0]])
    assert summary.policies[0].bids.tolist() == [[0, 5], [-1, 5]]
    assert summary["backhaul"]["links"][0]["multiplier_bits"] == 6 * 8 * (9 + 2 + 16)


@pytest.mark.parametrize(
    ("member", "answer", "words"),
    [
        ("pick_mobile", 3, "pick_mobile must return 0 to 2"),
        ("make_bid", [1], "the bid must be 2 real numbers"),
        ("decide", ([1], (1, 1), np.ones((1, 3))), "beams must be [stream, bs, tx]"),
        ("decide", ([1, 1], (1, 1), [[[1] * 3, [0] * 3], np.ones((2, 3))]), "must come first"),
    ],
)
def test_a_bad_answer_ends_the_run_with_no_advice_to_resume(member, answer, words):
    spoiled = type("Spoiled", (Joint,), {member: lambda self, _: answer})
    keys = {"network.mobiles_per_cell": 3, "traffic.model": "full-buffer"}
    with pytest.raises(pcomimo.RunError, match=re.escape(words)) as caught:
        run_local(keys, policy=spoiled, out="run")
    (note,) = caught.value.__notes__
    assert "resume" not in note


def test_a_file_with_parameters_is_named_in_a_scenario_and_resumed():
    setting = f"{LeakagePolicy.decide.__code__.co_filename}:LeakagePolicy"
    keys = SITE | {"control.parameters.backoff": 0.5}
    run_local("urban", overrides=keys, policy=setting, out="run")
    assert pcomimo.resume("run", frames=200).policies[2].backoff == 0.5
    assert_as_undisturbed("run")
    assert len(pcomimo.load("run").frames(160)[0].messages("StateShare")[0].bid) == 1
