"""Listening, bids and joint blocks: their messages, their faults, and users' own policies."""

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import pcomimo
from bs_agent.ofdm.plugin import Grant, Independent, Layers, Priced
from bs_agent.ofdm.policies import leakage, precoding
from pcomimo.testing import check_invariants
from tests.ofdm.support import EXACT, FULL, SITE, emulated, run, still_paths
from tests.ofdm.test_slot import assert_dense_sinrs
from tests.support import ROOT, assert_as_undisturbed, rayleigh

PRICED = {"control.policy": "priced", "backhaul.budget_mbps": np.inf}


def two_sites(ports=4, cross=0.8):
    """Each has one mobile of one antenna, which hears the other site almost as well."""
    links = rayleigh(np.random.default_rng(4), 2, 2, 1, ports)
    links[..., 0] = 1
    links *= 1e-6 * np.array([[1, cross], [cross, 1]])[..., None, None]
    return still_paths(links) | EXACT | {"radio.phase_error_deg": 0}


def one_busy():
    """The second site is idle, and could double the first's amplitude."""
    links = 3e-6 * np.array([[1, 0.9], [0, 1]])[..., None, None] * np.ones((1, 2))
    traffic = {"traffic.model": ["full-buffer", "ftp3"], "traffic.files_per_s": 0}
    return (
        still_paths(links)
        | EXACT
        | PRICED
        | traffic
        | {"radio.phase_error_deg": 0, "radio.receiver_loss_db": 22}
    )


