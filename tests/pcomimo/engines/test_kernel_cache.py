"""Kernels are compiled once, and kept outside the install folder."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from pcomimo.engines.kernel_cache import COMPILING
from tests.support import ROOT, command

RUN = ["run", "--engine", "local", "--frames", "10", "--policy", "fixed"]


@pytest.fixture(scope="session")
def compiled_kernels():
    """These tests keep their own cache, so they need not wait for the shared one."""


def copy_of_the_install():
    """The environment in which a copy of the packages runs."""
    build = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    for package in build["targets"]["wheel"]["packages"]:
        shutil.copytree(ROOT / package, Path("install", package))
    return os.environ | {"PYTHONPATH": os.path.abspath("install"), "PYTHONDONTWRITEBYTECODE": "1"}


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*")}


@pytest.mark.slow
def test_only_the_first_run_compiles_and_it_writes_nothing_into_the_install():
    environment = copy_of_the_install() | {"PCOMIMO_CACHE_DIR": os.path.abspath("cache")}
    installed = files_in("install")
    assert COMPILING in command(*RUN, env=environment).stderr
    compiled = {path: time for path, time in files_in("cache").items() if path.suffix == ".nbc"}
    other_sizes = ["--cells", "3", "--set", "network.ms_antennas=3"]
    second = command(*RUN, *other_sizes, env=environment)
    assert (second.returncode, COMPILING in second.stderr) == (0, False)
    assert (
        {p: time for p, time in files_in("cache").items() if p.suffix == ".nbc"} == compiled != {}
    )
    assert files_in("install") == installed
    assert any("plan_fixed" in path.name for path in compiled)
    assert not any(name in str(path) for path in compiled for name in ("learned", "adaptive"))

    for path in compiled:
        path.write_bytes(b"")
    damaged = command(*RUN, env=environment)
    assert (damaged.returncode, "delete that folder" in damaged.stderr) == (1, True)


def cache_folder(environment):
    script = "from pcomimo.engines.kernel_cache import cache_folder; print(cache_folder())"
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, timeout=60)
    return Path(found.decode().strip())


def test_another_kernel_processor_or_clone_gets_a_new_cache():
    environment = copy_of_the_install() | {"PCOMIMO_CACHE_DIR": os.path.abspath("cache")}
    before = cache_folder(environment)
    assert cache_folder(environment | {"NUMBA_CPU_NAME": "generic"}) != before
    assert cache_folder(environment | {"PYTHONPATH": str(ROOT)}) != before
    for file, holds_kernels in (("bs_agent/flat/agent.py", False), ("pco_core/limits.py", True)):
        with open(f"install/{file}", "a") as source:
            source.write("# changed\n")
        assert (cache_folder(environment) != before) == holds_kernels


def test_a_cache_that_cannot_be_made_falls_back_to_the_temporary_folder():
    Path("file").touch()
    places = {"PCOMIMO_CACHE_DIR": os.path.abspath("file/cache"), "TMPDIR": os.getcwd()}
    assert cache_folder(os.environ | places).parents[1] == Path.cwd()


FAST_FIRST = """
import numpy as np
from pco_core.kernel import kernel, vectorised
def product(a, b):
    return a * b
pairs = np.random.default_rng(0).normal(size=(200, 4)).view(complex).tolist()
vectorised(product)(*pairs[0])
strict = kernel(product)
real = lambda a, b: a.real * b.real - a.imag * b.imag
print(sum(strict(a, b).real != real(a, b) for a, b in pairs))
"""


def test_a_kernel_rounds_the_same_after_a_vectorised_one_was_compiled():
    """Or a flat run's digest would depend on whether an OFDM run had come before it."""
    assert subprocess.check_output([sys.executable, "-c", FAST_FIRST], timeout=60).strip() == b"0"
