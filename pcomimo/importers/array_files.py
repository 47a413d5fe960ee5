"""Files of arrays: NumPy's, MATLAB's and HDF5. Each is known by its first bytes; none is unpickled.

A field of a struct, or a member of a group, has a dotted name such as link.H.
"""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pcomimo.importers.variables import (
    Pick,
    Variable,
    check_size,
    gathered,
    typed,
    unreadable,
    with_parts_joined,
)

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


class ArrayFile(NamedTuple):
    suffix: str
    variables: dict[str, Variable]


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


@contextmanager
def _npz(path: Path) -> Iterator[list[Variable]]:
    def variable(member: str) -> Variable:
        name = member.removesuffix(".npy")
        with archive.open(member) as file:
            shape, dtype = _npy_header(file)

        def read(pick: Pick) -> Any:
            check_size(name, shape, dtype.itemsize)
            with archive.open(member) as file:
                return np.lib.format.read_array(file, allow_pickle=False)[pick]

        return typed(name, shape, dtype, read)

    with zipfile.ZipFile(path) as archive:
        yield [variable(member) for member in archive.namelist() if member.endswith(".npy")]


@contextmanager
def _npy(path: Path) -> Iterator[list[Variable]]:
    with open(path, "rb") as file:
        shape, dtype = _npy_header(file)

    def read(pick: Pick) -> Any:
        check_size("h", shape, dtype.itemsize, pick)
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[pick])

    yield [typed("h", shape, dtype, read)]


def _loaded_members(name: str, held: Any) -> Iterator[Variable]:
    """Of a struct or a cell array, as SciPy loads it."""
    if not isinstance(held, np.ndarray) or not held.size:
        yield unreadable(name, "sparse or empty array")
    elif held.dtype.names:
        for field in held.dtype.names:
            yield from _loaded_members(f"{name}.{field}", held[field])
    elif held.dtype.hasobject:
        yield from gathered(held.shape, [list(_loaded_members(name, cell)) for cell in held.flat])
    else:
        content = "char" if held.dtype.kind == "U" else held.dtype.name
        yield Variable(name, held.shape, content, held.__getitem__)


@contextmanager
def _mat5(path: Path) -> Iterator[list[Variable]]:
    from scipy.io import loadmat, whosmat

    @cache
    def load(name: str) -> Any:
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    def variables(name: str, shape: tuple[int, ...], content: str) -> Iterator[Variable]:
        def read(pick: Pick) -> Any:
            check_size(name, shape, 8 if content == "single" else 16)
            return load(name)[pick]

        if content in ("struct", "cell"):
            yield from _loaded_members(name, load(name))
        else:
            yield Variable(name, shape, content, read)

    yield [variable for held in whosmat(path, appendmat=False) for variable in variables(*held)]


def _hdf5_members(name: str, held: Any, above: tuple[Any, ...], matlab: bool) -> Iterator[Variable]:
    import h5py

    def members(name: str, member: Any) -> Iterator[Variable]:
        return iter(()) if member in above else _hdf5_members(name, member, (*above, held), matlab)

    kind = held.attrs.get("MATLAB_class", "")
    kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in held.attrs or held.attrs.get("MATLAB_empty"):
        yield unreadable(name, "sparse or empty array")
    elif isinstance(held, h5py.Group):
        for key in held:
            # Links to other files, and MATLAB's own store of cells, are not the user's arrays.
            if isinstance(held.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
                yield from members(f"{name}.{key}".lstrip("."), held[key])
    elif not isinstance(held, h5py.Dataset) or held.shape is None:
        yield unreadable(name, "empty array")
    elif matlab and h5py.check_dtype(ref=held.dtype):
        cells = held[()].T
        yield from gathered(cells.shape, [list(members(name, held.file[c])) for c in cells.flat])
    elif held.dtype.hasobject or (kind and not kind.startswith(_MATLAB_NUMBERS)):
        yield unreadable(name, kind or "text")
    else:
        # HDF5 sees MATLAB's axes in reverse.
        order = -1 if matlab else 1

        def read(pick: Pick) -> Any:
            check_size(name, held.shape[::order], held.dtype.itemsize, pick)
            values = np.asarray(held[pick[::order]])
            return values.T if matlab else values

        yield typed(name, held.shape[::order], held.dtype, read)


@contextmanager
def _hdf5(path: Path, matlab: bool = False) -> Iterator[list[Variable]]:
    import h5py

    with h5py.File(path, "r") as file:
        yield list(_hdf5_members("", file, (), matlab))


def _kind(path: Path) -> tuple[str, Any]:
    try:
        with open(path, "rb") as file:
            start = file.read(4096 + len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(error.strerror) from None
    if start.startswith(b"PK"):
        return ".npz", _npz
    if start.startswith(b"\x93NUMPY"):
        return ".npy", _npy
    if start.startswith(_HDF5_SIGNATURE):
        return ".h5", _hdf5
    if start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return ".mat", _mat5
    if start[124:128] == b"\0\2IM":
        return ".mat", partial(_hdf5, matlab=True)
    if any(start.startswith(_HDF5_SIGNATURE, 512 << power) for power in range(4)):
        return ".h5", _hdf5
    if start.startswith(b"\x80"):
        raise InputError("is a pickle, which is never loaded; save the array with numpy.save")
    raise InputError(
        "is not a whole .npz, .npy, .mat or HDF5 file; save it with numpy.savez, or with save -v7"
    )


@contextmanager
def open_arrays(path: Path) -> Iterator[ArrayFile]:
    suffix, reader = _kind(path)
    try:
        with reader(path) as variables:
            yield ArrayFile(suffix, with_parts_joined({held.name: held for held in variables}))
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, OSError, EOFError),
        *(ValueError, TypeError, LookupError, RuntimeError, SyntaxError),
    ) as error:
        raise InputError(f"is not a whole {suffix} file ({error}); save it again") from error