def goodput(keys, frames=300):
    return run(keys | {"warmup_frames": frames // 2}, frames)["network"]["goodput_mbps"]


def test_the_beams_are_those_of_the_one_formula():
    random = np.random.default_rng(0)
    own, others = (rayleigh(random, 1, count, 8).astype(np.complex64) for count in (3, 5))
    shares, interference = np.array([[0.5, 0.3, 0.2]]), np.array([[1, 2, 0.5]])
    layers = Layers(
        shares > 0, np.arange(3)[None], 0 * shares, own, shares, interference, 0 * shares
    )
    leaks = others.conj().swapaxes(1, 2) @ others
    inverse = leakage.inverse_cost(leaks, 2)
    a = np.eye(8) + leaks[0] / 2 + own[0].conj().T * (shares / interference) @ own[0]
    expected = np.linalg.solve(a, np.concatenate([own, others], 1)[0].conj().T).T
    directions = precoding.directions(layers, own @ inverse, shares)
    beams = precoding.beams_along(directions)[0]
    assert beams == pytest.approx(
        expected[:3] / np.linalg.norm(expected[:3], axis=1)[:, None], abs=1e-3
    )
    helping = precoding.around(layers, directions, others @ inverse)[0].conj()
    assert helping == pytest.approx(expected[3:], abs=1e-3)


def test_listening_and_bids_null_a_neighbours_mobile_and_listening_sends_nothing():
    keys = two_sites() | FULL | {"backhaul.budget_mbps": 0}
    alone, bids = goodput(keys), goodput(keys | {"control.policy": "priced"})
    listening = run(keys | {"control.policy": "listening", "warmup_frames": 150}, 300)["network"]
    assert bids > 1.3 * alone
    assert listening["goodput_mbps"] > 1.03 * alone
    assert listening["backhaul_total_mbps"] == 0


def test_a_joint_block_from_bid_to_acknowledgement(emulator):
    network = emulator(
        one_busy()
        | {"radio.ack_delay_slots": 1, "backhaul.losses": [{"frame": 19, "message": "DataShare"}]}
    )
    network.run(17)
    frame, later, lossy = (network.step() for _ in range(3))

    (bid,) = frame.messages("StateDelivery", cell=1)[0].shares
    assert (bid.cell, bid.addresses["cell"].tolist()) == (0, [1])
    (shared,) = frame.messages("DataShare", cell=0)[0].blocks
    assert (shared["cell"], shared["mobile"]) == (1, 0)
    assert frame.messages("DataDelivery", cell=0)[0].granted
    own, helper = (sent.grants[0] for sent in frame.messages("Transmission"))
    assert own["senders"][:3].tolist() == helper["senders"][:3].tolist() == [0, 1, -1]
    (joint,) = frame.blocks("common")
    assert (joint.fate, joint.bits) == ("acknowledged", shared["bits"])
    (ack,) = later.messages("Feedback", cell=0)[0].acks
    assert (ack["process"], ack["decoded"]) == (own["process"], True)

    # When the share is lost, the station sends alone at a rate that needed help.
    lost, alone = lossy.blocks("common")
    assert (lost.fate, alone.fate) == ("lost", "failed")
    assert "link 0 to 1 lost it" in lost.why
    assert len(lossy.messages("Transmission", cell=1)[0].grants) == 0
    assert joint.details["sinr_db"] - alone.details["sinr_db"] > 3
    again = [
        block
        for _ in range(2)
        for block in network.step().blocks()
        if block.details["transmission"] == 2
    ]
    assert [(block.fate, block.bits) for block in again] == [("acknowledged", alone.bits)]


def test_joint_layers_add_up_as_waves_at_every_mobile():
    keys = SITE | FULL | PRICED | {"channel.speed_kmh": 0, "channel.car_speed_kmh": 0}
    with emulated(keys) as network:
        frames = check_invariants(network, 16)
    assert len(frames[-1].blocks("common")) > 2
    assert_dense_sinrs(frames[-1], keys, 2e-3)


@pytest.mark.parametrize(
    "fault",
    [
        {"radio.phase_error_deg": 360},
        {"backhaul.latency_ms": 3},
        {"backhaul.capacity_mbps": 3},
        {"backhaul.outages": [{"from": 0, "start_frame": 50}]},
    ],
)
def test_sharing_stops_by_itself_where_it_cannot_work(fault):
    alone = goodput(one_busy() | {"backhaul.budget_mbps": 0})
    assert goodput(one_busy()) > 1.3 * alone
    network = run(one_busy() | fault | {"warmup_frames": 1000}, 2500)["network"]
    assert network["goodput_mbps"] > 0.95 * alone
    assert network["backhaul_mbps"] < 0.5 * alone


def test_a_bad_link_does_not_stop_a_good_one_and_the_budget_is_kept():
    sizes = 3e-6 * np.where(np.eye(3), 1, 0.6)[..., None, None]
    keys = still_paths(sizes * np.exp(2j * np.pi * np.random.default_rng(1).random((3, 3, 1, 8))))
    keys |= (
        FULL
        | PRICED
        | {"backhaul.budget_mbps": 2, "warmup_frames": 100, "radio.receiver_loss_db": 12}
    )
    summary = run(keys | {"backhaul.outages": [{"from": 0, "to": 1, "start_frame": 0}]}, 400)
    assert [cell["backhaul_mbps"] for cell in summary["cells"]] == pytest.approx([2] * 3, abs=0.2)
    links = {(link["from"], link["to"]): link for link in summary["backhaul"]["links"]}
    assert links[0, 2]["data_bits"] > 0.3 * links[2, 0]["data_bits"] > 0 == links[0, 1]["data_bits"]


def test_bids_go_only_when_new_and_very_late_ones_hardly_at_all():
    def bid_mbps(keys):
        return run(two_sites() | PRICED | {"backhaul.budget_mbps": 0} | keys, 400)["network"][
            "backhaul_total_mbps"
        ]

    steady, idle = bid_mbps(FULL), bid_mbps({"traffic.files_per_s": 0})
    assert idle < 0.015 < steady < 0.1
    assert bid_mbps(FULL | {"backhaul.latency_ms": 50}) < idle + steady / 5


def test_priced_goes_on_from_one_engine_to_the_other(private_ray):
    late = [[0, 0, 3], [0, 0, 3], [3, 3, 0]]
    keys = (
        SITE
        | PRICED
        | {"backhaul": {"latency_ms": late, "loss_probability": 0.05}, "log_every_frames": 9}
    )
    keys |= {"traffic.files_per_s": 30, "traffic.file_mbit": 0.3}
    run(keys, 45, out="run")
    assert pcomimo.resume("run", frames=90, engine="ray")["network"]["backhaul_mbps"] > 0
    assert_as_undisturbed("run")


@pytest.mark.parametrize(("name", "built_in"), [("independent", Independent), ("priced", Priced)])
def test_a_plug_in_that_copies_a_built_in_gives_its_digest(name, built_in):
    keys = {key: value for key, value in (SITE | FULL).items() if key != "control.policy"}
    copy = type("Copy", (built_in,), {})
    run(keys, 17, policy=copy, out="run")
    assert pcomimo.resume("run", frames=40)["digest"] == run(keys, 40, policy=name)["digest"]


@pytest.mark.parametrize("name", ["LongestQueue", "MatchedBeams", "TakeTurns", "Polite"])
def test_the_examples_keep_the_invariants(name):
    keys = SITE | {
        "control.policy": f"{ROOT}/examples/ofdm_policies.py:{name}",
        "traffic.files_per_s": 40,
    }
    with emulated(keys) as network:
        check_invariants(network, 30)
        summary = network.summary()
    assert summary["network"]["goodput_mbps"] > 2
    assert summary["digest"] != run(keys | {"control.policy": "independent"}, 30)["digest"]
    assert (summary["network"]["backhaul_total_mbps"] > 0) == (name == "Polite")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda g: [g, g], "grant 1, for mobile 0, is wrong: a mobile has one grant"),
        (lambda g: [g._replace(mobile=9)], "must be from 0 to 3"),
        (lambda g: [g._replace(mcs=28)], "its mcs is 28"),
        (lambda g: [g._replace(subbands=[13])], r"its subbands are \[13\]"),
        (lambda g: [g._replace(beams=g.beams[0])], "its beams have the shape"),
        (lambda g: [g._replace(beams=np.nan * g.beams)], "grant 0 has beams that are not finite"),
        (lambda g: [g._replace(helpers=[0])], "its helpers are"),
        (
            lambda g: [g._replace(mobile=k) for k in range(4)],
            r"grants \[0, 1, 2, 3\] put 16 layers in subband 0",
        ),
        (lambda g: None, "must return a list of Grant"),
    ],
)
def test_a_wrong_grant_is_named(change, words):
    class Wrong:
        def __init__(self, station):
            pass

        def decide(self, view):
            return change(Grant(0, [0], 5, np.ones((1, 4, 8))))

    place = "bs-0 failed: Wrong in frame 2, in decide"
    with pytest.raises(pcomimo.RunError, match=f"{place}: .*{words}"):
        run(SITE | FULL | {"control.policy": Wrong}, 5)


