"""Wrong results that a release has corrected, and which stored figures they touch."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pco_core.units import linear_to_db
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.link_keys import exact_latency_frames, latency_frames

REVISION = 4
"""Summaries and checkpoints carry it. Those without one have revision 0."""


def changes_the_layout(scenario: Scenario, revision: int) -> bool:
    """Whether the mobiles' gains or cells are no longer what that revision made them."""
    layout = scenario.layout
    all_round = layout.model != "gains" and layout.sectors == 1
    unequal = len(set(scenario.power.mean_limit_db)) > 1
    return revision < 1 and layout.given and (all_round or unequal)


def _changes_the_radio(scenario: Scenario, revision: int) -> bool:
    return bool(revision < scenario.radio.entry.load("scenario").FRAMES_REVISION)


def _changes_the_latency(scenario: Scenario, revision: int) -> bool:
    """Whether a link that now delivers within its frame took a whole one."""
    if revision >= 4 or not any(own.overlapping and not own.silent for own in scenario.traits):
        return False
    return bool(((exact_latency_frames(scenario) > 1e-9) & (latency_frames(scenario) == 0)).any())


def changes_every_frame(scenario: Scenario, revision: int) -> bool:
    """Whether a replay can no longer give the frames that that revision ran."""
    return _changes_the_radio(scenario, revision) or _changes_the_latency(scenario, revision)


def corrected_since(
    revision: int, scenario: Scenario, mobiles: Sequence[Mapping[str, Any]]
) -> Iterator[str]:
    """What may have been wrong in this scenario's figures."""
    if _changes_the_latency(scenario, revision):
        yield "links of up to a quarter of a slot, which took a whole slot and carried no blocks"
    if _changes_the_radio(scenario, revision):
        if scenario.csi.source == "report":
            yield "the reports, which were too fine and had no noise"
        else:
            yield "the soundings, which never collided and told a listener who had data"
        yield "the station's estimates of CSI, its ranks and its link adaptation"
    planar = any("1" not in grid.split("x")[:2] for grid in scenario.antennas.bs_ports)
    reports = scenario.channel.model == "paths" and scenario.csi.source == "report"
    if revision < 2 and reports and planar:
        yield "the order of traced ports in the mobiles' reports"
    if revision >= 1:
        return
    network, channel, control = scenario.network, scenario.channel, scenario.control
    if changes_the_layout(scenario, revision):
        yield "the mobiles' gains or cells"
    if scenario.overlapping:
        yield "how priced judges its links and its CSIT"
    moving = channel.speed_kmh is not None or (scenario.draws_links and channel.error == "aged")
    if moving and network.bs_antennas * network.ms_antennas > 16:
        yield "the fading of large arrays"
    nr = scenario.phy.link == "nr"
    if nr and scenario.phy.max_rate < 0.24:
        yield "the highest rate"
    weak_db = -linear_to_db(network.bs_antennas)
    capturable = nr or control.scheduler == "proportional-fair"
    if capturable and any(mobile.get("sinr_db", 0) < weak_db for mobile in mobiles):
        yield "the service of mobiles that are out of coverage"
