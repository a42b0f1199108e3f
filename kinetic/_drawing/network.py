"""A network as nodes and arrows, and dashed lines for its same-step pairs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kinetic._checks import Floats
from kinetic._drawing import canvas, placement
from kinetic._drawing.reduce import Graph
from kinetic._warnings import counted

_MOST_UNCONNECTED = 100  # spins that are drawn although there is no edge at all
_STUB = 0.45  # of an edge that leaves one side of a lattice, and enters at the other
BEND = 0.15  # parts i → j from j → i, and from a same-step pair
DASHES = (0, (2.5, 2))
DASHED = {"linestyle": DASHES, "capstyle": "butt"}
NODE = "#444444"


def draw(nets: Sequence[Graph], most: int, ax: canvas.Axes) -> None:
    links, names, n = [net.links() for net in nets], nets[0].names, len(nets[0].names)
    ends = np.hstack([[own.col, own.row] for own in links])
    weights = np.concatenate([own.data for own in links])
    kinds = np.repeat(np.arange(len(nets)), [own.nnz for own in links])
    width = placement.grid_width(n, *ends)
    total, shown = len(weights), np.argsort(np.abs(weights))[-most:]
    ends, weights, kinds = ends[:, shown], weights[shown], kinds[shown]
    draws_all = width is not None or (total == 0 and n <= _MOST_UNCONNECTED)
    spins = np.arange(n) if draws_all else np.unique(ends)
    sources, targets = np.searchsorted(spins, ends)
    points, ways = placement.arranged(len(spins), width, sources, targets)

    diameter = node_diameter(len(spins))
    ax.scatter(points[:, 0], points[:, 1], s=diameter**2, color=NODE, linewidths=0, zorder=2)
    wraps = ~np.isclose(points[sources] + ways, points[targets]).all(axis=1)
    ax.update_datalim(np.vstack([points - _STUB, points + _STUB]))
    edges = list(zip(sources.tolist(), targets.tolist(), strict=True))
    repeats = Counter(map(frozenset, edges))
    sizes = np.abs(weights) / np.abs(weights).max(initial=0)
    for k, (source, target) in enumerate(edges):
        start, end, net = points[source], points[target], nets[kinds[k]]
        bends = repeats[frozenset(edges[k])] > 1 and not net.same_step
        style: dict[str, object] = {
            "connectionstyle": f"arc3,rad={BEND * bends}",
            "color": canvas.RED if weights[k] > 0 else canvas.BLUE,
            "linewidth": 0.4 + 1.2 * sizes[k],
        }
        if net.same_step:
            style |= DASHED
        link(ax, start, end, ways[k], not net.symmetric, diameter, style)
    for at, spin in enumerate(spins.tolist() if len(spins) <= canvas.MOST_NAMES else []):
        angle = placement.free_direction(np.vstack([ways[sources == at], -ways[targets == at]]))
        canvas.name_point(ax, points[at], names[spin], angle, diameter)

    notes = []
    if total == 0:
        notes.append("no couplings between spins")
    for net, own in zip(nets, links, strict=True):
        if total and not own.nnz:
            notes.append(f"no {net.kind} couplings between spins")
    if len(shown) < total:
        notes.append(f"the strongest {len(shown):,} of {total:,} couplings")
    if 0 < len(spins) < n:
        notes.append(f"{counted(n - len(spins), 'other spin')} not shown")
    if wraps.any():
        notes.append("stubs wrap around")
    for net in nets:
        when = ", same step" if net.same_step else ", lagged" * (len(nets) > 1)
        line = DASHES if net.same_step else "-"
        for colour, sign in (canvas.RED, ">"), (canvas.BLUE, "<"):
            ax.plot([], color=colour, linestyle=line, label=f"{net.symbol} {sign} 0{when}")
    frame(ax, notes)
    canvas.legend_below(ax)


def node_diameter(n: int) -> float:
    """Return a size in printer's points that suits this many nodes."""
    return float(np.clip(50 / np.sqrt(n + 1), 2, 10))


def frame(ax: canvas.Axes, notes: Sequence[str]) -> None:
    """Show all that was drawn, to scale and without axes, above these notes."""
    ax.set(
        xticks=[], yticks=[], frame_on=False, xmargin=0.05, ymargin=0.05, xlabel="; ".join(notes)
    )
    ax.autoscale_view()
    ax.set_aspect("equal", "datalim")


def link(
    ax: canvas.Axes,
    start: Floats,
    end: Floats,
    way: Floats,
    is_directed: bool,
    node: float,
    style: dict[str, object],
) -> None:
    """Join two nodes; by two stubs, if the way between them wraps around a lattice."""
    if not np.allclose(start + way, end):
        _arrow(ax, start, start + _STUB * way, "-", node, style)
        start = end - _STUB * way
    _arrow(ax, start, end, "-|>" if is_directed else "-", node, style)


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
