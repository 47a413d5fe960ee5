"""Who hears whom, and who deals with whom."""

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Flags, Floats, Ints
from pco_core.neighbourhoods import Neighbourhoods, Sets
from pco_core.units import db_to_linear
from pcomimo.layout.geometry import Geometry
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_keys import joined_cells


def mean_gains(scenario: Scenario, geometry: Geometry | None) -> tuple[Floats, Ints]:
    """Linear, as [mobile, bs]; and each mobile's cell."""
    network = scenario.network
    link_gains = np.array([[*map(db_to_linear, row)] for row in scenario.channel.gain_db])
    if geometry:
        return 10 ** (geometry.gains_db / 10) * link_gains[geometry.cells], geometry.cells
    cells = np.repeat(range(network.cells), network.mobiles_per_cell)
    return link_gains[cells], cells


def _received(scenario: Scenario, gains: Floats) -> Floats:
    """By which a mobile ranks the cells: with a layout, their powers count too."""
    powers_db = np.array(scenario.power.mean_limit_db)
    return gains * 10 ** ((powers_db - powers_db.max()) / 10) if scenario.layout.given else gains


def _ranking(gains: Floats, cells: Ints) -> Ints:
    own = np.arange(gains.shape[1]) == cells[:, None]
    return np.argsort(-np.where(own, np.inf, gains), 1, kind="stable")


def _strongest(gains: Floats, cells: Ints, count: int) -> Flags:
    """Each mobile's own link, and its strongest others."""
    return np.asarray(np.argsort(_ranking(gains, cells), 1) < count)


def faded_links(scenario: Scenario, gains: Floats, cells: Ints) -> Ints:
    """[mobile, link]: its own cell, and then the others that it receives best."""
    count = max(scenario.layout.faded_links, scenario.cooperation.measured_cells)
    return np.ascontiguousarray(_ranking(_received(scenario, gains), cells)[:, :count])


def within(clusters: Sets, cells: Ints) -> Flags:
    """[mobile, bs]: whether the station is in the mobile's cluster."""
    firsts = np.array([cluster[0] for cluster in clusters])
    return np.asarray(firsts[cells, None] == firsts)


def _by_station(links: Flags) -> Sets:
    return tuple(tuple(np.flatnonzero(own).tolist()) for own in links.T)


def _check_neighbours(scenario: Scenario, counts: Ints) -> None:
    most = scenario.radio.entry.load("scenario").most_neighbours(scenario)
    if counts.max() > most:
        raise InputError(
            f"cell {counts.argmax()} would deal with {counts.max()} cells; the limit is {most}: "
            "lower cooperation.measured_cells, or give gains that fall with distance"
        )


def neighbourhoods(scenario: Scenario, gains: Floats, cells: Ints) -> Neighbourhoods:
    clusters, keys = scenario.working_clusters(), scenario.cooperation
    gains = _received(scenario, gains)
    serving = tuple(cells.tolist())
    if not scenario.overlapping:
        return Neighbourhoods(serving, clusters, clusters, _by_station(within(clusters, cells)))
    count = 1 if keys.clusters == "none" else keys.measured_cells
    # A cell with another policy has no part in the neighbourhoods.
    members = np.array(
        [
            scenario.traits_of(scenario.control.policy_of(k)).overlapping
            for k in range(len(clusters))
        ]
    )
    own = within(clusters, cells)
    measured = _strongest(gains, cells, count) & members & members[cells, None] | own
    linked = measured & joined_cells(scenario, keys.sites)[cells]
    # A station that listens needs no link for it.
    measured = measured if scenario.traits_of("priced").listens else linked
    near = np.eye(len(clusters), dtype=bool)
    np.logical_or.at(near, cells, linked)
    _check_neighbours(scenario, (near | near.T).sum(1))
    senders = min(keys.cluster_cells, count)
    in_window = gains >= gains[own][:, None] * 10 ** (-keys.window_db / 10)
    helped = _by_station(
        _strongest(gains, cells, senders)
        & in_window
        & linked
        & ~own
        & joined_cells(scenario, keys.joint_sites)[cells]
    )
    neighbours, listeners = _by_station(near | near.T), _by_station(measured)
    return Neighbourhoods(serving, clusters, neighbours, listeners, helped, senders)


def unlinked_outage_warnings(scenario: Scenario, geometry: Geometry | None) -> list[str]:
    pairs = [(o.sender, o.receiver) for o in scenario.backhaul.outages]
    if not (pairs := [pair for pair in pairs if None not in pair]):
        return []
    links = neighbourhoods(scenario, *mean_gains(scenario, geometry)).links()
    return [
        "The outage from cell {} to cell {} has no effect: they have no link.".format(*pair)
        for pair in pairs
        if pair not in links
    ]
