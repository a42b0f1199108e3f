"""The conditions' data, with their units matched."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from kinetic._checks import Matrix, square_matrix
from kinetic._data.accept import as_recording, bin_seconds, spike_recording
from kinetic._data.binning import BIN_SIZE
from kinetic._data.recording import (
    Data,
    Recording,
    asking_for_spike_model,
    is_named,
    rarer_counts,
    spikes_of,
    wants_spike_model,
)
from kinetic._data.selecting import of_spins
from kinetic._data.subjects import naming_subjects
from kinetic._interpret.spike_objects import to_spikes
from kinetic._warnings import held_back, listing, speaking_of

COLUMNS = "source", "target", "p", "q", "change", "same_step", "delay_min", "delay_max"
Recordings = dict[Any, Recording]

_DISTINCT_SHARE = 0.9  # of a unit's times in a trial, at least; a sorter may report a few twice


def accepted_conditions(
    conditions: Mapping[Any, Data], options: dict[Any, dict[str, Any]]
) -> Recordings:
    """Accept all data before any is fitted. The options that this uses up are removed."""
    names = [str(name) for name in conditions]
    if len(names) < 2:
        raise ValueError(f"compare needs at least two conditions, not {len(names)}")
    for name in names:
        if not name or name.startswith("stderr_") or name in COLUMNS or names.count(name) > 1:
            raise ValueError(f"the edges cannot have a column {name!r}; rename that condition")
    recordings = {}
    for name, data in conditions.items():
        with speaking_of(name):
            recordings[name] = _accepted(data, options[name])
    kinds = {name: (own.bin_size, wants_spike_model(own)) for name, own in recordings.items()}
    if (
        len({size for size, _ in kinds.values() if size}) > 1
        or len({s for _, s in kinds.values()}) > 1
    ):
        raise ValueError(
            "the conditions differ in their bins, or only some are spike times; pass all in the "
            "same form, with the same bin_size"
        )
    return recordings


def _accepted(data: Data, options: dict[str, Any]) -> Recording:
    time_axis, bin_size = options.pop("time_axis", None), options.pop("bin_size", None)
    epochs = options.pop("epochs", None)
    data, options["subjects"] = naming_subjects(data, options.get("subjects"))
    if bin_size is not None or epochs is not None or _are_spike_times(data):
        recording = spike_recording(data, None, bin_seconds(bin_size or BIN_SIZE), epochs)
        if spikes_of(recording) is None:
            raise ValueError("bin_size and epochs are for spike times; leave them out")
        return asking_for_spike_model(recording)
    missing = options.get("missing", "error")
    may_fill = missing == "error" and (options.get("robust") or isinstance(data, Recording))
    return as_recording(data, time_axis=time_axis, missing="infer" if may_fill else missing)


def _are_spike_times(data: Data) -> bool:
    """Tell spikes that `infer` would refuse from time steps, even from those with wrong values."""
    if isinstance(data, Mapping):
        return True
    with held_back():  # whichever reading holds is done again, aloud
        with suppress(TypeError, ValueError):
            as_recording(data, missing="infer")
            return False
        try:
            spikes = to_spikes(data)
        except (TypeError, ValueError):
            return False
    # Levels recur, and a matrix of measurements has rows of one length that are in no order.
    trains, sizes = spikes.trains, [len(train) for train in spikes.trains]
    with_trials = (own + 1j * spikes.trials_of(unit) for unit, own in enumerate(trains))
    distinct = sum(len(np.unique(own)) for own in with_trials)
    is_matrix = len(set(sizes)) == 1 and any((np.diff(train) < 0).any() for train in trains)
    return distinct > _DISTINCT_SHARE * sum(sizes) and not is_matrix


def shared_units(
    recordings: Recordings, mask: Matrix | None
) -> tuple[Recordings, Matrix | None, dict[str, str]]:
    """Keep the units that all conditions have, in the first one's order, which a mask is in.

    A unit that only some fits could allow for would make the others' couplings differ. Also return
    why each other unit cannot be tested.
    """
    first, *others = recordings.values()
    if not all(map(is_named, recordings.values())) and any(o.names != first.names for o in others):
        sizes = listing([f"{name} has {own.n_spins}" for name, own in recordings.items()])
        raise ValueError(
            f"units without names cannot be matched ({sizes}); name them in every condition, as a "
            "DataFrame or a mapping does, or in none"
        )
    places = {
        name: {unit: at for at, unit in enumerate(own.names)} for name, own in recordings.items()
    }
    absent = {}
    for unit in dict.fromkeys(unit for own in recordings.values() for unit in own.names):
        if lacking := [name for name in recordings if unit not in places[name]]:
            absent[unit] = f"absent in {listing(lacking)}"
    kept = [at for at, unit in enumerate(first.names) if unit not in absent]
    if not kept:
        raise ValueError(
            f"no unit is in every condition (the first has {listing(first.names, 4)}); give a unit "
            "the same name in all"
        )
    if mask is not None and absent:
        mask = square_matrix("mask", mask, first.n_spins)[kept][:, kept]
    units = tuple(first.names[at] for at in kept)
    matched = {
        name: own if own.names == units else of_spins(own, [places[name][unit] for unit in units])
        for name, own in recordings.items()
    }
    return matched, mask, absent


def silent_units(recordings: Recordings) -> dict[str, str]:
    """Say where each unit that hardly ever changes does so."""
    found: dict[str, list[Any]] = {}
    for name, recording in recordings.items():
        for unit in np.flatnonzero(rarer_counts(recording) <= 1):
            found.setdefault(recording.names[unit], []).append(name)
    return {unit: f"silent or constant in {listing(names)}" for unit, names in found.items()}
