"""Who may import what."""

import ast
import subprocess
import sys

import pytest

from tests.support import ROOT

AGENTS = ["bs_agent", "ms_agent", "channel_server", "backhaul"]
INPUT_AND_OUTPUT = {"ray", "socket", "os", "sys", "io", "pathlib", "time", "logging", "pickle"}


def names_used(package):
    """The modules that a package imports, and the built-in functions that it calls."""
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Import(names):
                    yield from (alias.name.partition(".")[0] for alias in names)
                case ast.ImportFrom(module):
                    yield module.partition(".")[0]
                case ast.Call(ast.Name(name)):
                    yield name


@pytest.mark.parametrize("package", ["pco_core", *AGENTS])
def test_an_agent_knows_only_the_core_and_does_no_io(package):
    used = set(names_used(package))
    assert "pco_core" in used
    assert not used & ({*AGENTS, "pcomimo", "open", "print"} | INPUT_AND_OUTPUT) - {package}


def test_an_actor_does_not_load_the_command_line():
    script = "import sys, pcomimo.engines.actor; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60).split()
    assert "bs_agent" in loaded
    assert not {"typer", "rich", "pydantic", "matplotlib"} & set(loaded)
