"""`pcomimo.channels`: any link's response, as an array."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from channel_server.ofdm.moving.links import MovingLinks
from pco_core.errors import InputError
from pco_core.kernel import Complex64s, Floats
from pcomimo.engines import kernel_cache
from pcomimo.inputs import Inputs
from pcomimo.layout.building import mobile_rows
from pcomimo.ofdm.layout import links_of
from pcomimo.runs.runner import PolicyChoice, checked_inputs
from pcomimo.scenarios.loading import Source
from pcomimo.scenarios.mistakes import mistake

_FRAMES_AT_ONCE = 256


def _numbers(name: str, given: ArrayLike) -> Floats:
    values = np.atleast_1d(np.asarray(given))
    if values.ndim > 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(f"{name} must be a finite number, or a list of them")
    return values.astype(float)


class Links:
    """The channel of a scenario. `mobiles` has the rows of `mobiles.csv`."""

    def __init__(self, inputs: Inputs) -> None:
        scenario, geometry = inputs.scenario, inputs.attachments.geometry
        if scenario.radio.model != "ofdm" or not geometry:
            raise InputError(
                mistake(
                    "channel.model", scenario.channel.model, "has no paths; set tr38901 or paths"
                )
            )
        self.mobiles = [
            {"mobile": k} | row for k, row in enumerate(mobile_rows(scenario, geometry))
        ]
        self.cells = scenario.network.cells
        self.warnings = inputs.warnings
        self._links = links_of(scenario, geometry)
        self._network = scenario.network
        kernel_cache.install()

    def response(self, mobile: int, cell: int, frames: ArrayLike, hz: ArrayLike) -> Complex64s:
        """[frame, hz, rx, port], with the path loss. `hz` counts from the carrier."""
        for name, index, count in (
            ("mobile", mobile, len(self.mobiles)),
            ("cell", cell, self.cells),
        ):
            if not (isinstance(index, Integral) and 0 <= index < count):
                raise InputError(
                    mistake(name, index, f"must be a whole number from 0 to {count - 1}")
                )
        times_s = _numbers("frames", frames) * self._network.frame_ms / 1e3
        hz = _numbers("hz", hz)
        links = self._links
        if isinstance(links, MovingLinks):
            if (times_s < 0).any():
                raise InputError("frames must be at least 0, where mobiles move")
            links, mobile = links.of_mobile(mobile), 0
        paths: Any = links.paths(mobile, np.array([cell]))
        ports = self._links.ports_of(cell)
        response = np.empty((len(times_s), len(hz), paths.rx, len(ports)), np.complex64)
        delay_phasors = paths.delay_phasors(hz)
        for first in range(0, len(times_s) if len(hz) else 0, _FRAMES_AT_ONCE):
            span = slice(first, first + _FRAMES_AT_ONCE)
            response[span] = paths.response(times_s[span], delay_phasors)[:, :, 0][..., ports]
        return response

    def __repr__(self) -> str:
        return f"<Links from {self.cells} cells to {len(self.mobiles):,} mobiles>"


def channels(
    scenario: Source = "dense-urban",
    *,
    cells: int | None = None,
    frames: int | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Links:
    """The links that a run with the same arguments would have.

    Raises:
        InputError: Something given is wrong, or the scenario's channel is a flat one.
    """
    return Links(checked_inputs(scenario, cells, frames, seed, policy, overrides))
