"""What a user should know before a run: of its CSI, its memory, and a file of paths."""

from pathlib import Path
from typing import Any

import numpy as np

from pcomimo.inputs import Inputs
from pcomimo.layout.geometry import Geometry
from pcomimo.ofdm.memory import needed_bytes
from pcomimo.ofdm.overhead import csi_period_frames, whole_frames
from pcomimo.ofdm.parameters import check_parameters
from pcomimo.ofdm.paths_file import PathsFile, read_paths
from pcomimo.scenarios.fields import resolved

_MOST_NAMED = 10


def _read_paths(inputs: Inputs, geometry: Geometry) -> None:
    channel = inputs.scenario.channel
    file = read_paths(channel.path)
    name = Path(str(channel.path)).name
    inputs.attach({"channel_sha256": file.sha256})
    mobiles, cells, paths, rx, ports = file.a.shape
    heard: Any = file.a.any((2, 3, 4))
    inputs.notes.append(
        f"{name}: {cells} cells of {ports} ports, {mobiles:,} mobiles of {rx} antennas, and up to "
        f"{paths:,} paths a link. {np.count_nonzero(~heard):,} of its {heard.size:,} links "
        "have none."
    )
    if lost := np.flatnonzero(~heard.any(1)[geometry.rows]).tolist():
        named = ", ".join(
            f"mobile {k} (row {geometry.rows[k]} of the file)" for k in lost[:_MOST_NAMED]
        )
        more = f" and {len(lost) - _MOST_NAMED:,} more" * (len(lost) > _MOST_NAMED)
        inputs.warnings.append(f"{name} has no path from any cell to {named}{more}.")
    _warn_of_export(inputs, file, name, heard)


def _warn_of_export(inputs: Inputs, file: PathsFile, name: str, heard: Any) -> None:
    """What a ray tracer's settings may have left out of the file, or added to it."""
    if file.times > 1:
        inputs.warnings.append(
            f"{name}: of a's {file.times:,} times the first is used. Doppler shifts carry it on."
        )
    firsts_s = np.where(file.a.any((3, 4)), file.delay_s.min(3), np.inf).min(2)
    if heard.shape[1] > 1 and file.delay_s.any() and not firsts_s[heard].any():
        inputs.warnings.append(
            f"{name}: every link's first path has the delay zero, so stations that send jointly "
            "have no delay between them. In Sionna RT, call cir(normalize_delays=False)."
        )
    if file.unused_names:
        inputs.warnings.append(
            f"{name}: {', '.join(file.unused_names[:_MOST_NAMED])} is not used; "
            "only a, tau and doppler are."
        )
    if file.shift_hz is not None:
        cause = f"{name} brings its own Doppler shifts"
        inputs.overruled_keys |= dict.fromkeys(("channel.speed_kmh", "layout.carrier_ghz"), cause)
        if not file.shift_hz.any():
            inputs.warnings.append(
                f"{name}: every Doppler shift is zero, so nothing fades. "
                "Leave doppler out, and channel.speed_kmh supplies one."
            )


def _warn_of_csi(inputs: Inputs) -> None:
    scenario, source = inputs.scenario, inputs.scenario.csi.source
    if source == "sounding" and not scenario.radio.tdd:
        inputs.warnings.append(
            "These figures are a bound: soundings need TDD, and here every slot has a downlink. "
            'Set radio.tdd = "DDDSU", or for paired spectrum csi.source = "report".'
        )
    period_frames = csi_period_frames(scenario)
    if source != "perfect" and period_frames > whole_frames(scenario, scenario.csi.period_ms):
        inputs.warnings.append(
            f"csi.period_ms is rounded up to {period_frames * scenario.network.frame_ms:g}, "
            "as a pilot has a fixed place in the pattern of radio.tdd."
        )
    if source == "report" and any(traits.listens for traits in scenario.traits):
        inputs.warnings.append(
            "A report goes to its own cell alone, so no station can spare or help another's "
            'mobiles: all work as independent does. Cooperation needs csi.source = "sounding".'
        )


def read_inputs(inputs: Inputs, files: dict[object, Any]) -> None:
    check_parameters(inputs)
    _warn_of_csi(inputs)
    geometry = resolved(inputs.attachments.geometry)
    inputs.needed_bytes = needed_bytes(inputs.scenario, geometry)
    if inputs.needed_bytes > 2**30:
        inputs.notes.append(f"A run takes about {inputs.needed_bytes / 2**30:.1f} GiB of memory.")
    if inputs.scenario.channel.model == "paths":
        _read_paths(inputs, geometry)
