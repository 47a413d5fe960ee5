"""What the station promises: its error target, fair shares, deadlines, order and pairing."""

import numpy as np
import pytest

import pcomimo
from bs_agent.ofdm.harq import Harq
from bs_agent.ofdm.plugin import Independent, Priced
from bs_agent.ofdm.policies.greedy import Limits
from bs_agent.ofdm.policies.pairing import Candidates, pair
from bs_agent.ofdm.settings import PairingSettings
from pcomimo.ofdm.parameters import RANGES
from tests.ofdm import plain_pairing
from tests.ofdm.support import EXACT, FULL, SITE, emulated, run, still_paths
from tests.support import ROOT, rayleigh


def one_port(*snrs_db):
    """A cell whose mobiles can only take turns. Its power is low, so that soundings are exact."""
    gains = [[[[10 ** ((snr_db - 77) / 20)]]] for snr_db in snrs_db]
    return still_paths(gains) | EXACT | {"radio.subband_prbs": 52, "power.budget_dbm": -20}


@pytest.mark.parametrize("target", [0.03, 0.3])
def test_first_transmissions_fail_as_often_as_the_target_says(target):
    keys = one_port(12) | FULL | {"control.block_error_target": target, "warmup_frames": 500}
    harq = run(keys, 1500)["network"]["harq"]
    assert harq["first_attempt_error_rate"] == pytest.approx(target, rel=0.15)


def test_proportional_fairness_gives_unequal_mobiles_equal_time():
    """On a still channel, Σ log(share · rate) is largest with equal shares."""
    with emulated(one_port(3, 12, 24) | FULL) as network:
        network.run(100)
        served = [block.details["mobile"] for _ in range(300) for block in network.step().blocks()]
        weak, _, strong = (own["delivered_bits"] for own in network.summary()["mobiles"])
    assert np.bincount(served) / 300 == pytest.approx([1 / 3] * 3, abs=0.03)
    assert strong > 3 * weak


def test_a_deadline_puts_a_video_before_full_buffers():
    def on_time(target):
        video = {"name": "video", "share": 0.25, "model": "xr", "rate_mbps": 8}
        video |= {"delay_budget_ms": 10, "on_time_target": target}
        services = [video, {"name": "bulk", "share": 0.75, "model": "full-buffer"}]
        keys = one_port(*[20] * 4) | {"traffic.services": services, "warmup_frames": 100}
        return run(keys, 600)["services"]["video"]["within_delay_budget"]

    assert on_time(0) < 0.5
    assert on_time(0.99) == 1


@pytest.mark.parametrize("seed", range(5))
def test_no_bit_is_in_order_before_all_earlier_ones_are_decoded(seed):
    """Against a list of the bits themselves, with blocks that are often given up."""
    random, harq = np.random.default_rng(seed), Harq(1, 2)
    unsent, decoded, in_blocks, in_air = list(range(3000)), set(), {}, []
    in_order = given_up = 0
    for frame in range(10_000):
        if harq.resend_bits[0] or (unsent and harq.has_room[0]):
            block = harq.send(frame, 0, 0, int(random.integers(1, 40)), len(unsent))
            if not block.attempt:
                in_blocks[block.process] = unsent[: block.data_bits]
                del unsent[: block.data_bits]
            if success := random.random() < 0.5:
                decoded.update(in_blocks[block.process])
                in_order += harq.deliver(0, block)
                assert decoded >= set(range(in_order))
            in_air.append((block.process, success))
        while len(in_air) > random.integers(5):
            process, success = in_air.pop(0)
            if harq.acknowledge(0, process, success)[1]:
                unsent = sorted(unsent + in_blocks[process])
                given_up += 1
    assert (in_order, harq.held_bits[0]) == (3000, 0)
    assert given_up > 20


