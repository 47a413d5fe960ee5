"""The OFDM radio's own keys. `pcomimo.scenarios.keys` adds them to their sections."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from pco_core import limits
from pco_core.ofdm.panels import Grid
from pcomimo.scenarios.conditions import ReadIf, read_with
from pcomimo.scenarios.fields import (
    PerCell,
    Real,
    Section,
    Unbounded,
    Whole,
    between,
    key,
    list_of,
    one_or_per_cell,
)

OFDM = read_with("radio.model", "ofdm")
_CLUSTERED = read_with("channel.model", "tr38901")
_JOINT = ReadIf(
    "where stations send jointly", lambda s: any(t.overlapping and not t.silent for t in s.traits)
)
_SOUNDED = read_with("csi.source", "sounding")
_MEASURED = read_with("csi.source", "sounding", "report")
_CARS = ReadIf("where some mobiles are in cars", lambda s: s.layout.car_fraction)


def checked_grid(value: Any) -> str:
    text = re.sub(r"\s", "", value).lower().replace("×", "x") if isinstance(value, str) else ""
    if not re.fullmatch(r"[1-9][0-9]{0,2}x[1-9][0-9]{0,2}x[12]", text):
        raise ValueError('must be rows x columns x polarisations (1 or 2), such as "8x8x2"')
    if Grid.of(text).size > 16 * limits.MAX_BS_ANTENNAS:
        raise ValueError(f"may have at most {16 * limits.MAX_BS_ANTENNAS:,} elements")
    return text


_ACROSS_AND_UP = list_of(2, "two numbers: across and up, such as [0.5, 0.8]")
GridText = Annotated[str, BeforeValidator(checked_grid)]
_Degrees = Annotated[Real, between(0, 1000)]


class AntennaKeys(Section):
    READ_IF = (OFDM,)
    bs: Annotated[PerCell[GridText], _CLUSTERED] = key(
        "8x8x2", "A station's elements: rows x columns x polarisations; in a hall, its ports"
    )
    bs_ports: PerCell[GridText] = key(
        "2x8x2", "Its ports, likewise. Each is a block of elements, steered to the tilt"
    )
    bs_spacing: Annotated[
        tuple[Annotated[Real, between(0.1, 10)], ...], _ACROSS_AND_UP, _CLUSTERED
    ] = key([0.5, 0.8], "Distance between elements, across and up, in wavelengths")
    ms: Annotated[GridText, _CLUSTERED] = key(
        "1x2x2", "A mobile's antennas: isotropic, and half a wavelength apart"
    )


class OfdmChannelKeys(Section):
    READ_IF = (OFDM,)
    car_speed_kmh: Annotated[Annotated[Real, between(0, 1000)] | None, _CARS] = key(
        None, "Speed of the mobiles in cars; by default 30, or 120 for rma"
    )


def _pattern(value: Any) -> Any:
    letters = value.upper() if isinstance(value, str) else "?"
    if letters and not (
        re.fullmatch("[DSU]{1,40}", letters) and set(letters) not in ({"D"}, {"U"})
    ):
        raise ValueError('must be up to 40 slots D, S and U, with both directions, such as "DDDSU"')
    return letters


class OfdmRadioKeys(Section):
    READ_IF = (OFDM,)
    subband_prbs: Annotated[Whole, between(1, 275)] | None = key(
        None, "Resource blocks in the unit of CSI and scheduling; 4, 8 or 16, by the bandwidth"
    )
    max_layers: Annotated[Whole, between(1, 64)] = key(12, "The most layers in a subband of a cell")
    max_mobiles: Annotated[Whole, between(1, 64)] | None = key(
        None, "The most mobiles in a subband of a cell; by default no limit"
    )
    data_elements: Annotated[Whole, between(12, 156)] | None = key(
        None, "Resource elements for data in a resource block; 120 less the reference signals"
    )
    tdd: Annotated[str, BeforeValidator(_pattern)] = key(
        "", 'A pattern of slots such as "DDDSU"; without one, every slot has both directions'
    )
    ack_delay_slots: Annotated[Whole, between(0, 100)] = key(
        2, "Slots from a block to its acknowledgement"
    )
    receiver_loss_db: Annotated[Real, between(0, 30)] = key(
        2, "For the mobile's own estimates of channel and interference"
    )
    phase_error_deg: Annotated[
        _Degrees | tuple[_Degrees, ...], one_or_per_cell(_Degrees), _JOINT
    ] = key(
        20, "Deviation of each site's unknown phase, or a list by cell; 360 leaves no common phase"
    )
    channel_actors: Annotated[Whole, between(1, limits.MAX_CELLS)] | None = key(
        None, "Actors that share the channel; on ray by default one for each CPU, up to 8"
    )


def _pilot_count(value: float) -> float:
    if not (value == math.inf or (value >= 1 and value % 1 == 0)):
        raise ValueError("must be a whole number from 1, or inf")
    return value


class CsiKeys(Section):
    READ_IF = (OFDM,)
    source: Literal["sounding", "report", "perfect"] = key(
        "sounding", "The mobiles' uplink soundings, their Type II reports, or the true channel"
    )
    period_ms: Annotated[Real, between(0, 1000), _MEASURED] = key(
        5, "Between two of a mobile's; rounded up to whole patterns of radio.tdd"
    )
    delay_ms: Annotated[Real, between(0, 1000), _MEASURED] = key(2, "Until the station can use one")
    sounding_snr_db: Annotated[Real, between(-30, 80), _SOUNDED] = key(
        10, "What a mobile aims at, at its own cell"
    )
    pilots: Annotated[Annotated[Unbounded, AfterValidator(_pilot_count)] | None, _SOUNDED] = key(
        None, "Mobiles that can sound in a period without colliding; 48 if they have four antennas"
    )
