"""The manual says what the product does."""

import re
import shlex
import tomllib
from functools import partial

import pytest

import pcomimo
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.resolve import resolve
from pcomimo.studies.estimates import estimate
from tests.support import ROOT, printed, read_log, run_local

PAGES = [ROOT / "README.md", ROOT / "deploy/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_scenario_reference_has_every_key_with_its_default():
    rows = dict(re.findall(r"(?m)^\| `([\w.]+)`(?: †)? \| (.*?) \|", page("scenarios.md")))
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
    logs += [read_log(policy, "bs-0") for policy in ("olla", "adaptive", "priced")]
    assert (
        keys_in([summary, optimum, logs]) - set(re.findall(r"`(\w+)`", page("outputs.md"))) == set()
    )


def test_the_sweep_reference_has_every_column():
    columns = {name.removesuffix("_ci95") for name in estimate([])}
    assert columns - set(re.findall(r"`(\w+)`", page("sweeps.md"))) == set()


@pytest.mark.parametrize(
    "name",
    [
        *("scenarios", "model", "sweeps", "optimum", "recovery"),
        *("adaptive", "plugins", "inspect", "channels", "traffic", "networks", "priced"),
        *("links", "testing", "training", "python"),
    ],
)
def test_the_examples_run(name, two_cpu_ray):
    examples = re.findall(r"(?s)```(sh|python|toml)\n(.*?)```", page(f"{name}.md"))
    assert examples
    for language, code in examples:
        if language == "toml":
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