def test_retransmissions_go_first():
    keys = one_port(*[12] * 4) | FULL | {"control.block_error_target": 0.4}
    failed, waits = {}, []
    with emulated(keys) as network:
        for frame in range(200):
            for block in network.step().blocks():
                process = block.details["mobile"], block.details["process"]
                waits += [frame - failed.pop(process)] if process in failed else []
                failed |= {process: frame} if block.fate == "failed" else {}
    assert len(waits) > 20
    assert set(waits) == {3}  # Its acknowledgement takes two slots.


def test_a_fast_mobiles_errors_settle_within_the_warm_up_or_the_run_says_not():
    keys = SITE | FULL | {"channel.speed_kmh": 30, "warmup_frames": 40}
    summary = run(keys, 200)
    assert summary["network"]["harq"]["first_attempt_error_rate"] == pytest.approx(0.1, abs=0.03)
    assert not any("has not settled" in line for line in summary["warnings"])

    class Rash(Independent):
        def decide(self, view):
            return [grant._replace(mcs=27) for grant in super().decide(view)]

    rash = run(keys | {"control.policy": Rash}, 80)
    assert any("has not settled" in line for line in rash["warnings"])


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_pairing_is_the_plain_one(seed):
    random = np.random.default_rng(seed)
    mobiles, modes, ports = random.integers(4, 9), random.integers(1, 5), 2 ** random.integers(2, 6)
    sizes = 10 ** random.uniform(0.5, 2, (mobiles, 1, 1)) / 2.0 ** np.arange(modes)[:, None]
    rows = (sizes * rayleigh(random, 7, mobiles, modes, ports)).astype(np.complex64)
    parts = 10 ** random.uniform((-6, 0, -1, -0.5, 1), (-5, 1.5, 1, 0, 3), (mobiles, 5)).T.copy()
    parts[0, 1] = 0  # A mobile that is left out.
    limits = Limits(int(random.integers(4, 13)), int(random.integers(2, 9)), 200.0)
    prbs = np.arange(1, 8)
    candidates = Candidates(*parts, goes_first=random.random(mobiles) < 0.2)
    fast = pair(rows, np.asarray, candidates, limits, prbs, seed, PairingSettings())
    plain = plain_pairing.pair(rows, candidates, limits, prbs, seed)
    assert [own[own >= 0].tolist() for own in fast] == plain
    assert max(map(len, plain)) > 1


def test_a_setting_reaches_a_policy_and_a_plug_in_as_a_key_or_in_a_table():
    def digest(parameters, policy="priced"):
        return run(SITE | FULL | parameters | {"control.policy": policy}, 15)["digest"]

    key = {"control.parameters.link.outer_step": 0.5}
    table = {"control.parameters": {"link": {"outer_step": 0.5}}}
    assert digest(key) == digest(table) == digest(key, type("Copy", (Priced,), {})) != digest({})


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("link.outer_step", 2, "must be a number from 0 to 1"),
        ("pairing.rank_subbands", 1.5, "must be a whole number from 1"),
        ("link.outer_stp", 0.5, "no setting link.outer_stp; did you mean link.outer_step"),
    ],
)
def test_a_wrong_setting_is_named(name, value, words):
    with pytest.raises(pcomimo.InputError, match=words):
        run(SITE | {f"control.parameters.{name}": value}, 5)


def test_a_setting_that_the_policy_does_not_read_gets_a_word():
    keys = {"control.parameters": {"sharing": {"idle_price": 5}, "pooling.fill": 1, "margin": 1}}
    warnings = " ".join(run(SITE | keys, 5)["warnings"])
    assert "control.parameters.sharing has no effect: it is read only by priced." in warnings
    assert "it is read only by pooled." in warnings
    assert "control.parameters.margin has no effect: it is read only by plug-ins" in warnings


def test_every_setting_is_read():
    code = "".join(path.read_text("utf-8") for path in (ROOT / "bs_agent/ofdm").rglob("*.py"))
    assert [name for name in RANGES if f".{name.partition('.')[2]}" not in code] == []
