"""A comparison as a network: its changes in colour, over the unchanged couplings in grey."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats
from kinetic._compare.comparison import Comparison
from kinetic._drawing import canvas, network, placement
from kinetic._drawing.reduce import as_networks
from kinetic._warnings import counted

_UNCHANGED = "unchanged"
_COLOURS = {
    "gained": canvas.GREEN,
    "lost": canvas.RED,
    "stronger": canvas.BLUE,
    "weaker": canvas.ORANGE,
    "reversed": canvas.PINK,
    _UNCHANGED: "#D4D4D4",
}
_MOST_ON_A_CIRCLE = 12  # spins
_MOST_UNCONNECTED = 120  # spins, up to which all are drawn
_MOST_CAPTIONS = 12  # changes that can each bear a condition's name
_MOST_LETTERS = 400  # in all the names of a large network
_THIN, _THICK = 1.3, 3.0  # printer's points, of the least and the greatest change
_FAINT, _FAINTER = 0.8, 0.3  # likewise, of an unchanged coupling among few spins and among many
_LOOP = 1.6  # a self-coupling's diameter, in those of a node
_HEAD = 8  # printer's points by which a change's arrowhead exceeds a node
_MARGIN = 0.3  # around the nodes, for loops and names
_PAGE = 8, 8  # inches
_MOST_ON_A_PAGE = 300  # changes, and unchanged couplings
_LEGEND_COLUMNS = 4


class Link(NamedTuple):
    source: int
    target: int
    same_step: bool
    is_directed: bool
    size: float  # of the change, or of an unchanged coupling
    change: str = _UNCHANGED
    condition: str = ""  # that differs most from the first

    @property
    def key(self) -> tuple[int, int, bool]:
        ends = self.source, self.target
        first, second = ends if self.is_directed else sorted(ends)
        return first, second, self.same_step


def page(comparison: Comparison, fdr: float) -> canvas.Figure:
    figure = canvas.blank_figure(*_PAGE)
    title = f"{counted(len(comparison.edges(fdr)), 'change')} at fdr={fdr:g}"
    ax = figure.add_subplot(title=f"{title}; for the whole network, p = {comparison.p_value:.2g}")
    draw(comparison, fdr, _MOST_ON_A_PAGE, ax)
    return figure


def draw(comparison: Comparison, fdr: float, most: int, ax: canvas.Axes) -> None:
    fitted_names = next(iter(comparison.fits.values())).names
    names = list(dict.fromkeys([*fitted_names, *comparison.untestable]))
    changes = _changes(comparison, fdr, names)
    unchanged = _unchanged(comparison, changes)
    links = changes[:most] + unchanged[:most]
    untestable = [at for at, name in enumerate(names) if name in comparison.untestable]
    spins, points, ways = _layout(len(names), len(fitted_names), links, untestable[:most])
    places = dict(zip(spins, points, strict=True))

    node = network.node_diameter(len(spins))
    is_crossed = np.isin(spins, untestable)
    x, y = points[~is_crossed].T
    ax.scatter(x, y, s=node**2, color=network.NODE, linewidths=0, zorder=2)
    ax.update_datalim(np.vstack([points - _MARGIN, points + _MARGIN]))
    angles = _free_directions(places, links, ways, is_circle=len(names) <= _MOST_ON_A_CIRCLE)
    has_captions = len(comparison.fits) > 2 and len(changes) <= _MOST_CAPTIONS
    _draw_links(ax, links, places, ways, angles, node, has_captions)
    looped = {link.source for link in links if link.source == link.target}
    for spin in _named(spins, names, changes[:most], untestable[:most]):
        distance = node * (1 + _LOOP * (spin in looped))
        canvas.name_point(ax, places[spin], names[spin], angles[spin], distance)

    _add_keys(ax, changes, unchanged)
    if untestable:
        label = f"{len(untestable):,} untestable"
        ax.plot(*points[is_crossed].T, "x", color="black", markersize=node, label=label)
    notes = [_direction(comparison) if changes else f"no coupling differs at fdr={fdr:g}"]
    if len(changes) > most:
        notes.append(f"the surest {most:,} changes")
    if len(unchanged) > most:
        notes.append(f"{most:,} of the unchanged")
    if len(spins) < len(names):
        notes.append(f"{counted(len(names) - len(spins), 'other spin')} not shown")
    network.frame(ax, notes)
    if links or untestable:
        canvas.legend_below(ax, _LEGEND_COLUMNS)


def _changes(comparison: Comparison, fdr: float, names: Sequence[str]) -> list[Link]:
    """List the changes, the surest first. Of a pair's several delays, the surest stands for all."""
    places = {name: at for at, name in enumerate(names)}
    conditions = [str(name) for name in comparison.fits]
    is_symmetric = next(iter(comparison.fits.values())).symmetric
    edges, found = comparison.edges(fdr), dict[tuple[int, int, bool], Link]()
    for edge in edges:
        same_step = "same_step" in (edges.dtype.names or ()) and bool(edge["same_step"])
        sizes = np.abs([edge[name] - edge[conditions[0]] for name in conditions])
        link = Link(
            places[str(edge["source"])],
            places[str(edge["target"])],
            same_step,
            is_directed=not (same_step or is_symmetric),
            size=sizes.max(),
            change=str(edge["change"]),
            condition=conditions[sizes.argmax()],
        )
        found.setdefault(link.key, link)
    return list(found.values())


