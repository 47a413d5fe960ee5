"""A plan's four answers, in sentences, and what they rest on."""

from collections.abc import Iterator, Sequence

from pcomimo.planning import gains
from pcomimo.planning.findings import Findings, change_in
from pcomimo.planning.gains import ALL_TRAFFIC, Change, in_service
from pcomimo.runs.formatting import number
from pcomimo.scenarios.mistakes import listed
from pcomimo.studies.estimates import Row

QUESTIONS = (
    "What does each step buy?",
    "How much more load does it carry?",
    "Where?",
    "Which links should be upgraded first?",
)
_SMALL_GAIN = 0.05
_SUBJECTS = {
    "listening": "Listening",
    "within-sites": "Cooperation within each site",
    "bids": "Exchanging bids between sites",
    "joint": "Sharing data between sites",
}


def _digits(change: Change) -> int:
    return int(abs(change.mean or 0) < 0.05 and (change.ci95 or 0) < 0.05)


def spread(change: Change) -> str:
    if change.mean is None:
        return "-"
    digits = _digits(change)
    return f"{change.mean:+.{digits}%}" + (f" ± {change.ci95:.{digits}%}" if change.ci95 else "")


def _by(change: Change) -> str:
    return spread(change)[1:]


def _effects(row: Row, speed: str, tail: str) -> str:
    gain, delay, parts = change_in(row, speed), change_in(row, tail), []
    if gain.sign:
        parts.append(
            f"{'raises' if gain.sign > 0 else 'lowers'} perceived throughput by {_by(gain)}"
        )
    if delay.sign:
        parts.append(
            f"{'cuts' if delay.sign < 0 else 'lengthens'} the delay at 95% by {_by(delay)}"
        )
    return " and ".join(parts) or "brings no clear gain"


def _for(service: str) -> str:
    return "" if service == ALL_TRAFFIC else f"Service {service}. "


def untold(found: Findings, service: str = ALL_TRAFFIC) -> str:
    """Why no gain can be claimed, if none can."""
    if not any(
        m["arrived_bits"] for s in found.base for m in s["mobiles"] if in_service(service)(m)
    ):
        return "There was no traffic, so no gain is claimed."
    if not gains.can_tell(found.base, in_service(service)):
        return (
            "The runs are too short to tell, or the cells too overloaded to finish their "
            "packets, so no gain is claimed. Run more frames."
        )
    return "One seed gives no interval, so no gain is claimed." * (len(found.base) < 2)


def step_answers(found: Findings) -> Iterator[str]:
    for service in found.services:
        if cause := untold(found, service):
            yield _for(service) + cause
            continue
        base, *rows = (row for row in found.step_rows if row["service"] == service)
        tail = (
            f", and 95% of the packets within {number(base['p95_ms'])} ms" if base["p95_ms"] else ""
        )
        yield (
            f"{_for(service)}Independent cells give a perceived "
            f"{number(base['perceived_mbps'])} Mbit/s{tail}. All the cooperation together "
            f"{_effects(rows[-1], 'gain', 'p95_change')}."
        )
        for row in rows:
            used = f", for {number(row['between_sites_mbps'])} Mbit/s a cell between sites" * bool(
                row["between_sites_mbps"]
            )
            yield (
                f"{_for(service)}{_SUBJECTS[row['step']]} "
                f"{_effects(row, 'step_gain', 'p95_step_change')} over the step before{used}."
            )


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
                1: f"carries {floor}{_by(change)} more",
                0: "brings no clear gain",
                -1: "carries less",
            }
            parts.append(f"the step {row['step']} {words[change.sign]}")
        yield (
            f"{_for(service)}At the tail of delay that independent cells have now, "
            f"{'; '.join(parts)}."
        )


def site_answers(found: Findings) -> Iterator[str]:
    rows = [row for row in found.site_rows if row["step"] == "joint"]
    for name, subject in (
        ("gain", "With all the cooperation"),
        ("gain_from_other_sites", "From other sites alone"),
    ):
        changes = [(row["site"], change_in(row, name)) for row in rows]
        changes.sort(key=lambda pair: -abs(pair[1].mean or 0))
        for sign, verb in ((1, "gain"), (-1, "loss")):
            if sites := [
                f"{site} ({spread(change)})" for site, change in changes if change.sign == sign
            ]:
                yield (
                    f"{subject}, there is a clear {verb} at {len(sites)} of the {len(rows)} "
                    f"sites: {listed(sites)}."
                )
        if name == "gain" and not any(change.sign > 0 for _, change in changes):
            yield "No site has a clear gain."
    across = [(row["site"], change_in(row, "gain_from_other_sites")) for row in rows]
    most = {
        site: (change.mean or 0) + change.ci95
        for site, change in across
        if change.ci95 is not None and not change.sign
    }
    if sites := [site for site, gain in most.items() if gain < _SMALL_GAIN]:
        yield (
            f"No clear gain from other sites: {listed(sites)}. It is under {_SMALL_GAIN:.0%} there."
        )
    if sites := [site for site, gain in most.items() if gain >= _SMALL_GAIN]:
        yield f"No clear gain from other sites, though more seeds may show one: {listed(sites)}."
    if sites := [site for site, change in across if change.ci95 is None]:
        yield f"Too little traffic to tell: {listed(sites)}."


