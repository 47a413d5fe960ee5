"""A change in words. Every sentence of a plan takes its figures from the tables, through these."""

from pcomimo.planning import gains
from pcomimo.planning.findings import BETTER, Findings, change_in
from pcomimo.planning.gains import ALL_TRAFFIC, Change, in_service
from pcomimo.planning.links import JUDGED
from pcomimo.planning.needs import Needs
from pcomimo.studies.estimates import Row

_WORDS = {
    "gain": ("perceived throughput", "raises", "lowers"),
    "p95_change": ("the delay at 95%", "lengthens", "cuts"),
    "on_time_change": ("the share on time", "raises", "lowers"),
}


def spread(change: Change) -> str:
    if change.mean is None:
        return "-"
    size, width = abs(change.mean), change.ci95 or 0
    # A clear change must not read as 7% ± 7%.
    digits = int(max(size, width) < 0.05 or round(size, 2) == round(width, 2))
    return f"{change.mean:+.{digits}%}" + (f" ± {change.ci95:.{digits}%}" if change.ci95 else "")


def effect(column: str, change: Change, noun: str = "") -> str:
    """What something does to the figure of one of `BETTER`'s columns."""
    usual, rise, fall = _WORDS[column]
    if change.mean is None:
        return f"meets too little traffic to tell {noun or usual}"
    if not change.sign:
        verb = "hardly changes" if change.is_small else "does not clearly change"
        return f"{verb} {noun or usual} ({spread(change)})"
    return f"{rise if change.sign > 0 else fall} {noun or usual} by {spread(change)[1:]}"


def effects(row: Row) -> str:
    """Of a step over independent cells: on throughput and delay, and on the share on time."""
    changes = {name: change_in(row, name) for name in BETTER}
    told = [name for name, own in changes.items() if own.mean is not None or name == "gain"]
    told = [name for name in told if name != "on_time_change" or changes[name].sign]
    return " and ".join(effect(name, changes[name]) for name in told)


def no_links(site: str) -> str:
    cause = f"No {site}'s link has a limit or a latency in backhaul.sites"
    return f"{cause}, so there is none to upgrade."


def needed_links(needs: Needs) -> str:
    half, most = (
        f"{own.bound} {float(f'{own.capacity_mbps:.2g}'):,g}" for own in needs.needed.values()
    )
    return (
        f"For half of the gain of pooled, each {needs.found.site_word} needs a link of {half} "
        f"Mbit/s; for nine tenths, {most} Mbit/s."
    )


def link_effects(row: Row, site: str) -> str:
    own, served = (change_in(row, name) for name in JUDGED)
    words = effect("gain", own, f"its {site}'s perceived throughput")
    if row["served_sites"] == 1:
        return words
    whose = f"that of the {row['served_sites']} {site}s that it serves"
    return f"{words}, and {effect('gain', served, whose)}"


def untold(found: Findings, service: str = ALL_TRAFFIC) -> str:
    """Why no gain can be claimed, if none can."""
    chosen = in_service(service)
    if not any(m["arrived_bits"] for s in found.base for m in s["mobiles"] if chosen(m)):
        return "There was no traffic, so no gain is claimed."
    if not gains.can_tell(found.base, chosen):
        return (
            "The runs are too short to tell, or the cells too overloaded to finish their "
            "packets, so no gain is claimed: run more frames."
        )
    return "One seed gives no interval, so no gain is claimed: run three or more." * (
        not found.base[1:]
    )
