"""Names in pictures. A letter that no font has would be a warning, and so fail a test."""

from pathlib import Path

from matplotlib.figure import Figure

import pcomimo
from pcomimo.display.fonts import NUMBERED, can_draw, names_or_numbers
from pcomimo.inspection.report_charts import svg_of
from tests.support import printed, run_local

UNASSIGNED = "\U000e0fff"
IN_ANOTHER_FONT = "\N{MATHEMATICAL SCRIPT CAPITAL A}"  # Matplotlib brings STIX, which has it.


def test_a_name_takes_a_font_that_has_it_or_else_becomes_a_number():
    figure = Figure()
    names = names_or_numbers(figure, ["Größe", IN_ANOTHER_FONT, UNASSIGNED], range(3))
    assert names == ["Größe", IN_ANOTHER_FONT, "2"]
    assert figure.get_supxlabel() == NUMBERED
    figure.subplots().set_xticks(range(3), names)
    figure.suptitle(UNASSIGNED)
    svg_of(figure)
    assert figure.axes[0].get_xticklabels()[1].get_fontfamily()[1:]
    assert figure.get_suptitle() == "?"


def test_chinese_sites_are_drawn_in_a_map_and_a_report():
    Path("t.csv").write_text("站名,x,y\n甲村,0,0\n乙村,400,0\n", "utf-8")
    words = printed(
        "layout", "--set", "layout.model=sites", "--set", "layout.path=t.csv", "--out", "map"
    )
    assert words.count(NUMBERED) == (not can_draw(["甲村", "乙村"]))
    run_local("map/scenario.toml", frames=200, overrides={"warmup_frames": 0}, out="run")
    assert "甲村" in pcomimo.report("run").read_text("utf-8")
