"""Text with one spike train on each line, and folders with one in each file."""

import re
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from kinetic._checks import Floats
from kinetic._interpret import names
from kinetic._interpret.numerals import numbers
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.spikes import Spikes, spelling
from kinetic._read.cells import COMMENT, is_number, is_word
from kinetic._read.damage import naming
from kinetic._read.delimited import parse_sheet
from kinetic._read.mat import mat_variables
from kinetic._read.npy import load_vector
from kinetic._read.text import Text, open_text
from kinetic._read.values import Value, field_of, is_scalar_or_vector

_LEAST_LONGEST = 4  # spikes; a shorter line may be one event
_GLANCE, _TELLING, _MOST_SPARSE = 5, 50, 1000  # lines
_NOT_SILENT = re.compile(r"[;\t|, ].*[1-9]")
_TEXT = (".txt", ".csv", ".tsv", ".dat", ".spk", ".asc")
_COMMA_DECIMAL = re.compile(r"\d,\d+(?:[;\s]|$)")


def trains_in_lines(text: Text, options: ReadOptions) -> Spikes | None:
    """Read a train from each line, if times rise along the lines and that is no accident."""
    if options.layout in ("matrix", "events") or options.binarize is not None:
        return None
    first = _titles(list(islice(text, 2 * _GLANCE)))
    least = 2 if options.layout else _LEAST_LONGEST
    if not any(len(_cells(line)) >= least for line in islice(text, first, first + _MOST_SPARSE)):
        return None  # events, which can be millions
    lines = (line for line in islice(text, first, None) if not COMMENT.match(line))
    telling = list(islice(filter(_NOT_SILENT.search, lines), _TELLING))
    if not telling or not all(_rises(_numbers(_cells(line)[1:], options)) for line in telling):
        return None
    return _read_trains(
        [own for own in islice(text, first, None) if not COMMENT.match(own)], options
    )


def _read_trains(lines: list[str], options: ReadOptions) -> Spikes | None:
    least = 2 if options.layout else _LEAST_LONGEST
    filled = [at for at, line in enumerate(lines) if line.strip()]
    # Among lines that follow each other, a blank one is a silent unit.
    is_dense = len(filled) > 1 and np.median(np.diff(filled)) == 1
    lines = lines[filled[0] : filled[-1] + 1] if is_dense else [lines[at] for at in filled]
    rows = [_cells(line) for line in lines]
    trains = [_numbers(cells, options) for cells in rows]
    labels = None
    if _begin_with_labels(trains):
        labels = [spelling(cells[0]) for cells in rows if cells]
        trains = [train[1:] for train in trains if len(train)]
    trains = [np.trim_zeros(train[~np.isnan(train)], "b") for train in trains]
    longest = max(map(len, trains), default=0)
    if longest < least or len(trains) < 2 or not all(map(_rises, trains)):
        return None
    firsts = [train[0] for train in trains if len(train)]
    times = np.concatenate(trains)
    if times.max() <= 1 and not (times % 1).any():
        return None  # spins
    if longest <= len(trains) and _rises(np.array(firsts)):
        return None  # the columns rise too, and are the longer
    options.refuse("variable", because="each line is the train of one unit")
    return Spikes(trains, labels)


def _titles(lines: list[str]) -> int:
    """Count the first lines that are words, comments, or short and set apart by a blank line."""
    head = [_cells(line) for line in lines]
    first = 0
    for at, cells in enumerate(head):
        is_words = any(map(is_word, cells[1:])) or (at == first and not any(map(is_number, cells)))
        if not cells or is_words or COMMENT.match(lines[at]):
            first = at + 1
        elif len(cells) >= _LEAST_LONGEST or not any(map(is_word, cells)):
            break
    return first


def _cells(line: str) -> list[str]:
    marks = r"[;\t|]" if re.search(r"[;\t|]", line) else r",\s*|\s+"
    if marks != r"[;\t|]" and len(_COMMA_DECIMAL.findall(line)) > 1 and "." not in line:
        marks = r"\s+"
    return [cell.strip(" \"'[]:") for cell in re.split(marks, line.strip()) if cell.strip()]


