"""Figures as people read them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pco_core.environments.environment import Environment
from pco_core.environments.indoor import Hall
from pco_core.units import linear_to_db
from pcomimo.scenarios.sections import PASSED_CLASS
from pcomimo.summaries.handovers import COUNTS
from pcomimo.summaries.on_time import share_of
from pcomimo.summaries.verdicts import FEW_CELLS, FLAGS, badness
from pcomimo.summaries.warnings import named_cells


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def delay_with_drops(figures: Mapping[str, Any]) -> str:
    return f"{number(figures['delay_ms'])} ({percent(figures['drop_fraction'])} dropped)"


def policy_words(setting: str | Sequence[str]) -> str:
    """Without a plug-in's folder. Of a mixture, each policy with its cells."""
    if isinstance(setting, str):
        return setting.rpartition("/")[2].removeprefix(f"{PASSED_CLASS}:")
    cells = {name: [k for k, own in enumerate(setting) if own == name] for name in setting}
    return ", ".join(f"{policy_words(name)} in {named_cells(own)}" for name, own in cells.items())


def flag_words(flag: str) -> str:
    return "too short to tell" if flag == "too_short" else flag.replace("_", " ")


def verdict(figures: Mapping[str, Any]) -> str:
    return "\n".join(flag_words(flag) for flag in FLAGS if figures[flag]) or "ok"


def _short_verdict(figures: Mapping[str, Any]) -> str:
    """For a narrow column. The warnings have the rest."""
    first, *others = verdict(figures).split("\n")
    return f"{first} +{len(others)}" if others else first


def _against(used: float | None, budget: float | None) -> str:
    if used is None:
        return "-"
    if budget is None:
        return f"{number(used)}, no budget"
    share = f" ({used / budget:.0%})" if budget else ""
    return f"{number(used)} of {number(budget)}{share}"


def _delay_rows(cell: Mapping[str, Any]) -> dict[str, str]:
    packet_ms = cell["packet_delay_ms"]
    rows = {
        "Delay, ms": delay_with_drops(cell),
        "Packet delay, mean, ms": number(packet_ms["mean"]),
        "  p50 / p95 / p99": " / ".join(number(packet_ms[p]) for p in ("p50", "p95", "p99")),
    }
    # A stored summary may be older than these.
    if "delay_budget_ms" in cell:
        rows["  within the budget"] = f"{share_of(cell)} in {cell['delay_budget_ms']:,.6g} ms"
    if "waiting_packets" in cell:
        oldest = f", oldest {number(cell['oldest_waiting_ms'])} ms" * bool(cell["waiting_packets"])
        rows["  not yet delivered"] = f"{cell['waiting_packets']:,}{oldest}"
    rows["Offered load, Mbit/s"] = number(cell["offered_mbps"])
    if cell["full_buffer"]:
        # Its delay is only the buffer's size over the goodput.
        return dict.fromkeys(rows, "-") | {"Offered load, Mbit/s": "full buffer"}
    return rows


def _harq_rows(figures: Mapping[str, Any]) -> dict[str, str]:
    if not (harq := figures.get("harq")):
        return {}
    errors = (percent(harq[f"{name}_error_rate"]) for name in ("first_attempt", "residual"))
    return {
        "NR errors: first try / residual": " / ".join(errors),
        "Mean MCS": number(harq["mean_mcs"]),
    }


def _cell_rows(cell: Mapping[str, Any], with_delays: bool, goodput_first: bool) -> dict[str, str]:
    errors, goodput = cell["block_error_rate"], {"Goodput, Mbit/s": number(cell["goodput_mbps"])}
    return {
        **(goodput if goodput_first else {}),
        **(_delay_rows(cell) if with_delays else {}),
        **goodput,
        "Block error rate": percent(errors["all"]),
        "  common / private": f"{percent(errors['common'])} / {percent(errors['private'])}",
        **_harq_rows(cell),
        "Power, times the noise": _against(cell["power"], cell["power_budget"]),
        "Backhaul, Mbit/s": _against(cell["backhaul_mbps"], cell["backhaul_budget_mbps"]),
        "Verdict": "-" if cell["power"] is None else verdict(cell),
    }


