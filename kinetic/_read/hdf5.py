"""HDF5 files, plain or in the conventions of MATLAB 7.3."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import sound_csr
from kinetic._extras import optional
from kinetic._interpret.seconds import named_unit
from kinetic._read.damage import DEFLATE_RATIO, check_claim, check_memory, parsing
from kinetic._read.values import Unusable, Value, Variables, cell_array, numeric

Node = Any  # an h5py file, group or dataset

_KIND = "an HDF5 file"
_RATIO = 16 * DEFLATE_RATIO  # filters stack, and chunks of zeros need not be stored
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint", "canonical empty")


@contextmanager
def open_hdf5(path: Path) -> Iterator[Node]:
    h5py = optional("h5py", f"reading {path.name}")
    with parsing(_KIND):
        file = h5py.File(path, "r")
    with file:
        yield file


def load_dataset(dataset: Node) -> NDArray[Any]:
    with parsing(_KIND):
        what = f"{dataset.name} of shape {dataset.shape}"
        claimed = int(np.prod(dataset.shape or (), dtype=object)) * dataset.dtype.itemsize
        check_claim(what, claimed, _RATIO * dataset.file.id.get_filesize())
        check_memory(what, claimed)
        return np.asarray(dataset[()])


def hdf5_leaves(file: Node) -> dict[str, Node]:
    """Return the datasets and sparse matrices by their dotted names."""
    leaves = {}

    def note(path: str, node: Node) -> None:
        hidden = path.startswith("#")  # MATLAB keeps the contents of cells in #refs#
        leaf = hasattr(node, "shape") or "MATLAB_sparse" in node.attrs
        if leaf and not hidden and "MATLAB_sparse" not in node.parent.attrs:
            leaves[path.replace("/", ".")] = node

    with parsing(_KIND):
        file.visititems(note)
    return leaves


def hdf5_variables(leaves: dict[str, Node]) -> Variables:
    return {name: partial(_load, node) for name, node in leaves.items()}


def hdf5_ticks(leaves: dict[str, Node]) -> dict[str, float]:
    """Return the seconds per unit of each dataset whose attributes name a unit of time."""
    ticks = {}
    with parsing(_KIND):
        for name, node in leaves.items():
            for key in {"unit", "units", "Unit", "Units"} & set(node.attrs):
                for stated in np.ravel(node.attrs[key])[:1].tolist():
                    word = stated.decode(errors="replace") if isinstance(stated, bytes) else stated
                    if tick := named_unit(str(word)):
                        ticks[name] = tick
    return ticks


def _load(node: Node, in_cell: bool = False) -> Value:
    with parsing(_KIND):
        if "MATLAB_sparse" in node.attrs:
            return _load_sparse(node)
        if not hasattr(node, "shape"):
            return Unusable("is a struct")
        matlab_class = np.asarray(node.attrs.get("MATLAB_class", ""), dtype=str).item()
        if matlab_class == "char" and not node.attrs.get("MATLAB_empty"):
            return numeric(np.array(["".join(map(chr, load_dataset(node).ravel()))]))
        if matlab_class and not matlab_class.startswith((*_MATLAB_NUMBERS, "cell")):
            return Unusable(f"is a MATLAB {matlab_class}, not an array of numbers")
        if node.attrs.get("MATLAB_empty"):  # what is stored is the shape
            return np.empty((0, 0))
        array = load_dataset(node)
        if array.dtype == object and array.size and isinstance(array.flat[0], bytes):
            return numeric(array.astype(bytes))
        if array.dtype == object and not in_cell:
            return cell_array([_load_cell(node.file, cell) for cell in array.flat], array.shape)
        return numeric(array.T if matlab_class else array)  # MATLAB stores the axes reversed


def _load_cell(file: Node, cell: Any) -> Value:
    """Follow one of MATLAB's references, or take a row of a ragged dataset as it is."""
    import h5py

    return _load(file[cell], in_cell=True) if isinstance(cell, h5py.Reference) else numeric(cell)


def _load_sparse(group: Node) -> Value:
    # A matrix of zeros has neither values nor row numbers.
    values, rows, starts = (
        load_dataset(group[part]).ravel() if part in group else np.empty(0, np.int64)
        for part in ("data", "ir", "jc")
    )
    if isinstance(values := numeric(values), Unusable):
        return values
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    check_memory(f"{group.name} of shape {shape}", 8 * sum(shape))
    return sound_csr(group.name, sparse.csc_array((values, rows, starts), shape=shape))
