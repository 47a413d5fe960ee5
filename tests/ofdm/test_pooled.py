"""`pooled` in whole runs: its beams, its messages, its limits, and what it copes with."""

import math
import re

import numpy as np
import pytest

import pcomimo
from bs_agent.ofdm.plugin import Grant, Independent, Pooled
from bs_agent.ofdm.policies.pooled.plans import Plan
from pco_core.ofdm.messages import beam_places
from pcomimo.reading import load_scenario
from pcomimo.testing import check_invariants
from tests.ofdm.support import EXACT, FULL, emulated, run, still_paths
from tests.support import ROOT, assert_as_undisturbed, read_table

POOLED = {
    "control.policy": "pooled",
    "backhaul.budget_mbps": math.inf,
    "cooperation.cluster_cells": 4,
    "cooperation.window_db": math.inf,
    "radio.phase_error_deg": 0,
}
ALONE = {"control.policy": "independent"}
# Four heads of the office, with three mobiles each.
ROOM = FULL | {
    "layout.hall_m": [40, 40, 3],
    "network.mobiles_per_cell": 3,
    "network.bandwidth_mhz": 5,
}


def links(cells=3):
    """[mobile, cell, rx, port]. Each head has one mobile, which hears all almost equally well."""
    fading = np.exp(2j * np.pi * np.random.default_rng(3).random((cells, cells, 1, 2)))
    return 2e-5 * np.where(np.eye(cells), 1, 0.8)[..., None, None] * fading


def heads(cells=3):
    return still_paths(links(cells)) | EXACT | FULL | POOLED | {"warmup_frames": 0}


def room(keys, frames=260, **options):
    keys = ROOM | {"warmup_frames": 120} | keys
    return pcomimo.run("office", overrides=keys, frames=frames, **{"engine": "local"} | options)


def fair_mbps(summary):
    return summary["network"]["spectral_efficiency"]["geometric_mean"]


@pytest.fixture(scope="module")
def alone_and_pooled():
    return fair_mbps(room(ALONE)), fair_mbps(room({}))


def stacked_beams(frame):
    """[mobile, each head's ports], in the first subband."""
    beams = np.zeros((3, 3, 2), complex)
    for sent in frame.messages("Transmission"):
        grant, subband, _ = beam_places(np.array(sent.grants), 13)
        beams[sent.grants["mobile"][grant[subband == 0]], sent.cell] = sent.beams[subband == 0]
    return beams.reshape(3, 6)


@pytest.mark.parametrize("noise_share", [0.1, 1])
def test_with_perfect_csi_and_all_senders_the_beams_are_a_central_mmse_precoders(noise_share):
    """Each layer's price is its power over its interference, as in the dual uplink."""
    interference = np.array([300, 1000, 3000])

    class Steady(Pooled):
        def bid(self, view):
            self.joint_link.interference[:] = interference[self.station.cell]
            self.head.power_price, self.head.phase_variance = 8, 1e-6
            return super().bid(view._replace(outcomes=()))

    steps = dict.fromkeys(("row_step", "combiner_step", "beam_step"), 1e-6)
    keys = heads() | {"csi.source": "perfect", "control.policy": Steady}
    keys["control.parameters.pooling"] = steps | {"least_ridge": noise_share, "step": 1e-6}
    keys["control.parameters.pooling"]["least_power_price"] = 8
    with emulated(keys) as network:
        network.run(20)
        frame = network.step()
    sounded = [frame.messages("Csit", cell=cell)[0].estimates[:, 0, 0] for cell in range(3)]
    channel = np.concatenate(sounded, 1).astype(complex)
    assert abs(channel / channel[0, 0]) == pytest.approx(
        abs(links() / links()[0, 0, 0, 0]).reshape(3, 6), rel=1e-3
    )
    central = channel.conj().T @ np.linalg.inv(
        channel @ channel.conj().T + 8 * noise_share * np.diag(interference)
    )
    central = (central / np.linalg.norm(central, axis=0)).T / 8**0.5
    beams = stacked_beams(frame)
    turned = np.vecdot(central, beams)
    assert beams == pytest.approx(central * (turned / abs(turned))[:, None], abs=1e-3)
    matched = channel.conj() / np.linalg.norm(channel, axis=1)[:, None] / 8**0.5
    assert abs(central - matched).max() > 0.03


