"""A plan's answers, in sentences, and what they rest on."""

import math
from collections.abc import Iterator
from statistics import median_high

from pcomimo.display.formatting import number
from pcomimo.planning import gains
from pcomimo.planning.findings import Findings, change_in, last_without_links
from pcomimo.planning.gains import SMALL_CHANGE, Change
from pcomimo.planning.links import Links
from pcomimo.planning.needs import Needs
from pcomimo.planning.wording import (
    effect,
    effects,
    link_effects,
    needed_links,
    no_links,
    spread,
    untold,
)
from pcomimo.scenarios.fields import as_list
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_section import MAPS
from pcomimo.scenarios.mistakes import counted, listed
from pcomimo.summaries.on_time import on_time_words, unshown_target

QUESTIONS = (
    "What does each step buy?",
    "How much more load does it carry?",
    "Where?",
    "Which links should be upgraded first?",
)
NEEDS_QUESTION = "What link does pooling need?"
_SUBJECTS = {
    "listening": "Listening",
    "within-sites": "Cooperation within each {site}",
    "bids": "Cooperation with bids between {site}s",
    "joint": "Joint transmission between {site}s",
    "pooled": "Pooled precoding",
}
_STEP_COLUMNS = {"gain": "step_gain", "p95_change": "p95_step_change"}


def _for(service: str) -> str:
    return "" if service == gains.ALL_TRAFFIC else f"Service {service}. "


def _on_time_answer(found: Findings, service: str) -> Iterator[str]:
    """Between 99 and 100% a relative change says little, so here are the shares themselves."""
    rows = [row for row in found.step_rows if row["service"] == service]
    if found.on_time_target(service) and rows[0]["on_time"] is not None:
        shares = (
            f"{on_time_words(row['on_time'], row['judged_packets'])} with {row['step']}"
            for row in rows
        )
        yield f"{_for(service)}Packets on time: {'; '.join(shares)}."


def step_answers(found: Findings) -> Iterator[str]:
    site = found.site_word
    for service in found.services:
        if cause := untold(found, service):
            yield _for(service) + cause
            continue
        base, *rows = (row for row in found.step_rows if row["service"] == service)
        speed = (
            f"{_for(service)}Independent cells give a perceived {number(base['perceived_mbps'])}"
        )
        tail = f", and 95% of the packets within {number(base['p95_ms'])} ms"
        yield f"{speed} Mbit/s{tail * bool(base['p95_ms'])}."
        for row in rows:
            subject = _for(service) + _SUBJECTS[row["step"]].format(site=site)
            words = f"{subject}, against independent cells, {effects(row)}."
            added = {name: change_in(row, column) for name, column in _STEP_COLUMNS.items()}
            clear = [effect(name, own) for name, own in added.items() if own.sign]
            if clear and row is not rows[0]:
                words += f" Against the step before, it {' and '.join(clear)}."
            if row["between_sites_mbps"]:
                sent = number(row["between_sites_mbps"])
                words += f" A cell sends {sent} Mbit/s to other {site}s."
            yield words
        yield from _on_time_answer(found, service)


def load_answers(found: Findings) -> Iterator[str]:
    if not found.loads:
        yield "Full buffers and packet traces have no load that could be raised."
    for service in found.services if found.loads else ():
        if cause := untold(found, service):
            yield _for(service) + cause
            continue
        if not gains.load_sets_tail(found.loads["independent"], service):
            yield (
                f"{_for(service)}Independent cells carry {max(found.loads['independent']):g} times "
                "the load with nearly the same delay, so no gain in load is claimed."
            )
            continue
        parts = []
        for row in (row for row in found.load_rows if row["service"] == service):
            change, floor = change_in(row, "more_load"), "at least " * row["at_least"]
            words = {
                1: f"carries {floor}{spread(change)[1:]} more",
                0: f"does not clearly change the load ({floor}{spread(change)})",
                -1: f"carries {spread(change)[1:]} less",
            }
            parts.append(f"{row['step']} {words[change.sign]}")
        yield (
            f"{_for(service)}At the tail of delay that independent cells have now, "
            f"{'; '.join(parts)}."
        )


def _by_site(found: Findings, step: str, column: str) -> dict[str, Change]:
    """The largest change first."""
    rows = sorted(found.site_rows, key=lambda row: -abs(row[column] or 0))
    return {row["site"]: change_in(row, column) for row in rows if row["step"] == step}


