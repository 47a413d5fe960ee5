"""Who may import what."""

import ast
import pickle
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

from bs_agent.flat.policies.table import POLICIES
from pco_core.radios import RADIOS
from tests.support import ROOT, job_for

AGENTS = ["bs_agent", "ms_agent", "channel_server", "backhaul"]
INPUT_AND_OUTPUT = {"ray", "socket", "os", "sys", "io", "pathlib", "time", "logging", "pickle"}


LAYERS = (
    *("version", "platforms", "scenarios", "corrections", "system", "importers", "reading"),
    *("layout", "slicing", "plugins", "engines", "inputs", "summaries", "display", "folders"),
    *("runs", "inspection", "emulator", "testing", "envs", "studies", "planning", "live"),
    *("flat", "ofdm", "cli", "pytest_plugin", "__main__", "__init__"),
)
"""The parts of `pcomimo`. Each imports only those before it."""
TABLES_AND_RELEASED_NAMES = {
    *("pcomimo/scenarios/keys.py", "pcomimo/__init__.py"),
    *("pco_core/messages.py", "pco_core/codec.py", "bs_agent/plugin/interface.py"),
    *("bs_agent/agent.py", "ms_agent/agent.py", "channel_server/agent.py"),
}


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


def sources(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    return {str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in paths}


def imports_in(text):
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("pcomimo/engines/local", ("ray", "pcomimo.engines.ray", "pcomimo.engines.links")),
        ("pcomimo/engines/links", ("ray", "pcomimo.engines.ray", "pcomimo.engines.local", *AGENTS)),
        ("pcomimo/engines/ray", ("pcomimo.engines.local", *AGENTS)),
    ],
)
def test_a_layer_imports_nothing_above_or_beside_it(folder, forbidden):
    for path, text in sources(folder).items():
        assert not [name for name in imports_in(text) if name.startswith(forbidden)], path


def test_the_parts_of_pcomimo_import_one_way():
    for path, text in sources("pcomimo").items():
        level = LAYERS.index(path.split("/")[1].removesuffix(".py"))
        used = {name.split(".")[1] for name in imports_in(text) if name.startswith("pcomimo.")}
        assert not used & set(LAYERS[level + 1 :]), path


def test_no_modules_import_each_other_in_a_circle():
    texts = {
        path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): text
        for path, text in sources("pco_core", *AGENTS, "pcomimo").items()
    }
    imported = {
        module: {name if name in texts else name.rpartition(".")[0] for name in imports_in(text)}
        for module, text in texts.items()
    }
    assert "pco_core.radios" in imported["pco_core.slices"]
    TopologicalSorter(imported).prepare()  # It raises CycleError, with the circle.


def test_no_shared_code_asks_which_radio_or_environment_it_has():
    asks = r'[=!]= (DEFAULT_RADIO|"(flat|ofdm|uma|umi|rma)")'
    for path, text in sources("pco_core", *AGENTS, "pcomimo").items():
        assert RADIOS.keys() & path.split("/") or not re.search(asks, text), path


@pytest.mark.parametrize("radio", RADIOS)
def test_only_a_radios_own_code_imports_it(radio):
    released = [path.removesuffix(".py").replace("/", ".") for path in TABLES_AND_RELEASED_NAMES]
    released = [name for name in released if not name.startswith("pcomimo")]
    for path, text in sources("pco_core", *AGENTS, "pcomimo").items():
        if radio not in path.split("/") and path not in TABLES_AND_RELEASED_NAMES:
            names = list(imports_in(text))
            assert not [name for name in names if radio in name.split(".")], path
            assert not [name for name in names if name.startswith(tuple(released))], path


def depth(node):
    """Of the blocks within it. An `elif` is no deeper than its `if`."""
    blocks = ast.If, ast.For, ast.While, ast.With, ast.Try, ast.Match, ast.FunctionDef
    inner = (
        depth(child) + (isinstance(child, blocks) and child.col_offset > node.col_offset)
        for child in ast.iter_child_nodes(node)
        if isinstance(child, ast.stmt)
    )
    cases = [*getattr(node, "cases", ()), *getattr(node, "handlers", ())]
    branches = (depth(ast.If(body=own.body, orelse=[], col_offset=0)) for own in cases)
    return max([*inner, *branches], default=0)


def test_an_ofdm_function_is_short_and_shallow_or_says_why_not():
    found = []
    for path, text in sources("pco_core", *AGENTS, "pcomimo").items():
        for node in ast.walk(ast.parse(text)) if "ofdm" in path.split("/") else ():
            if isinstance(node, ast.FunctionDef):
                large = node.end_lineno - node.lineno >= 40 or depth(node) > 3
                excused = "It is a kernel, " in (ast.get_docstring(node) or "")
                found += [f"{path}: {node.name}"] * (large and not excused)
    assert found == []


def test_nothing_signals_a_process_by_its_bare_id():
    """`psutil` and `subprocess` know if an id has been reused, and refuse 0 and −1."""
    for path, text in sources("pco_core", *AGENTS, "pcomimo", "tests", "benchmarks").items():
        calls = re.findall(r"\bos\.kill(?:pg)?\(|\b(?:pkill|killall)\b|ray sto[p]", text)
        guarded = path == "tests/support.py" and len(calls) == 1
        assert not calls or guarded or path == "tests/test_boundaries.py", path


def test_only_its_own_module_and_the_table_name_a_policy():
    modules = {f"bs_agent.flat.policies.{policy.code_name}" for policy in POLICIES.values()}
    for path, text in sources("pco_core", *AGENTS, "pcomimo/engines").items():
        if not path.startswith(
            ("bs_agent/flat/policies", "bs_agent/ofdm/policies/table", "pco_core/radios")
        ):
            assert not [name for name in imports_in(text) if name.startswith(tuple(modules))], path
            assert not [name for name in POLICIES if f'"{name}"' in text], path


ACTOR = """
import pickle, sys
from pcomimo.engines import kernel_cache
from pcomimo.engines.ray.actor import AgentActor
job = pickle.load(sys.stdin.buffer)
AgentActor(job)
kernel_cache.install()
job.build(*job.slices).load_kernels()
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("name", "package"), [*zip(["bs-0", "ms-0", "channel", "backhaul"], AGENTS, strict=True)]
)
def test_an_actor_loads_its_own_role_and_policy_alone(name, package):
    job = job_for({"control.policy": "olla"}).share_of(name)
    job.build(name).load_kernels()  # Compiling imports more than loading does.
    command = [sys.executable, "-c", ACTOR]
    loaded = set(
        subprocess.check_output(command, input=pickle.dumps(job), timeout=60).decode().split()
    )
    assert {agent for agent in AGENTS if {f"{agent}.agent", f"{agent}.flat.agent"} & loaded} == {
        package
    }
    assert not {"typer", "rich", "pydantic", "matplotlib", "scipy"} & loaded
    assert not {"bs_agent.flat.policies.learned", "bs_agent.flat.policies.adaptive"} & loaded
