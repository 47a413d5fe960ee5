"""The HTML report, as a browser shows it."""

import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from pcomimo import InputError
from tests.support import printed, run_local

MARKUP = "<img src=x onerror=alert(1)><script>&amp;"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report():
    """Markup is in the folder's name and in a file's. Only cell 1 is overloaded."""
    Path(f"{MARKUP}.csv").write_text("Time,Length\n0,100000\n0.1,50000\n")
    traffic = {"model": ["trace", "xr"], "path": [f"{MARKUP}.csv", ""], "rate_mbps": 200}
    summary = run_local({"traffic": traffic, "frames": 5000}, out=MARKUP)
    printed("report", MARKUP, "--out", "page.html")
    return summary


def assert_sound(page):
    assert "script" not in page.tags
    assert len(page.sources) == 8
    assert all(source.startswith("data:image/svg+xml;") for source in page.sources)
    # The title, the heading, a warning and the scenario.
    assert page.text.count(MARKUP) == 4


def test_it_has_the_verdict_and_the_figures_and_keeps_text_as_text(report):
    page = Page(Path("page.html").read_text("utf-8"))
    assert_sound(page)
    assert "Overloaded: cell 1." in page.text
    assert "Stable" not in page.text
    assert f"{report['cells'][1]['drop_fraction']:.1%} dropped" in page.text
    printed("report", MARKUP, "--out", "page.html")
    with pytest.raises(InputError, match="never overwritten"):
        printed("report", MARKUP, "--out", f"{MARKUP}.csv")


def test_chromium_draws_its_charts(report):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("needs chromium on PATH")
    flags = [
        *(
            "--headless",
            "--disable-gpu",
            "--no-first-run",
            f"--user-data-dir={os.getcwd()}/profile",
        ),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *("--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"),
        *["--no-sandbox"] * (os.geteuid() == 0),
        *("--window-size=1000,4000", f"--screenshot={os.getcwd()}/page.png", "--dump-dom"),
    ]
    address = Path("page.html").absolute().as_uri()
    done = subprocess.run([browser, *flags, address], capture_output=True, text=True, timeout=120)
    assert_sound(Page(done.stdout))
    cell_0_blue = abs(imread("page.png")[:, :, :3] * 255 - [0x00, 0x72, 0xB2]).max(2) < 40
    rows = np.flatnonzero(cell_0_blue.any(1))
    assert (np.diff(rows) > 60).sum() + 1 >= 7
