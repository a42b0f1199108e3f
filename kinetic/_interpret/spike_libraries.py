"""The spike trains of Neo, Elephant, pynapple and SpikeInterface, none of which is imported."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._checks import Floats
from kinetic._interpret.epochs import ALWAYS, closed, observed_together
from kinetic._interpret.seconds import in_seconds
from kinetic._interpret.spikes import Spikes, Train, as_trials, spelling
from kinetic._interpret.trains import without_padding

_STRIDE, _PAUSE = 1024, 1e-3  # samples between two looks at a clock; the seconds that it may lose


def from_trains(items: Sequence[Any], labels: Sequence[object] | None) -> Spikes:
    trains = [as_train(item) for item in items]
    trains = [
        train if hasattr(item, "t_stop") or hasattr(item, "t") else without_padding(train)
        for item, train in zip(items, trains, strict=True)
    ]
    observed = observed_together([_stated_time(*own) for own in zip(items, trains, strict=True)])
    spelled = None if labels is None else [spelling(label) for label in labels]
    return Spikes(trains, spelled, epochs=[observed])


def as_train(item: Any) -> Train:
    item = item.compressed() if isinstance(item, np.ma.MaskedArray) and item.ndim == 1 else item
    times = in_seconds(item.t if hasattr(item, "time_support") else item)
    if times.ndim != 1:
        raise ValueError("pass flat spike times with their units, or one 1-D train per unit")
    return times


def _stated_time(item: Any, train: Train) -> Floats:
    """Return when a unit was observed. An end that is just its own spike says nothing."""
    if hasattr(item, "t_stop"):
        epochs = np.array([[in_seconds(item.t_start), in_seconds(item.t_stop)]], np.float64)
    elif len(getattr(item, "time_support", ())):
        epochs = np.array(item.time_support.values)
    else:
        return ALWAYS
    if len(train) and len(epochs) == 1:
        is_stated = epochs != [train.min(), train.max()]
        epochs = np.where(is_stated | (epochs == 0), epochs, ALWAYS)
    return epochs if hasattr(item, "t_stop") else closed(epochs)


def on_support(spikes: Spikes, data: Any) -> Spikes:
    """Take the observed time from an object of pynapple's."""
    if not hasattr(data, "time_support"):
        return spikes
    return replace(spikes, epochs=[closed(np.asarray(data.time_support.values))])


def is_aligned(group: Any) -> bool:
    """Test for one unit around each of several events, as pynapple's `compute_perievent` gives."""
    return not {"events", "ref_times"}.isdisjoint(getattr(group, "metadata_columns", ()))


def from_aligned(units: Mapping[Any, Any]) -> Spikes:
    if len({len(group) for group in units.values()}) > 1:
        raise ValueError("the units were aligned to different numbers of events")
    first = next(iter(units.values()))
    by_event = zip(*(group.values() for group in units.values()), strict=True)
    return as_trials([on_support(from_trains(own, list(units)), first) for own in by_event])


def is_neo_group(data: Any) -> bool:
    return hasattr(data, "walk") and hasattr(data, "spiketrains")


def from_neo_groups(groups: Sequence[Any]) -> Spikes:
    """Take each segment for a trial. A group is one unit in several, or several units."""
    groups = [own for group in groups for own in group.walk() if len(own.spiketrains)]
    trials: dict[int, dict[str, Any]] = {}
    for number, group in enumerate(groups):
        segments = [id(train.segment) for train in group.spiketrains]
        if len(groups) > 1 and any(train.segment is None for train in group.spiketrains):
            raise ValueError(
                "each Group could be one unit in several trials, or several units, and their "
                "trains have no Segment that tells; pass a Segment, or a list of trains, per trial"
            )
        is_one_unit = len(set(segments)) == len(segments)
        is_named = len({own.name for own in groups} - {None}) == len(groups)
        key = group.name if is_named else str(number)
        trains = [train.name for train in group.spiketrains]
        for at, (segment, train) in enumerate(zip(segments, group.spiketrains, strict=True)):
            own = trains[at] if None not in trains else str(segments[:at].count(segment))
            name = key if is_one_unit else own if len(groups) == 1 else f"{key}:{own}"
            trial = trials.setdefault(segment, {})
            trial[name if name not in trial else f"{name}:{at}"] = train
    return as_trials([from_trains(list(own.values()), list(own)) for own in trials.values()])


def from_sorting(sorting: Any) -> Spikes:
    """Read a SpikeInterface sorting on its own clock, with a trial for each segment."""
    ids, segments = sorting.get_unit_ids(), []
    for at in range(sorting.get_num_segments()):
        trains = [sorting.get_unit_spike_train(unit, at, return_times=True) for unit in ids]
        names = [spelling(unit) for unit in ids]
        segments.append(Spikes(trains, names, epochs=[_recorded_time(sorting, at)]))
    return as_trials(segments)


def _recorded_time(sorting: Any, segment: int) -> Floats:
    rate = sorting.get_sampling_frequency()

    def clock(samples: Any) -> Floats:
        if hasattr(sorting, "sample_index_to_time"):
            return np.asarray(sorting.sample_index_to_time(samples, segment), float)
        return samples / rate

    if sorting.has_recording():
        return _without_pauses(clock, sorting.get_num_samples(segment), rate)
    start = float(clock(np.zeros(1, np.int64))[0])
    return np.array([[start or -np.inf, np.inf]])


def _without_pauses(clock: Callable[[Any], Floats], count: int, rate: float) -> Floats:
    """Return the intervals that so many samples cover, and ask for few of their times."""
    marks = np.append(np.arange(0, count - 1, _STRIDE), count - 1)
    edges = [0]
    for at in np.flatnonzero(np.diff(clock(marks)) - np.diff(marks) / rate > _PAUSE):
        samples = np.arange(marks[at], marks[at + 1] + 1)
        edges += samples[1:][np.diff(clock(samples)) - 1 / rate > _PAUSE].tolist()
    lasts = np.array([*edges[1:], count]) - 1
    return np.column_stack([clock(np.array(edges)), clock(lasts) + 1 / rate])


def from_binned(binned: Any) -> Spikes:
    """Put each of Elephant's spikes in the middle of its bin."""
    size, counts = float(in_seconds(binned.bin_size)), binned.sparse_matrix.tocsr()
    first = round(float(in_seconds(binned.t_start)) / size)
    bins = np.split(counts.indices, counts.indptr[1:-1])
    epochs = size * np.array([[first, first + counts.shape[1]]])
    return Spikes([size * (first + own + 0.5) for own in bins], epochs=[epochs], bin_size=size)
