"""Solve each problem once: solutions are kept beside the compiled kernels."""

import fcntl
import hashlib
import json
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bs_agent.flat.action import ACTION
from bs_agent.flat.policies.optimal import Orders
from pcomimo.engines import kernel_cache
from pcomimo.flat.optimum.problem import Problem, pose
from pcomimo.flat.optimum.solver import Solution, find_optimum
from pcomimo.scenarios.resolve import resolve
from pcomimo.system.release import release

_TINY = {
    "channel": {"states": 1},
    "traffic": {"buffer_mbit": 10},
    "control": {"policy": "optimal", "queue_levels": 9, "power_levels": 3, "error_samples": 16},
}


def load_solver_kernels(announce: Callable[[str], None] = lambda _: None) -> None:
    """By a tiny problem, so that the time of a solution holds no compiling."""
    with kernel_cache.loading("solver", announce):
        _solve_tiny()


@cache
def _solve_tiny() -> None:
    find_optimum(pose(resolve(_TINY)), tolerance=0.1)


def _read(path: Path) -> Solution | None:
    """None if it is missing or damaged: it can be found again."""
    try:
        with open(path, "rb") as file, np.load(file) as arrays:
            orders = Orders(*(arrays[name] for name in Orders._fields))
            orders = orders._replace(actions=orders.actions.astype(ACTION))
            return Solution(json.loads(arrays["report"].item()), arrays["potential"], orders)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


def solution_of(problem: Problem, announce: Callable[[str], None] = lambda _: None) -> Solution:
    folder = kernel_cache.cache_folder()
    name = f"optimum-{hashlib.sha256(repr((problem, release())).encode()).hexdigest()[:24]}"
    with ExitStack() as stack:
        if folder:
            # The runs of a sweep's other seeds wait for this one's solution.
            with suppress(OSError):
                fcntl.flock(stack.enter_context(open(folder / f"{name}.lock", "w")), fcntl.LOCK_EX)
            if solution := _read(folder / f"{name}.npz"):
                return solution
        announce("Solving for the optimum")
        load_solver_kernels(announce)
        solution = find_optimum(problem)
        if folder:
            arrays: dict[str, Any] = {
                "report": json.dumps(solution.report),
                "potential": solution.potential,
            }
            with suppress(OSError):
                np.savez_compressed(folder / f"{name}.npz", **arrays, **solution.orders._asdict())
        return solution
