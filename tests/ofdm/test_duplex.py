"""A table's band sets the duplex mode."""

from pathlib import Path

import pytest

from pcomimo.planning.steps import Runs
from pcomimo.reading import load_scenario
from pcomimo.scenarios.loading import given_keys

TDD, FDD, UNTOLD = ("DDDSU", "sounding"), ("", "report"), ("", "sounding")


def table(heading, value):
    Path("sites.csv").write_text(f"x,y,{heading}\n0,0,{value}\n400,0,{value}\n")
    return {"layout.model": "sites", "layout.path": "sites.csv", "channel.model": "tr38901"}


def mode(scenario):
    return scenario.radio.tdd, scenario.csi.source


@pytest.mark.parametrize(
    ("heading", "value", "expected"),
    [
        ("band", "n78", TDD),
        ("band", "B20", FDD),
        ("band", "B7", FDD),
        ("band", "n41", TDD),
        ("band", "B39", TDD),
        ("band", "L1800", FDD),
        ("band", "TDD 2600", TDD),
        ("band", "L2600", UNTOLD),
        ("frequency_mhz", 3600, TDD),
        ("frequency_mhz", 806, FDD),
        ("earfcn", 3050, FDD),
        ("earfcn", 41_300, TDD),
        ("earfcn", '"41,300"', TDD),
        ("nrarfcn", 632_628, TDD),
    ],
)
def test_the_band_sets_the_mode(heading, value, expected):
    assert mode(load_scenario(table(heading, value))) == expected


def test_a_key_wins_over_the_band_and_the_band_over_a_preset():
    keys = table("band", "B20")
    assert mode(load_scenario("dense-urban", keys)) == FDD
    assert mode(load_scenario("dense-urban", keys | {"radio.tdd": "DDDSU"})) == TDD
    assert mode(load_scenario(keys | {"csi.source": "perfect"})) == ("", "perfect")
    assert mode(load_scenario(keys | {"channel.model": "rayleigh"})) == UNTOLD


@pytest.mark.parametrize(("band", "listens"), [("n78", True), ("B20", False)])
def test_a_plan_in_paired_spectrum_has_no_listening_step(band, listens):
    runs = Runs(given_keys(table("band", band)), {}, seeds=1, quick=True)
    assert ("listening" in [step.name for step in runs.steps]) == listens
