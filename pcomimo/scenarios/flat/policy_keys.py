"""The keys of the flat radio's policies: a class for each policy, or for several that are alike."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator

from pco_core import limits
from pcomimo.scenarios.conditions import ReadIf, read_with
from pcomimo.scenarios.fields import (
    Mbps,
    PerCell,
    PowerDb,
    Real,
    Section,
    Whole,
    as_list,
    between,
    key,
)
from pcomimo.scenarios.flat.keys import FLAT

_CAPPED = read_with(
    "control.policy",
    "learned",
    "adaptive",
    "priced",
    "channel-aware",
    "olla",
    "max-weight",
    "optimal",
)
Ingredient = Literal[
    "stream-choice", "idle-cells", "turns", "interference-price", "back-off", "potential"
]
PricedIngredient = Literal["harm", "potential", "learned-error", "own-schedule"]


class CostKeys(Section):
    READ_IF: ClassVar[tuple[ReadIf, ...]] = (
        FLAT,
        read_with("control.policy", "learned", "adaptive", "optimal"),
    )
    weight: PerCell[Annotated[Real, between(1e-6, 1e6)]] = key(
        1, "beta, the weight of a cell's cost"
    )
    cost: PerCell[Literal["queue", "threshold"]] = key(
        "queue", "Minimise the mean queue, or the chance of reaching threshold_mbit"
    )
    drop_price: PerCell[Annotated[Real, between(0, 1e6)]] = key(
        3,
        "The penalty for dropping a bit. It equals the cost of keeping the bit queued for this "
        "many times as long as a full buffer takes to send",
    )


class PriceKeys(Section):
    READ_IF: ClassVar[tuple[ReadIf, ...]] = (
        FLAT,
        read_with(
            "control.policy", "learned", "adaptive", "priced", "channel-aware", "olla", "max-weight"
        ),
    )
    price_step: Annotated[Real, between(0, 0.1)] = key(
        0.002, "Starting step size of both prices; 0 holds them fixed"
    )
    power_price: PerCell[Annotated[Real, between(1e-30, 1e30)]] | None = key(
        None, "Starting price of power; by default about what spends the budget"
    )
    backhaul_price: PerCell[Annotated[Real, between(0, 1e30)]] = key(
        0, "Starting price of backhaul"
    )


class AdaptiveKeys(Section):
    READ_IF: ClassVar[tuple[ReadIf, ...]] = FLAT, read_with("control.policy", "adaptive")
    without: Annotated[tuple[Ingredient, ...], BeforeValidator(as_list)] = key(
        [], "Ingredients to leave out, to see what they gain"
    )


class PricedKeys(Section):
    READ_IF: ClassVar[tuple[ReadIf, ...]] = FLAT, read_with("control.policy", "priced")
    priced_without: Annotated[tuple[PricedIngredient, ...], BeforeValidator(as_list)] = key(
        [], "Ingredients to leave out, to see what they gain"
    )


class OptimalKeys(Section):
    READ_IF: ClassVar[tuple[ReadIf, ...]] = FLAT, read_with("control.policy", "optimal")
    queue_levels: Annotated[Whole, between(limits.MIN_QUEUE_LEVELS, 10**6)] | None = key(
        None, "Levels of each queue; 49, or 8 for each mean packet that the buffer holds"
    )
    power_levels: Annotated[Whole, between(3, 1000)] = key(
        11, "Powers of a stream besides zero, from a tenth of the budget to the cap"
    )
    error_samples: Annotated[Whole, between(16, 10**6)] = key(
        512, "Draws of a gaussian CSIT error in each channel state"
    )


class FixedKeys(Section):
    READ_IF: ClassVar[tuple[ReadIf, ...]] = FLAT, read_with("control.policy", "fixed")
    stream_power_db: PerCell[PowerDb] = key(8, "Power of every stream")
    common_mbps: PerCell[Mbps] = key(15, "Rate of the common block")
    private_mbps: PerCell[Mbps] = key(5, "Rate of the private block")


class FlatControlKeys(FixedKeys, OptimalKeys, PricedKeys, AdaptiveKeys, PriceKeys, CostKeys):
    READ_IF = (FLAT,)
    sharpness: Annotated[Real, between(0.1, 1000)] = key(
        4, "eta. A block is reported as near if its rate is within 2/eta bit/s/Hz of the capacity"
    )
    power_cap_factor: Annotated[PerCell[Annotated[Real, between(0.001, 1e6)]], _CAPPED] = key(
        10, "Cap on one stream's power, as a multiple of the budget"
    )
