"""Mixed traffic, and backhaul by site, on both radios."""

from collections import Counter
from pathlib import Path

import pytest

import pcomimo
from pcomimo.runs.runner import checked_inputs
from pcomimo.scenarios.link_keys import latency_frames
from pcomimo.testing import check_invariants
from tests.support import ROOT, assert_as_undisturbed, run_local

RADIOS = pytest.mark.parametrize("preset", ["urban", "dense-urban"])


@pytest.fixture
def sites():
    Path("t.csv").write_text("site,x,y\nAlder,0,0\nBirch,250,0\nCedar,120,220\n")
    return {
        "layout": {"model": "sites", "path": "t.csv"},
        "network.mobiles_per_cell": 3,
        "warmup_frames": 0,
    }


@RADIOS
def test_each_service_has_its_own_traffic_and_figures(preset):
    Path("p.csv").write_text("Time,Length\n0,100\n0.01,100\n")
    services = [
        {"name": "files", "share": 0.5, "model": "ftp3", "files_per_s": 20, "file_mbit": 0.1},
        {"name": "xr", "share": 0.25, "model": "xr", "rate_mbps": 1, "delay_budget_ms": 0.5},
        {"name": "voice", "share": 0.25, "model": "trace", "path": "p.csv"},
    ]
    keys = {
        "layout.rings": 0,
        "network.mobiles_per_cell": 4,
        "traffic.services": services,
        "network.frame_ms": 1,
    }
    run_local(
        preset, overrides=keys | {"warmup_frames": 0}, frames=250, out="run", policy="independent"
    )
    summary = pcomimo.resume("run", frames=500)
    assert_as_undisturbed("run")
    found = summary["services"]
    assert Counter((m["cell"], m["service"]) for m in summary["mobiles"])[1, "files"] == 2
    assert [own["offered_mbps"] for own in found.values()] == pytest.approx([2, 1, 0.08], rel=0.3)
    assert [own["delay_budget_ms"] for own in found.values()] == [100, 0.5, 100]
    assert (
        sum(own["packets"]["delivered"] for own in found.values())
        == summary["network"]["packets"]["delivered"]
    )
    assert [own["misses_delay_budget"] for own in found.values()] == [False, True, False]
    assert any("The service xr misses" in warning for warning in summary["warnings"])


@RADIOS
def test_three_sectors_on_one_link_never_send_more_than_it_has(preset, sites):
    keys = sites | {
        "traffic.model": "full-buffer",
        "backhaul.budget_mbps": 100,
        "network.frame_ms": 1,
    }

    def most_bits(limit):
        with pcomimo.Emulator(preset, overrides=keys | limit, engine="local") as network:
            network.run(60)
            frames, summary = check_invariants(network, 25), network.summary()
        sent = Counter()
        for frame in frames:
            for delivery in frame.messages("StateDelivery") + frame.messages("DataDelivery"):
                for share in (
                    delivery.shares if delivery.kind == "StateDelivery" else delivery.blocks
                ):
                    if share.cell < 3 <= delivery.cell:
                        data_bits = getattr(share, "common_bits", 0) or (
                            share.blocks["bits"].sum() if hasattr(share, "notes") else 0
                        )
                        sent[frame.number] += 8 * share.size_bytes + data_bits
        return max(sent.values()), summary["backhaul"]["sites"][0]

    (free, _), (limited, site) = (
        most_bits({}),
        most_bits({"backhaul.sites.Alder.capacity_mbps": 10}),
    )
    assert 0 < limited <= 10_000 < free
    assert max(site["sent_mbps"], site["received_mbps"]) <= site["peak_mbps"] <= 10
    assert site["within_mbps"] > 1


def test_a_message_between_two_sites_crosses_both_links(sites):
    links = {"Alder": {"latency_ms": 5}, "Birch": {"latency_ms": 2}}
    scenario = checked_inputs("dense-urban", overrides=sites | {"backhaul.sites": links}).scenario
    assert latency_frames(scenario)[[0, 0, 0, 3], [1, 3, 6, 8]].tolist() == [0, 7, 5, 2]


@RADIOS
@pytest.mark.parametrize(
    ("keys", "talking", "sharing"),
    [
        ({"sites": "own"}, set(), set()),
        ({"sites": ["Alder", "Cedar"]}, {"Alder", "Cedar"}, {"Alder", "Cedar"}),
        ({"joint_sites": "own"}, {"Alder", "Birch", "Cedar"}, set()),
    ],
)
def test_only_the_chosen_sites_take_part(preset, keys, talking, sharing, sites):
    summary = run_local(
        preset, overrides=sites | {"cooperation": keys, "traffic.model": "full-buffer"}, frames=40
    )
    found = summary["backhaul"]["sites"]
    assert {site["name"] for site in found if site["sent_mbps"]} == talking
    shared = {site["name"] for site in found if site["shared_mbps"]}
    assert shared <= sharing
    assert bool(shared) == bool(sharing)
    assert all(site["within_mbps"] for site in found)
    assert bool(summary["network"]["backhaul_between_sites_mbps"]) == bool(talking)


@pytest.mark.parametrize("radio", ["flat", "ofdm"])
def test_the_town_runs_on_both_radios(radio):
    town = ROOT / "examples/town.toml"
    summary = run_local(town, overrides={"radio.model": radio}, frames=60)
    assert (len(summary["cells"]), list(summary["services"])) == (45, ["files", "xr"])
    assert not [warning for warning in summary["warnings"] if "no effect" in warning]
    assert len(town.read_text().splitlines()) < 40


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"backhaul.sites": {"Alde": {}}}, 'no site "Alde"; did you mean Alder'),
        ({"backhaul.sites": {"Alder": {"capacity": 3}}}, "has no key capacity"),
        ({"cooperation.sites": ["Elm"]}, 'no site "Elm"'),
        ({"traffic.services": [{"name": "a", "share": 0.5}]}, "must add up to 1"),
        (
            {"traffic.services": [{"name": "a", "share": 1, "modle": "xr"}]},
            "the service a: .*did you mean traffic.model",
        ),
        (
            {"layout.hotspots": [{"lat": 1, "lon": 1, "radius_m": 9, "share": 1}]},
            "needs x_m and y_m",
        ),
        ({"layout.area": {"x_m": 0, "radius_m": 9}}, "needs lat and lon, or x_m and y_m"),
    ],
)
def test_a_mistake_is_named(keys, words, sites):
    with pytest.raises(pcomimo.InputError, match=words):
        checked_inputs("urban", overrides=sites | keys)


def test_a_services_key_that_is_not_read_gets_a_warning():
    services = [{"name": "a", "share": 1, "rate_mbps": 3}]
    (warning,) = checked_inputs("urban", overrides={"traffic.services": services}).warnings
    assert "rate_mbps has no effect in the service a" in warning
