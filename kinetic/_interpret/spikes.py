"""Spike times with all that their source says about them, before they are binned."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinetic._checks import Bools, Floats, Ints, finite_array
from kinetic._interpret.epochs import ALWAYS, observed_together

Train = NDArray[Any]

_APART = 0.1  # of the changes of label that trials on top of each other would show in time order
_SAMPLE = 10_000  # spikes


@dataclass(frozen=True)
class Spikes:
    """A train of times per unit. Each trial has its own clock."""

    trains: list[Train]
    names: list[str] | None = None
    tick: float | None = None  # seconds per unit of time, where the source states that
    epochs: list[Floats] = field(default_factory=lambda: [ALWAYS])  # observed, in each trial
    trials: list[Ints] | None = None  # of each spike, like `trains`; from 0, and may be `compact`
    bin_size: float = 0.0  # seconds, if the source has binned them already
    subjects: list[Any] | None = None  # a label for each trial, where the source has any
    conditions: list[Any] | None = None  # likewise

    def trials_of(self, unit: int) -> Ints:
        if self.trials is None:
            return np.broadcast_to(np.int64(0), len(self.trains[unit]))
        return self.trials[unit]

    def of_units(self, units: Sequence[int]) -> Self:
        trains = [self.trains[unit] for unit in units]
        names = [self.names[unit] if self.names else str(unit) for unit in units]
        trials = self.trials and [self.trials[unit] for unit in units]
        is_all = len(units) == len(self.trains)
        return self if is_all else replace(self, trains=trains, names=names, trials=trials)

    def scaled(self, tick: float | None = None) -> Self:
        """Convert to seconds. Seconds keep their type, which says how they were rounded."""
        tick = tick or self.tick or 1.0
        if tick == 1:
            return self
        with np.errstate(over="ignore"):
            trains = [train.astype(np.float64) * tick for train in self.trains]
        return replace(self, trains=trains, tick=1.0, epochs=[own * tick for own in self.epochs])

    def in_trials(self, labels: NDArray[Any]) -> Self:
        """Give the spikes of all trains, end to end, these trials."""
        trial = _told_apart(numbered(labels)[1], np.concatenate(self.trains))
        return self.in_numbered_trials(trial)

    def in_numbered_trials(self, trial: Ints) -> Self:
        ends = np.cumsum([len(train) for train in self.trains])
        epochs = self.epochs * (int(trial.max(initial=0)) + 1)
        return replace(self, epochs=epochs, trials=np.split(trial, ends)[:-1])


def from_flat(
    times: Train, units: ArrayLike, trials: ArrayLike | None = None, populations: Any = None
) -> Spikes:
    """Group spikes by unit. Units and trials come in sorted order of their labels."""
    ids = _matching("units", units, times)
    if ids.dtype.kind == "f" and (ids % 1).any() and not (times % 1).any():
        raise ValueError("units are fractional and times are whole; pass times first")
    trial = None if trials is None else numbered(_matching("trials", trials, times))[1]
    return grouped(times, *numbered(ids), trial, populations)[0]


def grouped(
    times: Train, names: list[str], unit: Ints, trial: Ints | None, populations: Any
) -> tuple[Spikes, Ints]:
    """Also return where each spike of the trains, end to end, stood among the `times`."""
    if populations is not None:
        names, unit = _within_populations(names, unit, *numbered(populations))
    trial = None if trial is None or len(times) == 0 else _told_apart(trial, times)
    ends, order = np.cumsum(np.bincount(unit)), order_of(unit)
    spikes = Spikes(np.split(times[order], ends)[:-1], names)
    return (spikes if trial is None else spikes.in_numbered_trials(trial[order])), order


def compact(numbers: Ints) -> Ints:
    """Store counting numbers in the smallest type. Arithmetic on that could overflow."""
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)), copy=False)


def order_of(numbers: Ints) -> Ints:
    """Sort stably. NumPy does that in linear time for the smallest types."""
    return np.argsort(compact(numbers), kind="stable")


def _told_apart(trial: Ints, times: Train) -> Ints:
    """On one clock, a trial's number that comes back later marks another trial."""
    sizes = np.bincount(trial)
    if len(sizes) < 2:
        return trial
    if_overlaid = len(trial) - np.sum(sizes**2) / len(trial)
    # Trials on top of each other show early, and then most times need no sorting.
    is_early = times <= np.quantile(times[:: 1 + len(times) // _SAMPLE], 2 * _APART)
    if changes(trial[is_early][times[is_early].argsort()]).sum() >= _APART * if_overlaid:
        return trial
    order = np.argsort(times, kind="stable")
    begins = np.append(False, changes(trial[order]))
    if len(sizes) <= begins.sum() < _APART * if_overlaid:
        trial = np.empty(len(trial), np.min_scalar_type(begins.sum()))
        trial[order] = np.cumsum(begins, dtype=trial.dtype)
    return trial


def changes(values: NDArray[Any]) -> Bools:
    both_missing = (values[1:] != values[1:]) & (values[:-1] != values[:-1])
    return np.asarray((values[1:] != values[:-1]) & ~both_missing)


def numbered(labels: NDArray[Any]) -> tuple[list[str], Ints]:
    """Return the distinct labels in order, and each one's place among them."""
    if labels.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = labels.astype(np.int64)
        labels = whole if (whole == labels).all() else labels
    is_whole = labels.dtype.kind in "iu" and np.can_cast(labels.dtype, np.int64)
    if is_whole and len(labels) and 0 <= labels.min() <= labels.max() < len(labels):
        is_used = np.bincount(labels) > 0  # which needs no sorting
        return list(map(str, np.flatnonzero(is_used))), (is_used.cumsum() - 1)[labels]
    distinct, index = np.unique(labels, return_inverse=True)
    if labels.dtype.kind in "biuf" or not all(isinstance(label, str) for label in distinct):
        return [str(label) for label in distinct], index
    plain = [unicodedata.normalize("NFKC", label) for label in distinct]  # such as full-width ones
    _, firsts, merged = np.unique(plain, return_index=True, return_inverse=True)
    return [spelling(distinct[at]) for at in firsts], merged[index]


def spelling(label: object) -> str:
    """Give labels that differ only in Unicode form, as macOS and Windows save é, one spelling."""
    return unicodedata.normalize("NFC", str(label))


def as_trials(parts: Sequence[Spikes]) -> Spikes:
    """Join spikes in one unit of time. A named unit that a trial lacks is silent in it."""
    if len(parts) == 1:
        return parts[0]
    names = common_names([part.names for part in parts], [len(part.trains) for part in parts])
    places = {name: at for at, name in enumerate(names or [])}
    trains: list[list[Train]] = [[] for _ in names or parts[0].trains]
    trials: list[list[Ints]] = [[] for _ in trains]
    epochs: list[Floats] = []
    for part in parts:
        for unit, train in enumerate(part.trains):
            at = places[part.names[unit]] if names and part.names else unit
            trains[at].append(train)
            trials[at].append(part.trials_of(unit).astype(np.int64) + len(epochs))
        epochs += part.epochs
    return replace(
        parts[0],
        trains=list(map(np.concatenate, trains)),
        names=names,
        epochs=epochs,
        trials=list(map(np.concatenate, trials)),
        subjects=joined_subjects([part.subjects for part in parts]),
    )


def side_by_side(parts: Mapping[Any, Spikes]) -> Spikes:
    """Join groups of units that were recorded together. Names that recur get their group's."""
    groups = list(parts.values())
    if len({len(part.epochs) for part in groups}) > 1:
        raise ValueError("groups of units that were recorded together must have the same trials")
    named = [
        (spelling(key), name)
        for key, part in parts.items()
        for name in part.names or map(str, range(len(part.trains)))
    ]
    is_distinct = len({name for _, name in named}) == len(named)
    epochs = list(map(observed_together, zip(*(part.epochs for part in groups), strict=True)))
    trials = [part.trials_of(unit) for part in groups for unit in range(len(part.trains))]
    return Spikes(
        [train for part in groups for train in part.trains],
        [name if is_distinct else f"{key}:{name}" for key, name in named],
        epochs=epochs,
        trials=trials if len(epochs) > 1 else None,
    )


def joined_subjects(parts: Sequence[Sequence[Any] | None]) -> list[Any] | None:
    """Lay the labels of several parts' trials end to end, if all parts have some."""
    return [label for part in parts for label in part or ()] if all(parts) else None


def common_names(names: Sequence[Sequence[str] | None], counts: Sequence[int]) -> list[str] | None:
    """Match the units of several trials by name if all have names, and else by position."""
    if None not in names:
        every = list(dict.fromkeys(name for own in names for name in own or []))
        is_numbered = len(every) > counts[0] and all(map(str.isdecimal, every))
        return sorted(every, key=int) if is_numbered else every
    for trial, count in enumerate(counts):
        if count != counts[0]:
            raise ValueError(
                f"trial {trial} has {count} units and trial 0 has {counts[0]}; give a silent unit "
                "an empty train, or name the units"
            )
    return None


def _matching(name: str, labels: ArrayLike, times: Train) -> NDArray[Any]:
    array = np.asarray(labels)
    if array.shape != times.shape:
        raise ValueError(
            f"times and {name} must match, but have shapes {times.shape}, {array.shape}"
        )
    if array.dtype.kind == "f":
        finite_array(name, array)
    if array.dtype == object and (array != array).any():
        raise ValueError(f"{name} have a missing value at index {np.argmax(array != array)}")
    return array.astype(str) if array.dtype.kind == "S" else array


def _within_populations(
    names: list[str], unit: Ints, populations: list[str], population: Ints
) -> tuple[list[str], Ints]:
    """Put the population before each name, if any id occurs in two."""
    pairs, index = np.unique(population * len(names) + unit, return_inverse=True)
    if len(pairs) == len(names):
        return names, unit
    both = zip(*np.divmod(pairs, len(names)), strict=True)
    return [f"{populations[outer]}:{names[inner]}" for outer, inner in both], index
