"""A plan's four answers, in sentences, and what they rest on."""

import math
from collections.abc import Iterator
from statistics import median_high

from pcomimo.display.formatting import number
from pcomimo.planning import gains
from pcomimo.planning.findings import Findings, change_in
from pcomimo.planning.gains import SMALL_CHANGE, Change
from pcomimo.planning.links import Links
from pcomimo.planning.wording import NO_LINKS, effect, effects, link_effects, spread, untold
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import counted, listed

QUESTIONS = (
    "What does each step buy?",
    "How much more load does it carry?",
    "Where?",
    "Which links should be upgraded first?",
)
_SUBJECTS = {
    "listening": "Listening",
    "within-sites": "Cooperation within each site",
    "bids": "Cooperation with bids between sites",
    "joint": "Joint transmission between sites",
}
_STEP_COLUMNS = {"gain": "step_gain", "p95_change": "p95_step_change"}


def _for(service: str) -> str:
    return "" if service == gains.ALL_TRAFFIC else f"Service {service}. "


def step_answers(found: Findings) -> Iterator[str]:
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
            subject = _for(service) + _SUBJECTS[row["step"]]
            words = f"{subject}, against independent cells, {effects(row)}."
            added = {name: change_in(row, column) for name, column in _STEP_COLUMNS.items()}
            clear = [effect(name, own) for name, own in added.items() if own.sign]
            if clear and row is not rows[0]:
                words += f" Against the step before, it {' and '.join(clear)}."
            if row["between_sites_mbps"]:
                words += f" A cell sends {number(row['between_sites_mbps'])} Mbit/s to other sites."
            yield words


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


def _clear_sites(changes: dict[str, Change], comparison: str) -> Iterator[str]:
    for sign, noun in ((1, "gain"), (-1, "loss")):
        if sites := [
            f"{site} ({spread(own)})" for site, own in changes.items() if own.sign == sign
        ]:
            share = f"{len(sites)} of {counted(len(changes), 'site')}"
            yield f"{comparison} is a clear {noun} at {share}: {listed(sites)}."


def site_answers(found: Findings) -> Iterator[str]:
    whole, against = _by_site(found, found.shown_step, "gain"), "Against independent cells,"
    if not any(change.sign > 0 for change in whole.values()):
        yield f"{against} the gain of {found.shown_step} is clear at no site by itself."
    yield from _clear_sites(whole, f"{against} {found.shown_step}")
    across = _by_site(found, "joint", "gain_from_other_sites")
    yield from _clear_sites(across, "Against within-sites, the help of other sites in joint")
    unclear = {site: own for site, own in across.items() if own.ci95 is not None and not own.sign}
    if sites := [site for site, change in unclear.items() if change.is_small]:
        yield f"No clear gain from other sites: {listed(sites)}. It is under {SMALL_CHANGE:.0%}."
    needed = {site: own.more_seeds(len(found.base)) for site, own in unclear.items()}
    if needed := {site: seeds for site, seeds in needed.items() if seeds}:
        yield (
            f"The gain from other sites is still open at {listed(needed)}. Half of these would be "
            f"settled by about {counted(median_high(needed.values()), 'more seed')}."
        )
    if sites := [site for site, change in across.items() if change.ci95 is None]:
        yield f"Too little traffic to tell: {listed(sites)}."


def link_answers(links: Links) -> Iterator[str]:
    if not links.rows:
        yield NO_LINKS
    for row in (row for row in links.rows if row["checked"]):
        yield f"On fresh drops, upgrading the link of {row['site']} alone {link_effects(row)}."
    if rest := [row["site"] for row in links.rows if not row["checked"]]:
        yield f"The others were not run alone. The likeliest to matter come first: {listed(rest)}."
    if links.rows[1:]:
        together = effect("gain", links.gain_of_all)
        yield f"Over the whole network, upgrading all {len(links.rows)} limited links {together}."


def answers(found: Findings, links: Links) -> dict[str, list[str]]:
    if cause := untold(found):
        return {question: [cause] for question in QUESTIONS}
    parts = step_answers(found), load_answers(found), site_answers(found), link_answers(links)
    return {question: list(lines) for question, lines in zip(QUESTIONS, parts, strict=True)}


def cautions(found: Findings, quick: bool) -> Iterator[str]:
    """What a reader must know before quoting the answers."""
    scenario, rows = found.scenario, found.step_rows
    if quick:
        seconds = (
            (scenario.frames - (scenario.warmup_frames or 0)) * scenario.network.frame_ms / 1e3
        )
        widths = [row["gain_ci95"] for row in rows if row["gain_ci95"]]
        rough = (
            f" Its gains are known to ± {max(widths):.0%}, and a site's less well."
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
            f"{scenario.radio.phase_error_deg:g}° of phase error between sites."
        )
    else:
        yield (
            "Its stations serve one mobile at a time and have a common phase. A station with "
            "multi-user MIMO is stronger alone, and gains less: for that use the OFDM radio."
        )
    if layout.model in ("hexagonal", "sites"):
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
        "Sharing keeps to backhaul.budget_mbps, within sites too."
        if keeps_budget
        else "Sharing is limited by the links alone, and not by a budget."
    )
    yield (
        f"Every step met the same {counted(len(found.base), 'drop')}, with the same fading and "
        f"arrivals, for {scenario.frames:,} frames each. "
        "A ± is the 95% interval of the paired change, so by chance about one site in "
        "twenty looks clear."
    )
