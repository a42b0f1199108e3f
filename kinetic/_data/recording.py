"""Binary time series, packed once, with their names, trials and gaps."""

import copy
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kinetic._checks import Bools, Ints, real_number
from kinetic._core.bits import count_bits
from kinetic._data.packing import Bits, bands, bits_between, packed, set_bits, unpack
from kinetic._data.spike_times import SpikeTimes
from kinetic._interpret.spikes import spelling
from kinetic._warnings import counted, duration, listing, warn

MAX_STEPS = 2**31 - 1024  # the kernels number transitions with 32 bits
Data = Any  # a Recording, an array, a list of trials, a sparse matrix, or a library's object

_NEAR_A_JOIN = 0.1  # of the observed time: a cut moves this far to leave the trials whole


class Recording:
    """Binary time series, stored as bits or as spike times, which every estimator accepts.

    Made by `read`, `bin_spikes`, `Recorder` and `Simulator.record`, not directly.

    Attributes
    ----------
    names : tuple of str
        One name per spin.
    lengths : tuple of int
        Time steps in each trial.
    bin_size : float or None
        Seconds per step, where known.
    subjects : tuple or None
        The subject of each trial, if the source names any. `infer` uses them if `subjects` is True.
    """

    subjects: tuple[Any, ...] | None = None
    _set_aside: tuple[str, ...] = ()  # the columns of a study's table that are no spins
    _spikes: SpikeTimes | None = None
    _unknown: Bits | None = None  # entries that are left for `infer` to fill in

    def __init__(
        self,
        bits: Bits | SpikeTimes,
        lengths: Sequence[int],
        names: Iterable[object] | None,
        *,
        runs: Ints,
        bin_size: float | None = None,
        spike_defaults: bool = False,
        unknown: Bits | None = None,
        subjects: Iterable[Any] | None = None,
    ) -> None:
        if isinstance(bits, SpikeTimes):
            self._spikes = bits
        else:
            self._bits = bits
        self._runs = runs  # (start, stop) of each stretch without a gap or a trial boundary
        self._spike_defaults, self._unknown = spike_defaults, unknown
        self._named = names is not None
        if names is not None:
            self.names = _unique_names(names, self.n_spins)
        self.lengths = tuple(int(length) for length in lengths)
        self.bin_size = bin_size
        self.subjects = None if subjects is None else tuple(subjects)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """One name per spin. Unnamed spins are numbered, which waits until someone asks."""
        return tuple(map(str, range(self.n_spins)))

    @cached_property
    def _bits(self) -> Bits:
        """A row per spin, the trials end to end. Spikes are binned only if a model needs that."""
        assert self._spikes is not None
        return self._spikes.packed(sum(self.lengths))

    @property
    def n_spins(self) -> int:
        """Number of spins."""
        return len(self._bits if self._spikes is None else self._spikes.trains)

    @property
    def n_transitions(self) -> int:
        """Number of pairs of consecutive steps that can be used."""
        return int((np.diff(self._runs) - 1).sum())

    @property
    def skipped(self) -> int:
        """Number of transitions dropped because they touch a gap."""
        return sum(max(length - 1, 0) for length in self.lengths) - self.n_transitions

    def to_array(self) -> NDArray[np.int8]:
        """Unpack the spins.

        Returns
        -------
        ndarray of int8
            ±1, and 0 in a gap or where unknown. The shape is (trials, time, spins) for several
            trials of one length; otherwise it is (time, spins), with the trials end to end.

        Examples
        --------
        >>> import kinetic
        >>> kinetic.bin_spikes([[0.5], [1.5, 2.5]], bin_size=1).to_array().tolist()
        [[1, -1], [-1, 1], [-1, 1]]
        """
        steps = sum(self.lengths)
        spins = np.ascontiguousarray(unpack(self._bits, steps).T).view(np.int8) * 2 - 1
        spins[~observed_steps(self)] = 0
        if self._unknown is not None:
            spins[unpack(self._unknown, steps).T] = 0
        if len(self.lengths) > 1 and len(set(self.lengths)) == 1:
            return spins.reshape(len(self.lengths), self.lengths[0], self.n_spins)
        return spins

    def split(self, fraction: float) -> tuple["Recording", "Recording"]:
        """Cut the recording in two: an earlier part to fit, and a later one to test on.

        Parameters
        ----------
        fraction : float
            The first part's share of the observed time. The cut moves by up to a tenth of that
            time if it can then fall between two trials.

        Returns
        -------
        first, second : Recording

        Examples
        --------
        >>> import kinetic
        >>> recording = kinetic.bin_spikes([[1, 4, 9], [2, 7]], bin_size=0.1, epochs=(0, 10))
        >>> earlier, later = recording.split(0.8)
        >>> earlier.lengths, later.lengths
        ((80,), (20,))
        """
        cut = _cut_at(self._runs, self.lengths, fraction)
        return self._between(0, cut), self._between(cut, sum(self.lengths))

    def _between(self, start: int, stop: int) -> "Recording":
        runs = self._runs.clip(start, stop) - start
        if not (np.diff(runs) > 1).any():
            raise ValueError("one part would hold no transitions; pass a fraction nearer to 0.5")
        lengths = np.diff(np.cumsum([0, *self.lengths]).clip(start, stop))
        unknown = None if self._unknown is None else bits_between(self._unknown, start, stop)
        return Recording(
            bits_between(self._bits, start, stop)
            if self._spikes is None
            else self._spikes.between(start, stop, is_last=stop == sum(self.lengths)),
            lengths[lengths > 0].tolist(),
            self.names if self._named else None,
            runs=runs[runs[:, 1] > runs[:, 0]],
            bin_size=self.bin_size,
            spike_defaults=self._spike_defaults,
            unknown=unknown if unknown is not None and unknown.any() else None,
            subjects=self.subjects and compress(self.subjects, lengths),
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.to_array(), dtype=dtype)

    def __repr__(self) -> str:
        trials = f" in {len(self.lengths):,} trials" if len(self.lengths) > 1 else ""
        if self.subjects:
            trials += f" from {counted(len(set(self.subjects)), 'subject')}"
        bins = f" of {duration(self.bin_size)}" if self.bin_size else ""
        spins = counted(self.n_spins, "spin")
        if self._named:
            spins += f" ({listing(self.names, most=4)})"
        steps, observed = sum(self.lengths), int(np.diff(self._runs).sum())
        rates = np.percentile(_up_counts(self) / max(observed, 1), [0, 50, 100])
        if self.bin_size:
            low, typical, high = (f"{rate / self.bin_size:.3g}" for rate in rates)
            rest = f"; {duration(observed * self.bin_size)} observed; {low} to {high} Hz"
        else:
            low, typical, high = (f"{100 * rate:.3g}" for rate in rates)
            rest = f"; {observed:,} observed" * (observed < steps) + f"; up {low} to {high} %"
        aside = f"; set aside {listing(self._set_aside)}" if self._set_aside else ""
        return f"<Recording: {spins}, {steps:,} steps{bins}{trials}{rest}, median {typical}{aside}>"


