"""A scheduler and a precoder of one's own, which send one number to the neighbours.

pcomimo run urban --engine local --policy examples/leakage_policy.py:LeakagePolicy
"""

import numpy as np


class LeakagePolicy:
    chooses_beams = True
    bid_numbers = 1

    def __init__(self, station, backoff=0.7):
        self.station, self.backoff = station, backoff

    def pick_mobile(self, mobiles):
        """The shortest queue that has data."""
        return np.where(mobiles.queue_bits, mobiles.queue_bits, np.inf).argmin()

    def make_bid(self, mobiles):
        """How much a unit of leakage hurts the mobile in service; nothing, if it has no data."""
        return [(mobiles.queue_bits[mobiles.served] > 0) / mobiles.interference[mobiles.served]]

    def decide(self, seen):
        """One private beam, with the best ratio of signal to leakage and noise."""
        station, own = self.station, self.station.cell
        if not seen.queue_bits:
            return [], (0, 0), []
        h, power = seen.csit[:, own], station.power_budget
        harm = seen.bids[:, 0] * (np.arange(station.cells) != own)
        leakage = np.einsum("k,krs,krt->st", harm, h.conj(), h) + np.eye(h.shape[2]) / power
        whitening = np.linalg.inv(np.linalg.cholesky(leakage)).conj().T
        beam = whitening @ np.linalg.svd(h[own] @ whitening)[2][0].conj()
        beams = np.zeros((1, station.cells, station.bs_antennas), complex)
        beams[0, own] = beam / np.linalg.norm(beam)
        sinr = power * np.linalg.norm(h[own] @ beams[0, own]) ** 2 / seen.interference
        return [power], (0, self.backoff * min(np.log2(1 + sinr), station.max_rate)), beams
