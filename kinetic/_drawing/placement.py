"""Where to draw the nodes of a network, and their names."""

import networkx
import numpy as np

from kinetic._checks import Floats, Ints

_ON_A_GRID = 0.8  # the share of edges that must join neighbours
_LEAST_SIDE, _MOST_ON_A_GRID = 3, 2500
_GAP = 1.0  # between separate parts, in edges


def grid_width(n: int, sources: Ints, targets: Ints) -> int | None:
    """Return the width of the square lattice that the spins form in their own order, if any."""
    if len(sources) < n or n > _MOST_ON_A_GRID:
        return None
    widths = [w for w in range(_LEAST_SIDE, n // _LEAST_SIDE + 1) if n % w == 0]
    shares = []
    for width in widths:
        points = grid_positions(n, width)
        steps = np.abs(shortest_way(points[targets] - points[sources], n, width))
        shares.append(np.mean(steps.sum(axis=1) == 1))
    return widths[int(np.argmax(shares))] if max(shares, default=0) >= _ON_A_GRID else None


def grid_positions(n: int, width: int) -> Floats:
    rows, columns = np.divmod(np.arange(n), width)
    return np.column_stack([columns, -rows]).astype(float)


def shortest_way(offsets: Floats, n: int, width: int) -> Floats:
    """Shorten offsets on a grid whose opposite sides meet."""
    sides = np.array([width, n // width])
    return offsets - sides * np.round(offsets / sides)


def arranged(n: int, width: int | None, sources: Ints, targets: Ints) -> tuple[Floats, Floats]:
    """Place the nodes, on a grid if it has a width; also return the way that each edge goes."""
    if width is None:
        points = positions(n, sources, targets)
        return points, points[targets] - points[sources]
    points = grid_positions(n, width)
    return points, shortest_way(points[targets] - points[sources], n, width)


def circle_positions(n: int) -> Floats:
    """Go clockwise from the top."""
    angles = 2 * np.pi * np.arange(n) / n
    return np.column_stack([np.sin(angles), np.cos(angles)])


def positions(n: int, sources: Ints, targets: Ints) -> Floats:
    """Lay out each connected part by Kamada and Kawai's method, and shelve the parts by size."""
    graph = networkx.Graph()
    graph.add_nodes_from(range(n))
    graph.add_edges_from(zip(sources.tolist(), targets.tolist(), strict=True))
    graph.remove_edges_from(list(networkx.selfloop_edges(graph)))
    parts = sorted(map(sorted, networkx.connected_components(graph)), key=len, reverse=True)
    layouts = [_layout(graph.subgraph(part), part) for part in parts]
    sizes = [layout.max(axis=0) + _GAP for layout in layouts]
    shelf = max([np.sqrt(sum(size.prod() for size in sizes)), *(size[0] for size in sizes)])

    points, left, top, height = np.zeros((n, 2)), 0.0, 0.0, 0.0
    for part, layout, size in zip(parts, layouts, sizes, strict=True):
        if left + size[0] > shelf + _GAP:
            left, top, height = 0.0, top + height, 0.0
        points[part] = (layout + np.array([left, top])) * [1, -1]
        left, height = left + size[0], max(height, size[1])
    return points


def _layout(graph: networkx.Graph, nodes: list[int]) -> Floats:
    """Return points from the origin on, wider than high, with edges of about unit length."""
    if len(nodes) == 1:
        return np.zeros((1, 2))
    places = networkx.kamada_kawai_layout(graph)
    length = np.median([np.linalg.norm(places[a] - places[b]) for a, b in graph.edges])
    points = np.array([places[node] for node in nodes]) / length
    points = points @ np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2].T
    return points - points.min(axis=0)


def free_direction(offsets: Floats) -> float:
    """Return the angle that is furthest from all these offsets; upwards, if there are none."""
    if len(offsets) == 0:
        return np.pi / 2
    angles = np.sort(np.arctan2(offsets[:, 1], offsets[:, 0]))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    return float((angles + gaps / 2)[gaps.argmax()])
