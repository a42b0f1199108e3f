"""The variables beside a recording that give its trials, populations, names and verdicts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kinetic._interpret import names
from kinetic._interpret.contents import Series
from kinetic._interpret.epochs import checked
from kinetic._interpret.rows import Label, divided, labels_rows
from kinetic._interpret.sheet import Sheet, sheet_of
from kinetic._interpret.spikes import Spikes, spelling
from kinetic._interpret.verdicts import of_cells, rejected_regions
from kinetic._read.values import Value, Variables, as_column, field_of, is_train_list, parent_of


@dataclass(frozen=True)
class Neighbours:
    variables: Variables
    loaded: Mapping[str, Value]
    ticks: Mapping[str, float]  # seconds per unit, where the file states that

    def beside(self, name: str, test: Callable[[str], bool]) -> Iterator[tuple[str, Value]]:
        """Yield the fields of the same struct or group whose names pass the test."""
        for other, load in self.variables.items():
            if parent_of(other) == parent_of(name) and test(field_of(other)):
                yield other, self.loaded[other] if other in self.loaded else load()

    def field(self, name: str, wanted: str) -> Value | None:
        """Return the variable of this name beside another, and a vector as one dimension."""
        value = next((value for _, value in self.beside(name, wanted.__eq__)), None)
        return value if (column := as_column(value)) is None else column


def event_sheet(chosen: list[str], neighbours: Neighbours) -> Sheet:
    """Make columns of these vectors, with any labels of the same length behind them."""
    columns = {name: as_column(neighbours.loaded[name]) for name in chosen}
    shapes = {column.shape for column in columns.values() if column is not None}
    for name, value in neighbours.beside(chosen[0], names.groups_spikes):
        if (column := as_column(value)) is not None and column.shape in shapes:
            columns.setdefault(name, column)
    whole = sheet_of([(field_of(name), column) for name, column in columns.items()])
    stated = {
        at: neighbours.ticks[name] for at, name in enumerate(columns) if name in neighbours.ticks
    }
    whole = replace(whole, ticks=stated)
    return replace(whole.keep(range(len(chosen))), whole=whole)


def in_trials(series: Series, name: str, neighbours: Neighbours, time_axis: int | None) -> Series:
    """Divide a matrix by the vectors beside it that label its steps, as columns would."""
    values, is_turned = series.values, time_axis in (1, -1)
    if not isinstance(values, np.ndarray) or values.ndim != 2:
        return series
    rows, labels = values.T if is_turned else values, []
    for other, value in neighbours.beside(name, names.may_label):
        column = as_column(value)
        if column is not None and len(column) == len(rows) and labels_rows(field_of(other), column):
            place = partial("index {1} of {0}".format, other)
            labels.append(Label(field_of(other), column, place, is_binding=False))
    division = divided(len(rows), labels)
    series, trials = replace(series, subjects=division.subjects), division.of(rows)
    if len(trials) == 1:
        return series
    return replace(series, values=[trial.T if is_turned else trial for trial in trials])


def without_rejected(series: Series, name: str, neighbours: Neighbours, axis: int | None) -> Series:
    """Leave out the regions of a matrix of traces that a variable beside it marks as no cells."""
    values = series.values
    if not isinstance(values, np.ndarray) or values.ndim != 2:
        return series
    is_turned = axis in (0, -2)  # suite2p and CaImAn have a row for each region
    traces = values.T if is_turned else values
    is_rejected = rejected_regions(partial(neighbours.field, name), len(traces))
    if is_rejected is None:
        return series
    cells = of_cells(traces, is_rejected)
    return replace(cells, values=np.transpose(cells.values)) if is_turned else cells


def with_companions(spikes: Spikes, name: str, neighbours: Neighbours) -> Spikes:
    """Add what stands beside a variable of trains, as FieldTrip's label, trial and trialtime do."""
    tick = spikes.tick or neighbours.ticks.get(name) or names.stated_tick(field_of(name))
    spikes = replace(spikes, tick=tick)
    for _, value in neighbours.beside(name, "label".__eq__):
        words = getattr(value, "words", None)
        if words is not None and len(set(words)) == len(words) == len(spikes.trains):
            spikes = replace(spikes, names=[spelling(word) for word in words])
    sizes = [train.size for train in spikes.trains]
    for _, cells in neighbours.beside(name, names.is_trial):
        if is_train_list(cells) and [cell.size for cell in cells] == sizes:
            trials = [cell.ravel() for cell in cells]
            for _, windows in neighbours.beside(name, "trialtime".__eq__):
                if field_of(name) == "time":  # and not the timestamps, which have another clock
                    return _in_windows(spikes, trials, checked("trialtime", windows))
            return spikes.in_trials(np.concatenate(trials))
    return spikes


def _in_windows(spikes: Spikes, trials: list[Value], windows: Value) -> Spikes:
    if not np.isin(np.concatenate(trials), np.arange(len(windows)) + 1).all():
        raise ValueError(f"trial must count from 1 to {len(windows)}, the rows of trialtime")
    numbers = [own.astype(np.int64) - 1 for own in trials]
    return replace(spikes, tick=1.0, trials=numbers, epochs=list(windows[:, None]))