def _clear_sites(changes: dict[str, Change], comparison: str, word: str) -> Iterator[str]:
    for sign, noun in ((1, "gain"), (-1, "loss")):
        if sites := [
            f"{site} ({spread(own)})" for site, own in changes.items() if own.sign == sign
        ]:
            share = f"{len(sites)} of {counted(len(changes), word)}"
            yield f"{comparison} is a clear {noun} at {share}: {listed(sites)}."


def site_answers(found: Findings) -> Iterator[str]:
    whole, against = _by_site(found, found.shown_step, "gain"), "Against independent cells,"
    word, alone = found.site_word, last_without_links(found.steps)
    if not any(change.sign > 0 for change in whole.values()):
        yield f"{against} the gain of {found.shown_step} is clear at no {word} by itself."
    yield from _clear_sites(whole, f"{against} {found.shown_step}", word)
    across = _by_site(found, found.sharing_step, "gain_from_other_sites")
    helped = f"Against {alone}, the help of other {word}s in {found.sharing_step}"
    yield from _clear_sites(across, helped, word)
    unclear = {site: own for site, own in across.items() if own.ci95 is not None and not own.sign}
    if sites := [site for site, change in unclear.items() if change.is_small]:
        yield f"No clear gain from other {word}s: {listed(sites)}. It is under {SMALL_CHANGE:.0%}."
    needed = {site: own.more_seeds(len(found.base)) for site, own in unclear.items()}
    if needed := {site: seeds for site, seeds in needed.items() if seeds}:
        yield (
            f"The gain from other {word}s is still open at {listed(needed)}. Half of these would "
            f"be settled by about {counted(median_high(needed.values()), 'more seed')}."
        )
    if sites := [site for site, change in across.items() if change.ci95 is None]:
        yield f"Too little traffic to tell: {listed(sites)}."


def link_answers(links: Links) -> Iterator[str]:
    site = links.found.site_word
    if not links.rows:
        yield no_links(site)
    for row in (row for row in links.rows if row["checked"]):
        does = link_effects(row, site)
        yield f"On fresh drops, upgrading the link of {row['site']} alone {does}."
    if rest := [row["site"] for row in links.rows if not row["checked"]]:
        yield f"The others were not run alone. The likeliest to matter come first: {listed(rest)}."
    if links.rows[1:]:
        together = effect("gain", links.gain_of_all)
        yield f"Over the whole network, upgrading all {len(links.rows)} limited links {together}."


def need_answers(needs: Needs) -> Iterator[str]:
    site = needs.found.site_word
    whole = f"With no limit on any {site}'s link, pooled {effect('gain', needs.whole_gain)}"
    if not needs.rows:
        yield f"{whole}, so no thinner link was tried."
        return
    yield f"{whole}."
    yield needed_links(needs)
    tried = (
        f"{row['capacity_mbps']:,g} Mbit/s, {spread(change_in(row, 'gain'))}" for row in needs.rows
    )
    yield (
        f"That is read from the gains with these links: {'; '.join(tried)}. A link carries that "
        "much each way, in its fullest slot."
    )


def answers(found: Findings, links: Links, needs: Needs) -> dict[str, list[str]]:
    parts = step_answers(found), load_answers(found), site_answers(found), link_answers(links)
    lines = dict(zip(QUESTIONS, parts, strict=True))
    if "pooled" in found.steps:
        lines[NEEDS_QUESTION] = need_answers(needs)
    cause = untold(found)
    return {question: [cause] if cause else list(own) for question, own in lines.items()}


