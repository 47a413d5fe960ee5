"""Plug-ins for the OFDM radio: parts replaced, a whole policy, and one with its own bids.

pcomimo compare dense-urban --policy independent,examples/ofdm_policies.py:LongestQueue
"""

import numpy as np

from bs_agent.ofdm.plugin import Grant, Independent, Pooled


class LongestQueue(Independent):
    """Another scheduler: a weight is the slope of the queue's square, as a potential function."""

    def weights(self, view):
        return (view.queue_bits + view.resend_bits).astype(float)


class MatchedBeams(Independent):
    """Another precoder: each beam points at its own mobile, and nulls nobody."""

    def precode(self, view, layers, powers):
        lengths = np.linalg.norm(layers.rows, axis=2) + 1e-12
        return (layers.rows.conj() * (np.sqrt(powers) / lengths)[..., None]).astype(np.complex64)


class JointZeroForcing(Pooled):
    """Another joint precoder: null every other layer outright, whatever that costs in gain."""

    def joint_precode(self, pool):
        # A layer that is not sent in a subband has a row of zeros there, and gets a beam of zeros.
        return np.linalg.pinv(pool.rows, rtol=1e-4)[:, :, pool.own].swapaxes(1, 2)


class TakeTurns:
    """A whole policy: one mobile a slot, on its strongest eigenmode and at a fixed MCS."""

    def __init__(self, station, mcs=10):
        self.mcs, self.subbands = mcs, np.arange(station.carrier.subbands)

    def decide(self, view):
        ready = np.flatnonzero(view.ready)
        if not len(ready):
            return []
        mobile = ready[view.frame % len(ready)]
        rows = view.csi.rows[:, mobile, :1]
        beams = rows.conj() / (np.linalg.norm(rows, axis=2, keepdims=True) + 1e-12)
        return [Grant(mobile, self.subbands, self.mcs, beams)]


class Polite(Independent):
    """Its own bids: each tells its backlog, and the station with least halves its power."""

    def __init__(self, station):
        super().__init__(station)
        self.others = {}

    def bid(self, view):
        return dict.fromkeys(self.station.neighbours, int(view.queue_bits.sum()).to_bytes(5))

    def decide(self, view):
        self.others |= {bid.cell: int.from_bytes(bid.payload) for bid in view.bids}
        return super().decide(view)

    def powers(self, view, layers):
        yields = view.queue_bits.sum() < min(self.others.values(), default=0)
        return super().powers(view, layers) / (2 if yields else 1)
