"""MATLAB files up to version 7, through SciPy; version 7.3 is HDF5."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import matlab

from kinetic._checks import sound_csr
from kinetic._read.damage import DEFLATE_RATIO, check_claim, check_memory, parsing
from kinetic._read.values import Value, Variables, cell_array, numeric

# Codes of the level 5 format: types of data element, then classes of array.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _NUMERIC, _OPAQUE = 5, range(6, 16), 17
_COMPLEX = 0x800
_BYTE_ORDER_AT = 126  # the last two bytes of the header


def mat_variables(path: Path) -> Variables:
    with path.open("rb") as file, parsing("a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects and functions, which we pass over
        if matlab.matfile_version(file)[0] == 0:
            for name, shape, kind in matlab.whosmat(file):
                entries = 0 if kind == "sparse" else math.prod(map(int, shape))
                check_claim(f"{name} of shape {shape}", entries, path.stat().st_size)
        else:
            check_memory(path.name, 2 * path.stat().st_size)
            file.seek(_BYTE_ORDER_AT)
            order = "<" if file.read(2) == b"IM" else ">"
            _check_elements(memoryview(file.read()), order)
        loaded = matlab.loadmat(file)
    return {
        name: partial(_convert, value)
        for key, variable in loaded.items()
        if not key.startswith("__")
        for name, value in _fields(key, variable)
    }


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Flatten structs; a field of a struct array becomes a cell array."""
    if not isinstance(value, np.ndarray) or not value.dtype.names:
        yield name, value
        return
    for field in value.dtype.names:
        cells = value[field]
        yield from _fields(f"{name}.{field}", cells.flat[0] if cells.size == 1 else cells)


def _convert(value: Any) -> Value:
    if sparse.issparse(value):
        check_memory("a sparse matrix", 8 * sum(value.shape))
        return numeric(sound_csr("a variable", value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return cell_array([_convert(cell) for cell in value.flat], value.shape)
    return numeric(value)


def _check_elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """Walk the tags, which SciPy trusts: it allocates what they claim, and can crash on them."""
    elements, at = [], 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share the tag's second word
            kind, body, length = kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16], 8
        else:
            check_claim("a variable", size, len(data) - at - 8)
            body = data[at + 8 : at + 8 + size]
            length = 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind == _COMPRESSED:
            _check_elements(_inflate(body, order), order)
        elif kind == _MATRIX:
            _check_matrix(body, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError(f"unknown type of element {kind}")
        elements.append((kind, body))
        at += length
    return elements


def _inflate(data: memoryview, order: str) -> memoryview:
    _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(data[:4096], 8))
    check_claim("a compressed variable", size, DEFLATE_RATIO * len(data))
    check_memory("a compressed variable", 2 * size)
    return memoryview(zlib.decompressobj().decompress(data, 8 + size))


def _check_matrix(data: memoryview, order: str) -> None:
    """Check an array, whose elements are its flags, shape, name and then its contents."""
    if not (elements := _check_elements(data, order)):
        return
    (flags,) = struct.unpack_from(f"{order}I", elements[0][1])
    array_class = flags & 0xFF
    if array_class == _OPAQUE:  # an object, which states no shape
        return
    shape = tuple(np.frombuffer(elements[1][1], f"{order}i4").tolist())
    if array_class != _SPARSE:
        check_claim(f"an array of shape {shape}", math.prod(shape), len(data))
    if array_class == _SPARSE or array_class in _NUMERIC:
        parts = (3 if array_class == _SPARSE else 1) + bool(flags & _COMPLEX)
        if len(elements) != 3 + parts or any(kind not in _PLAIN_TYPES for kind, _ in elements):
            raise ValueError("an array lacks its values")