def test_the_view_cannot_be_written():
    class Vandal(Independent):
        def decide(self, view):
            view.csi.rows[...] = 0

    with pytest.raises(pcomimo.RunError, match="read-only"):
        run(SITE | FULL | {"control.policy": Vandal}, 5)


def test_an_environment_steers_weights_power_and_sharing():
    keys = {key: value for key, value in (SITE | FULL).items() if key != "control.policy"}
    environment = pcomimo.envs.parallel_env("dense-urban", overrides=keys, frames=40)
    parallel_api_test(environment, 5)

    def played(**entries):
        action = np.zeros(18)
        action[[int(name[1:]) for name in entries]] = list(entries.values())
        environment.reset(seed=1)
        infos = [
            environment.step(dict.fromkeys(environment.agents, action))[4]["bs-0"]
            for _ in range(40)
        ]
        summary = run(keys, 40, policy=pcomimo.envs.as_policy(lambda _: action, radio="ofdm"))
        assert (
            sum(info["delivered_bits"] for info in infos) == summary["cells"][0]["delivered_bits"]
        )
        return (
            summary["mobiles"][0]["delivered_bits"],
            infos[-1]["power"],
            summary["network"]["backhaul_mbps"],
        )

    usual, steered = played(), played(k16=-1, k17=-1)
    assert played(k0=1)[0] > 1.2 * usual[0]
    assert steered[1] == pytest.approx(0.01 * usual[1], rel=0.3)
    assert steered[2] == 0 < usual[2]
