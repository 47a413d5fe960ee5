"""Who hears whom, and who deals with whom."""

from dataclasses import replace

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Flags, Floats, Ints
from pco_core.neighbourhoods import Neighbourhoods, Reach, Sets, by_station, ranking
from pco_core.tracks import nearest_offset_m
from pco_core.units import db_to_linear
from pcomimo.layout.drops import images_of
from pcomimo.layout.geometry import Geometry, Sectors
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_keys import joined_cells

HANDOVER_CELLS = 57
"""The nearest, which are two rings of sites with three sectors."""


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


def faded_count(scenario: Scenario) -> int:
    return max(scenario.layout.faded_links, scenario.cooperation.measured_cells)


def faded_links(scenario: Scenario, gains: Floats, cells: Ints) -> Ints:
    """[mobile, link]: its own cell, and then the others that it receives best."""
    order = ranking(_received(scenario, gains), cells)
    return np.ascontiguousarray(order[:, : faded_count(scenario)])


def within(clusters: Sets, cells: Ints) -> Flags:
    """[mobile, bs]: whether the station is in the mobile's cluster."""
    firsts = np.array([cluster[0] for cluster in clusters])
    return np.asarray(firsts[cells, None] == firsts)


def _check_neighbours(scenario: Scenario, counts: Ints) -> None:
    most = scenario.radio.entry.load("scenario").most_neighbours(scenario)
    if counts.max() > most:
        raise InputError(
            f"cell {counts.argmax()} would deal with {counts.max()} cells; the limit is {most}: "
            "lower cooperation.measured_cells, or give gains that fall with distance"
        )


def reach_of(scenario: Scenario) -> Reach:
    keys, cells = scenario.cooperation, range(scenario.network.cells)
    count = 1 if keys.clusters == "none" else keys.measured_cells
    traits = (scenario.traits_of(scenario.control.policy_of(k)) for k in cells)
    return Reach(
        members=np.array([own.overlapping for own in traits]),
        may_link=joined_cells(scenario, keys.sites),
        may_help=joined_cells(scenario, keys.joint_sites),
        measured_cells=count,
        senders=min(keys.cluster_cells, count),
        window=10 ** (-keys.window_db / 10),
        needs_link=not scenario.traits_of("priced").listens,
    )


def _at_the_start(scenario: Scenario, gains: Floats, cells: Ints) -> Neighbourhoods:
    clusters, serving = scenario.working_clusters(), tuple(cells.tolist())
    if not scenario.overlapping:
        return Neighbourhoods(serving, clusters, clusters, by_station(within(clusters, cells)))
    reach = reach_of(scenario)
    listening, linked, helping = reach.ties(_received(scenario, gains), cells)
    near = np.eye(len(clusters), dtype=bool)
    np.logical_or.at(near, cells, linked)
    _check_neighbours(scenario, (near | near.T).sum(1))
    neighbours, listeners, helped = map(by_station, (near | near.T, listening, helping))
    return Neighbourhoods(serving, clusters, neighbours, listeners, helped, reach.senders)


def _with_handovers(scenario: Scenario, sectors: Sectors, sets: Neighbourhoods) -> Neighbourhoods:
    """A mobile may go anywhere, so each station has links to all the cells around."""
    offsets_m = sectors.position_m[:, None] - sectors.position_m
    apart_m = abs(nearest_offset_m(offsets_m, images_of(scenario.layout))).round(3)
    near = apart_m <= np.sort(apart_m, 1)[:, :HANDOVER_CELLS].max(1, keepdims=True)
    for cell, others in enumerate(sets.neighbours):
        near[cell, list(others)] = True
    near |= near.T
    reach = reach_of(scenario)
    partners = near & reach.may_link & reach.members & reach.members[:, None]
    partners = partners & (reach.measured_cells > 1) | np.eye(len(near), dtype=bool)
    return replace(sets, neighbours=by_station(near), partners=by_station(partners))


def neighbourhoods(scenario: Scenario, geometry: Geometry | None) -> Neighbourhoods:
    sets = _at_the_start(scenario, *mean_gains(scenario, geometry))
    if geometry and geometry.sectors and geometry.motion:
        return _with_handovers(scenario, geometry.sectors, sets)
    return sets


def unlinked_outage_warnings(scenario: Scenario, geometry: Geometry | None) -> list[str]:
    pairs = [(o.sender, o.receiver) for o in scenario.backhaul.outages]
    if not (pairs := [pair for pair in pairs if None not in pair]):
        return []
    links = neighbourhoods(scenario, geometry).links()
    return [
        "The outage from cell {} to cell {} has no effect: they have no link.".format(*pair)
        for pair in pairs
        if pair not in links
    ]
