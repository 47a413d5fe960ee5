"""A mobile's context, given up and taken on, and the state that checkpoints hold."""

import shutil

import numpy as np
import pytest

import pcomimo
from bs_agent.ofdm.plugin import Priced
from bs_agent.ofdm.state import restored, stored
from pco_core.ofdm.messages import GRANT, MOBILE, SOUNDING, Csit
from pco_core.protocol import DataDelivery, StateDelivery
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.folders.checkpoints import Checkpoints
from pcomimo.runs.runner import checked_inputs
from tests.ofdm.support import FULL, SITE
from tests.support import ROOT

VIDEO = {"traffic.model": "xr", "traffic.rate_mbps": 20, "radio.tdd": "DDDSU"}


def engine_at(frame, keys):
    inputs = checked_inputs("dense-urban", overrides=SITE | keys)
    engine = LocalEngine(make_job(inputs.scenario, inputs.attachments).with_channel_actors(1))
    engine.run_to(frame)
    return engine


@pytest.mark.parametrize("policy", ["independent", "priced", type("Copy", (Priced,), {})])
def test_a_context_holds_all_that_a_station_knows_of_a_mobile(policy):
    undisturbed, engine = (engine_at(35, VIDEO | {"control.policy": policy}) for _ in range(2))
    station = engine.agents["bs-1"]
    contexts = [station.give_up(mobile) for mobile in (5, 4, 7, 6)]
    assert station.results()["mobiles"] == []
    for context in contexts:
        station.take_on(context)
    undisturbed.run_to(70)
    engine.run_to(70)
    assert engine.results() == undisturbed.results()


def test_a_mobile_that_is_given_up_is_not_served_and_the_others_are():
    engine = engine_at(20, FULL | {"control.policy": "priced"})
    station = engine.agents["bs-0"]
    before = [own["delivered_bits"] for own in station.results()["mobiles"]]
    context = station.give_up(1)
    engine.run_to(40)
    station.take_on(context)
    after = [own["delivered_bits"] for own in station.results()["mobiles"]]
    assert np.greater(after, before).tolist() == [True, False, True, True]


def test_another_station_takes_on_the_queue_and_harq_and_asks_for_new_csi():
    engine = engine_at(20, FULL)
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
    assert grants["mobile"].tolist() == [1]
    assert processes.blocks
    assert grants["process"][0] not in processes.blocks.keys() - set(processes.to_resend)


def outline(value):
    """Of a state: its names, and its arrays' shapes."""
    if isinstance(value, dict) and all(isinstance(name, str) for name in value):
        return {name: outline(item) for name, item in value.items()}
    return getattr(value, "shape", None) or None


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_station_goes_on_with_all_its_state(version):
    """Both folders hold the same run, so that a change of the format fails here."""
    shutil.copytree(ROOT / f"tests/data/ofdm-format-{version}", "run")
    start, _ = Checkpoints(ROOT / "tests/data/ofdm-format-4").read_latest(print)
    own, _ = Checkpoints(ROOT / f"tests/data/ofdm-format-{version}").read_latest(print)
    inputs = checked_inputs("run/scenario.toml")
    station = make_job(inputs.scenario, inputs.attachments).build("bs-0")
    station.restore(own.snapshots["bs-0"])
    found, wanted = (restored(k["state"]) for k in (station.snapshot(), start.snapshots["bs-0"]))
    assert outline(found) == outline(wanted)
    for part in ("harq", "waits", "sounding"):
        assert stored(found["contexts"][part]) == stored(wanted["contexts"][part])
    assert found["contexts"]["csi"]["rows"] == pytest.approx(
        wanted["contexts"]["csi"]["rows"], rel=0.01
    )
    for part in ("link", "sharing"):
        assert [*map(list, found["policy"][part]["sent"])] == [
            *map(list, wanted["policy"][part]["sent"])
        ]
    before = pcomimo.load("run").summary["cells"]
    after = pcomimo.resume("run", frames=60)["cells"]
    assert all(
        a["delivered_bits"] > b["delivered_bits"] for a, b in zip(after, before, strict=True)
    )
