"""Reading scenarios, and saying what is wrong with them."""

import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from pco_core.limits import MAX_SCENARIO_FILE_BYTES
from pcomimo import InputError
from pcomimo.reading import load_scenario
from pcomimo.scenarios.loading import parse_setting, source_warnings
from pcomimo.scenarios.presets import PRESETS
from pcomimo.scenarios.writing import commented_toml, resolved_toml
from tests.support import printed, run_local

MISTAKES = {
    "power.budget=3": ["power.budget = 3", "did you mean power.budget_db?"],
    "cells=3": ["cells = 3", "did you mean network.cells?"],
    "trafic.packet_per_s=3": ["did you mean traffic.packets_per_s?"],
    "control.policy=lerned": ['control.policy = "lerned"', "did you mean learned?"],
    "power.budget_db=nan": ["power.budget_db = nan", "must be a number"],
    "backhaul.budget_mbps=[1,nan]": ["backhaul.budget_mbps = nan", "must be a number"],
    "power.budget_db=inf": ["power.budget_db = inf", "finite"],
    "power.budget_db=true": ["power.budget_db = true", "must be a number"],
    "traffic.packets_per_s=[1,2,3]": ["traffic.packets_per_s = [1, 2, 3]", "a list of 2"],
    "traffic.packets_per_s=-1": ["traffic.packets_per_s = -1", "at least 0"],
    "traffic.packets_per_s=1e9": ["traffic.packets_per_s", "at most 200,000"],
    "channel.gain_db=[0,0]": ["channel.gain_db = [0, 0]", "2 lists of 2"],
    "phy.private_streams=2": [
        "= [2, 2]",
        "fits: common_streams = [1, 1], private_streams = [1, 1]",
    ],
    "network.cells=0": ["network.cells = 0", "at least 1"],
    "network.cells=1000000": ["network.cells = 1000000", "at most 512"],
    "network.bs_antennas=1": ["network.bs_antennas = 1", "at least network.ms_antennas"],
    "frames=2.5": ["frames = 2.5", "whole number"],
    "warmup_frames=10000": ["warmup_frames = 10000", "less than frames"],
    "channel.model=file": ["needs channel.path"],
    "channel.path=h.npz": ['only with channel.model = "file"'],
    "control.threshold_mbit=55": ["control.threshold_mbit = 55", "at most traffic.buffer_mbit"],
    "network=3": ["network = 3", "is a section"],
    "format=3": ["format = 3", "upgrade"],
    "seed": ["--set seed", "KEY=VALUE"],
}


