import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from pcomimo.engines import kernel_cache

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The first compiles for itself while another process fills the shared cache. The rest are the
# longest, and would otherwise leave a core idle at the end.
EARLY = ["kernel_cache", "engines", "lifecycle", "docs", "cluster", "recovery", "message_flow"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        engine = getattr(item, "callspec", None) and item.callspec.params.get("emulator")
        if "private_ray" in item.fixturenames or engine == "ray":
            item.add_marker(pytest.mark.ray)
    places = {f"test_{name}": place for place, name in enumerate(EARLY)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels(request):
    """Compile once, into the checkout, for this process and all that it starts."""
    os.environ["PCOMIMO_CACHE_DIR"] = str(Path(request.config.rootpath, ".pytest_cache", "kernels"))
    kernel_cache.install()


@pytest.fixture(scope="session")
def running_ray():
    with ExitStack() as stack:
        yield stack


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