def _order_of(found: Findings, links: Sequence[Row]) -> Iterator[str]:
    together = gains.throughput_change(
        found.all_upgraded, found.steps["joint"], in_service(ALL_TRAFFIC)
    )
    raised = f"raises the network's perceived throughput by {_by(together)}"
    yield (
        f"Upgrading all {len(links)} limited links "
        f"{raised if together.sign > 0 else 'brings no clear gain'}."
    )
    yield (
        f"{'First come' if together.sign > 0 else 'The likeliest to matter are'}, in order: "
        f"{listed(row['site'] for row in links[:5])}."
    )


def link_answers(found: Findings, links: Sequence[Row]) -> Iterator[str]:
    if not links:
        yield "No site's link has a limit or a latency. Give those in backhaul.sites."
        return
    if links[1:]:
        yield from _order_of(found, links)
    for row in (row for row in links if row["checked"]):
        change = change_in(row, "network_gain_if_upgraded")
        yield (
            f"Upgrading {row['site']} alone "
            f"{f'gains the network {_by(change)}' if change.sign > 0 else 'brings no clear gain'}."
        )


def answers(found: Findings, links: Sequence[Row]) -> dict[str, list[str]]:
    if cause := untold(found):
        return {question: [cause] for question in QUESTIONS}
    parts = (
        step_answers(found),
        load_answers(found),
        site_answers(found),
        link_answers(found, links),
    )
    return {question: list(lines) for question, lines in zip(QUESTIONS, parts, strict=True)}


def cautions(found: Findings, quick: bool) -> Iterator[str]:
    """What a reader must know before quoting the answers."""
    scenario, rows = found.scenario, found.step_rows
    if quick:
        seconds = (
            (scenario.frames - (scenario.warmup_frames or 0)) * scenario.network.frame_ms / 1e3
        )
        widths = [row["gain_ci95"] for row in rows if row["step"] == "joint" and row["gain_ci95"]]
        rough = (
            f" Its gains are known to ± {max(widths):.0%}, and a site's less well."
            if widths
            else ""
        )
        yield (
            f"This is a first look: {len(found.base)} drops of {seconds:.3g} s each.{rough} "
            "Such short runs miss the longest delays. Run it without --quick before you decide."
        )
    if any(row["overloaded"] for row in rows if row["step"] == "independent"):
        yield (
            "Independent cells are overloaded here. That flatters any gain in delay, so go by "
            "the load carried."
        )
    for service in found.services:
        first, *_, last = (row["starved_mobiles"] for row in rows if row["service"] == service)
        if last > first:
            yield (
                f"{_for(service)}With all the cooperation {last:.3g} mobiles a drop are "
                f"starved, against {first:.3g} with independent cells."
            )


def assumptions(found: Findings, keeps_budget: bool) -> Iterator[str]:
    scenario, network, layout = found.scenario, found.scenario.network, found.scenario.layout
    band = (
        f"{network.bs_antennas} antenna ports at a station and {network.ms_antennas} at a "
        f"mobile, in {network.bandwidth_mhz:g} MHz"
    )
    yield f"The {scenario.radio.model} radio, with {band}."
    if scenario.radio.entry.shares_channel:
        yield (
            f"Soundings every {scenario.csi.period_ms:g} ms at {scenario.csi.sounding_snr_db:g} "
            f"dB, mobiles on foot at {scenario.channel.speed_kmh:g} km/h, and "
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
        f"{len(found.base[0]['mobiles']):,} mobiles ask for {number(offered_mbps)} Mbit/s a "
        "cell. Only the downlink is emulated."
    )
    yield f"Independent cells use the best of three schedulers, which here is {found.scheduler}."
    yield (
        "Sharing keeps to backhaul.budget_mbps, within sites too."
        if keeps_budget
        else "Sharing is limited by the links alone, and not by a budget."
    )
    yield (
        f"Every step met the same {len(found.base)} drops, with the same fading and "
        f"arrivals, for {scenario.frames:,} frames each. "
        "A ± is the 95% interval of the paired change, so by chance about one site in "
        "twenty looks clear."
    )
