"""A mobile's context, given up and taken on, and the state that checkpoints hold."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import pcomimo
from bs_agent.ofdm.plugin import Priced
from bs_agent.ofdm.state import restored, stored
from pco_core.ofdm.messages import GRANT, MOBILE, SOUNDING, Csit
from pco_core.protocol import DataDelivery, StateDelivery
from pcomimo.engines.job import Notifier
from pcomimo.engines.launch import make_job
from pcomimo.folders.checkpoints import Checkpoints
from pcomimo.inspection.replay import messages_of
from pcomimo.reading import load_scenario
from pcomimo.runs.runner import checked_inputs
from tests.ofdm.support import FULL, SITE, engine_at
from tests.support import ROOT

VIDEO = {"traffic.model": "xr", "traffic.rate_mbps": 20, "radio.tdd": "DDDSU"}


@pytest.mark.parametrize("policy", ["independent", "priced", type("Copy", (Priced,), {})])
def test_a_context_holds_all_that_a_station_knows_of_a_mobile(policy):
    undisturbed, engine = (
        engine_at(35, SITE | VIDEO | {"control.policy": policy}) for _ in range(2)
    )
    station = engine.agents["bs-1"]
    contexts = [station.give_up(mobile) for mobile in (5, 4, 7, 6)]
    assert station.results()["mobiles"] == []
    for context in contexts:
        station.take_on(context)
    undisturbed.run_to(70)
    engine.run_to(70)
    assert engine.results() == undisturbed.results()


def test_a_mobile_that_is_given_up_is_not_served_and_the_others_are():
    engine = engine_at(20, SITE | FULL | {"control.policy": "priced"})
    station = engine.agents["bs-0"]
    before = [own["delivered_bits"] for own in station.results()["mobiles"]]
    context = station.give_up(1)
    engine.run_to(40)
    station.take_on(context)
    after = [own["delivered_bits"] for own in station.results()["mobiles"]]
    assert np.greater(after, before).tolist() == [True, False, True, True]


def test_another_station_takes_on_the_queue_and_harq_and_asks_for_new_csi():
    engine = engine_at(20, SITE | FULL)
    old, new = engine.agents["bs-0"], engine.agents["bs-2"]
    figures = old.results()["mobiles"][1]
    context = old.give_up(1)
    new.take_on(context)
    assert new.results()["mobiles"][0] == figures | {"cell": 2}
    with pytest.raises(ValueError, match="mobile 1 is in cell 2"):
        new.take_on(context)

    def slot(frame, soundings=b"", estimates=b""):
        new.handle(Csit(frame, 2, soundings, estimates))
        new.handle(StateDelivery(frame, 2, True, ()))
        (sent,) = new.handle(DataDelivery(frame, 2, False, False, ()))
        return np.frombuffer(sent.grants, GRANT), np.frombuffer(sent.sounding, MOBILE)

    grants, sounding = slot(20)
    assert (1 in grants["mobile"], 1 in sounding) == (False, True)
    strong = np.full((13, 4, 8), 1e3, np.complex64)
    grants, _ = slot(40, np.array([(1, 1)], SOUNDING).tobytes(), strong.tobytes())
    processes = context.radio["harq"]["processes"]
    (grant,) = grants[grants["mobile"] == 1]
    assert processes.blocks
    assert grant["process"] not in processes.blocks.keys() - set(processes.to_resend)


def outline(value):
    """Of a state: its names, and its arrays' shapes."""
    if isinstance(value, dict) and all(isinstance(name, str) for name in value):
        return {name: outline(item) for name, item in value.items()}
    return getattr(value, "shape", None) or None


def stored_station(version):
    """Its state as it is taken from that folder's checkpoint, and the checkpoint's own."""
    shutil.copytree(ROOT / f"tests/data/ofdm-format-{version}", f"run-{version}")
    start, _ = Checkpoints(Path(f"run-{version}")).read_latest(print)
    inputs = checked_inputs(f"run-{version}/scenario.toml")
    station = make_job(inputs.scenario, inputs.attachments).build("bs-0")
    station.restore(start.snapshots["bs-0"])
    return restored(station.snapshot()["state"]), restored(start.snapshots["bs-0"].get("state"))


def test_todays_format_is_that_of_the_stored_folder():
    found, wanted = stored_station(6)
    assert outline(found) == outline(wanted)
    assert stored(found) == stored(wanted)


def test_format_5_lacks_only_what_is_decided_ahead():
    found, wanted = stored_station(5)
    assert found.pop("ahead") == {"grants": {}, "shares": {}}
    assert outline(found) == outline(wanted)
    assert stored(found) == stored(wanted)


def test_earlier_formats_keep_all_but_their_csi_and_bids():
    """Both folders hold the same run."""
    (from_3, _), (from_4, wanted) = stored_station(3), stored_station(4)
    for found in (from_3, from_4):
        for part in ("harq", "waits"):
            assert stored(found["contexts"][part]) == stored(wanted["contexts"][part])
        for part, name in ("link", "interference"), ("scheduler", "mean_bits"):
            assert found["policy"][part][name] == pytest.approx(wanted["policy"][part][name], 0.01)
        assert [*map(list, found["policy"]["sharing"]["sent"])] == [
            *map(list, wanted["policy"]["sharing"]["sent"])
        ]


@pytest.mark.parametrize("version", [3, 4])
def test_an_earlier_run_goes_on_with_its_pilots_and_says_what_has_changed(version):
    shutil.copytree(ROOT / f"tests/data/ofdm-format-{version}", "run")
    opened = pcomimo.load("run")
    before, shown = opened.summary, opened._repr_html_()
    with pytest.raises(pcomimo.RunError, match="has corrected what ran those frames"):
        messages_of(Path("run"), load_scenario("run/scenario.toml"), range(20, 21), Notifier(print))
    after = pcomimo.resume("run", frames=60)
    for text in (shown, " ".join(after["warnings"])):
        assert "corrected the soundings, which never collided" in text
    assert load_scenario("run/scenario.toml").csi.pilots == np.inf
    for now, then in zip(after["cells"], before["cells"], strict=True):
        assert now["delivered_bits"] > then["delivered_bits"]


def test_an_earlier_sweep_is_found_by_its_folder_and_by_its_own_command(capsys):
    shutil.copytree(ROOT / "tests/data/ofdm-sweep-format-1", "out")
    keys = FULL | {"layout.rings": 0, "network.mobiles_per_cell": 1}
    call = {"overrides": keys, "policy": "independent", "frames": 20, "out": "out"}
    (by_folder,) = pcomimo.sweep(out="out")
    (by_command,) = pcomimo.sweep("dense-urban", **call)
    assert by_folder["outdated"]
    assert (
        by_command["efficiency_cell"]
        == by_folder["efficiency_cell"]
        == pytest.approx(17.5303, 1e-5)
    )
    assert "These figures are a bound" in capsys.readouterr().err
    with pytest.raises(pcomimo.InputError, match=r"holds a sweep with csi\.pilots at inf"):
        pcomimo.sweep("dense-urban", **call | {"overrides": keys | {"csi.pilots": 48}})
