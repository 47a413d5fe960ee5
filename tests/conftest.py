import gc
import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from pcomimo.engines import kernel_cache

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Numba's compiler makes millions of objects, which the collector would keep looking through.
gc.set_threshold(50_000)

# The first compiles for itself while another process fills the shared cache. Other files that use
# Ray follow these, and then the longest of the rest, which would leave a core idle at the end.
EARLY = ["kernel_cache", "engines", "lifecycle", "docs", "cluster", "recovery", "message_flow"]
LONG = ["verdicts", "learned", "optimum", "physical_layer", "real_networks", "potential"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        engine = getattr(item, "callspec", None) and item.callspec.params.get("emulator")
        if "private_ray" in item.fixturenames or engine == "ray":
            item.add_marker(pytest.mark.ray)
    on_ray = [item.path.stem for item in items if item.get_closest_marker("ray")]
    order = dict.fromkeys(f"test_{name.removeprefix('test_')}" for name in EARLY + on_ray + LONG)
    places = {name: place for place, name in enumerate(order)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels(request):
    """Compile once, into the checkout, for this process and all that it starts.

    Those take warnings as errors too.
    """
    os.environ["PCOMIMO_CACHE_DIR"] = str(Path(request.config.rootpath, ".pytest_cache", "kernels"))
    os.environ["PYTHONPATH"] = str(request.config.rootpath)  # For actors that import a test's code.
    os.environ["PYTHONWARNINGS"] = "error::RuntimeWarning,error::UserWarning"
    kernel_cache.install()


@pytest.fixture(scope="session")
def running_ray():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module", autouse=True)
def ray_only_while_needed(request, running_ray):
    """An idle Ray with its actors takes a fifth of a core."""
    own = (item for item in request.session.items if item.path == request.path)
    if not any(item.get_closest_marker("ray") for item in own):
        running_ray.close()


@pytest.fixture(scope="module")
def private_ray(running_ray):
    """One Ray on loopback, with its actors, for this and later modules."""
    import ray

    from pcomimo.engines.ray.runtime import ray_runtime
    from pcomimo.engines.ray.spares import keeping_spares

    if not ray.is_initialized():
        running_ray.enter_context(ray_runtime(None, 2, lambda _: None))
        running_ray.enter_context(keeping_spares())


@pytest.fixture(scope="module")
def pcomimo_ray(private_ray):
    """In place of the product's, so that `no_ray` can end it."""


@pytest.fixture
def no_ray(running_ray):
    running_ray.close()


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
