"""The flat radio's defaults, and the scenarios that it cannot run."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pco_core import limits
from pco_core.errors import InputError
from pco_core.flat.splits import Split, antennas_needed, default_split, nullable_streams
from pco_core.neighbourhoods import Sets
from pco_core.units import db_to_linear
from pcomimo.scenarios.keys import KEYS, Scenario
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.link_keys import nr_mistakes
from pcomimo.scenarios.mistakes import mistake, refuse, show
from pcomimo.scenarios.sections import NetworkKeys

EARLIER_DEFAULTS: dict[str, Any] = {}
"""None of its own has changed."""
FRAMES_REVISION = 0
"""No correction has changed all its frames."""


def papers_backhaul_mbps(network: NetworkKeys, snr_db: float) -> float:
    return 1.1 * network.bandwidth_mhz * math.log2(1 + db_to_linear(snr_db))


def _split_clusters(scenario: Scenario) -> Sets:
    """Those for which `phy` holds a split. With one policy that is the same whichever it is."""
    mixed = len(scenario.control.policies) > 1
    return scenario.working_clusters() if mixed else scenario.clusters()


def default_streams(scenario: Scenario) -> Split:
    """Each cluster has the scheme's split for its size."""
    antennas, streams = (scenario.network.bs_antennas, scenario.network.ms_antennas), []
    for cell, cluster in enumerate(_split_clusters(scenario)):
        split = default_split(scenario.phy.scheme, len(cluster), *antennas)
        streams.append([counts[cluster.index(cell)] for counts in split])
    common, private = zip(*streams, strict=True)
    return common, private


def antenna_keys(column: list[str], layout: LayoutKeys) -> dict[str, Any]:
    """What a table's column of antennas sets."""
    kinds = sorted({text for text in column if text})
    if kinds[1:] or not kinds[0].isdigit():
        advice = "the flat radio needs one count; set network.bs_antennas"
        raise InputError(f"{layout.path}: has the antennas {', '.join(kinds)}, and {advice}")
    return {"network.bs_antennas": int(kinds[0])}


def duplex_keys(
    is_paired: bool, given: Mapping[str, Any], chosen: Collection[str]
) -> dict[str, Any]:
    """Its frames are all downlink, whatever a table's band is."""
    return {}


