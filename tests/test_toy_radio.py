"""A radio that the engines, the backhaul and the tools have never heard of."""

import pytest

import pcomimo
from pco_core.radios import RADIOS
from tests import toy_radio
from tests.support import assert_as_undisturbed, printed

KEYS = {"radio.model": "toy", "traffic.model": "full-buffer", "backhaul.latency_ms": 10}


@pytest.mark.parametrize(("first", "then"), [("local", "ray"), ("ray", "local")])
def test_it_runs_is_traced_and_goes_on_from_a_checkpoint(first, then, monkeypatch, private_ray):
    monkeypatch.setitem(RADIOS, "toy", toy_radio.RADIO)
    with pcomimo.Emulator(KEYS, frames=30, engine=first, out="run", trace="5:6") as network:
        pcomimo.testing.check_invariants(network, 10)
        network.run()
    summary = pcomimo.resume("run", frames=60, engine=then)
    # A bid takes two frames, and the block that it calls for two more.
    assert summary["cells"][0]["delivered_bits"] == sum(range(1000, 1056))
    assert summary["backhaul"]["links"][0]["data_bits"] == sum(range(1000, 1058))
    assert_as_undisturbed("run")
    for frame, bits in ((5, "1,001"), (40, "1,036")):
        assert f"{bits} bits was acknowledged" in printed("trace", "run", "--frame", frame)
