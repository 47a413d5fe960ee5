"""Where a job runs. None of it changes a result, so it is no part of the scenario."""

import re
import sys
from importlib.util import find_spec
from typing import NamedTuple

from pco_core.errors import InputError
from pcomimo.platforms import obstacle_here
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.nearest import suggestion

ENGINES = ("ray", "local")


class Deployment(NamedTuple):
    engine: str
    address: str | None = None
    ports: range | None = None
    """For the actors' links. Without it the system picks them."""

    @property
    def is_all_here(self) -> bool:
        """A Ray that the caller has started may be a cluster."""
        callers_ray = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        return self.engine == "local" or not (self.address or callers_ray)


def _is_port(text: str) -> bool:
    return 0 < int(text) < 2**16


def _check_address(address: str) -> None:
    parts = re.fullmatch(r"(?:[\w.-]+|\[[\w:]+\]):(\d{1,5})", str(address))
    if address != "auto" and not (parts and _is_port(parts[1])):
        advice = "must be auto, or the head node's HOST:PORT, such as 10.0.0.5:6379"
        raise InputError(mistake("address", address, advice))


def _port_range(ports: str) -> range:
    parts = re.fullmatch(r"(\d{1,5})[-:](\d{1,5})", str(ports))
    if not (parts and all(map(_is_port, parts.groups())) and int(parts[1]) <= int(parts[2])):
        advice = "must be FIRST-LAST, both from 1 to 65535, such as 20000-20099"
        raise InputError(mistake("ports", ports, advice))
    return range(int(parts[1]), int(parts[2]) + 1)


def checked_deployment(
    engine: str, address: str | None = None, ports: str | None = None
) -> Deployment:
    if engine not in ENGINES:
        advice = f"must be one of {', '.join(ENGINES)}{suggestion(str(engine), ENGINES)}"
        raise InputError(mistake("engine", engine, advice))
    for name, value in (("address", address), ("ports", ports)):
        if value is not None and engine != "ray":
            raise InputError(mistake(name, value, "needs the ray engine"))
    if engine == "ray" and not find_spec("ray"):
        raise InputError(
            f"{obstacle_here() or 'Ray is not installed'}. Without Ray there are no sweeps or "
            "comparisons, and a run needs --engine local"
        )
    if address is not None:
        _check_address(address)
    return Deployment(engine, address, None if ports is None else _port_range(ports))