def most_neighbours(scenario: Scenario) -> int:
    """A station that pools its neighbours' CSIT has arrays that grow with their square."""
    antennas = scenario.network.bs_antennas * scenario.network.ms_antennas
    return min(limits.MAX_CLUSTER_CELLS, math.isqrt(limits.MAX_CHANNEL_ENTRIES // antennas))


def peak_warning(policy: str, excess_db: float) -> str:
    """What to say after the keys, where the peak power is so far above the budget."""
    words = f", but independent sends at its peak: up to {db_to_linear(excess_db):,.3g} times"
    return f"{words} the budget. Lower the peak too." if policy == "independent" else ""


def starting_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys' own defaults are this radio's."""
    return {}


def defaults(scenario: Scenario) -> dict[str, Any]:
    """By dotted key, for those that were not given."""
    network = scenario.network
    if network.bs_antennas < network.ms_antennas:
        advice = f"must be at least network.ms_antennas, which is {network.ms_antennas}"
        refuse([mistake("network.bs_antennas", network.bs_antennas, advice)])
    refuse([*_cluster_mistakes(scenario), *_mixture_mistakes(scenario)])
    phy, (common, private) = scenario.phy, default_streams(scenario)
    own_split = phy.common_streams is None and phy.private_streams is None
    drawn = scenario.draws_links or scenario.channel.error == "aged"
    return {
        "channel.model": "rayleigh" if drawn else scenario.channel.model,
        "phy.common_streams": common,
        "phy.private_streams": private,
        "phy.rotate": phy.scheme == "coordinated" and own_split,
        "backhaul.budget_mbps": scenario.backhaul.budget_mbps
        or [papers_backhaul_mbps(scenario.network, db) for db in scenario.power.budget_db],
    }


def mistakes(scenario: Scenario) -> Iterator[str]:
    yield from _split_mistakes(scenario)
    yield from _channel_mistakes(scenario)
    if scenario.phy.link == "nr":
        yield from nr_mistakes(scenario)
    yield from _speed_mistakes(scenario)
    if (senders := scenario.cooperation.cluster_cells) > limits.MAX_SENDERS:
        advice = f"must be at most {limits.MAX_SENDERS} on the flat radio"
        yield mistake("cooperation.cluster_cells", senders, advice)


def _channel_entries(network: NetworkKeys, cells: int) -> int:
    return cells**2 * network.bs_antennas * network.ms_antennas


def _cluster_mistakes(scenario: Scenario) -> Iterator[str]:
    network, largest = scenario.network, max(map(len, scenario.working_clusters()))
    if largest > limits.MAX_CLUSTER_CELLS:
        advice = (
            f"must be at most {limits.MAX_CLUSTER_CELLS} in one cluster; "
            "set cooperation.clusters for more"
        )
        yield mistake("network.cells", network.cells, advice)
    entries = _channel_entries(network, largest if scenario.draws_links else network.cells)
    if entries > limits.MAX_CHANNEL_ENTRIES:
        advice = (
            f"cells * cells * bs_antennas * ms_antennas is {entries:,}, "
            f"and must be at most {limits.MAX_CHANNEL_ENTRIES:,}"
        )
        yield mistake("network.cells", network.cells, advice)
    if scenario.phy.scheme == "unidirectional" and largest > 2:
        yield mistake("phy.scheme", scenario.phy.scheme, f"needs 2 cells, not {largest}; try pco")


def _mixture_mistakes(scenario: Scenario) -> Iterator[str]:
    control = scenario.control
    for cell, cluster in enumerate(scenario.working_clusters() if control.policies[1:] else ()):
        traits = scenario.traits_of(name := control.policy_of(cell))
        others = [k for k in cluster if control.policy_of(k) != name]
        if traits.centralised:
            advice = f"{name} controls every cell, and cannot be mixed with another policy"
        elif traits.bid_numbers and others:
            other = control.policy_of(others[0]).rpartition("/")[2]
            advice = (
                f"{name} in cell {cell} needs bids from its whole cluster, and cell {others[0]} "
                f"runs {other}; part them with cooperation.clusters"
            )
        else:
            continue
        yield mistake("control.policy", control.policy, advice)
        return


def _split_mistakes(scenario: Scenario) -> Iterator[str]:
    network, phy = scenario.network, scenario.phy
    common, private = phy.common_streams or (), phy.private_streams or ()
    needed: dict[int, int] = {}
    for cluster in set(_split_clusters(scenario)):
        nullable = nullable_streams(len(cluster), network.bs_antennas, network.ms_antennas)
        own = [common[cell] for cell in cluster], [private[cell] for cell in cluster]
        needed.update(zip(cluster, antennas_needed(*own, nullable), strict=True))
    cell = max(sorted(needed), key=needed.__getitem__)
    if needed[cell] > network.ms_antennas:
        fault = (
            f"mobile {cell} would have to separate {needed[cell]} streams (its "
            f"own and those that leak from other cells) with {network.ms_antennas} antennas"
        )
    elif needed[cell] == 0:
        fault = "no cell has a stream"
    else:
        return
    fitting_common, fitting_private = default_streams(scenario)
    yield (
        f"phy.common_streams = {show(common)}, phy.private_streams = {show(private)}: {fault}. "
        f"A split that fits: common_streams = {show(fitting_common)}, "
        f"private_streams = {show(fitting_private)}"
    )


def _channel_mistakes(scenario: Scenario) -> Iterator[str]:
    channel = scenario.channel
    if scenario.draws_links and (channel.model != "rayleigh" or channel.error == "mismatch"):
        key = "error" if channel.model == "rayleigh" else "model"
        advice = (
            f"a layout, several mobiles in a cell or over {limits.MAX_CLUSTER_CELLS} cells need "
            'channel.model = "rayleigh", with a gaussian or aged error'
        )
        yield mistake(f"channel.{key}", getattr(channel, key), advice)
        return
    if channel.model == "file" and channel.path is None:
        yield mistake("channel.model", "file", "needs channel.path, an .npz, .npy, .mat or .h5")
    if channel.model != "file" and channel.path is not None:
        yield mistake("channel.path", channel.path, 'is read only with channel.model = "file"')
    needed_model = {"mismatch": "finite", "aged": "rayleigh"}.get(channel.error, channel.model)
    if channel.model not in (needed_model, "file"):
        advice = f"needs channel.model = {show(needed_model)}, not {show(channel.model)}"
        yield mistake("channel.error", channel.error, advice)
    if channel.error == "mismatch" and channel.model == "finite" and channel.states < 2:
        yield mistake("channel.states", channel.states, "must be at least 2 for mismatch error")
    most_states = limits.MAX_CODEBOOK_ENTRIES // _channel_entries(
        scenario.network, scenario.network.cells
    )
    if channel.model == "finite" and channel.states > most_states:
        advice = f"must be at most {most_states:,} in a network of this size"
        yield mistake("channel.states", channel.states, advice)


def _speed_mistakes(scenario: Scenario) -> Iterator[str]:
    channel = scenario.channel
    if channel.speed_kmh is None:
        return
    if not scenario.layout.given:
        advice = 'needs a layout; without one, set channel.error = "aged" and channel.doppler_hz'
        yield mistake("channel.speed_kmh", channel.speed_kmh, advice)
    elif channel.doppler_hz != KEYS["channel.doppler_hz"].default:
        advice = "follows from channel.speed_kmh; keep one"
        yield mistake("channel.doppler_hz", channel.doppler_hz, advice)
