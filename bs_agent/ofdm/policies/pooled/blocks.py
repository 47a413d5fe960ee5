"""A slot's grants from a plan: each with the MCS that its mobile and the backhaul can take."""

from collections.abc import Mapping, Sequence

import numpy as np

from bs_agent.ofdm.grants import resource_blocks
from bs_agent.ofdm.interface import Grant, Station, View
from bs_agent.ofdm.policies.link_adaptation import LinkAdaptation, block_bits
from bs_agent.ofdm.policies.pooled.exchange import Exchange
from bs_agent.ofdm.policies.pooled.plans import Allocation, placed
from pco_core.kernel import Floats


def _data_bits(station: Station, view: View, grant: Grant) -> int:
    prbs, rank = resource_blocks(grant, station), grant.beams.shape[1]
    size_bits = block_bits(station.schemes[grant.mcs], prbs, rank, view.elements)
    new_bits = min(size_bits, view.queue_bits.item(grant.mobile))
    return int(view.resend_bits.item(grant.mobile) or new_bits)


def _fitted(station: Station, view: View, grant: Grant, room_bits: float) -> Grant | None:
    """A block that is left out harms nobody, and one that misses a helper harms all around."""
    while _data_bits(station, view, grant) > room_bits:
        if not grant.mcs or view.resend_bits[grant.mobile]:
            return None
        grant = grant._replace(mcs=grant.mcs - 1)
    return grant


def granted(
    station: Station,
    view: View,
    allocations: Mapping[int, Allocation],
    link: LinkAdaptation,
    exchange: Exchange,
) -> list[Grant]:
    """The allocations are by mobile. One whose block must go again cannot shrink, and is first."""
    if not allocations:
        return []
    layers = placed(allocations, station.carrier.subbands)
    rates = link.rates(layers, layers.signal / link.interference[layers.mobile])
    mcs = link.choose_mcs(view, rates)
    grants = []
    for mobile in sorted(allocations, key=lambda own: (not view.resend_bits[own], mcs[own])):
        own = allocations[mobile]
        assert own.beams is not None
        notes = exchange.notes(own)
        wanted = Grant(mobile, own.subbands, mcs[mobile], own.beams, own.helpers, notes)
        grant = _fitted(station, view, wanted, exchange.room_bits(notes))
        if not grant or grant.mcs < wanted.mcs:
            link.note_held_back(mobile, view.frame, is_sent=bool(grant))
        if grant:
            exchange.count_block(notes, _data_bits(station, view, grant))
            own.sent_blocks += 1
            grants.append(grant)
    return grants


def granted_bits(station: Station, view: View, grants: Sequence[Grant]) -> Floats:
    """By mobile."""
    bits = np.zeros(len(view.ready))
    for grant in grants:
        elements = view.elements * resource_blocks(grant, station) * grant.beams.shape[1]
        bits[grant.mobile] = elements * station.schemes[grant.mcs].efficiency
    return bits
