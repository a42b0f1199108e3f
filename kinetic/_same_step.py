"""The same-step couplings of a simulation: their checks, and a word on doubtful draws."""

import numpy as np
from scipy import sparse

from kinetic._checks import Matrix, square_matrix, whole_number
from kinetic._core.sampler import MOST_SWEEPS, SameStep
from kinetic._warnings import warn

# The share of unsettled draws bounds the error of any probability; a smaller one passes in silence.
_TOLERATED_SHARE = 0.01
_LARGEST_SWEEPS = np.iinfo(np.int32).max


def checked_pairs(K: Matrix | None, n: int, update: float | str) -> sparse.csr_array | None:
    """Return K as canonical CSR, or None if it couples nothing."""
    if K is None:
        return None
    pairs = square_matrix("K", K, n)
    if pairs.nnz == 0:
        return None
    if (diagonal := pairs.diagonal()).any():
        i = np.flatnonzero(diagonal)[0]
        raise ValueError(
            f"K must have a zero diagonal, but K[{i}, {i}] is {diagonal[i]:g}; set it to zero, "
            "and put a spin's effect on its own next step in J"
        )
    rows, columns = (pairs != pairs.T).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        raise ValueError(
            f"K must be symmetric, but K[{i}, {j}] is {pairs[i, j]} and K[{j}, {i}] is "
            f"{pairs[j, i]}; pass (K + K.T) / 2, or K + K.T if it holds each pair once"
        )
    if update != 1:
        raise ValueError(
            f"K does not work with update={update!r}: same-step couplings draw all spins of a "
            "step together; leave out update, or K"
        )
    return pairs


def checked_sweeps(sweeps: int | None) -> int | None:
    if sweeps is None:
        return None
    if (count := whole_number("sweeps", sweeps, least=1)) > _LARGEST_SWEEPS:
        raise ValueError(f"sweeps must be at most {_LARGEST_SWEEPS:,}, not {count:,}")
    return count


def compile_pairs(K: sparse.csr_array | None, sweeps: int | None) -> SameStep | None:
    if K is None:
        return None
    return SameStep(K.indptr.astype(np.int64), K.indices.astype(np.int64), K.data, sweeps)


def warn_of_unsettled(same_step: SameStep) -> None:
    """Warn, once for each K, if too many draws were still tied to their start."""
    if same_step.has_warned or same_step.unsettled <= _TOLERATED_SHARE * same_step.draws:
        return
    same_step.has_warned = True
    warn(
        f"in {same_step.unsettled / same_step.draws:.0%} of the steps, {MOST_SWEEPS:,} sweeps were "
        "too few to forget their start, so those steps may not follow the model: beta * K orders "
        "or freezes the spins. Lower beta or K, or set sweeps= and check that more change nothing"
    )