# What the library needs of a Recording, and users do not.


def whole_trials(
    bits: Bits,
    lengths: Sequence[int],
    names: Iterable[object] | None = None,
    unknown: Bits | None = None,
    subjects: Iterable[Any] | None = None,
    set_aside: tuple[str, ...] = (),
) -> Recording:
    """Make a recording of trials that have no gaps."""
    starts = np.cumsum([0, *lengths])
    runs = np.column_stack([starts[:-1], starts[1:]])[np.diff(starts) > 0].astype(np.int64)
    recording = Recording(bits, lengths, names, runs=runs, unknown=unknown, subjects=subjects)
    recording._set_aside = set_aside
    return recording


def check_length(steps: int) -> None:
    if steps > MAX_STEPS:
        raise ValueError(f"data have {steps:,} steps, and the limit is {MAX_STEPS:,}")


def bits_of(recording: Recording) -> Bits:
    return recording._bits


def steps_between(recording: Recording, start: int, stop: int) -> Recording:
    return recording._between(start, stop)


def up_steps(recording: Recording, spin: int, start: int, stop: int) -> Ints:
    """Return the sorted steps at which a spin is up: all from `start` to `stop`, and maybe more."""
    if recording._spikes is not None:
        return np.unique(recording._spikes.bins(spin))
    return set_bits(recording._bits[spin, start // 8 : stop // 8 + 1]) + start // 8 * 8


def unknown_of(recording: Recording) -> Bits | None:
    return recording._unknown


def runs_of(recording: Recording) -> Ints:
    return recording._runs


def observed_steps(recording: Recording) -> Bools:
    """Mark the steps that lie in a run."""
    edges = np.r_[0, recording._runs.ravel(), sum(recording.lengths)]
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))


def is_named(recording: Recording) -> bool:
    return recording._named


