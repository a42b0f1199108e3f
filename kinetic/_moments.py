"""The means and connected correlations of a recording, counted on its bits."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from kinetic._checks import Floats
from kinetic._combinations import refuse_conflicts
from kinetic._core.bits import count_bits
from kinetic._core.pairs import all_correlations, listed_correlations
from kinetic._data.accept import as_recording
from kinetic._data.packing import Bits
from kinetic._data.recording import Data, Recording
from kinetic._engine.design.windows import ONE_STEP, SAME_STEP, lagged_bits, target_ranges
from kinetic._machine import require_memory, thread_count

_PAIR_BYTES = 16  # an entry of C, and one of D


@dataclass(frozen=True, eq=False)
class Moments:
    """Averages over the transitions from t to t + 1. Made by `moments`, not directly.

    Attributes
    ----------
    m : (N,) ndarray
        The magnetisations ``<s_i(t)>``.
    C : (N, N) ndarray
        ``<s_i(t) s_j(t)> - <s_i(t)> <s_j(t)>``.
    D : (N, N) ndarray
        ``<s_i(t+1) s_j(t)> - <s_i(t+1)> <s_j(t)>``. As in J, the row is the later spin.
    n_transitions : int
    """

    m: Floats
    C: Floats
    D: Floats
    n_transitions: int

    def __repr__(self) -> str:
        return f"<Moments: {len(self.m):,} spins, {self.n_transitions:,} transitions>"


class Transitions(NamedTuple):
    """The spins before and after each transition, as a row of bits per spin."""

    before: Bits
    after: Bits
    length: int

    @classmethod
    def of(cls, recording: Recording, threads: int) -> Self:
        """Gather those that cross neither a gap nor the end of a trial."""
        ranges = target_ranges(recording)
        before = lagged_bits(recording, ranges, ONE_STEP, threads)
        after = lagged_bits(recording, ranges, SAME_STEP, threads)
        return cls(before, after, recording.n_transitions)

    def means(self, bits: Bits) -> Floats:
        """Return the magnetisations of `before` or of `after`."""
        return (2 * count_bits(bits) - self.length) / self.length

    def moments(self, threads: int) -> Moments:
        """Correlate all pairs."""
        C = all_correlations(self.before, self.before, self.length, threads)
        D = all_correlations(self.after, self.before, self.length, threads)
        return Moments(self.means(self.before), C, D, self.length)

    def entropy_production(self, J: sparse.csr_array, threads: int) -> float:
        """Return the sum of ``(J - J.T) * D``, counting only the pairs where that is not zero."""
        skew = sparse.coo_array(J - J.T)
        rows, columns = skew.row.astype(np.int64), skew.col.astype(np.int64)
        D = listed_correlations(self.after, self.before, self.length, rows, columns, threads)
        return float((skew.data * D).sum())


def moments(
    data: Data, *, time_axis: int | None = None, missing: str = "error", threads: int | None = None
) -> Moments:
    """Measure the magnetisations, and the connected correlations at no delay and at one step's.

    All are averages over the transitions, so no pair of steps crosses a trial or a gap, and the
    last step of a trial counts only as the later one in `D`.

    Parameters
    ----------
    data : array_like, list of arrays or Recording
        Spins as ±1, 0/1 or booleans: (time, spins), (trials, time, spins) or a list of trials.
        The results are for ±1.
    time_axis : int, optional
        The axis of time, if the order is another.
    missing : {"error", "skip"}, default "error"
        Whether NaN is refused, or the transitions that touch one are dropped.
    threads : int, optional
        The result does not depend on it.

    Returns
    -------
    Moments
        With `m`, `C` and `D`.

    Examples
    --------
    >>> import kinetic
    >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 20_000, seed=0)
    >>> D = kinetic.moments(spins).D
    >>> round(float(D[1, 0]), 1)  # spin 1 follows spin 0, by tanh 0.5
    0.5
    """
    refuse_conflicts(["moments", f'missing="{missing}"'])
    count = thread_count(threads)
    recording = as_recording(data, time_axis=time_axis, missing=missing)
    n = recording.n_spins
    require_memory(_PAIR_BYTES * n * n, f"correlating {n:,} spins", "pass fewer spins at a time")
    return Transitions.of(recording, count).moments(count)