def test_a_block_from_csi_to_acknowledgement_and_through_a_lost_share(emulator):
    lost = {"from": 0, "to": 1, "frame": 47, "message": "DataShare"}
    network = emulator(heads() | {"radio.ack_delay_slots": 1, "backhaul.losses": [lost]})
    network.run(40)
    claiming, _, first, second, _, _, _, lossy, mended = (network.step() for _ in range(9))

    # The owner claims its layers. With the new CSI, its helpers send it their rows.
    assert claiming.messages("StateShare", cell=0)[0].addresses["cell"].tolist() == [1, 2]
    assert all(len(own.soundings) == 3 for own in first.messages("Csit"))
    rows = first.messages("StateDelivery", cell=0)[0].shares
    assert [(own.cell, own.csi_addresses["cell"].tolist()) for own in rows] == [(1, [0]), (2, [0])]
    assert second.messages("StateDelivery", cell=0)[0].shares == ()

    # Each helper gets the block with its part of the beams, and all three radiate it.
    copies = first.messages("DataShare", cell=0)[0].blocks
    assert copies["cell"].tolist() == [1, 2]
    assert (copies["size"] > 13).all()
    sent = first.messages("Transmission")
    assert [sorted(own.grants["mobile"]) for own in sent] == [[0, 1, 2]] * 3
    block = next(own for own in first.blocks("common") if own.cell == 0)
    assert (block.fate, block.bits) == ("acknowledged", copies["bits"][0])
    (ack,) = second.messages("Feedback", cell=0)[0].acks
    assert (ack["process"], ack["decoded"]) == (sent[0].grants["process"][0], True)

    # The next plan's first block, with the beams, does not reach one helper.
    def sinrs_db(frame):
        return [own.details["sinr_db"] for own in frame.blocks() if "sinr_db" in own.details]

    assert "link 0 to 1 lost it" in next(own.why for own in lossy.blocks() if own.fate == "lost")
    assert 0 not in lossy.messages("Transmission", cell=1)[0].grants["mobile"]
    assert min(sinrs_db(lossy)[1:]) < min(sinrs_db(first)) - 10
    assert min(sinrs_db(mended)) > min(sinrs_db(first)) - 2


def test_lost_rows_cost_a_block_that_helper_for_one_plan():
    lost = {"from": 1, "to": 0, "frame": 42, "message": "StateShare"}
    with emulated(heads() | {"backhaul.losses": [lost]}) as network:
        network.run(41)
        shares = [network.step().messages("DataShare", cell=0)[0] for _ in range(7)]
    assert [own.blocks["cell"].tolist() for own in shares] == [[1, 2], *[[2]] * 5, [1, 2]]


def test_over_slow_links_blocks_go_ahead_and_are_radiated_together(emulator):
    late = [[0, 2, 1], [2, 0, 2], [1, 2, 0]]
    network = emulator(heads() | {"backhaul.latency_ms": late})
    network.run(60)
    sending, between, due, *_ = check_invariants(network, 8)
    (share,) = sending.messages("DataShare", cell=0)
    assert share.lead_frames == 2
    for frame, helper in (between, 2), (due, 1):
        (delivery,) = frame.messages("DataDelivery", cell=helper)
        assert [own.frame for own in delivery.blocks if own.cell == 0] == [sending.number]
    block = next(own for own in due.blocks("common") if own.cell == 0)
    assert block.bits == share.blocks["bits"][0]
    assert block.details["sinr_db"] > 20


def test_a_block_that_cannot_reach_its_helper_in_time_is_refused():
    class Hasty(Independent):
        listens = True
        lead_frames = 1

        def decide(self, view):
            return [Grant(0, [0], 0, np.ones((1, 1, 2)), self.station.helper_cells[0])]

    with pytest.raises(pcomimo.RunError, match="its block cannot reach cell 1"):
        run(heads() | {"control.policy": Hasty, "backhaul.latency_ms": 2}, 5)


