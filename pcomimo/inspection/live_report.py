"""A report's part on real programs: what their packets met, and whether the clock was kept."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pcomimo.display import charts
from pcomimo.display.html import picture, rows_table, tag
from pcomimo.display.live import lateness_words, live_rows
from pcomimo.folders.live_series import read_series
from pcomimo.inspection.report_charts import Chart, svg_of, wide_panels

_MOST_MOBILES = 8


def _over_time(folder: Path, mobiles: list[int]) -> Chart:
    series, (figure, (rates, delays)) = read_series(folder), wide_panels(2)
    looks = {}
    for index, mobile in enumerate(mobiles[:_MOST_MOBILES]):
        own = {name: column[series["mobile"] == mobile] for name, column in series.items()}
        look = looks[f"Mobile {mobile}"] = {"color": charts.style(index)["color"], "linewidth": 1}
        rates.plot(own["time_s"], own["goodput_mbps"], **look)
        delays.plot(own["time_s"], own["mean_delay_ms"], marker=".", markersize=2, **look)
    for axes, label in ((rates, "Goodput (Mbit/s)"), (delays, "Mean delay (ms)")):
        axes.set(xlabel="Time since the command began (s)", ylabel=label, ylim=(0, None))
        axes.set_xlim(0, series["time_s"].max(initial=0.1))
    charts.add_legend(figure, looks, overload=False)
    caption = "Each point is about 100 ms. A delay runs from the station to the mobile."
    caption += f" These are the first {_MOST_MOBILES} mobiles." * (len(mobiles) > _MOST_MOBILES)
    return Chart("Live rate and delay", caption, svg_of(figure))


def live_parts(folder: Path, summary: Mapping[str, Any]) -> Iterator[str]:
    verdict = "good" if summary["realtime"]["kept_up"] else "bad"
    yield tag("h2", "Live traffic")
    yield tag("p", lateness_words(summary), f"verdict {verdict}")
    yield tag("p", "The programs' downlink packets, with their IP headers.", "quiet")
    yield rows_table(live_rows(summary))
    yield picture(*_over_time(folder, [own["mobile"] for own in summary["live"]["mobiles"]]))
