"""A run folder's copy of its plug-in, so that the run can go on whatever becomes of the file."""

import sys
from pathlib import Path

import msgpack

from pco_core.errors import InputError
from pcomimo.plugins.code import PolicyCode
from pcomimo.runs.files import check_format, read_whole, write_whole

POLICY_FILE, POLICY_FORMAT = "policy.msgpack", 1
_PYTHON = "{}.{}".format(*sys.version_info)


def write_policy(folder: Path, code: PolicyCode) -> None:
    content = {"format": POLICY_FORMAT, "python": _PYTHON, **code._asdict()}
    write_whole(folder / POLICY_FILE, msgpack.packb(content), durable=True)


def read_policy(folder: Path) -> PolicyCode:
    path = folder / POLICY_FILE
    raw = read_whole(path)
    try:
        content = msgpack.unpackb(raw)
        check_format(path, content["format"], POLICY_FORMAT)
        python, code = content["python"], PolicyCode(*map(content.__getitem__, PolicyCode._fields))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        raise InputError(f"{path}: is cut short or corrupt") from None
    if python != _PYTHON:
        raise InputError(f"{path}: holds code for Python {python}, and this is {_PYTHON}")
    return code
