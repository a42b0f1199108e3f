"""A long table, with a row for each spin at each time, turned into one with a column per spin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Ints
from kinetic._interpret import names
from kinetic._interpret.columns import Table, label_of
from kinetic._interpret.contents import first_non_binary
from kinetic._interpret.events import by_appearance, combined, is_named_events
from kinetic._interpret.rows import recurs, reordered, times_of
from kinetic._interpret.sheet import Sheet
from kinetic._warnings import listing

MOST_COLUMNS = 20  # of a table that may be long
_FULL_SHARE = 0.9  # of all units and times that have a row, or else each row is a spike


def widened(sheet: Sheet, is_real_valued: bool) -> Table | None:
    """Return the table that a long one stands for, or None for any other."""
    whole = sheet.whole or sheet
    if not 1 < len(whole.columns) <= MOST_COLUMNS or len(whole.values) < 2:
        return None
    if not (is_real_valued or sheet.may_hold_spins()):
        return None
    labels = [at for at in range(len(whole.columns)) if _is_label(whole, at)]
    others = [at for at in range(len(whole.columns)) if at not in labels]
    data = [at for at in others if whole.columns[at] in sheet.columns and _is_data(whole, at)]
    is_binary = all(first_non_binary(whole.values[:, at]) is None for at in data)
    if not data or not (is_real_valued or is_binary):
        return None
    keys = [at for at in others if at not in data and _is_key(whole, at)]
    key = max(keys, key=lambda at: names.is_key(whole.names[at]), default=None)
    if key is None or (len(data) > 1 and not names.is_key(whole.names[key])):
        return None  # as when unnamed subjects each answer several items

    labels = [at for at in labels if _is_clock(whole, at) or not names.is_counter(whole.names[at])]
    spins, column = whole.numbered(key)
    row = _steps(whole, labels, key, column)
    if row is None:
        return None
    if len(data) > 1:
        choices = listing([f'variable="{whole.names[at]}"' for at in data])
        raise ValueError(f"each {whole.names[key]} has several series; pass one of {choices}")
    whole.keep(data).require_numbers()
    values = np.full((row.max() + 1, len(spins)), np.nan)
    values[row, column] = whole.values[:, data[0]]
    examples = np.unique(row, return_index=True)[1]
    of_steps = [reordered(label_of(whole, at), examples) for at in labels]
    clock = next(own for at, own in zip(labels, of_steps, strict=True) if _is_clock(whole, at))
    return Table(Sheet(values, range(len(spins)), spins, when=clock.place), of_steps)


def _steps(sheet: Sheet, labels: list[int], key: int, column: Ints) -> Ints | None:
    """Return each row's step, or None unless the keys share their times."""
    name, may_be_spikes = sheet.names[key], is_named_events(sheet.names)
    is_surely_long = names.is_key(name) and not names.is_unit(name)
    if not any(_is_clock(sheet, at) for at in labels):
        if is_surely_long:
            raise ValueError(
                f"{name} names several series, but no column says which rows share a time; add "
                f"one named date or time, or give each {name} a column"
            )
        return None
    clocks_last = sorted(labels, key=lambda at: (_is_clock(sheet, at), not _is_day(sheet, at)))
    row = combined([_in_order(sheet, at) for at in clocks_last])
    n_rows, n_spins = row.max() + 1, column.max() + 1
    if n_rows == len(row) or (may_be_spikes and len(row) < _FULL_SHARE * n_rows * n_spins):
        return None
    firsts = np.unique(row * n_spins + column, return_index=True)[1]
    if len(firsts) < len(row) and is_surely_long:
        again = np.setdiff1d(np.arange(len(row)), firsts)[0]
        raise ValueError(f"{sheet.place(again, key)} repeats a time; keep one row for each")
    return row if len(firsts) == len(row) and (is_surely_long or recurs(row)) else None


def _is_label(sheet: Sheet, at: int) -> bool:
    name = sheet.names[at]
    has_heading = bool(name) or (at == 0 and sheet.header is not None)
    is_named = has_heading and (names.may_label(name) or names.may_be_subject(name))
    return is_named or _is_clock(sheet, at)


def _is_clock(sheet: Sheet, at: int) -> bool:
    if names.is_clock(sheet.names[at]) or sheet.columns[at] in sheet.ticks:
        return True
    return _is_worded(sheet, at) and times_of(np.array(sheet.text(at)[:1])) is not None


def _is_day(sheet: Sheet, at: int) -> bool:
    return names.is_day(sheet.names[at])


def _is_worded(sheet: Sheet, at: int) -> bool:
    return bool(np.isinf(sheet.values[:1, at]).all())


def _is_data(sheet: Sheet, at: int) -> bool:
    return not _is_worded(sheet, at) and not names.is_key(sheet.names[at])


def _is_key(sheet: Sheet, at: int) -> bool:
    """Test for words that recur, or for numbers that do under a name such as item."""
    if not (_is_worded(sheet, at) or names.is_key(sheet.names[at])):
        return False
    if first_non_binary(sheet.values[:, at]) is None:
        return False
    return 1 < len(sheet.numbered(at)[0]) <= len(sheet.values) / 2


def _in_order(sheet: Sheet, at: int) -> NDArray[Any]:
    """Return numbers that sort a clock's rows by time, and other labels as they appear."""
    labels = sheet.identities(at)
    times = times_of(labels) if _is_clock(sheet, at) else None
    if times is not None and np.isnan(times).any():
        raise ValueError(
            f"{sheet.place(int(np.isnan(times).argmax()), at)} has no time; fill it in"
        )
    return by_appearance(labels) if times is None else times
