"""Which of a station's mobiles have layers in a plan, and on which subbands.

The search is `independent`'s. The helpers' rows come only later, so each mode is given a port of
its own, with the mean power that its helpers should bring.
"""

from collections.abc import Sequence

import numpy as np

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.policies.greedy import Limits
from bs_agent.ofdm.policies.link_adaptation import LinkAdaptation
from bs_agent.ofdm.policies.pairing import Candidates, pair, shortlist
from bs_agent.ofdm.policies.pooled.plans import Allocation
from pco_core.kernel import Complex64s, Flags, Floats


def _with_helpers(rows: Complex64s, helper_powers: Floats) -> Complex64s:
    subbands, mobiles, modes, _ = rows.shape
    extra = np.diag(np.sqrt(helper_powers).repeat(modes)).reshape(mobiles, modes, -1)
    extra = np.broadcast_to(extra, (subbands, *extra.shape))
    return np.concatenate([rows, extra], 3, dtype=np.complex64)


def chosen_modes(
    station: Station,
    view: View,
    link: LinkAdaptation,
    everyone: Candidates,
    helper_snrs: Floats,
    most_layers: int,
) -> Flags:
    """[subband, mobile, mode]. `helper_snrs` is by mobile: the sum over its helpers."""
    settings, carrier = station.settings, station.carrier
    mobiles = shortlist(view.csi.rows, everyone, settings.pairing.most_candidates)
    spare_ports = (1 - settings.pooling.most_load) * station.ports
    rows = _with_helpers(view.csi.rows[:, mobiles], spare_ports * helper_snrs[mobiles])
    some = Candidates._make(column[mobiles] for column in everyone)
    limits = Limits(most_layers, station.max_mobiles, link.useful_sinr)
    chosen = pair(rows, np.asarray, some, limits, carrier.prbs, view.frame, settings.pairing)
    subband, layer = np.nonzero(chosen >= 0)
    index, mode = np.divmod(chosen[subband, layer], station.ms_antennas)
    has = np.zeros(view.csi.rows.shape[:3], bool)
    has[subband, mobiles[index], mode] = True
    return has


def allocations(
    has: Flags, ids: Sequence[int], weights: Floats, interference: Floats
) -> dict[int, Allocation]:
    """By mobile. As under `independent`, a subband's power goes by weight."""
    subband_weights = has.sum(2) @ weights
    found = {}
    for mobile in np.flatnonzero(has.any((0, 2))).tolist():
        subbands = np.flatnonzero(has[:, mobile, 0])
        rank = int(has[subbands[0], mobile].sum())
        shares = weights[mobile] / subband_weights[subbands]
        found[mobile] = Allocation(
            ids[mobile], subbands, rank, shares, shares / interference[mobile]
        )
    return found