def _unchanged(comparison: Comparison, changes: Sequence[Link]) -> list[Link]:
    """List the fits' other couplings: first those that touch a change, and the strongest."""
    found: dict[tuple[int, int, bool], Link] = {}
    for fit in comparison.fits.values():
        for net in as_networks(fit, None):
            entries = net.entries()
            for source, target, weight in zip(entries.col, entries.row, entries.data, strict=True):
                link = Link(int(source), int(target), net.same_step, not net.symmetric, abs(weight))
                found.setdefault(link.key, link)
    changed, touched = {link.key for link in changes}, set(_ends(changes))
    # A coupling of a unit that could not be tested is not known to be unchanged.
    names = next(iter(comparison.fits.values())).names
    untestable = {at for at, name in enumerate(names) if name in comparison.untestable}
    links = [
        link
        for key, link in found.items()
        if key not in changed and untestable.isdisjoint(_ends([link]))
    ]
    return sorted(links, key=lambda link: (touched.isdisjoint(_ends([link])), -link.size))


def _ends(links: Sequence[Link]) -> list[int]:
    return [spin for link in links for spin in (link.source, link.target)]


def _layout(
    n: int, n_fitted: int, links: Sequence[Link], untestable: list[int]
) -> tuple[list[int], Floats, Floats]:
    """Return the spins to draw, their points, and the way that each link goes."""
    ends = np.array(_ends(links), np.int64).reshape(-1, 2).T
    if n <= _MOST_ON_A_CIRCLE:
        points = placement.circle_positions(n)
        return list(range(n)), points, points[ends[1]] - points[ends[0]]
    width = placement.grid_width(n, *ends[:, ends[0] != ends[1]]) if n == n_fitted else None
    draws_all = width is not None or n <= _MOST_UNCONNECTED
    spins = list(range(n)) if draws_all else sorted({*_ends(links), *untestable})
    sources, targets = np.searchsorted(spins, ends)
    is_change = np.array([link.change != _UNCHANGED for link in links], bool)
    if width is not None or not is_change.any():
        return spins, *placement.arranged(len(spins), width, sources, targets)
    # Placed by all couplings, the changes would cross each other in a crowded middle.
    points = placement.positions(len(spins), sources[is_change], targets[is_change])
    return spins, points, points[targets] - points[sources]


def _free_directions(
    places: dict[int, Floats], links: Sequence[Link], ways: Floats, is_circle: bool
) -> dict[int, float]:
    """Find the angle at which each spin has room for its loop and its name."""
    # Separate parts stand in rows, so a spin has neighbours on both sides.
    taken = {spin: [np.array([1.0, 0.0]), np.array([-1.0, 0.0])] for spin in places}
    for link, way in zip(links, ways, strict=True):
        if link.source != link.target and link.change != _UNCHANGED:
            taken[link.source].append(way)
            taken[link.target].append(-way)
    if is_circle:  # outwards
        taken = {spin: [-point] for spin, point in places.items()}
    return {spin: placement.free_direction(np.array(own)) for spin, own in taken.items()}


