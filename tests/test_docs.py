"""The manual says what the product does."""

import math
import re
import shlex
import tomllib
import unicodedata
from functools import partial
from pathlib import Path
from typing import get_args

import pytest
import typer

import pcomimo
from benchmarks.__main__ import BENCHMARKS
from pco_core import limits
from pcomimo.cli.app import app
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.resolve import resolve
from pcomimo.studies.estimates import estimate
from tests.ofdm.support import FULL, SITE
from tests.support import ROOT, printed, read_json, read_log, read_table, run_local

PAGES = [ROOT / "README.md", ROOT / "deploy/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def page(name):
    (path,) = ROOT.glob(f"docs/**/{name}")
    return path.read_text(encoding="utf-8")


def test_the_scenario_reference_has_every_key_with_its_default():
    keys = page("scenarios.md").partition("## Limits")[0]
    rows = dict(re.findall(r"(?m)^\| `([\w.]+)`(?: †)? \| (.*?) \|", keys))
    assert set(rows) == set(KEYS)
    for key, field in KEYS.items():
        if field.default is not None:
            assert tomllib.loads(f"value = {rows[key].strip('`')}")["value"] == field.default


def keys_in(value):
    if isinstance(value, dict):
        return set(value) | keys_in(list(value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_output_reference_has_every_field():
    summary = run_local({"frames": 10}, out="run", realtime=True)
    logs = [read_log("run", actor) for actor in ("bs-0", "ms-0", "channel", "backhaul")]
    tiny = {"channel.states": 1, "control.queue_levels": 9, "control.power_levels": 3}
    optimum = run_local("small", overrides=tiny, policy="optimal", frames=10)["optimum"]
    run_local({"frames": 10}, out="olla", policy="olla")
    run_local({"frames": 10}, out="adaptive", policy="adaptive")
    run_local({"frames": 10}, out="priced", policy="priced")
    ofdm = run_local("dense-urban", overrides=SITE | FULL, frames=10, out="ofdm")
    run_local("office", overrides=FULL | {"layout.hall_m": [40, 20, 3]}, frames=10, out="pooled")
    logs += [ofdm, *(read_log("ofdm", actor) for actor in ("bs-0", "ms-0", "channel"))]
    logs += [read_log(policy, "bs-0") for policy in ("olla", "adaptive", "priced", "pooled")]
    assert (
        keys_in([summary, optimum, logs]) - set(re.findall(r"`(\w+)`", page("outputs.md"))) == set()
    )


def test_the_sweep_reference_has_every_column():
    columns = {name.removesuffix("_ci95") for name in estimate([])}
    assert columns - set(re.findall(r"`(\w+)`", page("sweeps.md"))) == set()


RUN_ELSEWHERE = {"plan.md", "README.md", "live.md", "recording.md"}
"""Other tests make plans, reproduce the paper, start clusters and run real programs."""
WITH_EXAMPLES = [
    path
    for path in PAGES
    if path.name not in RUN_ELSEWHERE and re.search("```(sh|python)", path.read_text("utf-8"))
]


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_run(path, private_ray):
    run_examples(path.read_text("utf-8"))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_command_exists_with_its_options(path):
    text, commands = path.read_text("utf-8"), typer.main.get_command(app).commands
    for line in re.findall(r"(?m)(?:^|`)pcomimo (\w[^`#\n]*)", text):
        name, *words = line.partition(" -- ")[0].split()  # The rest is a live run's program.
        if name in commands or line.strip()[-1] not in ".:":  # Or else it is a sentence.
            options = {option for own in commands[name].params for option in own.opts}
            assert {word for word in words if word.startswith("--")} <= options, line
    for names in re.findall(r'make bench ARGS="?([\w ]+)', text):
        assert set(names.split()) <= set(BENCHMARKS)
    for file in re.findall(
        r"\b(?:deploy|examples|pco_core|bs_agent|pcomimo|tests)/[\w/.-]*\w", text
    ):
        assert (ROOT / file).exists(), file


def test_the_manual_is_short_and_each_page_is_listed_and_names_its_radio():
    texts = {path: path.read_text("utf-8") for path in PAGES}
    assert sum(len(text.split()) for text in texts.values()) < 30_000
    index = ROOT / "docs/README.md"
    links = re.findall(r"\]\((.*?)\)", texts[index])
    assert {(index.parent / link).resolve() for link in links} == {*PAGES[1:]} - {index}
    for path in PAGES[1:]:
        opening = " ".join(texts[path].split("\n\n")[:2])
        assert re.search("(flat|OFDM|either|both) radio", opening), path


def run_examples(text):
    examples = re.findall(r"(?s)(?:as `([\w.]+)`:\n\n)?```(sh|python|toml|csv)\n(.*?)```", text)
    assert examples
    for file, language, code in examples:
        if file:
            Path(file).write_text(code)
        elif language == "toml":
            resolve(tomllib.loads(code))
        elif language == "python":
            exec(code, names := {"__name__": "example"})
            for name in (name for name in names if name.startswith("test_")):
                names[name](partial(pcomimo.Emulator, engine="local"))
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert program == "pcomimo"
                printed(*arguments)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?(.*?)\)", path.read_text("utf-8")):
        text = (path.parent / (target or path.name)).read_text("utf-8", errors="replace")
        headings = re.findall(r"(?m)^#+ (.*)", text.lower())
        anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
        assert not anchor or anchor in anchors


def bounds_of(part):
    """The least and the most that a key's type allows, as far as it says."""
    found = {name: getattr(part, name) for name in ("ge", "le") if hasattr(part, name)}
    for inner in (*get_args(part), *getattr(part, "metadata", ())):
        found |= bounds_of(inner)
    return found


def number(text):
    """As the manual writes them: 1,000, 5·10⁶, 2⁻³ or 256 MiB."""
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda m: "^" + unicodedata.normalize("NFKC", m[0]), text)
    text = text.replace("−", "-").replace(",", "").replace(" MiB", "·2^20").replace(" GiB", "·2^30")
    factors = (factor.partition("^") for factor in text.split("·"))
    return math.prod(float(base) ** int(power or 1) for base, _, power in factors)


LIMIT_ROWS = {
    "MAX_CELLS": "Cells, K",
    "MAX_CLUSTER_CELLS": "Cells in a cluster",
    "MAX_SENDERS": "Stations that send one block",
    "MAX_POOLED_SENDERS": "Stations that send one block",
    "MAX_MOBILES": "Mobiles in all",
    "MAX_MOBILES_PER_CELL": "Mobiles in a cell",
    "MAX_MS_ANTENNAS": "Antennas at a mobile",
    "MAX_BS_ANTENNAS": "Antennas at a station",
    "MAX_CHANNEL_ENTRIES": "Entries of one cluster's channel",
    "MAX_CLUSTERED_LINKS": "Mobiles times cells",
    "MAX_CODEBOOK_ENTRIES": "Those entries times",
    "MAX_FRAMES": "Frames in a run",
    "MAX_PACKETS_PER_FRAME": "Mean packets that arrive",
    "MAX_PACKET_BYTES": "A sent packet",
    "MAX_LIVE_MOBILES": "Live mobiles",
    "MAX_OUTAGES": "Outages",
    "MAX_BID_NUMBERS": "A plug-in's bid",
    "MAX_LATENCY_FRAMES": "Latency",
    "MAX_IN_FLIGHT_BYTES": "CSIT and beams in flight",
    "MAX_QUEUED_PACKETS": "Packets of the mean size",
    "MAX_RUN_BITS": "Bits offered",
    "MAX_SCENARIO_FILE_BYTES": "A scenario",
    "MAX_CHANNEL_ARRAY_BYTES": "An array of a channel file",
    "MAX_TABLE_BYTES": "A table of packets",
    "MAX_TABLE_LINES": "A table of packets",
    "MAX_MAP_FILE_BYTES": "A workbook",
    "MAX_RATE_FRAMES": "Frames that a table",
    "MAX_TRACED_FRAMES": "Frames whose messages",
    "MAX_QUEUE_STATES": "Queue states",
    "MAX_SOLVER_TABLE": "Channel states × power",
    "MAX_STATE_CAPACITIES": "Power choices × true channels for",
    "MAX_SOLVER_CAPACITIES": "Power choices × true channels ×",
    "MAX_SWEEP_RUNS": "Runs in a sweep",
}


def test_the_limits_table_has_every_limit_and_every_range():
    sizes, ranges = page("scenarios.md").partition("## Limits")[2].split("### Ranges")
    rows = dict(re.findall(r"(?m)^\| (.*?) \| (.*?) \|", sizes))
    enforced = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert set(LIMIT_ROWS) == set(enforced)
    for name, words in LIMIT_ROWS.items():
        (entry,) = (entry for label, entry in rows.items() if label.startswith(words))
        listed = re.findall(r"\d[\d,·⁰¹²³⁴-⁹]*(?: [MG]iB)?", entry)
        assert enforced[name] in map(number, listed), name
    stated = {
        key: {name: pytest.approx(number(n)) for name, n in (("ge", low), ("le", high)) if n}
        for keys, low, high in re.findall(r"(?m)^\| (`.*`) \| ?(.*?) \| ?(.*?) \|", ranges)
        for key in re.findall(r"`(.*?)`", keys)
    }
    bounds = {key: bounds_of(field) | bounds_of(field.annotation) for key, field in KEYS.items()}
    assert stated == {key: own for key, own in bounds.items() if own}


def test_the_tutorial_leads_to_a_plan_on_each_radio(private_ray):
    shorter = "--frames 40 --seeds 1 --set antennas.bs=4x2x2 --set antennas.bs_ports=1x2x2"
    text = page("tutorial/README.md").replace("--out ofdm", f"{shorter} --out ofdm")
    run_examples(text.replace("run --out first", "run --engine local --out first"))
    assert read_json("first", "summary.json")["warnings"] == []  # Nor is it too short to tell.
    *_, joint = read_table("flat/steps.csv")
    assert float(joint["gain"]) > float(joint["gain_ci95"])
    assert "listening" in Path("ofdm/plan.html").read_text()
    columns = {name for path in Path("flat").glob("*.csv") for name in read_table(path)[0]}
    known = set(re.findall(r"`(\w+)`", page("plan.md")))
    assert {name.removesuffix("_ci95") for name in columns} - known == set()
