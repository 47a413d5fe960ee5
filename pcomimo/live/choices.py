"""A live run's scenario and mobiles, checked, with a word on what will not do as it seems."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pco_core.errors import InputError
from pco_core.limits import MAX_LIVE_MOBILES, MAX_MOBILES
from pcomimo.inputs import Inputs
from pcomimo.layout.building import mean_reception
from pcomimo.reading import load_scenario
from pcomimo.runs.runner import checked_inputs
from pcomimo.scenarios.live_keys import LiveKeys
from pcomimo.scenarios.loading import Source, flat_keys, given_keys, radio_of
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.services import by_service, services_of
from pcomimo.scenarios.traffic_keys import packet_law
from pcomimo.slicing.neighbours import mean_gains

_LOG_MS = 2000
"""Between log records, since each holds the frames up for some milliseconds."""
_RECORD_AND_PLAY = """\
pcomimo run {} --set traffic.model=full-buffer --engine local --out recorded
pcomimo export recorded link.trace --table mahimahi --mobile 0
pcomimo live --link link.trace -- COMMAND"""


def live_inputs(
    source: Source, seed: int | None, policy: str | None, overrides: Mapping[str, Any]
) -> Inputs:
    given = given_keys(source, overrides)
    if not (radio := radio_of(given)).real_time:
        raise InputError(
            f"the {radio.name} radio is slower than the clock, and a real program cannot be slowed "
            f"to match. Record a mobile's link, and play it:\n\n{_RECORD_AND_PLAY.format(source)}"
        )
    inputs = checked_inputs(source, None, None, seed, policy, {**overrides, "live.path": ""})
    inputs.warnings = [line for line in inputs.warnings if not line.startswith("live.")]
    if "log_every_frames" not in given:
        every = math.ceil(_LOG_MS / inputs.scenario.network.frame_ms)
        inputs.scenario = inputs.scenario.model_copy(update={"log_every_frames": every})
    if given.get("live.path"):
        inputs.warnings.append("live.path has no effect: a live run has packets of its own.")
    if "frames" in flat_keys(overrides):
        inputs.warnings.append("frames sets only the warm-up: a live run ends with its command.")
    return inputs


def trace_keys(overrides: Mapping[str, Any]) -> LiveKeys:
    keys = load_scenario({}, overrides).live
    for key, value in flat_keys(overrides).items():
        if not key.startswith("live.") or key == "live.path":
            raise InputError(mistake(key, value, "has no effect on a trace; leave it out"))
    return keys


def check_mobiles(mobiles: Sequence[int]) -> None:
    if len(mobiles) > MAX_LIVE_MOBILES:
        raise InputError(f"--mobile is given {len(mobiles)} times; the most is {MAX_LIVE_MOBILES}")
    for mobile in mobiles:
        if mobiles.count(mobile) > 1 or mobile not in range(MAX_MOBILES):
            advice = f"must be a number from 0 to {MAX_MOBILES - 1:,}, and be given once"
            raise InputError(mistake("mobile", mobile, advice))


def median_mobile(inputs: Inputs) -> int:
    """By its mean SINR, among those that can be offered packets and that the figures count."""
    scenario = inputs.scenario
    gains, cells = mean_gains(scenario, inputs.attachments.geometry)
    with np.errstate(divide="ignore"):
        signal, interference = mean_reception(scenario, 10 * np.log10(gains), cells)
    counted = scenario.layout.counted_cells or scenario.network.cells
    mobiles = sorted(mobile for mobile in inputs.open_mobiles if cells[mobile] < counted)
    mobiles.sort(key=lambda mobile: signal[mobile] / (1 + interference[mobile]))
    return mobiles[(len(mobiles) - 1) // 2] if mobiles else 0


def mobile_notes(inputs: Inputs, mobile: int) -> Iterator[str]:
    scenario, cell = inputs.scenario, inputs.mobile_cells[mobile]
    traffic = by_service(scenario)[services_of(scenario, mobile + 1)[mobile]].traffic
    rate, size_mbit = packet_law(traffic, cell)
    is_traced = traffic.model[cell] == "trace"
    own = "its trace" if is_traced else f"{rate * size_mbit:.3g} Mbit/s"
    shared = f" Its queue also gets {own} of the scenario's traffic." if is_traced or rate else ""
    yield f"Mobile {mobile} is in cell {cell}.{shared}"
    if scenario.live.queue_kbyte * 8e-3 > traffic.buffer_mbit[cell]:
        yield (
            f"live.queue_kbyte has no effect above mobile {mobile}'s traffic.buffer_mbit, which is "
            f"{traffic.buffer_mbit[cell]:g}."
        )