def _draw_links(
    ax: canvas.Axes,
    links: Sequence[Link],
    places: dict[int, Floats],
    ways: Floats,
    angles: dict[int, float],
    node: float,
    has_captions: bool,
) -> None:
    faint = _FAINT if len(places) <= canvas.MOST_NAMES else _FAINTER
    greatest = max((link.size for link in links if link.change != _UNCHANGED), default=1)
    repeats = Counter(frozenset(_ends([link])) for link in links)
    for link, way in zip(links, ways, strict=True):
        is_change, colour = link.change != _UNCHANGED, _COLOURS[link.change]
        width = _THIN + (_THICK - _THIN) * link.size / greatest if is_change else faint
        start, layer = places[link.source], 1.5 if is_change else 1
        bend = network.BEND * (repeats[frozenset(_ends([link]))] > 1 and not link.same_step)
        if link.source == link.target:
            _loop(ax, start, angles[link.source], node, colour, width)
        else:
            style = {
                "connectionstyle": f"arc3,rad={bend}",
                "color": colour,
                "linewidth": width,
                "zorder": layer,
            }
            style |= {"mutation_scale": node + _HEAD} if is_change else {}
            style |= network.DASHED if link.same_step else {}
            network.link(ax, start, places[link.target], way, link.is_directed, node, style)
        if is_change and has_captions:
            _caption(ax, link, start, way, bend, angles[link.source] + np.pi, node)


def _loop(
    ax: canvas.Axes, point: Floats, angle: float, node: float, colour: str, width: float
) -> None:
    """Draw a ring that leaves a node in this direction, and keeps its size at any scale."""
    inches = _LOOP * node / 2 / canvas.POINTS_PER_INCH
    shift = inches * np.cos(angle), inches * np.sin(angle)
    beside = canvas.transforms.ScaledTranslation(*shift, ax.figure.dpi_scale_trans)
    [ring] = ax.plot(*point, "o", color=colour, fillstyle="none", zorder=1)
    ring.set(markeredgewidth=width, markersize=_LOOP * node, transform=ax.transData + beside)


def _caption(
    ax: canvas.Axes, link: Link, start: Floats, way: Floats, bend: float, inward: float, node: float
) -> None:
    """Write a change's condition on its arc, or across the node from its loop."""
    if link.source == link.target:
        text = canvas.name_point(ax, start, link.condition, inward, node)
    else:
        middle = start + (way + bend * np.array([way[1], -way[0]])) / 2
        text = canvas.name_point(ax, middle, link.condition, 0, 0)
        text.set_horizontalalignment("center")
    text.set_color(_COLOURS[link.change])


def _named(
    spins: list[int], names: Sequence[str], changes: Sequence[Link], untestable: list[int]
) -> list[int]:
    """Name all spins if they are few, and else those of the surest changes and the untestable."""
    if len(spins) <= canvas.MOST_NAMES:
        return spins
    notable = list(dict.fromkeys([*untestable[: canvas.MOST_NAMES], *_ends(changes)]))
    letters = np.cumsum([len(canvas.literal(names[spin])) for spin in notable])
    return notable[: np.count_nonzero(letters <= _MOST_LETTERS)]


def _add_keys(ax: canvas.Axes, changes: list[Link], unchanged: list[Link]) -> None:
    counts = Counter(link.change for link in changes + unchanged)
    for change, colour in _COLOURS.items():
        if counts[change]:
            width = _THIN if change == _UNCHANGED else _THICK
            ax.plot([], color=colour, linewidth=width, label=f"{counts[change]:,} {change}")
    if any(link.same_step for link in changes + unchanged):
        ax.plot([], color=canvas.GREY, linestyle=network.DASHES, label="same step")


def _direction(comparison: Comparison) -> str:
    first, *others = (canvas.literal(str(name)) for name in comparison.fits)
    return f"from {first} to {others[0] if len(others) == 1 else 'the condition that differs most'}"
