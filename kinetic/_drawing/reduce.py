"""Networks and recordings, reduced to a size that can be drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kinetic._checks import Floats, Ints, Matrix, square_matrix
from kinetic._data.packing import unpack
from kinetic._data.recording import Recording, runs_of, unknown_of, up_steps
from kinetic._result import pairs
from kinetic._result.fit import Fit, fitted_of

_MOST_ROWS, _MOST_COLUMNS = 200, 800  # so that each cell of an image has a pixel in a small panel


class Graph(NamedTuple):
    """One kind of couplings of a fit or a matrix, and the names of their spins."""

    J: sparse.csr_array
    names: Sequence[str]
    symmetric: bool
    same_step: bool = False

    @property
    def symbol(self) -> str:
        return "K" if self.same_step else "J"

    @property
    def kind(self) -> str:
        return "same-step" if self.same_step else "lagged"

    def entries(self) -> sparse.coo_array:
        """Return the couplings, a symmetric pair once."""
        return sparse.coo_array(sparse.triu(self.J) if self.symmetric else self.J)

    def links(self) -> sparse.coo_array:
        """Return those of the entries that join different spins."""
        links = self.entries().copy()
        links.data[links.row == links.col] = 0
        links.eliminate_zeros()
        return links


def is_equilibrium(source: Fit | Matrix) -> bool:
    return isinstance(source, Fit) and fitted_of(source).origin.settings.is_equilibrium


def means_same_step(same_step: bool | None, *sources: Fit | Matrix) -> bool:
    """Choose between J and K for a picture of one kind. A fit of snapshots has only K."""
    return any(map(is_equilibrium, sources)) if same_step is None else bool(same_step)


def as_network(
    source: Fit | Matrix, same_step: bool, name: str = "J", size: int | None = None
) -> Graph:
    if not isinstance(source, Fit):
        J = square_matrix(name, source, size)
        return Graph(J, [str(spin) for spin in range(J.shape[0])], (J != J.T).nnz == 0, same_step)
    if same_step and not source.same_step:
        raise ValueError("the fit has no same-step couplings to draw; fit with same_step=True")
    J = square_matrix(name, source.K if same_step else source.J, size)
    return Graph(J, source.names, source.symmetric or same_step, same_step)


def as_networks(source: Fit | Matrix, same_step: bool | None) -> list[Graph]:
    """Return the kind that was asked for, or else each kind that a fit has."""
    if same_step is None and isinstance(source, Fit) and source.same_step and source.windows:
        return [as_network(source, False), as_network(source, True)]
    return [as_network(source, means_same_step(same_step, source))]


def evidence(fit: Fit, same_step: bool) -> sparse.csr_array:
    """Return `Fit.evidence`, or its counterpart for the same-step pairs."""
    if not same_step:
        return fit.evidence
    space, (keys, ratios) = fitted_of(fit).model.space, fitted_of(fit).statistics.evidence
    is_pair = space.is_same_step(keys)
    return pairs.matrix(space, keys[is_pair], ratios[is_pair])


def strongest_in_blocks(J: sparse.csr_array) -> tuple[Floats, int]:
    """Shrink J to an image of each square block's strongest coupling; also return their side."""
    side = -(-J.shape[0] // _MOST_ROWS)
    entries = J.tocoo()
    cells = entries.row // side, entries.col // side
    high, low = np.zeros((2, *[-(-J.shape[0] // side)] * 2))
    np.maximum.at(high, cells, entries.data)
    np.minimum.at(low, cells, entries.data)
    return np.where(high >= -low, high, low), side


def activity(recording: Recording, start: int, stop: int) -> Floats:
    """Return the share of up states in blocks of spins by steps, or NaN where none is known."""
    edges = np.linspace(start, stop, min(stop - start, _MOST_COLUMNS) + 1).round().astype(np.int64)
    rows = np.arange(recording.n_spins) * min(recording.n_spins, _MOST_ROWS) // recording.n_spins
    # Cut the columns where runs begin and end, so that each piece is all seen or all gap.
    bounds = runs_of(recording).ravel()
    cuts = np.union1d(edges, bounds.clip(start, stop))
    seen = np.searchsorted(bounds, cuts[:-1], "right") % 2
    columns = np.searchsorted(cuts, edges[:-1])

    def count(steps: Ints) -> Ints:
        return np.add.reduceat(seen * np.diff(np.searchsorted(steps, cuts)), columns)

    ups, unknown = np.zeros((rows[-1] + 1, len(columns))), unknown_of(recording)
    states = np.outer(np.bincount(rows), np.add.reduceat(seen * np.diff(cuts), columns))
    for spin, row in enumerate(rows):
        steps = up_steps(recording, spin, start, stop)
        if unknown is not None:
            blanks = np.flatnonzero(unpack(unknown[spin], stop))
            steps = np.setdiff1d(steps, blanks, assume_unique=True)
            states[row] -= count(blanks)
        ups[row] += count(steps)
    return np.divide(ups, states, out=np.full_like(ups, np.nan), where=states > 0)
