"""The likelihood on a fixed support, between SciPy's sparse matrices and the kernel's values."""

import numpy as np
from scipy import sparse

from kinetic._checks import Floats, Ints, Matrix, finite_array, square_matrix
from kinetic._core.sparse import SparseLikelihood
from kinetic._data.packing import Bits, packed
from kinetic._data.recording import Recording, bits_of
from kinetic._engine.design.windows import target_ranges
from kinetic._engine.model.keys import among
from kinetic._warnings import counted


class OnSupport:
    """It reads the recording's own bits, without a copy."""

    def __init__(self, recording: Recording, support: Matrix) -> None:
        self.pattern = square_matrix("support", support, recording.n_spins).astype(bool)
        starts = self.pattern.indptr.astype(np.int64)
        columns = self.pattern.indices.astype(np.int64)
        self._kernel = SparseLikelihood(bits_of(recording), _sources(recording), starts, columns)

    def evaluate(
        self, J: Matrix, h: Floats, beta: float, threads: int
    ) -> tuple[float, sparse.csr_array, Floats]:
        """Return the log-likelihood, dJ with every entry of the support stored, and dh."""
        value, slopes, dh = self._kernel.evaluate(self._values_of(J), h, beta, threads)
        indices = self.pattern.indices.copy(), self.pattern.indptr.copy()
        return value, sparse.csr_array((slopes, *indices), self.pattern.shape), dh

    def _values_of(self, J: Matrix) -> Floats:
        """Return J at each entry of the support."""
        if self._is_laid_out_alike(J) and np.isfinite(J.data).all():
            return finite_array("J", J.data)
        n = self.pattern.shape[0]
        J = square_matrix("J", J, n)
        given, allowed = _places(J), _places(self.pattern)
        if len(outside := given[~among(given, allowed)]):
            raise ValueError(
                f"J has {counted(len(outside), 'coupling')} off the support, the first at "
                f"{divmod(int(outside[0]), n)}; make J zero there, or build the Likelihood with a "
                "wider support="
            )
        values = np.zeros(len(allowed))
        values[allowed.searchsorted(given)] = J.data
        return values

    def _is_laid_out_alike(self, J: Matrix) -> bool:
        """Recognise an optimiser's J, whose values change while its indices stay."""
        return (
            sparse.issparse(J)
            and (J.format, J.shape) == ("csr", self.pattern.shape)
            and J.data.shape == self.pattern.data.shape
            and np.array_equal(J.indptr, self.pattern.indptr)
            and np.array_equal(J.indices, self.pattern.indices)
        )


def _sources(recording: Recording) -> Bits:
    """Mark the steps from which a transition starts."""
    edges = np.r_[0, target_ranges(recording).ravel() - 1, sum(recording.lengths)]
    is_inside = np.arange(len(edges) - 1) % 2 == 1
    return packed(np.repeat(is_inside, np.diff(edges))[None])[0]


def _places(matrix: sparse.csr_array) -> Ints:
    """Return row * N + column for each entry."""
    n = matrix.shape[0]
    return np.repeat(np.arange(n, dtype=np.int64) * n, np.diff(matrix.indptr)) + matrix.indices
