"""Checks of the arguments that several public functions share."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Matrix = Any  # dense or any SciPy sparse type
Seed = int | np.random.SeedSequence | np.random.Generator | None


def whole_number(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def real_number(name: str, value: Any, *, positive: bool = False) -> float:
    """Check for a finite number that is not negative, or strictly positive."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (positive and number == 0):
        kind = "positive" if positive else "zero or positive"
        raise ValueError(f"{name} must be finite and {kind}, not {value}")
    return number


def one_beta(beta: Any) -> float:
    if isinstance(beta, list | tuple | np.ndarray):
        raise TypeError(
            "beta must be a number here, not an array; call set_beta before each step, or pass "
            "one β per step to simulate"
        )
    return real_number("beta", beta)


def share(name: str, value: Any) -> float:
    if real_number(name, value) > 1:
        raise ValueError(f"{name} must be a share from 0 to 1, such as 0.05, not {value!r}")
    return float(value)


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def finite_array(name: str, values: ArrayLike) -> Floats:
    """Convert to native float64, refusing what the cast would hide."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real, not complex")
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers ({error})") from None
    if not np.isfinite(array).all():
        at = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{name} must be finite, but holds {array[at]} at index {at}")
    return array


def sound_csr(name: str, matrix: Matrix) -> sparse.csr_array:
    """Copy a sparse matrix to canonical CSR; SciPy's own conversions trust the indices."""
    try:
        matrix = matrix.copy()
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        csr = sparse.csr_array(matrix)
        csr.check_format(full_check=True)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{name} is a malformed sparse matrix ({error}); build it again") from None
    csr.sum_duplicates()
    csr.eliminate_zeros()
    return csr


def square_matrix(name: str, matrix: Matrix, size: int | None = None) -> sparse.csr_array:
    """Return a finite square matrix, dense or sparse, as canonical float64 CSR."""
    if not sparse.issparse(matrix):
        matrix = finite_array(name, matrix)
    check_square(name, matrix.shape, size)
    if not sparse.issparse(matrix):
        return sparse.csr_array(matrix)
    csr = sound_csr(name, matrix)
    if np.iscomplexobj(csr.data):
        raise ValueError(f"{name} must be real, not complex")
    csr = csr.astype(np.float64, copy=False)
    if not np.isfinite(csr.data).all():
        entry = np.isfinite(csr.data).argmin()
        at = (int(np.searchsorted(csr.indptr, entry, "right")) - 1, int(csr.indices[entry]))
        raise ValueError(f"{name} must be finite, but holds {csr.data[entry]} at index {at}")
    return csr


def check_square(name: str, shape: tuple[int, ...], size: int | None = None) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} must be a square matrix, one row per spin, not of shape {shape}")
    if size is not None and shape[0] != size:
        raise ValueError(f"{name} must have shape ({size}, {size}) to match the spins, not {shape}")
