"""Spikes as pynapple and SpikeInterface save them, read as their objects would be."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import real_number
from kinetic._interpret.epochs import checked, closed
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.spikes import Spikes, as_trials, from_flat, spelling
from kinetic._interpret.verdicts import judged
from kinetic._read.damage import parsing
from kinetic._read.npy import load_npy, load_plain

_GROUP = {"t", "index", "keys", "start", "end"}
_SORTING = {"unit_ids", "sampling_frequency", "spike_indexes_seg0", "spike_labels_seg0"}
_INFO = "numpysorting_info.json"


def saved_spikes(path: Path, members: set[str]) -> Spikes | None:
    """Read a .npz file if it holds a TsGroup or a sorting."""
    if members >= _GROUP:
        spikes = _of_all_units(*load_plain(path, "t", "index", "keys"))
        support = checked("time_support", np.column_stack(load_plain(path, "start", "end")))
        return replace(spikes, tick=1.0, epochs=[closed(support)])
    if members >= _SORTING:
        ids, rate = load_plain(path, "unit_ids", "sampling_frequency")
        count = sum(member.startswith("spike_indexes_seg") for member in members)
        pairs = (
            load_plain(path, f"spike_indexes_seg{at}", f"spike_labels_seg{at}")
            for at in range(count)
        )
        return _sorting([_of_all_units(samples, units, ids) for samples, units in pairs], rate)
    return None


def is_sorting_folder(path: Path) -> bool:
    return (path / _INFO).is_file()


def read_sorting_folder(folder: Path, options: ReadOptions) -> Spikes:
    options.refuse("layout", "decimal", "encoding", because="a sorting has only one layout")

    def properties(name: str) -> Any:
        path = folder / "properties" / f"{name}.npy"
        values = load_npy(path) if path.is_file() else None
        return values if isinstance(values, np.ndarray) else None

    rows: Any = load_npy(folder / "spikes.npy")
    with parsing("a sorting saved by SpikeInterface"):
        info = json.loads((folder / _INFO).read_bytes())
        ids, rate, segments = np.array(info["unit_ids"]), info["sampling_frequency"], []
        for segment in range(min(info["num_segments"], len(rows))):
            own = rows[rows["segment_index"] == segment]
            segments.append(_of_all_units(own["sample_index"], ids[own["unit_index"]], ids))
    return judged(_sorting(segments, rate), properties, options)


def _sorting(segments: Sequence[Spikes], rate: Any) -> Spikes:
    if not segments:
        raise ValueError("the sorting has no spikes")
    hertz = real_number("sampling_frequency", np.asarray(rate).item(), positive=True)
    return replace(as_trials(segments), tick=1 / hertz)


def _of_all_units(times: NDArray[Any], units: NDArray[Any], ids: NDArray[Any]) -> Spikes:
    """Keep the units in the order of their ids, and the silent ones too."""
    firing = from_flat(times, units)
    trains = dict(zip(firing.names or [], firing.trains, strict=True))
    names = [spelling(unit) for unit in ids]
    if not trains.keys() <= set(names):
        raise ValueError("some spikes are of units that the file does not list; it is damaged")
    return Spikes([trains.get(name, times[:0]) for name in names], names)
