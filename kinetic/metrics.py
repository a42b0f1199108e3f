"""Compare an inferred network with the true one. Matrices are dense or sparse, and stay so."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kinetic import _checks
from kinetic._engine.model.keys import among as _among
from kinetic._result.fit import Fit as _Fit

__all__ = ["ROC", "Confusion", "confusion", "neighborhood_recovery", "relative_error", "roc"]

_Network = _Fit | _checks.Matrix


class Confusion(NamedTuple):
    """Counts of couplings between different spins, by whether they exist and were found."""

    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int

    @property
    def matthews(self) -> float:
        """Matthews correlation: 1 for a perfect network, 0 for a guess."""
        tp, fp, fn, tn = self
        spread = ((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)) ** 0.5
        return (tp * tn - fp * fn) / spread if spread else 0.0


class ROC(NamedTuple):
    """The rates at which couplings are found when those scoring at least a threshold are kept."""

    false_positive_rate: _checks.Floats
    true_positive_rate: _checks.Floats
    thresholds: _checks.Floats


def relative_error(true: _Network, found: _Network) -> float:
    """Return the paper's ε, the norm of ``found - true`` over that of `true`.

    Parameters
    ----------
    true, found : Fit, or (N, N) array_like or sparse matrix
        If both are symmetric, the sums run over i < j; otherwise over all entries.

    Returns
    -------
    float

    Examples
    --------
    >>> import kinetic
    >>> kinetic.metrics.relative_error([[0, 1], [0, 0]], [[0, 0.75], [0, 0]])
    0.25
    """
    true, found, symmetric = _pair(true, found)
    if symmetric and sparse.triu(true, 1).nnz:
        true, found = sparse.triu(true, 1, "csr"), sparse.triu(found, 1, "csr")
    if true.nnz == 0:
        raise ValueError("the relative error needs a true network with at least one coupling")
    return float(np.linalg.norm((found - true).data) / np.linalg.norm(true.data))


def neighborhood_recovery(true: _Network, found: _Network) -> float:
    """Return the paper's P_neigh, the share of spins whose set of inputs is exactly right.

    Parameters
    ----------
    true, found : Fit, or (N, N) array_like or sparse matrix
        A spin's coupling to itself counts as one of its inputs.

    Returns
    -------
    float

    Examples
    --------
    >>> import kinetic
    >>> true, found = [[0, 1, 0], [0, 0, 1], [0, 0, 0]], [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    >>> round(kinetic.metrics.neighborhood_recovery(true, found), 2)
    0.67
    """
    true, found, _ = _pair(true, found)
    wrong = true.astype(bool) != found.astype(bool)
    return float(np.mean(np.diff(wrong.indptr) == 0))


def confusion(true: _Network, found: _Network) -> Confusion:
    """Count right and wrong couplings between different spins.

    Parameters
    ----------
    true, found : Fit, or (N, N) array_like or sparse matrix
        If both are symmetric, a pair counts once.

    Returns
    -------
    Confusion

    Examples
    --------
    >>> import kinetic
    >>> true, found = [[0, 1, 0], [0, 0, 1], [0, 0, 0]], [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    >>> kinetic.metrics.confusion(true, found)
    Confusion(true_positives=1, false_positives=0, false_negatives=1, true_negatives=4)
    """
    hits, _, present, absent = _label(true, found)
    tp, fp = int(hits.sum()), int((~hits).sum())
    return Confusion(tp, fp, present - tp, absent - fp)


def roc(true: _Network, scores: _Network) -> ROC:
    """Rank the couplings between different spins by the size of their score.

    Parameters
    ----------
    true : Fit, or (N, N) array_like or sparse matrix
    scores : Fit, or (N, N) array_like or sparse matrix
        A fit is ranked by its evidence. Zeros tie for the last place.

    Returns
    -------
    ROC
        From (0, 0) to (1, 1), with one point per distinct score.

    Examples
    --------
    >>> import kinetic
    >>> true, found = [[0, 1, 0], [0, 0, 1], [0, 0, 0]], [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    >>> kinetic.metrics.roc(true, found).true_positive_rate.tolist()
    [0.0, 0.5, 1.0]
    """
    hits, sizes, present, absent = _label(
        true, scores.evidence if isinstance(scores, _Fit) else scores
    )
    if not present or not absent:
        raise ValueError("a ROC curve needs a true network with both present and absent couplings")
    thresholds, level = np.unique(-sizes, return_inverse=True)
    false, right = (np.bincount(level[which], minlength=len(thresholds)) for which in (~hits, hits))
    points = None if len(hits) < present + absent else -1  # the tie at zero may be empty
    return ROC(
        np.r_[0, np.cumsum(false) / absent, 1][:points],
        np.r_[0, np.cumsum(right) / present, 1][:points],
        np.r_[np.inf, -thresholds, 0][:points],
    )


def _pair(true: _Network, found: _Network) -> tuple[sparse.csr_array, sparse.csr_array, bool]:
    true, found = (own.J if isinstance(own, _Fit) else own for own in (true, found))
    true = _checks.square_matrix("true", true)
    found = _checks.square_matrix("found", found, true.shape[0])
    return true, found, (true != true.T).nnz == 0 and (found != found.T).nnz == 0


def _label(true: _Network, found: _Network) -> tuple[_checks.Bools, _checks.Floats, int, int]:
    """Return which found couplings are true, their sizes, and how many are present and absent."""
    true, found, symmetric = _pair(true, found)
    n = true.shape[0]

    def entries(matrix: sparse.csr_array) -> tuple[_checks.Ints, _checks.Floats]:
        coo = matrix.tocoo()
        counted = coo.row < coo.col if symmetric else coo.row != coo.col
        return (coo.row.astype(np.int64) * n + coo.col)[counted], np.abs(coo.data[counted])

    (present, _), (chosen, sizes) = entries(true), entries(found)
    pairs = n * (n - 1) // (2 if symmetric else 1)
    return _among(chosen, present), sizes, len(present), pairs - len(present)
