"""A plane of suite2p's output: a row of frames for each region, of which some are cells."""

from pathlib import Path

import numpy as np

from kinetic._interpret.codes import blanked
from kinetic._interpret.contents import Series, require_binary
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.verdicts import of_cells, rejected_regions
from kinetic._read.damage import naming
from kinetic._read.npy import load_numbers

_TRACES = ("spks.npy", "F.npy", "Fneu.npy", "F_chan2.npy", "Fneu_chan2.npy")
_VERDICTS = "iscell.npy"


def suite2p_traces(path: Path) -> Path | None:
    """Return the file of traces that `path` is, or that a folder stands for."""
    if not path.is_dir():
        return path if path.name in _TRACES and path.with_name(_VERDICTS).is_file() else None
    planes = [
        own.parent for at in ("", "plane*/", "suite2p/plane*/") for own in path.glob(at + _VERDICTS)
    ]
    if len(planes) > 1:
        raise ValueError(f"there are {len(planes)} planes; name one, such as {min(planes)}")
    return planes[0] / _TRACES[0] if planes else None


def read_suite2p(path: Path, options: ReadOptions) -> Series:
    options.refuse("variable", "layout", because="suite2p's traces have only one layout")
    traces = load_numbers(path)
    with naming(path.with_name(_VERDICTS)):
        verdicts = np.atleast_1d(load_numbers(path.with_name(_VERDICTS)))
    if traces.ndim != 2 or len(verdicts) != len(traces):
        raise ValueError(
            f"{_VERDICTS} has {len(verdicts)} regions, but {path.name} has {traces.shape}"
        )
    is_rejected = rejected_regions({"iscell": verdicts}.get, len(traces))
    traces = blanked(traces, options.missing_values)
    if options.binarize is None:
        require_binary(traces, lambda at: f"frame {at[1]} of region {at[0]}")
    return of_cells(traces, is_rejected)
