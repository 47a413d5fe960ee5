"""Fixtures that pytest finds by itself. Every pytest run imports this, so it must stay light."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

import pcomimo


@pytest.fixture(scope="session")
def pcomimo_ray() -> Iterator[None]:
    """One private Ray, on loopback, for all tests that ask for it. They share its actors too."""
    from pcomimo.engines.ray.runtime import ray_runtime
    from pcomimo.engines.ray.spares import keeping_spares

    with ray_runtime(None, 6, lambda _: None), keeping_spares():
        yield


@pytest.fixture(params=["local", "ray"])
def emulator(request: pytest.FixtureRequest) -> Iterator[Callable[..., "pcomimo.Emulator"]]:
    """Starts a `pcomimo.Emulator` that ends with the test. The test runs once on each engine."""
    if request.param == "ray":
        request.getfixturevalue("pcomimo_ray")
    with ExitStack() as started:

        def start(*scenario: Any, **options: Any) -> "pcomimo.Emulator":
            return started.enter_context(
                pcomimo.Emulator(*scenario, engine=request.param, **options)
            )

        yield start