def wants_spike_model(recording: Recording) -> bool:
    return recording._spike_defaults


def asking_for_spike_model(recording: Recording) -> Recording:
    asking = copy.copy(recording)
    asking._spike_defaults = True
    return asking


def spikes_of(recording: Recording) -> SpikeTimes | None:
    return recording._spikes


def within(recording: Recording, stretches: Ints) -> Recording:
    """Keep what was observed in these sorted (start, stop); no transition leaves one."""
    begins = np.sort(np.r_[recording._runs[:, 0], stretches[:, 0]])[1:]
    ends = np.sort(np.r_[recording._runs[:, 1], stretches[:, 1]])[:-1]
    part = copy.copy(recording)
    part._runs = np.column_stack([begins, ends])[ends > begins]
    return part


def _with_gaps(recording: Recording, gaps: Ints, unknown: Bits | None) -> Recording:
    between = np.column_stack([np.r_[0, gaps + 1], np.r_[gaps, sum(recording.lengths)]])
    skipping = within(recording, between)
    skipping._unknown = unknown
    return skipping


def without_blank_steps(recording: Recording) -> Recording:
    """Turn the steps at which nothing is known into gaps."""
    if recording._unknown is None:
        return recording
    blank = np.bitwise_and.reduce(recording._unknown)
    rest = recording._unknown & ~blank
    return _with_gaps(recording, set_bits(blank), rest if rest.any() else None)


def without_unknowns(recording: Recording) -> Recording:
    """Turn the steps with unknown entries into gaps, and say what that costs."""
    unknown = recording._unknown
    if unknown is None:
        return recording
    gaps = set_bits(np.bitwise_or.reduce(unknown))
    skipping = _with_gaps(recording, gaps, None)

    shares = count_bits(unknown) / sum(recording.lengths)
    worst = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= shares.max() / 2)]
    culprits = listing([f"{recording.names[spin]} ({shares[spin]:.0%})" for spin in worst], most=5)
    advice = f'most are missing in {culprits}: leave those out, or pass missing="infer"'
    if skipping.n_transitions == 0:
        raise ValueError(f"the data hold no transitions without a missing value; {advice}")
    lost = recording.n_transitions - skipping.n_transitions
    message = f"skipped {lost} transitions at {len(gaps)} steps with missing values"
    warn(f"{message}; {advice}" if lost > skipping.n_transitions else message)
    return skipping


def _cut_at(runs: Ints, lengths: tuple[int, ...], fraction: float) -> int:
    """Return the step before which lies that fraction of the observed time."""
    if not 0 < real_number("fraction", fraction) < 1:
        raise ValueError(f"fraction must lie between 0 and 1, such as 0.8, not {fraction!r}")
    seen = np.cumsum(np.diff(runs).ravel())
    shares = np.column_stack([np.append(0, seen[:-1]), seen]).ravel() / seen[-1]
    joins = np.cumsum(lengths)[:-1]
    at_joins = np.interp(joins, runs.ravel(), shares)
    misses = np.where((at_joins > 0) & (at_joins < 1), np.abs(at_joins - fraction), np.inf)
    if misses.min(initial=np.inf) <= _NEAR_A_JOIN:
        return int(joins[misses.argmin()])
    return round(float(np.interp(fraction, shares, runs.ravel())))


def rarer_counts(recording: Recording) -> Ints:
    """Count the steps at which each spin is known to have its rarer value."""
    ups, known = _up_counts(recording), int(np.diff(recording._runs).sum())
    unknown = 0 if recording._unknown is None else count_bits(recording._unknown)
    return np.minimum(ups, known - unknown - ups) if recording._spikes is None else ups


def _up_counts(recording: Recording) -> Ints:
    """Count each spin's spikes, or its observed steps up."""
    if recording._spikes is not None:
        return np.array([len(train) for train in recording._spikes.trains])
    observed = packed(observed_steps(recording)[None])
    parts = bands(recording.n_spins, observed.size)
    return np.concatenate([count_bits(recording._bits[band] & observed) for band in parts])


def _unique_names(labels: Iterable[object], n_spins: int) -> tuple[str, ...]:
    names = tuple(map(spelling, labels))
    if len(names) != n_spins:
        raise ValueError(f"there are {len(names)} names for {n_spins} spins")
    if len(set(names)) < n_spins:
        repeated = Counter(names).most_common(1)[0][0]
        raise ValueError(f"several spins are named {repeated!r}; give each its own name")
    return names
