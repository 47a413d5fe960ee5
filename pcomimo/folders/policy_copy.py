"""A run folder's copy of its plug-in, so that the run can go on whatever becomes of the file."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgpack

from pco_core.errors import InputError
from pco_core.radios import policy_names
from pcomimo.plugins.code import PolicyCode
from pcomimo.scenarios.keys import Scenario
from pcomimo.system.files import check_format, read_whole, write_whole

POLICY_FILE, POLICY_FORMAT = "policy.msgpack", 1
_PYTHON = "{}.{}".format(*sys.version_info)


def write_policies(folder: Path, codes: Mapping[int, PolicyCode]) -> None:
    """The first one's fields stand at the top. It serves every cell that `others` does not name."""
    first, *others = dict.fromkeys(codes.values())
    content = {"format": POLICY_FORMAT, "python": _PYTHON, **first._asdict()}
    content["others"] = [
        {"cells": [cell for cell in codes if codes[cell] == code], **code._asdict()}
        for code in others
    ]
    write_whole(folder / POLICY_FILE, msgpack.packb(content), durable=True)


def _code(fields: Mapping[str, Any]) -> PolicyCode:
    return PolicyCode(**{name: fields[name] for name in PolicyCode._fields if name in fields})


def read_policies(folder: Path, scenario: Scenario, to_run: bool = True) -> dict[int, PolicyCode]:
    """By cell. Reading them executes nothing."""
    cells = [
        k
        for k in range(scenario.network.cells)
        if scenario.control.policy_of(k) not in policy_names()
    ]
    if not cells:
        return {}
    path = folder / POLICY_FILE
    raw = read_whole(path)
    try:
        content = msgpack.unpackb(raw)
        check_format(path, content["format"], POLICY_FORMAT)
        python, codes = content["python"], dict.fromkeys(cells, _code(content))
        for other in content.get("others", ()):
            codes |= dict.fromkeys(other["cells"], _code(other))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        raise InputError(f"{path}: is cut short or corrupt") from None
    if to_run and python != _PYTHON:
        raise InputError(f"{path}: holds code for Python {python}, and this is {_PYTHON}")
    return codes
