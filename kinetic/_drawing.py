"""What the pictures stand on: matplotlib, colours, labels, and data reduced to a drawable size."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from kinetic._checks import Floats, Ints, Matrix, square_matrix
from kinetic._data.packing import set_bits
from kinetic._data.recording import Recording
from kinetic._result.fit import Fit

try:
    from matplotlib import colormaps, patches, ticker
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError('pictures need matplotlib: pip install "kinetic-ising[plot]"') from error

__all__ = ["Axes", "Figure", "colormaps", "patches", "ticker"]  # from behind the one check

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = BLUE, RED, GREEN, ORANGE, PINK = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
GREY = "#999999"

MOST_NAMES = 30  # more would overlap
_LONGEST_NAME = 16
_MOST_ROWS, _MOST_COLUMNS = 200, 800  # so that each cell of an image has a pixel in a small panel


def blank_figure(width: float, height: float) -> Figure:
    """Return a figure that pyplot does not know of, so that it needs no display or closing."""
    return Figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def literal(name: str) -> str:
    """Shorten a spin's name, and keep matplotlib from reading it as mathematics."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) > _LONGEST_NAME:  # names often differ only at one end
        name = f"{name[: _LONGEST_NAME // 2 - 1]}…{name[-_LONGEST_NAME // 2 :]}"
    return name.replace("$", r"\$")


def count_on(axis: Axis) -> None:
    """Put ticks at whole numbers only."""
    axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5], min_n_ticks=1))
    axis.set_major_formatter("{x:,.0f}")


def name_spins(axis: Axis, names: Sequence[str]) -> None:
    if len(names) > MOST_NAMES:
        count_on(axis)
        return
    labels = [literal(name) for name in names]
    upright = axis is axis.axes.xaxis and sum(map(len, labels)) > MOST_NAMES
    size = "small" if len(names) <= 20 else "x-small"
    axis.set_ticks(range(len(names)), labels, fontsize=size, rotation=90 if upright else 0)


def name_point(ax: Axes, point: Floats, name: str) -> None:
    above: dict[str, Any] = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
    ax.annotate(literal(name), tuple(point), fontsize="small", **above)


def remark(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.25, text, ha="center", backgroundcolor="white", transform=ax.transAxes)


def legend_below(ax: Axes) -> None:
    """Put the legend under the axis label, where no data can be hidden by it."""
    lines_above = 3.8 if len(ax.get_xticks()) else 1.6  # the ticks and the label
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=lines_above,
        fontsize="small",
        frameon=False,
        ncols=2,
        columnspacing=1,
    )


class Network(NamedTuple):
    """The couplings of a fit or a matrix, and the names of their spins."""

    J: sparse.csr_array
    names: Sequence[str]
    symmetric: bool

    def entries(self) -> sparse.coo_array:
        """Return the couplings, a symmetric pair once."""
        return sparse.coo_array(sparse.triu(self.J) if self.symmetric else self.J)

    def links(self) -> sparse.coo_array:
        """Return those of the entries that join different spins."""
        links = self.entries().copy()
        links.data[links.row == links.col] = 0
        links.eliminate_zeros()
        return links


def as_network(source: Fit | Matrix, name: str = "J", size: int | None = None) -> Network:
    if isinstance(source, Fit):
        return Network(square_matrix(name, source.J, size), source.names, source.symmetric)
    J = square_matrix(name, source, size)
    return Network(J, [str(spin) for spin in range(J.shape[0])], (J != J.T).nnz == 0)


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
    """Return the share of up states in blocks of spins by steps, with NaN in gaps."""
    edges = np.linspace(start, stop, min(stop - start, _MOST_COLUMNS) + 1).round().astype(np.int64)
    rows = np.arange(recording.n_spins) * min(recording.n_spins, _MOST_ROWS) // recording.n_spins
    # Cut the columns where runs begin and end, so that each piece is all seen or all gap.
    bounds = recording._runs.ravel()
    cuts = np.union1d(edges, bounds.clip(start, stop))
    seen = np.searchsorted(bounds, cuts[:-1], "right") % 2
    columns = np.searchsorted(cuts, edges[:-1])

    ups = np.zeros((rows[-1] + 1, len(columns)))
    for row, bits in zip(rows, recording._bits[:, start // 8 : stop // 8 + 1], strict=True):
        counts = np.diff(np.searchsorted(set_bits(bits), cuts - start // 8 * 8))
        ups[row] += np.add.reduceat(seen * counts, columns)
    states = np.outer(np.bincount(rows), np.add.reduceat(seen * np.diff(cuts), columns))
    return np.divide(ups, states, out=np.full_like(ups, np.nan), where=states > 0)


def positions(n: int, sources: Ints, targets: Ints) -> Floats:
    """Place nodes so that their distances follow those along the edges (stress majorisation)."""
    if n < 2:
        return np.zeros((n, 2))
    graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (n, n)).toarray()
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True)
    apart = np.isinf(hops)
    hops[apart] = max(hops[~apart].max() / 2 + 1, np.sqrt(n) / 2)  # room for separate parts
    weights = np.divide(1, hops**2, out=np.eye(n), where=hops > 0)

    # Start from classical scaling, shaken so that no two nodes coincide.
    squares = hops**2 - (hops**2).mean(axis=0)
    sizes, directions = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    points = np.random.default_rng(0).normal(0, 0.1, (n, 2))
    points += directions[:, -2:] * np.sqrt(np.abs(sizes[-2:]) / 2)
    z: NDArray[Any] = points @ [1j, 1]
    for _ in range(100):
        offsets = z[:, None] - z
        wanted = z + offsets * (hops / np.maximum(np.abs(offsets), 1e-9))
        z = (weights * wanted).sum(axis=1) / weights.sum(axis=1)
    return np.column_stack([z.real, z.imag])