def _numbers(cells: list[str], options: ReadOptions) -> Floats:
    return numbers(cells, options.decimal or ("," if "," in "".join(cells) else "."))


def _rises(times: Floats) -> bool:
    times = np.trim_zeros(times[~np.isnan(times)], "b")
    steps = np.diff(times[np.isfinite(times)])
    is_rising = (steps >= 0).all() and (len(steps) < 2 or np.median(steps) > 0)
    return bool(np.isfinite(times).all() and is_rising)


def _begin_with_labels(trains: list[Floats]) -> bool:
    """Test for a word first, or for distinct whole numbers that do not fit the times after them."""
    firsts = np.array([train[0] for train in trains if len(train)])
    if np.isinf(firsts).any():
        return True
    if len(np.unique(firsts)) < len(firsts) or (np.nan_to_num(firsts, nan=0.5) % 1).any():
        return False
    rest = np.nan_to_num(np.concatenate([np.empty(0), *(train[1:] for train in trains)]), posinf=0)
    return bool((rest % 1).any() or (np.diff(firsts) == 1).all())


def trains_in_files(folder: Path, options: ReadOptions) -> Spikes:
    """Read the files of the commonest kind, in natural order; each names its unit."""
    files = [path for path in folder.iterdir() if path.is_file() and path.name[0] not in "._"]
    files = [path for path in files if path.stem.lower() != "readme"]
    kinds = Counter(path.suffix.lower() for path in files)
    kind = max((*_TEXT, ".npy", ".mat"), key=kinds.__getitem__)
    files = [path for path in files if path.suffix.lower() == kind]
    if len(files) < 2:
        raise ValueError(
            "a folder must be the output of Kilosort, phy or suite2p, or hold a text, .npy or .mat "
            "file of spike times for each unit; otherwise name a file"
        )
    options.refuse("variable", because="each file is the train of one unit")
    files.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.stem))
    trains, ticks = [], set()
    for path in files:
        with naming(path):
            train, heading = _one_train(path, options)
        trains.append(train)
        ticks |= {names.stated_tick(heading)} if len(train) else set()
    if len(ticks) > 1 and options.time_unit is None:
        raise ValueError("the files state different units of time; convert them to one")
    return Spikes(trains, [spelling(path.stem) for path in files], next(iter(ticks), None))


def _one_train(path: Path, options: ReadOptions) -> tuple[Floats, str]:
    """Return a file's times, and their heading."""
    if path.suffix.lower() == ".npy":
        return load_vector(path), ""
    if path.suffix.lower() == ".mat":
        loaded = {name: load() for name, load in mat_variables(path).items()}
        vectors = {name: own for name, own in loaded.items() if _is_one_train(own)}
        timed = [name for name in vectors if names.is_time(field_of(name))] or [*vectors]
        if len(timed) != 1:
            raise ValueError("needs one vector of spike times, or one that is named times")
        return np.ravel(vectors[timed[0]]), timed[0]
    lines = open_text(path, options.encoding)
    if not any(
        is_number(cell) for line in lines for cell in _cells(line) if not COMMENT.match(line)
    ):
        return np.empty(0), ""
    sheet = parse_sheet(lines, options.decimal)
    timed_columns = sheet.named(names.is_time)
    if len(sheet.columns) == 2 and sheet.header and not sheet.names[0]:  # pandas' row numbers
        timed_columns = [1]
    sheet = sheet.keep(timed_columns[:1]) if timed_columns else sheet
    if min(sheet.values.shape) > 1:
        raise ValueError("needs one row or column of spike times, or a column that is named time")
    sheet.require_numbers()
    return sheet.values[~np.isnan(sheet.values)], sheet.names[0]


def _is_one_train(value: Value) -> bool:
    """Test for a vector, or for a time in each cell, as in a field of a struct array."""
    if isinstance(value, list):
        return all(cell.shape == (1, 1) for cell in value)
    return is_scalar_or_vector(value)
