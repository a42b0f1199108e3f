"""A sheet with a column of spike times per unit."""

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
    steps = np.diff(np.where(_spiking(times) & np.isfinite(times), times, np.nan), axis=0)
    return rising(steps[~np.isnan(steps)])


def from_trains(sheet: Sheet, missing: str) -> Spikes:
    if sheet.header is not None:
        sheet = sheet.keep(sheet.named(lambda name: name != "" and not names.is_interval(name)))
    if not sheet.columns:
        raise ValueError("no column is the spike train of a unit")
    sheet = sheet.without_remarks()
    sheet.require_numbers()
    if sheet.source and not sheet.source.aligned and "" in (last := sheet.text(-1)):
        raise ValueError(
            f"line {sheet.source.lines[last.index('')]} is short, and spaces do not show which "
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
    """Mark each column down to its last spike; below that, blanks or zeros are padding."""
    filled = ~np.isnan(values) & (values != 0)
    return np.logical_or.accumulate(filled[::-1], axis=0)[::-1]
