"""Engines, checkpoints, traces, reports and studies, on the OFDM radio."""

import json
from pathlib import Path

import pytest

import pcomimo
from pco_core.validation import message_checks
from pcomimo.runs.runner import checked_inputs
from tests.ofdm.support import FULL, SITE, emulated, run
from tests.support import assert_as_undisturbed, figures, printed, read_table, traced_paths

BUSY = SITE | {
    "traffic.model": ["ftp3", "xr", "full-buffer"],
    "traffic.files_per_s": 20,
    "traffic.file_mbit": 0.3,
    "log_every_frames": 7,
}


@pytest.mark.parametrize(
    ("keys", "first", "then"),
    [({}, "local", "ray"), ({"csi.source": "report", "radio.tdd": "DDSU"}, "ray", "local")],
)
def test_a_run_is_traced_and_goes_on_from_one_engine_to_the_other(keys, first, then, private_ray):
    with emulated(BUSY | keys, frames=35, engine=first, out="run", trace="20:21") as network:
        pcomimo.testing.check_invariants(network, 12)
        network.run()
    pcomimo.resume("run", frames=70, engine=then)
    assert_as_undisturbed("run")
    for frame in (20, 52):
        assert "bits was acknowledged: it went to mobile" in printed(
            "trace", "run", "--frame", frame
        )


def test_the_number_of_channel_actors_changes_no_result():
    keys = BUSY | {"layout.rings": 1, "layout.sectors": 1, "traffic.model": "full-buffer"}
    one, three = (figures(run(keys | {"radio.channel_actors": count}, 30)) for count in (1, 3))
    assert one == three


def test_report_export_and_logs():
    run(BUSY, 60, out="run")
    page = pcomimo.report("run").read_text()
    assert all(f"<h2>{title}</h2>" in page for title in ("A slot", "Layers", "MCS", "Mobiles"))
    printed("export", "run", "run.csv")
    assert float(read_table("run-cells.csv")[2]["resource_use"]) > 0.9
    assert "mean_sinr_db" in printed("logs", "run", "ms-2")
    (frame,) = map(json.loads, printed("trace", "run", "--frame", 30, "--json").splitlines())
    assert {"mobile", "mcs", "sinr_db", "fate"} <= frame["blocks"][0].keys()


def test_sweep_and_compare(private_ray):
    keys = SITE | FULL | {"network.mobiles_per_cell": 8}
    few, many = pcomimo.sweep(
        "dense-urban", overrides=keys, vary={"radio.max_layers": [1, 8]}, frames=30, seeds=2
    )
    assert many["efficiency_cell"] > 2 * few["efficiency_cell"]
    del keys["control.policy"]
    (row, *_) = pcomimo.compare(
        "dense-urban", overrides=keys | {"radio.max_layers": 8}, frames=30, seeds=2
    )
    assert row["efficiency_cell"] == many["efficiency_cell"]


def test_traced_paths_run_from_one_command_which_names_a_mobile_without_any():
    def without_row_2(tau):
        tau[2] = -1
        return tau

    traced_paths(tau=without_row_2)
    settings = (
        "--set",
        "channel.model=paths",
        "--set",
        "channel.path=paths.npz",
        "--set",
        "traffic.files_per_s=30",
    )
    words = printed(
        "run", "dense-urban", "--engine", "local", "--frames", 100, "--out", "run", *settings
    )
    assert "no path from any cell to mobile 1 (row 2 of the file)" in words
    pcomimo.resume("run", frames=120)
    assert_as_undisturbed("run")
    Path("paths.npz").unlink()
    assert pcomimo.load("run").mobiles["delivered_bits"].astype(bool).sum() == 3


def test_a_message_of_the_wrong_size_is_refused():
    with emulated(SITE | FULL) as network:
        network.run(7)
        frame = network.step()
    checks = message_checks(frame._network)
    assert all(checks[type(message)](message) for message in frame._wire)
    for message in frame._wire:
        for name, value in message._asdict().items():
            if isinstance(value, bytes) and value and name != "decoded":
                assert not checks[type(message)](message._replace(**{name: value[:-1]})), name


@pytest.mark.parametrize(
    ("scenario", "key", "value"),
    [
        ("dense-urban", "phy.receiver", "mmse"),
        ("dense-urban", "channel.error_variance", 0.1),
        ("dense-urban", "power.peak_dbm", 46),
        ("urban", "radio.tdd", "DDDSU"),
        ("urban", "csi.period_ms", 10),
        ("urban", "antennas.bs", "4x8x2"),
    ],
)
def test_a_key_of_the_other_radio_gets_a_warning(scenario, key, value):
    assert not checked_inputs(scenario).warnings
    (warning,) = checked_inputs(scenario, overrides={key: value}).warnings
    assert key in warning
    assert "no effect" in warning


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio.tdd": "DDD"}, "both directions"),
        ({"network.frame_ms": 5}, "NR's slots last"),
        ({"antennas.ms": "1x4x2"}, "must be at most 4"),
        ({"network.bandwidth_mhz": 50, "radio.subband_prbs": 1}, "at most 138 subbands"),
        ({"csi.pilots": 2.5}, "must be a whole number from 1, or inf"),
        ({"csi.pilots": 0}, "must be a whole number from 1, or inf"),
    ],
)
def test_what_nr_does_not_have_is_refused(keys, words):
    with pytest.raises(pcomimo.InputError, match=words):
        run(keys, 10)
