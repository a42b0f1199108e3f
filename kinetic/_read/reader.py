"""`read`: tell a file's format and hand it to the module that knows it."""

import io
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kinetic._data.accept import file_conditions, file_recording
from kinetic._data.recording import Recording
from kinetic._interpret import names
from kinetic._interpret.arrays import split_into_trials
from kinetic._interpret.codes import blanked
from kinetic._interpret.contents import Contents
from kinetic._interpret.layouts import choose_columns, interpret
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.roles import naming_column
from kinetic._interpret.seconds import MILLISECOND
from kinetic._interpret.series_objects import to_series
from kinetic._interpret.spike_objects import holds_times, is_spike_object, to_spikes
from kinetic._interpret.spikes import Spikes
from kinetic._read.damage import naming
from kinetic._read.delimited import parse_sheet
from kinetic._read.hdf5 import hdf5_leaves, hdf5_ticks, hdf5_variables, open_hdf5
from kinetic._read.mat import mat_variables
from kinetic._read.npy import npy_variables, npz_variables
from kinetic._read.nwb import is_nwb, read_nwb
from kinetic._read.phy import phy_folder, read_phy
from kinetic._read.saved_objects import is_sorting_folder, read_sorting_folder, saved_spikes
from kinetic._read.suite2p import read_suite2p, suite2p_traces
from kinetic._read.text import Text, open_text
from kinetic._read.train_lines import trains_in_files, trains_in_lines
from kinetic._read.variables import choose
from kinetic._read.workbooks import is_workbook, only_table, parquet_sheet, workbook_texts

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", b"MATLAB 5": "mat"}
_SIGNATURES |= {b"PAR1\x15": "parquet"}
_SUFFIXES = {".npy": "npy", ".npz": "npz", ".xlsx": "npz", ".mat": "mat", ".parquet": "parquet"}
_SUFFIXES |= dict.fromkeys([".h5", ".hdf5", ".nwb"], "hdf5")
_VARIABLES = {"npy": npy_variables, "npz": npz_variables, "mat": mat_variables}


