"""A plug-in's every answer is checked. The error names the method, the frame, and what is right."""

import re

import numpy as np
import pytest

import pcomimo
from bs_agent.ofdm.plugin import Independent, Listening, Priced
from tests.ofdm.support import FULL, SITE, run
from tests.support import run_local

KEYS = {key: value for key, value in (SITE | FULL).items() if key != "control.policy"}


def spoiled(base, method, change):
    def part(self, view, *arguments):
        answer = getattr(base, method)(self, view, *arguments)
        return change(answer) if view.frame >= 6 else answer

    return type("Spoiled", (base,), {method: part})


@pytest.mark.parametrize(
    ("base", "method", "change", "words"),
    [
        (
            Independent,
            "weights",
            lambda w: w * np.nan,
            "weights gave nan at [0], and must give fin",
        ),
        (Priced, "weights", lambda w: -w, "and must give finite numbers from 0 up"),
        (Listening, "weights", lambda w: w[:2], "weights must return real numbers as [mobile], of"),
        (Independent, "weights", lambda w: None, "of the shape (4,), and gave None"),
        (Independent, "weights", lambda w: 1 / 0, "ZeroDivisionError"),
        (Priced, "pair", lambda c: c[0], "pair must return whole numbers as [subband, layer]"),
        (Independent, "pair", lambda c: c * 1.0, "of the shape (13, n), and gave float64"),
        (Listening, "pair", lambda c: c + 16, "must give mobile × 4 + mode, under 16, or −1"),
        (Independent, "pair", lambda c: 0 * c[:, :1] + 1, "mobile 0 must have the same modes"),
        (Independent, "pair", lambda c: 0 * c[:, :2], "once in each of its subbands"),
        (Independent, "pair", lambda c: 0 * c[:, :1] + range(16), "a subband may have 12 layers"),
        (Independent, "powers", lambda p: -p, "powers gave -"),
        (Priced, "powers", lambda p: p[:5], "powers must return real numbers as [subband, layer]"),
        (Independent, "precode", lambda b: b[0], "must return beams as [subband, layer, port], of"),
        (Priced, "precode", lambda b: b * np.nan, "precode gave (nan+nanj) at [0, 0, 0]"),
        (Independent, "sinrs", lambda s: s * np.nan, "sinrs gave nan at [0, 0]"),
        (Priced, "sinrs", lambda s: -s, "sinrs gave -"),
        (Priced, "sinrs", lambda s: s + 0j, "sinrs must return real numbers"),
        (Priced, "bid", lambda bids: [b""], "must return a dict of bytes by cell"),
        (Priced, "assist", lambda beams: ["a"] * len(beams), "must return finite beams for cell"),
        (Independent, "decide", lambda g: [g[0]._replace(beams=[[1], []])], "arrays of numbers"),
        (Independent, "decide", lambda g: [g[0]._replace(helpers=1)], "a list of cells"),
    ],
)
def test_a_wrong_answer_is_named(base, method, change, words):
    with pytest.raises(pcomimo.RunError, match=re.escape(words)) as failure:
        run(KEYS, 40, policy=spoiled(base, method, change))
    place = re.search(r"Spoiled in frame (\d+), in (.*)", str(failure.value))
    assert int(place[1]) == 6 or method == "assist"
    assert method in place[2] or "in part" in place[2]


def test_answers_that_only_look_unusual_change_nothing():
    class Plain(Independent):
        def weights(self, view):
            return super().weights(view).tolist()

        def pair(self, view, weights):
            return super().pair(view, weights).astype(np.int16)

        def sinrs(self, view, layers, beams):
            return np.where(layers.used, super().sinrs(view, layers, beams), np.nan)

    assert run(KEYS, 20, policy=Plain)["digest"] == run(SITE | FULL, 20)["digest"]


def test_a_policy_for_the_other_radio_is_refused_before_the_run():
    with pytest.raises(pcomimo.InputError, match='as_policy made it, pass that radio="ofdm"'):
        run(KEYS, 5, policy=pcomimo.envs.as_policy(lambda seen: np.zeros(18)))
    with pytest.raises(pcomimo.InputError, match="is made for the ofdm radio"):
        run_local({}, policy=spoiled(Independent, "weights", abs))
    short = pcomimo.envs.as_policy(lambda seen: [0, 0], radio="ofdm")
    with pytest.raises(pcomimo.RunError, match=r"in frame 0, in bid: .* must be 18 numbers"):
        run(KEYS, 5, policy=short)


def test_the_reward_with_full_buffers_is_the_summarys_spectral_efficiency():
    environment = pcomimo.envs.parallel_env("dense-urban", overrides=KEYS, frames=30)
    environment.reset(seed=1)
    idle = {name: np.zeros(18) for name in environment.agents}
    rewards = [[*environment.step(idle)[1].values()] for _ in range(30)]
    efficiency = run(KEYS, 30, policy="priced")["network"]["spectral_efficiency"]["cell"]
    assert np.mean(rewards) == pytest.approx(efficiency)
