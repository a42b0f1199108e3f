"""NumPy's .npy and .npz, never unpickled."""

import math
import mmap
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import sound_csr
from kinetic._interpret.pieces import MappedFile
from kinetic._read.damage import DEFLATE_RATIO, check_claim, check_memory, parsing
from kinetic._read.values import Unusable, Value, Variables, numeric
from kinetic._warnings import counted, warn

_WORTH_MAPPING = 1 << 22  # bytes
_PICKLED = Unusable(
    "holds pickled objects, which are never loaded because they can run code; "
    "save plain arrays instead"
)


def load_npy(path: Path, may_map: bool = False) -> Value:
    with path.open("rb") as file, parsing("a .npy file"):
        return _load(file, "the array", path.stat().st_size, may_map)


def load_numbers(path: Path, may_map: bool = False) -> NDArray[Any]:
    array = numeric(load_npy(path, may_map))
    if isinstance(array, Unusable):
        raise ValueError(f"the file {array.reason}")
    return np.asarray(array)


def load_vector(path: Path) -> NDArray[Any]:
    array = load_numbers(path)
    if array.size > max(array.shape, default=1):
        raise ValueError(f"the file has shape {array.shape}, and is no vector")
    return array.ravel()  # MATLAB saves a column


def npy_variables(path: Path) -> Variables:
    array = load_npy(path, may_map=True)
    if isinstance(array, np.ndarray) and array.dtype.names:
        return {name: partial(numeric, array[name]) for name in array.dtype.names}
    return {path.stem.replace(".", "_"): partial(numeric, array)}


def npz_variables(path: Path) -> Variables:
    with parsing("a .npz file"), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise ValueError("this archive holds no NumPy arrays; save a spreadsheet as .xlsx or CSV")
    if {"format.npy", "shape.npy", "data.npy"} <= set(members):
        return {"the sparse matrix": partial(_load_sparse, path, members)}
    return {
        member.removesuffix(".npy").replace("/", "."): partial(_load_member, path, member)
        for member in members
    }


def load_plain(path: Path, *names: str) -> list[NDArray[Any]]:
    """Return members of a .npz file as vectors, be they of numbers or of words."""
    arrays = [_raw_member(path, f"{name}.npy") for name in names]
    if any(array is _PICKLED for array in arrays):
        raise ValueError(f"the file {_PICKLED.reason}")
    return [np.ravel(np.asarray(array)) for array in arrays]


def _load_member(path: Path, member: str) -> Value:
    return numeric(_raw_member(path, member))


def _raw_member(path: Path, member: str) -> Value:
    with parsing("a .npz file"), zipfile.ZipFile(path) as archive, archive.open(member) as file:
        entry = archive.getinfo(member)
        ratio = 1 if entry.compress_type == zipfile.ZIP_STORED else DEFLATE_RATIO
        check_claim(member, entry.file_size, ratio * path.stat().st_size)
        return _load(file, member, entry.file_size)


def _load_sparse(path: Path, members: list[str]) -> Value:
    for member in members:  # SciPy believes their headers
        _load_member(path, member)
    with parsing("a sparse matrix saved by SciPy"):
        matrix = sparse.load_npz(path)
        check_memory("the sparse matrix", 8 * sum(matrix.shape))
    return numeric(sound_csr("the file", matrix))


def _load(file: IO[bytes], what: str, size: int, may_map: bool = False) -> Value:
    """Read an array. If `may_map`, leave a large matrix in its file, to be packed from there."""
    header = np.lib.format
    short = header.read_magic(file) == (1, 0)
    read_header = header.read_array_header_1_0 if short else header.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        return _PICKLED
    claimed = math.prod(shape) * max(dtype.itemsize, 1)
    check_claim(f"{what} of shape {shape}", claimed, size - file.tell())
    if surplus := size - file.tell() - claimed:
        warn(
            f"ignored {counted(surplus, 'byte')} after {what} of shape {shape}; the file is "
            "damaged, or several arrays were saved to it and only the first is read"
        )
    if may_map and claimed >= _WORTH_MAPPING and len(shape) > 1 and dtype.kind in "biuf":
        check_memory(what, math.prod(shape) / 8)
        with suppress(OSError):  # not every file system can map
            mapped = MappedFile(file.fileno(), 0, access=mmap.ACCESS_READ)
            return np.ndarray(shape, dtype, mapped, file.tell(), order="F" if is_fortran else "C")
    check_memory(what, claimed)
    file.seek(0)
    return header.read_array(file, allow_pickle=False)
