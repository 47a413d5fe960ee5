"""The fixed clusters of a scenario."""

from collections import defaultdict

from pco_core.neighbourhoods import Sets
from pcomimo.scenarios.keys import Scenario


def clusters_of(scenario: Scenario) -> Sets:
    """For each cell, its cluster. A cell that no list names is alone."""
    setting, cells = scenario.cooperation.clusters, range(scenario.network.cells)
    labels: list[object] = list(cells)
    if setting == "all":
        labels = [0] * len(cells)
    elif setting == "site":
        labels = list(scenario.layout.cell_sites or cells)
    elif setting != "none":
        labels = [next((own for own in setting if cell in own), cell) for cell in cells]
    members = defaultdict(list)
    for cell, label in zip(cells, labels, strict=True):
        members[label].append(cell)
    clusters = {label: tuple(own) for label, own in members.items()}
    return tuple(clusters[label] for label in labels)


def working_clusters(scenario: Scenario) -> Sets:
    """Those in which the scenario's policy works."""
    alone = tuple((cell,) for cell in range(scenario.network.cells))
    return clusters_of(scenario) if scenario.control.traits.in_clusters else alone