def cautions(found: Findings, quick: bool) -> Iterator[str]:
    """What a reader must know before quoting the answers."""
    scenario, rows = found.scenario, found.step_rows
    if quick:
        seconds = (
            (scenario.frames - (scenario.warmup_frames or 0)) * scenario.network.frame_ms / 1e3
        )
        widths = [row["gain_ci95"] for row in rows if row["gain_ci95"]]
        rough = (
            f" Its gains are known to ± {max(widths):.0%}, and a {found.site_word}'s less well."
            if widths
            else ""
        )
        yield (
            f"This is a first look: {counted(len(found.base), 'drop')} of {seconds:.3g} s.{rough} "
            "Such short runs miss the longest delays. Run it without --quick before you decide."
        )
    if any(row["overloaded"] for row in rows if row["step"] == "independent"):
        yield (
            "Independent cells are overloaded here. That flatters any gain in delay, so go by "
            "the load carried."
        )
    for row in found.rows_of(found.shown_step):
        whose = f"{_for(row['service'])}The step {found.shown_step}"
        target = found.on_time_target(row["service"])
        yield from unshown_target(whose, row["on_time"], row["judged_packets"], target)
    for service in found.services:
        starved = {row["step"]: row["starved_mobiles"] for row in rows if row["service"] == service}
        if (last := starved[found.shown_step]) > (first := starved["independent"]):
            yield (
                f"{_for(service)}With {found.shown_step}, {last:.3g} mobiles a drop are "
                f"starved, against {first:.3g} with independent cells."
            )


def _csi_words(scenario: Scenario) -> str:
    csi, every = scenario.csi, f"every {scenario.csi.period_ms:g} ms"
    pilots = "unlimited" if csi.pilots == math.inf else f"{csi.pilots:g}"
    return {
        "sounding": f"soundings {every} at {csi.sounding_snr_db:g} dB on {pilots} pilots",
        "report": f"reports {every}",
        "perfect": "perfect CSI",
    }[csi.source]


def _phase_words(scenario: Scenario) -> str:
    degrees = as_list(scenario.radio.phase_error_deg)
    return f"{'up to ' * (len(set(degrees)) > 1)}{max(degrees):g}°"


def assumptions(found: Findings, keeps_budget: bool) -> Iterator[str]:
    scenario, network, layout = found.scenario, found.scenario.network, found.scenario.layout
    band = (
        f"{network.bs_antennas} antenna ports at a station and {network.ms_antennas} at a "
        f"mobile, in {network.bandwidth_mhz:g} MHz"
    )
    yield f"The {scenario.radio.model} radio, with {band}."
    if scenario.radio.entry.shares_channel:
        duplex = f"TDD as {scenario.radio.tdd}" if scenario.radio.tdd else "Paired spectrum"
        yield (
            f"{duplex}, {_csi_words(scenario)}, "
            f"mobiles on foot at {scenario.channel.speed_kmh:g} km/h, and "
            f"{_phase_words(scenario)} of phase error between {layout.site_word}s."
        )
        if "pooled" in found.steps:
            senders = min(scenario.cooperation.cluster_cells, scenario.cooperation.measured_cells)
            yield (
                f"A block has up to {counted(min(senders, network.cells), 'sender')}, as "
                "cooperation.cluster_cells and measured_cells allow. That limits pooled's gain."
            )
    else:
        yield (
            "Its stations serve one mobile at a time and have a common phase. A station with "
            "multi-user MIMO is stronger alone, and gains less: for that use the OFDM radio."
        )
    if layout.hall:
        yield (
            "Path loss is TR 38.901's {} at {:g} GHz, in a hall of {:g} × {:g} × {:g} m. It knows "
            "no inner walls, no other floors and no real furniture."
        ).format(layout.environment, layout.carrier_ghz, *layout.hall.hall_m)
    elif layout.model in MAPS:
        yield (
            f"Path loss is TR 38.901's {layout.environment} at {layout.carrier_ghz:g} GHz, with "
            f"{layout.indoor_fraction:.0%} of the mobiles indoors. It knows no terrain and "
            "no real building."
        )
    offered_mbps = gains.mean_of([summary["network"]["offered_mbps"] for summary in found.base])
    yield (
        f"The load of {counted(len(found.base[0]['mobiles']), 'mobile')} is {number(offered_mbps)} "
        "Mbit/s a cell. Only the downlink is emulated."
    )
    yield f"Independent cells use the best of three schedulers, which here is {found.scheduler}."
    yield (
        f"Sharing keeps to backhaul.budget_mbps, within {layout.site_word}s too."
        if keeps_budget
        else "Sharing is limited by the links alone, and not by a budget."
    )
    yield (
        f"Every step met the same {counted(len(found.base), 'drop')}, with the same fading and "
        f"arrivals, for {scenario.frames:,} frames each. "
        "A ± is the 95% interval of the paired change, so by chance about one "
        f"{layout.site_word} in twenty looks clear."
    )
