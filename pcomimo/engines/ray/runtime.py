"""Start a private Ray, or join a cluster, and leave this process and this machine as they were."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

import psutil
import ray
from ray.exceptions import AuthenticationError

from pco_core.errors import InputError, RunError, unsupported
from pcomimo.engines.ray import host
from pcomimo.engines.ray.sharing import Shared
from pcomimo.system import memory

_REACH_S = 5
_JOIN_S = 20
_SILENCE = (
    f"no answer in {_JOIN_S} s. The address must be the head node's, with the port of "
    "`ray start --port`, and this command must run on one of the cluster's nodes"
)
_ONE_BLAS_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_NO_UV_COPY = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
"""Under `uv run`, Ray would copy the working folder and have uv install it for each worker."""
_SHARED = Shared()


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Change the environment for the block. What Ray sets meanwhile is undone too."""
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _signal_handler(number: signal.Signals, handler: Any = None) -> Iterator[None]:
    """Set a handler for the block, or only undo the one that Ray sets."""
    before = signal.getsignal(number)
    allowed = threading.current_thread() is threading.main_thread() and before is not None
    if allowed and handler is not None:
        signal.signal(number, handler)
    try:
        yield
    finally:
        if allowed:
            signal.signal(number, before)


def loopback_settings(closed_port: int) -> dict[str, str]:
    """Keeps Ray on loopback. Its requests for cloud metadata have no switch, but obey a proxy."""
    proxy, direct = f"http://127.0.0.1:{closed_port}", "127.0.0.1,localhost"
    proxies = {"http_proxy": proxy, "https_proxy": proxy, "no_proxy": direct}
    return {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        **proxies,
        **{name.upper(): value for name, value in proxies.items()},
    }


def _started_by_ray(others: set[psutil.Process]) -> Iterator[psutil.Process]:
    """New children that run Ray's programs. The caller's threads may have started others."""
    ray_folder = os.path.dirname(ray.__file__)
    for process in set(psutil.Process().children()) - others:
        with suppress(psutil.Error):
            if any(ray_folder in argument for argument in process.cmdline()):
                yield process


def _is_running(process: psutil.Process) -> bool:
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _shut_down(roots: list[psutil.Process]) -> None:
    with _signal_handler(signal.SIGINT, signal.SIG_IGN):
        processes = list(roots)
        for root in roots:
            with suppress(psutil.Error):
                processes += root.children(recursive=True)
        ray.shutdown()
        # Ray leaves workers to notice by themselves, which a frozen one never does.
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        # A dead process that is not our child lingers until init collects it, which can be slow.
        deadline_s = time.monotonic() + 2
        while any(map(_is_running, processes)) and time.monotonic() < deadline_s:
            time.sleep(0.01)
        psutil.wait_procs(processes, timeout=0)


@contextmanager
def _ray_constants(**changes: bool) -> Iterator[None]:
    """Ray read these from the environment when it was imported."""
    try:
        from ray._private import ray_constants

        before = {name: getattr(ray_constants, name) for name in changes}
    except (ImportError, AttributeError) as error:
        # Without these a private Ray might leave loopback, so there is no going on.
        raise unsupported("Ray", ray.__version__, error) from error
    vars(ray_constants).update(changes)
    try:
        yield
    finally:
        vars(ray_constants).update(before)


@contextmanager
def _private_ray(actors: int | None) -> Iterator[None]:
    with ExitStack() as stack:
        # Bound but not listening, so it refuses connections and nothing else can take it.
        closed = stack.enter_context(socket.socket())
        closed.bind(("127.0.0.1", 0))
        settings = loopback_settings(closed.getsockname()[1]) | _ONE_BLAS_THREAD
        settings |= stack.enter_context(host.temp_settings()) | host.token_settings()
        if actors:
            # Ray prints a warning if there are many more workers than it may start at once.
            settings["RAY_worker_maximum_startup_concurrency"] = str(actors)
        # Ray starts a worker for each CPU before it is asked, which shortens start-up.
        others, cpus = set(psutil.Process().children()), actors or host.usable_cpus()
        try:
            with _environment(settings), _ray_constants(ENABLE_RAY_CLUSTER=False, **_NO_UV_COPY):
                # Without "local", Ray would join whatever address an earlier cluster left on disk.
                ray.init(address="local", num_cpus=cpus, include_dashboard=False, **_QUIET)
        except Exception as error:
            raise RunError(f"Ray did not start: {error}{memory.memory_advice()}") from error
        finally:
            stack.callback(_shut_down, list(_started_by_ray(others)))
        yield


def _reach(address: str) -> None:
    head, _, port = address.rpartition(":")
    try:
        socket.create_connection((head.strip("[]"), int(port)), _REACH_S).close()
    except OSError as error:
        raise RunError(f"cannot reach a Ray cluster at {address}: {error}") from error


def _join_failure(error: Exception) -> str:
    if isinstance(error, AuthenticationError):
        return (
            "the token is wrong or missing. Give this command the cluster's RAY_AUTH_TOKEN or "
            f"RAY_AUTH_TOKEN_PATH, and its RAY_AUTH_MODE. Ray says: {error.message}"
        )
    # Ray wraps the cause, such as another version of Ray or Python, in a bare "Failed to connect".
    return str(error.__cause__ or error)


@contextmanager
def _joined_ray(address: str) -> Iterator[None]:
    if address != "auto":
        _reach(address)
    joined: Future[Any] = Future()

    def join() -> None:
        try:
            joined.set_result(ray.init(address=address, **_QUIET))
        except Exception as error:
            joined.set_exception(error)

    # Ray retries for ten minutes, and cannot be told to stop.
    try:
        with _environment({}), _ray_constants(**_NO_UV_COPY):
            threading.Thread(target=join, daemon=True).start()
            joined.result(_JOIN_S)
    except Exception as error:
        cause = _join_failure(error) if joined.done() else _SILENCE
        raise RunError(f"cannot join the Ray cluster at {address}: {cause}") from error
    try:
        yield
    finally:
        ray.shutdown()


@contextmanager
def ray_runtime(
    address: str | None, actors: int | None, announce: Callable[[str], None]
) -> Iterator[None]:
    """The caller's Ray if there is one, else the cluster at `address`, else a private one.

    A private Ray has a worker for each of the `actors`, or without any, for each CPU. Threads
    share a Ray that one of them started, until the last is done.
    """

    def needed() -> AbstractContextManager[None] | None:
        if ray.is_initialized():
            if address not in (None, "auto", current := ray.get_runtime_context().gcs_address):
                raise InputError(
                    f"this process already uses the Ray at {current}: "
                    f"leave out the address {address}, or call ray.shutdown() first"
                )
            return None
        if address is None and actors:
            memory.check_room_for_actors(actors)
        announce(f"Joining Ray at {address}" if address else "Starting Ray")
        return _joined_ray(address) if address else _private_ray(actors)

    with _signal_handler(signal.SIGTERM), _SHARED.using(needed):
        yield


def warn_without_cpus(say: Callable[[str], None]) -> None:
    """Not an error: a cluster that scales itself may be about to add nodes."""
    if not ray.cluster_resources().get("CPU"):
        say("This Ray cluster offers no CPUs. The runs wait for a node that does.")