def read(
    path: str | os.PathLike[str] | Any,
    *,
    variable: str | None = None,
    layout: str | None = None,
    time_axis: int | None = None,
    trial_axis: int | None = None,
    time_unit: str | float | None = None,
    bin_size: float | None = None,
    binarize: str | float | None = None,
    missing: str = "error",
    encoding: str | None = None,
    decimal: str | None = None,
    epochs: Any = None,
    subjects: str | None = None,
    missing_values: Any = None,
) -> Recording:
    """Read binary time series or spike times from a file, or from an object in memory.

    Most files need no option. Where the content leaves something open, the error names the
    option that settles it. Nothing in a file is ever unpickled or executed.

    Parameters
    ----------
    path : str, path-like or a library's object
        A text table (CSV, TSV, NEST, NeuroExplorer; gzipped or not); an .xlsx, Parquet, .npy, .npz,
        .mat, HDF5 or NWB file; or a folder of phy, Kilosort, SpikeInterface or suite2p, or with a
        file per unit. A DataFrame, or a library's object, is read as its file would be.
    variable : str, optional
        What to read, with commas between several: a variable (``"data.spikes"`` for a field),
        spike times and their units (``"times,ids"``), columns of a text table by name or by
        number from 1, a worksheet, or the labels of sorted units (``"good"``; by default all but
        noise). Columns of subjects, trials and clocks count even if they are not named.
    layout : {"matrix", "events", "trains"}, optional
        A row per time step, a row per spike with its time and unit, or a column or line of
        spike times per unit.
    time_axis : int, optional
        The axis of a matrix along which time runs. Needed unless the data are (time, spins) or
        (trials, time, spins) with more steps than spins.
    trial_axis : int, optional
        With `time_axis`, the axis of trials in a 3-D array, if it comes after that of spins.
    time_unit : str or float, optional
        The unit of spike times (``"s"``, ``"ms"``, ``"us"``), the seconds per tick (``"1/30000"``)
        or the sample rate (``"30kHz"``). It overrides what the file states.
    bin_size : float, optional
        Seconds per bin for spike times. By default bins are 1 ms, and `infer` treats the
        recording as `infer_spikes` would.
    binarize : {"sign", "median"} or float, optional
        Make real values binary: up is above zero, above the spin's own median, or above this
        threshold. A value equal to the threshold is down, and so is zero under "sign".
    missing : {"error", "skip", "infer"}, default "error"
        "skip" drops the transitions that touch a missing value, and warns with their number.
        "infer" keeps them as unknown, for `infer` to fill in.
    encoding : str, optional
        The encoding of a text file. Unicode is recognised; anything else is taken for cp1252,
        with a warning.
    decimal : {".", ","}, optional
        The decimal mark of a text file in which every number could be read either way.
    epochs : (start, stop) or a sequence of such pairs, optional
        The seconds in which spikes were observed, as in `bin_spikes`.
    subjects : str, optional
        The column of a table that says whose each row is, by name or by number from 1. The usual
        names, such as subject, participant or id, need no option. Its labels become
        `Recording.subjects`, which ``infer(recording, subjects=True)`` uses.
    missing_values : number, str or a list of those, optional
        Codes that stand for a missing entry, such as ``[9999]``. `missing` says what to do then.

    Returns
    -------
    Recording
        Data that every estimator accepts, with the names that the file gives its spins.

    Raises
    ------
    ValueError
        If the file is ambiguous or damaged, or an option does not fit it.
    OSError
        If the file cannot be opened.
    ImportError
        If the format needs h5py (HDF5, NWB, MATLAB 7.3), openpyxl or pyarrow, and it is missing.

    Examples
    --------
    >>> import numpy as np
    >>> import kinetic
    >>> np.savetxt("cells.csv", [[0, 1], [1, 1], [0, 0]], fmt="%d", delimiter=",", header="a,b")
    >>> kinetic.read("cells.csv")
    <Recording: 2 spins (a, b), 3 steps; ...>
    >>> recording = kinetic.read("prices.csv", binarize="sign")  # doctest: +SKIP
    >>> recording = kinetic.read("sorted/", variable="good")  # doctest: +SKIP
    """
    options = ReadOptions(
        variable,
        layout,
        time_axis,
        time_unit,
        bin_size,
        binarize,
        missing,
        encoding,
        decimal,
        trial_axis,
        epochs,
        subjects,
        missing_values=missing_values,
    )
    if not isinstance(path, str | os.PathLike):
        return file_recording(_object_contents(path, options), replace(options, time_axis=None))
    file = Path(path).expanduser()
    with naming(file):
        return file_recording(_labelled_contents(file, options), options)


def read_conditions(path: str, by: str, **reading: Any) -> dict[Any, Recording]:
    """Read a table as `read` does, and split it by the labels in the column `by`."""
    options, file = ReadOptions(by=by, **reading), Path(path).expanduser()
    with naming(file):
        return file_conditions(_labelled_contents(file, options), options)


def _labelled_contents(path: Path, options: ReadOptions) -> Contents:
    contents = _contents(path, options)
    for keyword, labels in ("subjects", contents.subjects), ("by", contents.conditions):
        if labels is None:
            options.refuse(keyword, because="this is no table with a row per step or per spike")
    return contents


