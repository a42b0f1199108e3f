"""A network as nodes and arrows."""

import numpy as np

from kinetic._checks import Floats
from kinetic._drawing import canvas, placement
from kinetic._drawing.reduce import Graph
from kinetic._warnings import counted

_MOST_UNCONNECTED = 100  # spins that are drawn although there is no edge at all
_MOST_ON_A_GRID = 2500
_STUB = 0.45  # of an edge that leaves one side of a lattice, and enters at the other
_BEND = 0.15  # parts i → j from j → i


def draw(net: Graph, most: int, ax: canvas.Axes) -> None:
    links, n = net.links(), len(net.names)
    shown = np.argsort(np.abs(links.data))[-most:]
    ends, weights = np.array([links.col[shown], links.row[shown]]), links.data[shown]
    width = placement.grid_width(n, links.col, links.row) if n <= _MOST_ON_A_GRID else None
    draws_all = width is not None or (links.nnz == 0 and n <= _MOST_UNCONNECTED)
    spins = np.arange(n) if draws_all else np.unique(ends)
    sources, targets = np.searchsorted(spins, ends)
    if width is None:
        points = placement.positions(len(spins), sources, targets)
        ways = points[targets] - points[sources]
    else:
        points = placement.grid_positions(n, width)
        ways = placement.shortest_way(points[targets] - points[sources], n, width)

    diameter = np.clip(50 / np.sqrt(len(spins) + 1), 2, 10)
    ax.scatter(points[:, 0], points[:, 1], s=diameter**2, color="#444444", linewidths=0, zorder=2)
    wraps = ~np.isclose(points[sources] + ways, points[targets]).all(axis=1)
    ax.update_datalim(np.vstack([points - _STUB, points + _STUB]))
    pairs = set(zip(sources.tolist(), targets.tolist(), strict=True))
    sizes = np.abs(weights) / np.abs(weights).max(initial=0)
    for k, (source, target) in enumerate(zip(sources.tolist(), targets.tolist(), strict=True)):
        start, end = points[source], points[target]
        style = {
            "connectionstyle": f"arc3,rad={_BEND * ((target, source) in pairs)}",
            "color": canvas.RED if weights[k] > 0 else canvas.BLUE,
            "linewidth": 0.4 + 1.2 * sizes[k],
        }
        if wraps[k]:
            _arrow(ax, start, start + _STUB * ways[k], "-", diameter, style)
            start = end - _STUB * ways[k]
        _arrow(ax, start, end, "-" if net.symmetric else "-|>", diameter, style)
    for at, spin in enumerate(spins.tolist() if len(spins) <= canvas.MOST_NAMES else []):
        angle = placement.free_direction(np.vstack([ways[sources == at], -ways[targets == at]]))
        canvas.name_point(ax, points[at], net.names[spin], angle, diameter)

    notes = []
    if links.nnz == 0:
        notes.append("no couplings between spins")
    if len(shown) < links.nnz:
        notes.append(f"the strongest {len(shown):,} of {links.nnz:,} couplings")
    if 0 < len(spins) < n:
        notes.append(f"{counted(n - len(spins), 'other spin')} not shown")
    if wraps.any():
        notes.append("stubs wrap around")
    ax.plot([], color=canvas.RED, label="J > 0")
    ax.plot([], color=canvas.BLUE, label="J < 0")
    ax.set(
        xticks=[], yticks=[], frame_on=False, xmargin=0.05, ymargin=0.05, xlabel="; ".join(notes)
    )
    ax.autoscale_view()
    ax.set_aspect("equal", "datalim")
    canvas.legend_below(ax)


def _arrow(
    ax: canvas.Axes, start: Floats, end: Floats, head: str, node: float, style: dict[str, object]
) -> None:
    arrow = canvas.patches.FancyArrowPatch(
        (start[0], start[1]),
        (end[0], end[1]),
        arrowstyle=head,
        mutation_scale=4 + node,
        shrinkA=node / 2,
        shrinkB=node / 2,
    )
    arrow.update(style)
    ax.add_artist(arrow)