@pytest.mark.parametrize("policy", ["priced", "pooled"])
def test_a_quarter_of_a_slot_is_in_time(policy):
    keys = heads() | {"control.policy": policy, "radio.receiver_loss_db": 20}
    found = [run(keys | {"backhaul.latency_ms": ms}, 40) for ms in (0, 0.25, 0.26)]
    assert found[0]["digest"] == found[1]["digest"] != found[2]["digest"]
    assert found[1]["network"]["backhaul_mbps"] > 0


def test_every_byte_is_metered_in_its_kind():
    with emulated(heads()) as network:
        frames = [network.step() for _ in range(30)]
        meters = network.summary()["backhaul"]["links"]
    shares, blocks = (
        [own for frame in frames for sent in frame.messages(kind) for own in getattr(sent, part)]
        for kind, part in (("StateDelivery", "shares"), ("DataDelivery", "blocks"))
    )

    def metered(kind):
        return sum(link[f"{kind}_bits"] for link in meters)

    csi_bits = 8 * sum(own.csi.nbytes + own.csi_addresses.nbytes for own in shares)
    assert metered("csit") == csi_bits > 0
    assert metered("multiplier") == 8 * sum(own.size_bytes for own in shares) - csi_bits
    assert metered("beam") == 8 * sum(own.size_bytes for own in blocks)
    assert metered("data") == sum(own.blocks["bits"].sum() for own in blocks) > 0


def test_it_pays_in_a_room_and_no_head_reaches_its_limit(alone_and_pooled):
    alone, pooled = alone_and_pooled
    assert pooled > 1.8 * alone
    with pcomimo.Emulator("office", overrides=ROOM, engine="local") as network:
        network.run(60)
        frames = check_invariants(network, 40)
    for sent in (own for frame in frames for own in frame.messages("Transmission")):
        _, subband, _ = beam_places(np.array(sent.grants), 7)
        assert (np.bincount(subband, (abs(sent.beams) ** 2).sum(1), 7) < 0.999).all()


@pytest.mark.parametrize(
    ("fault", "kept"),
    [
        ({"backhaul.latency_ms": 2}, 0.5),
        ({"backhaul.loss_probability": 0.01}, 0.5),
        ({"backhaul.outages": [{"start_frame": 30, "end_frame": 70}]}, 0.8),
        ({"backhaul.outages": [{"from": 0, "to": 3, "start_frame": 0}]}, 0.3),
        ({"backhaul.latency_ms": 50}, -0.05),
        ({"radio.phase_error_deg": 360}, -0.05),
    ],
)
def test_a_fault_leaves_this_share_of_the_gain(alone_and_pooled, fault, kept):
    alone, pooled = alone_and_pooled
    assert fair_mbps(room(fault)) - alone > kept * (pooled - alone)


