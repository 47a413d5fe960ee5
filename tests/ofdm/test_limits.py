"""Arrays, slots and sizes at the edges of what the OFDM radio takes."""

from pathlib import Path

import numpy as np
import pytest

import pcomimo
from pco_core.validation import message_checks
from pcomimo.runs.runner import checked_inputs
from pcomimo.system import memory
from pcomimo.testing import check_invariants
from tests.ofdm.support import FULL, SITE, emulated, run, still_paths
from tests.support import ROOT, printed, run_local, traced_paths

FIELD = ROOT / "tests/data/field"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"control.policy": "priced", "csi.sounding_snr_db": -20},
        {"csi.source": "report", "channel.speed_kmh": 100},
        {"antennas.bs": "8x1x1", "antennas.bs_ports": "1x1x1", "control.policy": "priced"},
    ],
)
def test_a_mobile_may_have_more_antennas_than_its_station_has_ports(keys):
    keys = keys | FULL | {"network.mobiles_per_cell": 2}
    network = run_local(FIELD / "two_ports.toml", overrides=keys)["network"]
    assert 0.2 < network["spectral_efficiency"]["cell"] < 2 * 7.4


@pytest.mark.parametrize(("keys", "blocks"), [({}, 66), ({"network.bandwidth_mhz": 200}, 132)])
def test_fr2s_slot_carries_what_its_resource_blocks_hold(keys, blocks):
    strong = still_paths([[[[1e-3]]]]) | FULL | {"layout.model": "paths", "warmup_frames": 30}
    strong |= {"network.frame_ms": 0.125, "network.bandwidth_mhz": 100} | keys
    peak_mbps = blocks * 120 * 7.4 / 0.125 / 1e3
    assert run_local(strong, frames=60)["network"]["goodput_mbps"] == pytest.approx(peak_mbps, 0.03)
    assert "3 cells" in printed("layout", FIELD / "short_slot.toml", "--out", "map")


@pytest.mark.parametrize(("subband_prbs", "source"), [(4, "report"), (2, "sounding")])
def test_a_wide_carrier_is_precoded_on_every_two_or_four_resource_blocks(subband_prbs, source):
    keys = SITE | FULL | {"network": {"bandwidth_mhz": 100, "frame_ms": 0.5}, "csi.source": source}
    keys |= {"radio.subband_prbs": subband_prbs, "control.policy": "priced", "csi.delay_ms": 1}
    keys |= {"backhaul.budget_mbps": np.inf, "backhaul.capacity_mbps": 1e5, "power.budget_dbm": 51}
    with emulated(keys | {"warmup_frames": 4}) as network:
        *_, frame = check_invariants(network, 10)
        assert network.summary()["network"]["resource_use"] == 1
    assert all(message_checks(frame._network)[type(m)](m) for m in frame._wire)
    assert max(block.details["subbands"] for block in frame.blocks()) == -(-273 // subband_prbs)
    assert bool(frame.blocks("common")) == (source == "sounding")


def test_priced_with_reports_gives_only_our_own_warning():
    summary = run(SITE | FULL | {"control.policy": "priced", "csi.source": "report"}, 20)
    assert any("A report goes to its own cell alone" in line for line in summary["warnings"])


def test_a_run_that_does_not_fit_is_refused_with_its_estimate(monkeypatch):
    keys = {
        "layout.rings": 0,
        "antennas": {"bs": "8x16x2", "bs_ports": "8x16x2"},
        "network": {"bandwidth_mhz": 100, "frame_ms": 0.5, "mobiles_per_cell": 200},
        "radio.subband_prbs": 5,
    }
    machine = memory.psutil.virtual_memory()._replace(available=8 * 2**30)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: machine)
    monkeypatch.setattr(memory, "_memory_caps_bytes", dict)
    with pytest.raises(pcomimo.InputError, match=r"needs about 3\d\.\d GiB.* 8\.0 GiB of memory"):
        run(keys, 10, out="run")
    assert not Path("run").exists()


def test_reports_take_traced_ports_column_by_column():
    """Four waves are four beams of the codebook, but only on the array that they came to."""
    rows, columns = np.arange(3), np.arange(8)
    waves = (
        np.kron(np.exp(2j * np.pi * columns * across / 8), np.exp(2j * np.pi * rows * up / 3))
        for across, up in ((1, 1), (3, 2), (5, 1), (6, 2))
    )
    keys = still_paths([[[1e-7 * sum(waves)]]]) | FULL | {"antennas.bs_ports": "3x8x1"}
    keys |= {"power.budget_dbm": 53, "radio.receiver_loss_db": 22, "warmup_frames": 20}
    exact, reported = (
        run_local(keys | {"csi.source": source}, frames=60)["network"]["goodput_mbps"]
        for source in ("perfect", "report")
    )
    assert 0 < exact < 30
    assert reported == pytest.approx(exact, rel=0.03)


def test_delays_that_a_ray_tracer_has_moved_to_zero_get_a_warning():
    def words(**changes):
        return " ".join(checked_inputs(traced_paths(**changes)[0]).warnings)

    assert "normalize_delays=False" in words(tau=lambda tau: tau - tau.min(2, keepdims=True))
    assert "normalize_delays" not in words()
