"""The OFDM radio's own keys. `pcomimo.scenarios.keys` adds them to their sections."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from pco_core import limits
from pco_core.ofdm.panels import Grid
from pcomimo.scenarios.conditions import ReadIf, read_with
from pcomimo.scenarios.fields import PerCell, Real, Section, between, key

OFDM = read_with("radio.model", "ofdm")
_CLUSTERED = read_with("channel.model", "tr38901")
_CARS = ReadIf("where some mobiles are in cars", lambda s: s.layout.car_fraction)


def checked_grid(value: Any) -> str:
    text = re.sub(r"\s", "", value).lower().replace("×", "x") if isinstance(value, str) else ""
    if not re.fullmatch(r"[1-9][0-9]{0,2}x[1-9][0-9]{0,2}x[12]", text):
        raise ValueError('must be rows x columns x polarisations (1 or 2), such as "8x8x2"')
    if Grid.of(text).size > 16 * limits.MAX_BS_ANTENNAS:
        raise ValueError(f"may have at most {16 * limits.MAX_BS_ANTENNAS:,} elements")
    return text


def _spacing(value: Any) -> Any:
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise ValueError("must be two numbers: across and up, such as [0.5, 0.8]")
    return value


GridText = Annotated[str, BeforeValidator(checked_grid)]


class AntennaKeys(Section):
    READ_IF = (OFDM,)
    bs: Annotated[PerCell[GridText], _CLUSTERED] = key(
        "8x8x2", "A station's elements: rows x columns x polarisations"
    )
    bs_ports: PerCell[GridText] = key(
        "2x8x2", "Its ports, likewise. Each is a block of elements, steered to the tilt"
    )
    bs_spacing: Annotated[
        tuple[Annotated[Real, between(0.1, 10)], ...], BeforeValidator(_spacing), _CLUSTERED
    ] = key([0.5, 0.8], "Distance between elements, across and up, in wavelengths")
    ms: Annotated[GridText, _CLUSTERED] = key(
        "1x2x2", "A mobile's antennas: isotropic, and half a wavelength apart"
    )


class OfdmChannelKeys(Section):
    READ_IF = (OFDM,)
    car_speed_kmh: Annotated[Annotated[Real, between(0, 1000)] | None, _CARS] = key(
        None, "Speed of the mobiles in cars; by default 30, or 120 for rma"
    )
