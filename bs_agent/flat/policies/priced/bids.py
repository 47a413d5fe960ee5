"""What a station tells its neighbours: three numbers, and CSIT to those that it could help."""

from bs_agent.flat.policies.priced import csit_error
from bs_agent.flat.policies.priced.neighbours import MOST_JOINT_ERROR, is_heard, late_error
from bs_agent.flat.policies.priced.state import Priced
from bs_agent.flat.policies.priced.worth import potential_slope, set_fairness
from bs_agent.flat.state import FIRST_ROW, Beamformer, Coverage, Shares, Station, announced_mobile
from bs_agent.flat.waterfilling import LN2
from bs_agent.flows.link_failure import can_be_served
from pco_core.flat.linalg import copy_matrix
from pco_core.kernel import inlined, kernel

HARM, ANTENNA_PRICE, WANTS_HELP = range(3)
"""What interference at one of its mobile's antennas costs, what a unit of its own power costs
apart from the rows of CSIT, and whether it could share data: 0 if not, and otherwise 1 plus the
longest round trip of a helper, in frames."""
_HARM_SHARE = 0.35
"""Of the first-order loss. An MMSE receiver rejects the rest, and the loss is convex."""
_BLIND_HARM_SHARE = 0.3
"""Of that, where the CSIT tells nothing. Harm can then be avoided only by giving up power."""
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
    own, rows, leak, helps = station.peer_index, 0, 0.0, False
    error = state.error_variance * state.learns_error
    # A noisy estimate comes scaled down to what it tells. An old one has the link's whole power.
    known_share = 1.0 - error if state.estimator.age_frames else 1.0
    for peer_index in range(station.cells):
        shares.csit_to[peer_index] = False
    for index in range(station.listeners):
        listener = coverage.listeners[index]
        owner = listener.owner
        if listener.mobile != announced_mobile(shares, owner):
            continue
        neighbour = state.links.neighbours[owner]
        if not is_heard(neighbour):
            continue  # Its bid is stale, and its blocks would not come.
        harm = shares.bids[owner, HARM] * state.prices_harm * neighbour.trust
        copy_matrix(coverage.estimates[index], shares.csit[own, rows])
        shares.mobiles[own, FIRST_ROW + rows] = listener.mobile
        shares.row_prices[own, rows] = harm * known_share
        rows += 1
        if owner != own:
            leak += harm * listener.mean_gain
            trip_frames = neighbour.age_frames + neighbour.delay_frames
            shares.csit_to[owner] = listener.helped and shares.bids[owner, WANTS_HELP] > trip_frames
            helps |= shares.csit_to[owner]
    shares.rows[own] = rows
    # What leaks through the CSIT's error cannot be steered away.
    shares.bids[own, ANTENNA_PRICE] = station.power_price + error * shares.csit.shape[2] * leak
    return helps


@inlined
def _help_wanted(station: Station, state: Priced) -> float:
    estimator, tiers, count = state.estimator, state.links.tiers, 0
    while count < state.links.tier_count and late_error(tiers[count], estimator) < MOST_JOINT_ERROR:
        count += 1
    state.usable_tiers = count
    too_old = estimator.age_frames > 0 and state.error_variance >= MOST_JOINT_ERROR
    if too_old or overdraft(station, state) >= 1:
        return 0.0
    return 1.0 + (tiers[count - 1].round_trip_frames if count else 0)


@kernel
def bid(
    station: Station, state: Priced, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    own, flow = shares.bids[station.peer_index], coverage.flows[station.served]
    _, rx, tx = coverage.estimates.shape
    own[HARM] = own[WANTS_HELP] = state.worth = 0.0
    state.error_variance = csit_error.variance(state.estimator)
    set_fairness(state.priorities, state.error_variance)
    if can_be_served(flow, station.frame):
        slope = 1 / flow.served_rate
        if state.uses_potential:
            slope = potential_slope(station, state.priorities, coverage)
        state.worth = slope / LN2
        sinr = flow.mean_gain * tx / rx * station.full_power / (2 * flow.interference)
        own[HARM] = _HARM_SHARE * state.worth / flow.interference * sinr / (1 + sinr)
        own[HARM] *= _BLIND_HARM_SHARE ** (1.0 - state.priorities.fairness)
        own[WANTS_HELP] = _help_wanted(station, state)
    if not list_rows(station, state, coverage, shares):
        shares.rows[station.peer_index] = 0
