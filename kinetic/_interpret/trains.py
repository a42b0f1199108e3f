"""A sheet with a column of spike times per unit, and the padding of trains."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools
from kinetic._interpret import names
from kinetic._interpret.events import rising
from kinetic._interpret.sheet import Sheet
from kinetic._interpret.spikes import Spikes

_SAMPLE = 1000  # rows and columns enough to tell trains from real-valued series


def is_trains(sheet: Sheet) -> bool:
    """Test for columns that all rise."""
    times = sheet.values[:_SAMPLE, :_SAMPLE]
    if np.isin(times, (-1, 0, 1)).all():
        return False
    steps = np.diff(np.where(_spiking(times) & np.isfinite(times), times, np.nan), axis=0)
    return rising(steps[~np.isnan(steps)])


def trains_axis(array: NDArray[Any]) -> int | None:
    """Return the axis of a matrix along which times rise; the longer, if they do along both."""
    rises = [is_trains(Sheet(own, range(own.shape[1]))) for own in (array, array.T)]
    return max(np.flatnonzero(rises).tolist(), key=array.shape.__getitem__, default=None)


def without_padding(train: NDArray[Any]) -> NDArray[Any]:
    """Drop the padding at the end of a train. One zero may be a spike, if it fits there."""
    if len(train) == 0 or train[-1] > 0:
        return train
    kept = train[_spiking(train)]
    is_a_spike = len(kept) == len(train) - 1 and train[-1] == 0
    is_a_spike = is_a_spike and (len(kept) == 0 or kept[-1] < 0 or (np.diff(kept) < 0).any())
    return train if is_a_spike else kept


def from_trains(sheet: Sheet, missing: str) -> Spikes:
    if sheet.header is not None:
        sheet = sheet.keep(sheet.named(lambda name: name != "" and not names.is_interval(name)))
    if not sheet.columns:
        raise ValueError("no column is the spike train of a unit")
    sheet = sheet.without_remarks()
    sheet.require_numbers()
    if sheet.source and not sheet.source.aligned and "" in (last := sheet.text(-1)):
        raise ValueError(
            f"line {sheet.source.line_of(last.index(''))} is short, and spaces do not show which "
            "unit has run out of spikes; separate the columns with tabs, or pad them with NaN. "
            "If each line is one unit, sort its times"
        )
    spiking = _spiking(sheet.values)
    spiking &= ~sheet.absent(missing, among=spiking)
    trains = [times[kept] for times, kept in zip(sheet.values.T, spiking.T, strict=True)]
    ticks = set(map(sheet.tick, range(len(trains))))
    labels = sheet.names if sheet.header else None
    return Spikes(trains, labels, ticks.pop() if len(ticks) == 1 else None)


def _spiking(values: NDArray[Any]) -> Bools:
    """Mark each column down to its last spike; below that, blanks or zeros are padding.

    So is -1, where no other time is negative.
    """
    has_negative_times = ((values < 0) & (values != -1)).any(axis=0)
    filled = ~np.isnan(values) & (values != 0) & ((values != -1) | has_negative_times)
    return np.logical_or.accumulate(filled[::-1], axis=0)[::-1]