@pytest.mark.parametrize(("setting", "phrases"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_names_the_key_the_value_and_what_is_right(setting, phrases):
    with pytest.raises(InputError) as refusal:
        load_scenario("paper", dict([parse_setting(setting)]))
    assert [phrase for phrase in phrases if phrase not in str(refusal.value)] == []


def test_several_mistakes_are_told_together():
    with pytest.raises(InputError, match=r"(?s)seed = -1.*power\.budget_db = nan"):
        load_scenario({"seed": -1, "power.budget_db": math.nan})


def test_derived_defaults():
    scenario = load_scenario({"frames": 500, "power.budget_db": [12, 0]})
    assert scenario.warmup_frames == 100
    assert scenario.backhaul.budget_mbps == pytest.approx((44.8, 11), abs=0.03)


@pytest.mark.parametrize(
    ("scheme", "size", "split"),
    [
        ("pco", (2, 3, 2), ((1, 1), (1, 1))),
        ("pco", (3, 3, 2), ((2, 2, 2), (0, 0, 0))),
        ("pco", (2, 8, 2), ((0, 0), (2, 2))),
        ("full", (2, 3, 2), ((2, 2), (0, 0))),
        ("coordinated", (2, 3, 2), ((0, 0), (2, 1))),
        ("coordinated", (3, 2, 2), ((0, 0, 0), (1, 1, 0))),
        ("unidirectional", (2, 3, 2), ((1, 0), (1, 1))),
    ],
)
def test_each_scheme_has_its_split(scheme, size, split):
    network = dict(zip(("cells", "bs_antennas", "ms_antennas"), size, strict=True))
    phy = load_scenario({"phy.scheme": scheme, "network": network}).phy
    assert (phy.common_streams, phy.private_streams) == split
    assert phy.rotate == (scheme == "coordinated")


def test_a_rotating_split_serves_the_cells_alike():
    keys = {"channel.model": "rayleigh", "traffic.model": "full-buffer", "frames": 20_000}
    first, second = run_local(keys | {"phy.scheme": "coordinated"})["cells"]
    assert first["goodput_mbps"] == pytest.approx(second["goodput_mbps"], rel=0.03)


def test_nested_dotted_and_numpy_values_are_one_scenario():
    nested = load_scenario({"power": {"budget_db": [3, 4]}, "frames": 1000})
    assert load_scenario({"power.budget_db": np.array([3, 4]), "frames": 1e3}) == nested
    settings = map(parse_setting, ["power.budget_db = [3, 4]", "frames=1e3"])
    assert load_scenario("paper", dict(settings)) == nested


def test_the_commented_scenario_is_the_preset_and_its_hints_are_valid():
    Path("plain.toml").write_text(commented_toml())
    assert load_scenario("plain.toml") == load_scenario("paper")
    uncommented = re.sub(r"(?m)^# (?!path|\w+_dbm|speed)(\w+ = )", r"\1", commented_toml())
    assert load_scenario(tomllib.loads(uncommented)).warmup_frames == 2000


def test_a_resolved_scenario_reads_back_the_same():
    keys = {"phy.scheme": "coordinated", "backhaul.budget_mbps": [math.inf, 0.1]}
    scenario = load_scenario(keys | {"channel.gain_db": [[0, -3], [-6, 0]]})
    assert load_scenario(tomllib.loads(resolved_toml(scenario))) == scenario


def test_a_new_scheme_replaces_a_stored_split():
    stored = tomllib.loads(resolved_toml(load_scenario("paper")))
    assert load_scenario(stored, {"phy.scheme": "full"}).phy.common_streams == (2, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_is_read_as_editors_save_it(encoding):
    Path("s.toml").write_bytes("# Zürich\r\n[power]\r\nbudget_db = 3\r\n".encode(encoding))
    assert load_scenario("s.toml") == load_scenario({"power.budget_db": 3})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"seed = 1\nframes = = 2\n", "line 2.*frames = = 2"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not valid TOML"),
        (b"#" * (MAX_SCENARIO_FILE_BYTES + 1), "larger than the limit"),
    ],
    ids=["syntax", "binary", "huge"],
)
def test_a_bad_file_is_named(content, words):
    Path("s.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"s.toml: .*{words}"):
        load_scenario("s.toml")


def test_a_mistyped_preset_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean paper"):
        load_scenario("papre")


def test_a_key_that_nothing_reads_is_pointed_out():
    warnings = run_local({"frames": 5, "channel.doppler_hz": 50})["warnings"]
    assert (
        'channel.doppler_hz has no effect: it is read only with channel.error = "aged".' in warnings
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_init_starts_from_any_preset_and_shows_the_keys_that_apply(preset):
    printed("init", "own.toml", "--preset", preset)
    assert load_scenario("own.toml") == load_scenario(preset)
    text = Path("own.toml").read_text()
    is_hall = preset in ("office", "factory")
    is_ofdm = is_hall or preset == "dense-urban"
    assert ("tdd =" in text, "error_variance =" in text) == (is_ofdm, not is_ofdm)
    assert ("files_per_s =" in text) == (is_hall or "urban" in preset)
    assert ("hall_m =" in text, "indoor_fraction =" in text) == (is_hall, "urban" in preset)


def test_a_preset_that_is_asked_for_by_a_key_is_pointed_out():
    with pytest.raises(InputError, match=r"give the preset as the scenario itself.*init --preset"):
        load_scenario({"preset": "dense-urban"})
    (warning,) = source_warnings({"from_preset": "dense-urban"})
    assert warning.startswith("from_preset has no effect")
    assert source_warnings("dense-urban") == []
