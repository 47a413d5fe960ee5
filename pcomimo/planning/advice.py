"""What a plan opens with: the best step, what it buys, and the first link."""

from collections.abc import Iterator

from pcomimo.planning.findings import BETTER, Findings, change_in
from pcomimo.planning.gains import ALL_TRAFFIC
from pcomimo.planning.links import JUDGED, Links, clear_gain
from pcomimo.planning.needs import Needs
from pcomimo.planning.steps import STEPS
from pcomimo.planning.wording import effect, effects, link_effects, needed_links, no_links, untold
from pcomimo.scenarios.mistakes import counted, listed
from pcomimo.studies.estimates import Row

_MOST_OF_A_GAIN = 0.8


def _told_rows(found: Findings, step: str) -> list[Row]:
    """The service with most traffic first, unless it has too little to tell."""
    return sorted(found.rows_of(step), key=lambda row: bool(untold(found, row["service"])))


def open_questions(found: Findings, links: Links) -> dict[str, int]:
    """What the advice leaves unclear, each with the further seeds that would settle it."""
    if untold(found):
        return {}
    seeds, shown, steps = len(found.base), found.shown_step, list(found.steps)
    row = _told_rows(found, shown)[0]
    needed = {
        f"what {shown} does to {figure}": change_in(row, column).more_seeds(seeds)
        for column, figure in (("gain", "throughput"), ("p95_change", "delay"))
    }
    for step in steps[steps.index(shown) + 1 :] if shown == found.best_step else ():
        added = found.changes(found.steps[step], found.steps[shown], row["service"])["gain"]
        needed[f"whether {step} adds to {shown}"] = added.more_seeds(seeds)
    for link in (link for link in links.rows if not clear_gain(link)):
        counts = [change_in(link, column).more_seeds(seeds) for column in JUDGED]
        needed[f"the link of {link['site']}"] = max(counts)
    return {question: count for question, count in needed.items() if count}


def how_to_settle(found: Findings, links: Links) -> Iterator[str]:
    if needed := open_questions(found, links):
        parts = (f"{question} (about {counted(n, 'more seed')})" for question, n in needed.items())
        yield (
            f"Still open: {'; '.join(parts)}. To settle that, plan again into this folder with "
            f"--seeds {len(found.base) + max(needed.values())}. The runs made so far are kept."
        )


def _best_step(found: Findings) -> str:
    best, steps = found.best_step, list(found.steps)
    if best == "independent":
        return (
            f"No step is clearly better than independent cells; {found.shown_step} is the nearest."
        )
    step = next(step for step in STEPS if step.name == best)
    words = f"The best step is {best}: the stations {step.action(found.site_word)}"
    words += f", which takes {step.costs.lower()}"
    own = _told_rows(found, best)[0]
    clear = [name for name in BETTER if change_in(own, name).sign == BETTER[name]]
    for cheaper in (_told_rows(found, name)[0] for name in steps[1 : steps.index(best)]):
        shares = ((cheaper[k] or 0) / own[k] * abs(change_in(cheaper, k).sign) for k in clear)
        if min(shares, default=0) > _MOST_OF_A_GAIN:
            return f"{words}, though {cheaper['step']} already gives most of its gain."
    return f"{words}."


def _purchase(found: Findings) -> str:
    """For the main service, with whatever is clear for the others, and the sites that lose."""
    main, *others = _told_rows(found, step := found.shown_step)
    whose = "" if main["service"] == ALL_TRAFFIC else f", for {main['service']}"
    parts = [f"Against independent cells{whose}, it {effects(main)}"]
    for row in others:
        changes = {name: change_in(row, name) for name in BETTER}
        if clear := [effect(name, change) for name, change in changes.items() if change.sign]:
            parts.append(f"for {row['service']} it {' and '.join(clear)}")
    rows = (row for row in found.site_rows if row["step"] == step)
    if losers := [row["site"] for row in rows if change_in(row, "gain").sign < 0]:
        parts.append(f"it clearly lowers throughput at {listed(losers)}")
    return "; ".join(parts) + "."


def _first_link(found: Findings, links: Links) -> str:
    if not links.rows:
        return no_links(found.site_word)
    if not (checked := [row for row in links.rows if row["checked"]]):
        return "No link was checked."
    first = checked[0]
    under = "" if found.best_step == found.sharing_step else f" with {found.sharing_step}"
    does = link_effects(first, found.site_word)
    if clear_gain(first):
        return f"Upgrade the link of {first['site']} first:{under} that {does}."
    nearest = f"the nearest, that of {first['site']},{under} {does}"
    return f"No link that was checked is clearly worth upgrading; {nearest}."


def advice(found: Findings, links: Links, needs: Needs) -> list[str]:
    if cause := untold(found):
        return ["No step can be advised.", cause, _first_link(found, links)]
    lines = [_best_step(found), _purchase(found), _first_link(found, links)]
    return [*lines, needed_links(needs)] if needs.rows and found.best_step == "pooled" else lines
