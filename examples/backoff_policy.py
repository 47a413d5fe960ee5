"""Water-filling, with a rate margin learned from the acknowledgements.

pcomimo run --engine local --policy examples/backoff_policy.py:BackoffPolicy
"""

import numpy as np


class BackoffPolicy:
    def __init__(self, station):
        self.station = station
        self.power_price = 1 / station.power_budget  # The other stations are told this.
        self.margins = np.ones(2)  # In bit/s/Hz, for the common and the private block.

    def decide(self, seen):
        powers, common = np.zeros(len(seen.gains)), seen.common_streams
        worthwhile = (seen.gains > seen.prices) & (seen.queue_bits > 0)
        powers[worthwhile] = 1 / seen.prices[worthwhile] - 1 / seen.gains[worthwhile]
        capacities = np.log2(1 + seen.gains * powers)
        rates = [capacities[:common].sum(), capacities[common:].sum()] - self.margins
        self.rates = np.clip(rates, 0, seen.queue_bits / self.station.bits_per_rate)
        return powers, self.rates

    def learn(self, outcome):
        self.power_price *= np.exp(0.001 * (outcome.power / self.station.power_budget - 1))
        for block in np.flatnonzero(self.rates):
            # At rest when one block in ten fails, on the air or on the backhaul.
            self.margins[block] += -0.005 if outcome.acknowledged[block] else 0.045

    def report(self):
        return {"margins": self.margins}
