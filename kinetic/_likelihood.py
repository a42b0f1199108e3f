"""The log-likelihood of a whole model, for users who bring their own optimiser."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from kinetic._checks import Floats, Matrix, check_square, finite_array, real_number, sound_csr
from kinetic._combinations import refuse_conflicts
from kinetic._core.dense import DenseLikelihood
from kinetic._data.accept import as_recording
from kinetic._data.recording import Data
from kinetic._machine import require_memory, thread_count
from kinetic._moments import Transitions
from kinetic._support import OnSupport


class Likelihood:
    """Data packed once, for many evaluations of the log-likelihood and its gradient.

    Parameters
    ----------
    data : array_like, list of arrays or Recording
        Spins as ±1, 0/1 or booleans: (time, spins), (trials, time, spins) or a list of trials.
    support : (N, N) array_like or sparse matrix, optional
        Nonzero where J may be. Time and memory then follow its entries instead of N², and the
        gradient is sparse.
    time_axis : int, optional
        The axis of time, if the order is another.
    missing : {"error", "skip"}, default "error"
        Whether NaN is refused, or the transitions that touch one are dropped.
    threads : int, optional
        The default for `value_and_grad`.

    Attributes
    ----------
    n_spins, n_transitions : int
    """

    def __init__(
        self,
        data: Data,
        *,
        support: Matrix | None = None,
        time_axis: int | None = None,
        missing: str = "error",
        threads: int | None = None,
    ) -> None:
        refuse_conflicts(["Likelihood", f'missing="{missing}"'])
        self._recording = as_recording(data, time_axis=time_axis, missing=missing)
        self._threads = threads
        self.n_spins, self.n_transitions = self._recording.n_spins, self._recording.n_transitions
        count = thread_count(threads)
        self._kernel = (
            DenseLikelihood(*Transitions.of(self._recording, count))
            if support is None
            else OnSupport(self._recording, support)
        )

    def value_and_grad(
        self,
        J: Matrix,
        h: ArrayLike | None = None,
        beta: float = 1.0,
        *,
        threads: int | None = None,
    ) -> tuple[float, Matrix, Floats]:
        """Evaluate the total log-likelihood and its gradient, in float64.

        Parameters
        ----------
        J : (N, N) array_like or sparse matrix
            ``J[i, j]`` is the effect of spin j on spin i. It must be zero off any `support`.
        h : (N,) array_like, optional
            Fields; zero by default.
        beta : float, default 1
            Inverse temperature.
        threads : int, optional
            The result does not depend on it.

        Returns
        -------
        value : float
        dJ : (N, N) ndarray, or csr_array with a `support`
            Each entry counts as its own parameter; a symmetric pair's derivative is in
            ``dJ + dJ.T``. A sparse one stores every entry of the support, sorted by row and then
            by column, even where J or the derivative is zero.
        dh : (N,) ndarray

        Examples
        --------
        >>> import kinetic
        >>> likelihood = kinetic.Likelihood([[1, 1], [1, -1], [-1, 1]])
        >>> value, dJ, dh = likelihood.value_and_grad([[0, 0], [0, 0]])
        >>> round(value, 3), dJ.tolist()  # four guesses cost 4 ln 2
        (-2.773, [[0.0, 2.0], [0.0, -2.0]])

        >>> from scipy import sparse
        >>> J = sparse.csr_array([[0, 0.5], [0, 0]])
        >>> likelihood = kinetic.Likelihood([[1, 1], [1, -1], [-1, 1]], support=J)
        >>> likelihood.value_and_grad(J)[1].data.round(3).tolist()  # 2 (1 - tanh 0.5)
        [1.076]
        """
        n = self.n_spins
        couplings = J if isinstance(self._kernel, OnSupport) else _dense_couplings(J, n)
        fields = np.zeros(n) if h is None else finite_array("h", h)
        if fields.shape != (n,):
            raise ValueError(f"h must have shape ({n},), one field per spin, not {fields.shape}")
        count = thread_count(self._threads if threads is None else threads)
        return self._kernel.evaluate(couplings, fields, real_number("beta", beta), count)

    def __getstate__(self) -> tuple[Any, ...]:
        if isinstance(self._kernel, OnSupport):
            return self._recording, self._threads, self._kernel.pattern
        return self._recording, self._threads

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        recording, threads, *rest = state
        Likelihood.__init__(self, recording, support=rest[0] if rest else None, threads=threads)

    def __repr__(self) -> str:
        return f"<Likelihood: {self.n_spins:,} spins, {self.n_transitions:,} transitions>"


def _dense_couplings(J: Matrix, n: int) -> Floats:
    remedy = "build the Likelihood with support= for a sparse one, or use kinetic.infer"
    require_memory(16 * n * n, "a dense gradient", remedy)
    couplings = finite_array("J", sound_csr("J", J).toarray() if sparse.issparse(J) else J)
    check_square("J", couplings.shape, n)
    return couplings