def test_a_head_out_of_phase_withdraws_and_the_others_go_on():
    keys = ROOM | {"layout.hall_m": [60, 40, 3], "radio.phase_error_deg": [360, 0, 0, 0, 0, 0]}
    with pcomimo.Emulator("office", overrides=keys, engine="local") as network:
        network.run(300)
        senders = [
            set(own.grants["mobile"] // 3) for own in network.step().messages("Transmission")
        ]
    assert senders == [{0}, *[{1, 2, 3, 4, 5}] * 5]


def test_fast_mobiles_are_served_alone():
    fast = {"channel.speed_kmh": 30}
    pooled = room(fast)
    assert pooled["network"]["backhaul_mbps"] == 0
    assert fair_mbps(pooled) > 0.93 * fair_mbps(room(fast | ALONE))


def test_the_last_head_to_pool_stops_too():
    class Helping(Pooled):
        """It helps, and yet works alone, as a head does whose own helpers have left."""

        def _plan(self, view, start_frame):
            return Plan(start_frame) if self.station.cell else super()._plan(view, start_frame)

    keys = {"control.policy": Helping, "warmup_frames": 0}
    assert room(keys, 40)["network"]["backhaul_mbps"] > 0
    assert room(keys | {"warmup_frames": 80}, 120)["network"]["backhaul_mbps"] == 0


def test_senders_follow_the_heads_links_and_few_blocks_are_refused(alone_and_pooled):
    def with_links(mbps):
        sites = {str(head): {"capacity_mbps": mbps} for head in range(4)}
        keys = ROOM | {"backhaul.sites": sites, "warmup_frames": 120}
        with pcomimo.Emulator("office", overrides=keys, engine="local") as network:
            network.run(120)
            before = network.summary()["backhaul"]["links"]
            network.run(140)
            summary = network.summary()
        data, refused = (
            sum(link[name] for link in summary["backhaul"]["links"]) - sum(k[name] for k in before)
            for name in ("data_bits", "refused_bits")
        )
        assert refused <= 0.1 * data
        return fair_mbps(summary), data

    alone, pooled = alone_and_pooled
    (thin, no_bits), (middling, some_bits), (wide, all_bits) = map(with_links, (3, 100, 1000))
    assert 0.95 * alone < thin < middling / 1.2
    assert middling < wide == pooled
    assert 0 == no_bits < some_bits < 0.9 * all_bits


def test_a_thin_link_is_spared_and_the_others_are_not():
    capacities = np.full((3, 3), 1000.0)
    capacities[0, 1] = 5
    summary = run(heads() | {"backhaul.capacity_mbps": capacities.tolist()}, 300)
    found = {(link["from"], link["to"]): link for link in summary["backhaul"]["links"]}
    assert found[0, 1]["refused_blocks"] < 30
    assert found[0, 2]["data_bits"] > 10 * found[0, 1]["data_bits"]


def test_the_budget_is_kept(alone_and_pooled):
    """Without a warm-up, in which a station would save some up."""
    summary = room({"backhaul.budget_mbps": 15, "warmup_frames": 0}, 400)
    assert all(0.5 * 15 < cell["backhaul_mbps"] < 1.05 * 15 for cell in summary["cells"])
    assert all(cell["backhaul_price"] > 0 for cell in summary["cells"])
    assert fair_mbps(summary) > 1.1 * alone_and_pooled[0]


def test_video_that_overloads_independent_cells_is_on_time():
    keys = {"traffic.model": "xr", "traffic.rate_mbps": 5, "traffic.delay_budget_ms": 20}
    pooled, alone = (room(keys | own)["network"]["packet_delay_ms"] for own in ({}, ALONE))
    assert pooled["p95"] < 20 < alone["p95"]


def test_a_packet_with_a_deadline_does_not_wait_for_a_plan():
    keys = {"traffic.model": "periodic", "traffic.period_ms": 7, "traffic.delay_budget_ms": 3}
    pooled, alone = (room(keys | own)["network"]["packet_delay_ms"] for own in ({}, ALONE))
    assert pooled["mean"] < alone["mean"] + 0.3


def test_layers_that_are_kept_for_idle_mobiles_starve_no_late_one():
    keys = {"control.scheduler": "shortest-first", "warmup_frames": 100}
    example = ROOT / "examples/factory.toml"
    summary = pcomimo.run(example, overrides=keys, policy="pooled", frames=500, engine="local")
    tablets = (own for own in summary["mobiles"] if own["service"] == "tablets")
    assert min(own["goodput_mbps"] for own in tablets) > 8  # Of the 10 that arrive.


def test_a_run_goes_on_from_one_engine_to_the_other_with_blocks_under_way(private_ray):
    keys = {"backhaul": {"latency_ms": 2, "loss_probability": 0.02}, "log_every_frames": 31}
    room(keys | {"warmup_frames": 0}, 62, out="run")
    assert pcomimo.resume("run", frames=93, engine="ray")["network"]["backhaul_mbps"] > 0
    assert_as_undisturbed("run")


def test_a_plug_in_that_copies_it_gives_its_digest():
    keys = {"backhaul.latency_ms": 1, "warmup_frames": 0}
    room(keys, 43, policy=type("Copy", (Pooled,), {}), out="run")
    assert pcomimo.resume("run", frames=60)["digest"] == room(keys, 60)["digest"]


def test_a_users_own_joint_precoder(alone_and_pooled):
    class Matched(Pooled):
        def joint_precode(self, pool):
            return pool.rows[:, pool.own].conj()

    alone, _ = alone_and_pooled
    nulling = room({"control.policy": f"{ROOT}/examples/ofdm_policies.py:JointZeroForcing"})
    assert fair_mbps(nulling) > 1.5 * alone > fair_mbps(room({"control.policy": Matched}))


@pytest.mark.parametrize(
    ("name", "answer", "words"),
    [
        ("joint_precode", lambda _, pool: pool.rows, r"joint_precode .*subband, own layer, port"),
        ("joint_precode", lambda _, pool: np.nan * pool.rows[:, pool.own], "finite weights"),
        ("share_csi", lambda *_: {7: b""}, "the CSI to cell 7 has no link"),
        ("lead_frames", -1, "lead_frames is -1, and must be a whole number"),
    ],
)
def test_a_wrong_answer_is_named(name, answer, words):
    with pytest.raises(pcomimo.RunError, match=words):
        run(heads() | {"control.policy": type("Wrong", (Pooled,), {name: answer})}, 30)


@pytest.mark.parametrize(
    "keys",
    [
        {"antennas.bs_ports": ["1x2x2", "1x1x2", "1x4x2", "1x2x2"]},
        {"control.policy": ["pooled", "pooled", "pooled", "independent"]},
        {"radio.max_layers": 2, "radio.max_mobiles": 1, "traffic.model": "xr"},
        {"csi.period_ms": 20, "csi.pilots": 6, "channel.speed_kmh": 0.5},
        {"csi.source": "perfect", "radio.tdd": "DSUUU", "network.frame_ms": 0.5},
    ],
)
def test_unusual_networks_pool_and_keep_the_invariants(keys):
    with pcomimo.Emulator("office", overrides=ROOM | keys, engine="local") as network:
        network.run(90)
        frames = check_invariants(network, 20)
    assert any(frame.blocks("common") for frame in frames)


@pytest.mark.parametrize("preset", ["office", "factory"])
def test_it_is_the_policy_of_the_halls_but_for_the_flat_radio(preset):
    assert set(load_scenario(preset).control.policies) == {"pooled"}
    assert set(load_scenario(preset, {"radio.model": "flat"}).control.policies) == {"priced"}


def test_a_plan_says_what_link_each_head_needs(private_ray):
    keys = ROOM | {"layout.hall_m": [40, 20, 3], "warmup_frames": 60}
    plan = pcomimo.plan("office", overrides=keys, frames=160, seeds=3, quick=True, out="plan")
    assert plan["best_step"] == "pooled"
    half, most = (plan["needed_links"][name]["capacity_mbps"] for name in ("half", "nine_tenths"))
    rows = read_table("plan/capacities.csv")
    kept = {float(row["capacity_mbps"]): float(row["share_of_gain"]) for row in rows}
    assert half <= most
    assert kept[min(kept)] < 0.9
    assert all(share >= 0.5 for mbps, share in kept.items() if mbps > half)
    assert "each head needs a link of" in plan["advice"][-1]
    known = set(re.findall(r"`(\w+)`", (ROOT / "docs/guides/plan.md").read_text()))
    assert {name.removesuffix("_ci95") for name in rows[0]} <= known


def test_with_reports_it_is_independent():
    keys = {"csi.source": "report", "warmup_frames": 0}
    assert room(keys, 40)["digest"] == room(keys | ALONE, 40)["digest"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"control.policy": ["pooled", "priced"] * 2}, "cannot read each other's bids"),
        ({"cooperation.cluster_cells": 33}, "cluster_cells = 33"),
        ({"radio.phase_error_deg": [1, 2]}, "a list of 4"),
        ({"radio.model": "flat", "cooperation.cluster_cells": 9}, "at most 8 on the flat radio"),
    ],
)
def test_what_it_cannot_run_is_refused(keys, words):
    with pytest.raises(pcomimo.InputError, match=words):
        room(keys)
