"""What a queue costs: the objective of `learned` and of the optimum."""

import math

import numpy as np

from pco_core.kernel import Floats
from pco_core.slices import StationSlice


def typical_block_bits(station: StationSlice) -> float:
    """What one stream of typical gain carries in a frame, on the whole power budget."""
    return station.network.bits_per_rate * math.log2(
        1 + station.typical_gain * station.power_budget
    )


def holding_cost(station: StationSlice, level_bits: Floats) -> Floats:
    """β·f(Q) for a frame, on a grid of queue levels. Both costs run from 0 to β."""
    if station.control["cost"] == "queue":
        return float(station.control["weight"]) * level_bits / station.buffer_bits
    # A ramp over the level's own stretch of queue puts the step at the threshold itself.
    ramp = np.clip((level_bits - station.threshold_bits) / np.gradient(level_bits) + 0.5, 0, 1)
    return np.asarray(station.control["weight"] * ramp)


def drain_cost_per_bit(station: StationSlice) -> float:
    """What one bit costs in the queue while a whole buffer drains."""
    return float(station.control["weight"]) / typical_block_bits(station)


def drop_cost_per_bit(station: StationSlice) -> float:
    return float(station.control["drop_price"]) * drain_cost_per_bit(station)
