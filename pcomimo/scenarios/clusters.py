"""The fixed clusters of a scenario."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pco_core.neighbourhoods import Sets

if TYPE_CHECKING:
    from pcomimo.scenarios.keys import Scenario


def clusters_of(scenario: "Scenario") -> Sets:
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


def working_clusters(scenario: "Scenario") -> Sets:
    """Those in which the policies work. A cell whose policy has no use for one leaves it."""
    control, clusters = scenario.control, clusters_of(scenario)
    alone = scenario.overlapping
    joins = [
        scenario.traits_of(control.policy_of(k)).in_clusters and not alone
        for k in range(len(clusters))
    ]
    kept = {cluster: tuple(k for k in cluster if joins[k]) for cluster in set(clusters)}
    return tuple(kept[cluster] if joins[cell] else (cell,) for cell, cluster in enumerate(clusters))


def split_clusters(scenario: "Scenario") -> Sets:
    """Those for which `phy` holds a split. With one policy that is the same whichever it is."""
    return (working_clusters if len(scenario.control.policies) > 1 else clusters_of)(scenario)


def has_links_between(scenario: "Scenario", labels: Sequence[int]) -> bool:
    """Whether any cells with different labels cooperate."""
    if scenario.overlapping:
        keys = scenario.cooperation
        talks = not all(traits.silent for traits in scenario.traits if traits.overlapping)
        return (
            talks and keys.clusters != "none" and keys.measured_cells > 1 and len(set(labels)) > 1
        )
    return any(len({labels[k] for k in cluster}) > 1 for cluster in set(working_clusters(scenario)))
