"""Files of arrays: .npz, .npy and .mat. Each is known by its first bytes; none is unpickled."""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.limits import MAX_CHANNEL_ARRAY_BYTES

Pick = tuple[int | slice, ...]


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    """As the program that saved it shows it."""
    content: str
    """The type of its entries. Version 5 of .mat does not say whether they are complex."""
    read: Callable[[Pick], Any]

    @property
    def numeric(self) -> bool:
        return self.content.startswith(("complex", "float", "int", "uint", "double", "single"))

    def __str__(self) -> str:
        return f"{self.name} {self.shape} {self.content}"


class ArrayFile(NamedTuple):
    suffix: str
    variables: dict[str, Variable]


def _check_size(name: str, shape: tuple[int, ...], pick: Pick, entry_bytes: int) -> None:
    kept = (size for size, part in zip(shape, pick, strict=True) if isinstance(part, slice))
    if (size_bytes := math.prod(kept) * entry_bytes) > MAX_CHANNEL_ARRAY_BYTES:
        raise InputError(
            f"{name} takes {size_bytes:,} bytes, and the limit is {MAX_CHANNEL_ARRAY_BYTES:,}"
        )


def _check_whole(name: str, shape: tuple[int, ...], entry_bytes: int) -> None:
    _check_size(name, shape, (slice(None),) * len(shape), entry_bytes)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any], str]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype, "pickled objects" if dtype.hasobject else dtype.name


@contextmanager
def _npz(path: Path) -> Iterator[list[Variable]]:
    def variable(member: str) -> Variable:
        name = member.removesuffix(".npy")
        with archive.open(member) as file:
            shape, dtype, content = _npy_header(file)

        def read(pick: Pick) -> Any:
            _check_whole(name, shape, dtype.itemsize)
            with archive.open(member) as file:
                return np.lib.format.read_array(file, allow_pickle=False)[pick]

        return Variable(name, shape, content, read)

    with zipfile.ZipFile(path) as archive:
        yield [variable(member) for member in archive.namelist() if member.endswith(".npy")]


@contextmanager
def _npy(path: Path) -> Iterator[list[Variable]]:
    with open(path, "rb") as file:
        shape, dtype, content = _npy_header(file)

    def read(pick: Pick) -> Any:
        _check_size("h", shape, pick, dtype.itemsize)
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[pick])

    yield [Variable("h", shape, content, read)]


@contextmanager
def _mat5(path: Path) -> Iterator[list[Variable]]:
    from scipy.io import loadmat, whosmat

    def read(name: str, shape: tuple[int, ...], content: str, pick: Pick) -> Any:
        _check_whole(name, shape, 8 if content == "single" else 16)
        return loadmat(path, appendmat=False, variable_names=[name])[name][pick]

    yield [
        Variable(name, shape, content, partial(read, name, shape, content))
        for name, shape, content in whosmat(path, appendmat=False)
    ]


@contextmanager
def _mat73(path: Path) -> Iterator[list[Variable]]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "is a version 7.3 .mat file, which needs h5py: in the project's folder run "
            "pip install '.[mat73]', or save the file with -v7"
        ) from None

    def read(name: str, pick: Pick) -> Any:
        dataset = file[name]
        _check_size(name, dataset.shape[::-1], pick, dataset.dtype.itemsize)
        # HDF5 sees MATLAB's axes in reverse, and its complex numbers as pairs.
        values = np.asarray(dataset[pick[::-1]]).T
        if values.dtype.names != ("real", "imag"):
            return values
        joined = np.empty(values.shape, np.result_type(values["real"], np.complex64))
        joined.real, joined.imag = values["real"], values["imag"]
        return joined

    def variable(name: str, held: Any) -> Variable:
        kind = held.attrs.get("MATLAB_class", b"double")
        content = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        if not isinstance(held, h5py.Dataset):
            return Variable(name, (), "struct or sparse", partial(read, name))
        shape = (0, 0) if held.attrs.get("MATLAB_empty") else held.shape[::-1]
        return Variable(name, shape, content, partial(read, name))

    with h5py.File(path, "r") as file:
        yield [variable(name, file[name]) for name in file if not name.startswith("#")]


def _kind(path: Path) -> tuple[str, Any]:
    try:
        with open(path, "rb") as file:
            start = file.read(128)
    except OSError as error:
        raise InputError(error.strerror) from None
    if start.startswith(b"PK"):
        return ".npz", _npz
    if start.startswith(b"\x93NUMPY"):
        return ".npy", _npy
    if reader := {b"\0\1IM": _mat5, b"\1\0MI": _mat5, b"\0\2IM": _mat73}.get(start[124:]):
        return ".mat", reader
    if start.startswith(b"\x80"):
        raise InputError("is a pickle, which is never loaded; save the array with numpy.save")
    raise InputError(
        "is not a whole .npz, .npy or .mat file; save it with numpy.savez, or with save -v7"
    )


@contextmanager
def open_arrays(path: Path) -> Iterator[ArrayFile]:
    suffix, reader = _kind(path)
    try:
        with reader(path) as variables:
            yield ArrayFile(suffix, {variable.name: variable for variable in variables})
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, OSError, EOFError),
        *(ValueError, TypeError, LookupError, RuntimeError, SyntaxError),
    ) as error:
        raise InputError(f"is not a whole {suffix} file ({error}); save it again") from error