def _object_contents(data: Any, options: ReadOptions) -> Contents:
    if data is None or np.isscalar(data) or isinstance(data, Recording | io.IOBase):
        raise TypeError(
            f"path must be a file's name, a table or an array, not of type {type(data).__name__}"
        )
    options.refuse("encoding", "decimal", because="this is not a text file")
    is_table = hasattr(data, "columns") and not hasattr(data, "neurodata_type")
    has_times = options.binarize is None and (is_spike_object(data) or holds_times(data))
    if options.layout in ("events", "trains") or (options.layout is None and has_times):
        options.refuse("subjects", because="spikes in memory need a column named subject")
        return replace(to_spikes(data, options=options), tick=1.0)
    if not is_table:
        options.refuse("variable", "subjects", because="the object has no columns to choose from")
    reading = options
    if options.subjects:
        data, reading = naming_column(data, options.subjects), replace(options, subjects=None)
    series = to_series(data, options.time_axis, reading)
    trials = [*split_into_trials(series.values, series.time_axis)]
    time_axis = None if series.time_axis is None else 0
    return replace(series, values=blanked(trials, options.missing_values), time_axis=time_axis)


def _contents(path: Path, options: ReadOptions) -> Contents:
    if folder := phy_folder(path):
        return read_phy(folder, options)
    if traces := suite2p_traces(path):
        return read_suite2p(traces, options)
    if is_sorting_folder(path):
        return read_sorting_folder(path, options)
    if path.is_dir():
        return trains_in_files(path, options)
    kind = _format(path)
    if kind == "text":
        return _text_contents(open_text(path, options.encoding), path, options)
    options.refuse("encoding", "decimal", because="this is not a text file")
    if kind == "parquet":
        return interpret(choose_columns(parquet_sheet(path), options), options)
    if kind == "npz" and is_workbook(path):
        return _workbook_contents(path, options)
    options.refuse("subjects", "by", because="the file holds arrays, and no named columns")
    if kind in _VARIABLES:
        variables = _VARIABLES[kind](path)
        may_be_saved = kind == "npz" and options.variable is None
        spikes = saved_spikes(path, set(variables)) if may_be_saved else None
        return spikes or choose(variables, options)
    with open_hdf5(path) as file:
        if is_nwb(file):
            return read_nwb(file, options)
        leaves = hdf5_leaves(file)
        return choose(hdf5_variables(leaves), options, hdf5_ticks(leaves))


def _workbook_contents(path: Path, options: ReadOptions) -> Contents:
    """Read the only worksheet of numbers, or the one that `variable` names before any columns."""
    pages = workbook_texts(path)
    title, *columns = options.requested(list(pages)) or [""]
    if title in pages:
        options = replace(options, variable=",".join(columns) or None)
    else:
        title = only_table(pages, path)
    return _text_contents(pages[title], path, options)


def _format(path: Path) -> str:
    """Believe the first bytes before the name."""
    if path.exists() and not path.is_file():
        raise ValueError("a pipe or device cannot be read twice; save it to a file first")
    with path.open("rb") as file:
        head = file.read(520)
    if not head:
        raise ValueError("the file is empty")
    if _HDF5 in (head[:8], head[512:]):  # MATLAB puts a block of its own first
        return "hdf5"
    signed = (kind for signature, kind in _SIGNATURES.items() if head.startswith(signature))
    return next(signed, _SUFFIXES.get(path.suffix.lower(), "text"))


def _text_contents(text: Text, path: Path, options: ReadOptions) -> Contents:
    if spikes := trains_in_lines(text, options):
        return spikes
    sheet = parse_sheet(text, options.decimal)
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if ".nextimestamps" in suffixes:
        options = replace(options, layout=options.layout or "trains")
    nest_2 = ".gdf" in suffixes and list(sheet.columns) == [0, 1]
    nest_2 = nest_2 and not any(map(names.is_time, sheet.names))
    if nest_2:
        sheet = replace(sheet, header=["sender", "time"])
    if "sender" in sheet.names and "V_m" in sheet.names and options.variable is None:
        raise ValueError("these are NEST's membrane potentials; read a spike recorder's file")
    contents = interpret(choose_columns(sheet, options), options)
    # NEST 2 writes milliseconds with decimals; whole numbers would be steps of unknown length.
    if nest_2 and isinstance(contents, Spikes) and not sheet.text(1)[0].isdecimal():
        return replace(contents, tick=MILLISECOND)
    return contents