def cell_columns(cells: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """A column of labelled figures for each cell."""
    full = [cell["full_buffer"] for cell in cells]
    return [_cell_rows(cell, not all(full), any(full)) for cell in cells]


def is_large(summary: Mapping[str, Any]) -> bool:
    """Whether it is shown as a network, in place of cell by cell."""
    cells = summary["cells"]
    several = len(summary.get("mobiles", cells)) != len(cells)
    return "network" in summary and bool(len(cells) > FEW_CELLS or several or summary["layout"])


def _power(summary: Mapping[str, Any], power: float | None) -> str:
    if not summary["layout"]:
        return number(power)
    return f"{linear_to_db(power) + summary['layout']['noise_dbm']:.1f}" if power else "-"


def power_unit(summary: Mapping[str, Any]) -> str:
    return "dBm" if summary["layout"] else "x noise"


def site_word(hall_m: Sequence[float] | None) -> str:
    return (Hall if hall_m else Environment).site_word


def _user_row(network: Mapping[str, Any]) -> dict[str, str]:
    if not (speed := network.get("user_mbps")):
        return {}  # A stored summary may be older than this figure.
    spread = " / ".join(number(speed[name]) for name in ("mean", "p5", "p50"))
    return {"User-perceived Mbit/s: mean / p5 / p50": spread}


def _spectrum_rows(network: Mapping[str, Any]) -> dict[str, str]:
    if not (efficiency := network.get("spectral_efficiency")):
        return {}
    return {
        "Bit/s/Hz: a cell / the mobile at 5%": " / ".join(
            number(efficiency[k]) for k in ("cell", "p5")
        ),
        "Resources in use, and their layers": (
            f"{percent(network['resource_use'])}, {number(network['mean_layers'])}"
        ),
    }


def _service_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    return {
        f"Service {name}: p95 ms / on time / Mbit/s": (
            f"{number(own['packet_delay_ms']['p95'])} / {share_of(own)} / "
            f"{number(own['user_mbps']['mean'] or own['goodput_mbps'])}"
        )
        for name, own in summary.get("services", {}).items()
    }


def cell_label(summary: Mapping[str, Any], index: int) -> str:
    """Its number, and any name."""
    cells = (summary.get("layout") or {}).get("cells") or summary["cells"]
    name = cells[index].get("name", str(index)) if index < len(cells) else str(index)
    return name if name == str(index) else f"{index} {name}"


def _load_words(network: Mapping[str, Any]) -> str:
    if not network["packets"]["arrived"]:
        return "-"
    flags = (flag_words(flag) for flag in ("overloaded", "too_short") if network[flag])
    return next(flags, "carries its load")


def _handover_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    if "handovers" not in summary:
        return {}
    counts = (f"{summary['network'][name]:,}" for name in COUNTS)
    return {"Handovers / ping-pongs / link failures": " / ".join(counts)}


def network_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    network, cells, mobiles = summary["network"], summary["cells"], summary["mobiles"]
    delay, speed, rows = network["packet_delay_ms"], network["packet_mbps"], {}
    goodputs = sorted(mobile["goodput_mbps"] or 0 for mobile in mobiles)
    goodput = {"Goodput of a cell, Mbit/s": number(network["goodput_mbps"])}
    if any(cell["full_buffer"] for cell in cells):
        spread = (number(goodputs[len(goodputs) * p // 100]) for p in (0, 5, 50))
        rows = goodput | {"  a mobile's: least / p5 / p50": " / ".join(spread)}
    if network["packets"]["arrived"]:
        oldest = f", oldest {number(network['oldest_waiting_ms'])} ms" * bool(
            network["waiting_packets"]
        )
        has_target = any(cell.get("on_time_target") for cell in cells)
        rows |= {
            "Packet delay, mean, ms": number(delay["mean"]),
            "  p50 / p95 / p99": " / ".join(number(delay[p]) for p in ("p50", "p95", "p99")),
            **({"  within the budget": share_of(network)} if has_target else {}),
            "  not yet delivered": f"{network['waiting_packets']:,}{oldest}",
            "A packet's Mbit/s: mean / p5 / p50": " / ".join(map(number, speed.values())),
            **_user_row(network),
            "Mobiles with over 99% on time": percent(network["satisfied_fraction"]),
            "Dropped": percent(network["drop_fraction"]),
        }
    site = site_word((summary["layout"] or {}).get("hall_m"))
    untold = sum(cell["too_short"] for cell in cells)
    powers = [cell["power"] or 0 for cell in cells]
    backhaul = (number(network[f"backhaul_{name}"]) for name in ("mbps", "total_mbps"))
    return (
        rows
        | goodput
        | _service_rows(summary)
        | _spectrum_rows(network)
        | _harq_rows(network)
        | _handover_rows(summary)
        | {
            "Backhaul, Mbit/s: shared / all sent": " / ".join(backhaul),
            **(
                {f"  of that, between {site}s": number(network["backhaul_between_sites_mbps"])}
                if "backhaul_between_sites_mbps" in network
                else {}
            ),
            f"Mean power, {power_unit(summary)}": _power(summary, sum(powers) / len(powers)),
            "The network as a whole": _load_words(network),
            "Cells that are ok": f"{sum(verdict(cell) == 'ok' for cell in cells)} of {len(cells)}"
            + f"; too short to tell for {untold}" * bool(untold),
        }
    )


def worst_first(entries: Sequence[Mapping[str, Any]]) -> list[int]:
    """Of cells or mobiles."""
    return sorted(range(len(entries)), key=lambda index: badness(entries[index]), reverse=True)


def _service(entry: Mapping[str, Any]) -> dict[str, str]:
    return {
        "Mbit/s": number(entry["goodput_mbps"]),
        "Mean ms": number(entry["packet_delay_ms"]["mean"]),
        "p95 ms": number(entry["packet_delay_ms"]["p95"]),
        "Waiting": f"{entry['waiting_packets']:,}",
        "Dropped": percent(entry["drop_fraction"]),
    }


def cell_row(summary: Mapping[str, Any], index: int) -> dict[str, str]:
    cell, worst = summary["cells"][index], {}
    if len(summary["mobiles"]) != len(summary["cells"]):
        mobile = cell["worst_mobile"]
        p95_ms = None if mobile is None else summary["mobiles"][mobile]["packet_delay_ms"]["p95"]
        worst = {"Worst mobile": "-" if mobile is None else str(mobile), "Its p95": number(p95_ms)}
    return {
        "Cell": cell_label(summary, index),
        **_service(cell),
        **worst,
        power_unit(summary): _power(summary, cell["power"]),
        "Verdict": "-" if cell["power"] is None else _short_verdict(cell),
    }


def mobile_row(summary: Mapping[str, Any], index: int) -> dict[str, str]:
    mobile = summary["mobiles"][index]
    sinr = {"SINR dB": f"{mobile['sinr_db']:.1f}"} if "sinr_db" in mobile else {}
    names = {
        "Mobile": f"{index} {mobile.get('name', '')}".strip(),
        "Cell": cell_label(summary, mobile["cell"]),
    }
    return (
        names
        | _service(mobile)
        | sinr
        | {"": next((f for f in ("starved", "overloaded") if mobile[f]), "")}
    )
