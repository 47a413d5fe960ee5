"""What a station tells its neighbours: three numbers, and CSIT to those that it could help."""

from bs_agent.policies.priced import csit_error
from bs_agent.policies.priced.staleness import late_error
from bs_agent.policies.priced.state import Priced
from bs_agent.policies.priced.worth import potential_slope
from bs_agent.pricing.waterfilling import LN2
from bs_agent.state import FIRST_ROW, Beamformer, Coverage, Shares, Station, named_mobile
from pco_core.kernel import inlined, kernel
from pco_core.linalg import copy_matrix

HARM, ANTENNA_PRICE, WANTS_HELP = range(3)
"""What interference at one of its mobile's antennas costs, what a unit of its own power costs
apart from the rows of CSIT, and whether it could share data."""
AT_ONCE, ALSO_AHEAD = 1.0, 2.0
"""Values of the last: with the helpers that have no latency, or with all."""
_MOST_LATE_ERROR = 0.25
"""Of a link's power. Beyond it, late helpers are not worth their CSIT's place on the backhaul."""

_HARM_SHARE = 0.35
"""Of the first-order loss. An MMSE receiver rejects the rest, and the loss is convex."""
_OVERDRAFT_SHARE, _LEAST_OVERDRAFT_FRAMES = 0.015, 100.0


@inlined
def overdraft(station: Station, state: Priced) -> float:
    """As a share of the most that is allowed, which keeps a long run within 2% of the budget."""
    frames = max(_LEAST_OVERDRAFT_FRAMES, _OVERDRAFT_SHARE * station.frame)
    most_bits = state.allocator.prices.backhaul_budget_bits * frames
    share: float = state.overdraft_bits / most_bits if most_bits > 0 else 1.0
    return share


@kernel
def list_rows(station: Station, state: Priced, coverage: Coverage, shares: Shares) -> bool:
    """The station's CSIT for each mobile in service, with its price. Return whether it helps."""
    own, rows, leak, helps = station.place, 0, 0.0, False
    for place in range(station.cells):
        shares.csit_to[place] = False
    for index in range(station.listeners):
        listener = coverage.listeners[index]
        owner = listener.owner
        if listener.mobile != named_mobile(shares, owner):
            continue
        neighbour = state.staleness.neighbours[owner]
        harm = shares.bids[owner, HARM] * state.prices_harm * neighbour.trust
        copy_matrix(coverage.estimates[index], shares.csit[own, rows])
        shares.mobiles[own, FIRST_ROW + rows], shares.row_prices[own, rows] = listener.mobile, harm
        rows += 1
        if owner != own:
            leak += harm * listener.mean_gain
            wish = ALSO_AHEAD if neighbour.age_frames + neighbour.delay_frames else AT_ONCE
            shares.csit_to[owner] = listener.helped and shares.bids[owner, WANTS_HELP] >= wish
            helps |= shares.csit_to[owner]
    shares.rows[own] = rows
    # What leaks through the CSIT's error cannot be steered away.
    error = csit_error.variance(state.estimator) * state.learns_error
    shares.bids[own, ANTENNA_PRICE] = station.power_price + error * shares.csit.shape[2] * leak
    return helps


@kernel
def bid(
    station: Station, state: Priced, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    own, flow = shares.bids[station.place], coverage.flows[station.served]
    _, rx, tx = coverage.estimates.shape
    own[HARM] = own[WANTS_HELP] = state.worth = 0.0
    if flow.queue_bits > 0:
        slope = 1 / flow.served_rate
        if state.uses_potential:
            slope = potential_slope(station, state.priorities, coverage)
        state.worth = slope / LN2
        sinr = flow.mean_gain * tx / rx * station.full_power / (2 * flow.interference)
        own[HARM] = _HARM_SHARE * state.worth / flow.interference * sinr / (1 + sinr)
        limit_bits = state.allocator.terms.common_limit_bits
        own[WANTS_HELP] = overdraft(station, state) < 1 and limit_bits >= 1
        if state.waits and late_error(state.staleness) < _MOST_LATE_ERROR:
            own[WANTS_HELP] *= ALSO_AHEAD
    if not list_rows(station, state, coverage, shares):
        shares.rows[station.place] = 0
