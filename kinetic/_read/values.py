"""What a variable of a .npz, MATLAB or HDF5 file can be."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Unusable:
    """A variable that cannot be a recording, which matters only if it is the one wanted."""

    reason: str
    words: NDArray[np.str_] | None = None  # if it is text, which can still label spikes or units


Value = Any  # an array, a sparse matrix, a list of those (a cell array), or Unusable
Variables = Mapping[str, Callable[[], Value]]  # dotted names; loaded only when needed


def numeric(value: Any) -> Value:
    """Pass an array of real numbers, and mark anything else as unusable."""
    kind = getattr(value, "dtype", np.dtype(object)).kind
    if isinstance(value, Unusable) or kind in "biuf":
        return value
    words = None
    if kind in "SU":
        text = np.char.decode(value, errors="replace") if kind == "S" else value
        words = np.char.strip(np.ravel(text))
    return Unusable("does not hold real numbers", words)


def cell_array(cells: list[Value], shape: tuple[int, ...]) -> Value:
    if not cells:
        return np.empty((0, 0))
    if any(isinstance(cell, Unusable | list) for cell in cells):
        words = [own for cell in cells if (own := getattr(cell, "words", None)) is not None]
        text = np.concatenate(words) if len(words) == len(cells) else None
        return Unusable("has cells that are not arrays of numbers", text)
    if sum(length > 1 for length in shape) > 1:
        return Unusable(f"is a grid of cells of shape {shape}; save one row or column of it")
    if not all(map(is_scalar_or_vector, cells)):  # then an empty cell is no silent unit
        cells = [cell for cell in cells if 0 not in cell.shape] or cells
    return cells[0] if len(cells) == 1 else cells


def as_column(value: Value) -> NDArray[Any] | None:
    """Return a vector of numbers or of words as one dimension."""
    if isinstance(value, Unusable):
        return value.words
    return value.ravel() if is_scalar_or_vector(value) else None


def is_train_list(value: Value) -> bool:
    return isinstance(value, list) and all(map(is_scalar_or_vector, value))


def is_dense_matrix(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2


def is_scalar_or_vector(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.size in (0, max(value.shape, default=1))


def is_vector(value: Value) -> bool:
    return is_scalar_or_vector(value) and value.size > 1


def shape_of(value: Value) -> tuple[int, ...]:
    return (len(value),) if isinstance(value, list) else tuple(value.shape)


def field_of(name: str) -> str:
    return name.rpartition(".")[2]


def parent_of(name: str) -> str:
    """Return the struct or group that holds a variable, with its dot."""
    return name.removesuffix(field_of(name))


def outline(value: Value) -> str:
    if isinstance(value, Unusable):
        return f"(which {value.reason})"
    return f"({len(value)} cells)" if isinstance(value, list) else str(shape_of(value))
