"""Edge lists for other programs: CSV for spreadsheets, GraphML and NetworkX for graph tools."""

import csv
import io
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from kinetic._archive import FilePath, atomic_write
from kinetic._warnings import printable

Edges = NDArray[Any]

# Spreadsheets run what starts with = + - or @, and turn 007, 1e3, SEPT2 or TRUE into a number, a
# date or a truth value. A plain whole number shows as it was written.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_SURVIVES = re.compile(
    rf"0|[1-9]\d{{0,10}}|(?!(?:true|false)$|(?:{_MONTHS})[a-z]*[-/ .]*\d)[^\W\d].*",
    re.IGNORECASE | re.DOTALL,
)


def write_edges(path: FilePath, edges: Edges, nodes: Sequence[object], directed: bool) -> None:
    if os.fspath(path).lower().endswith(".graphml"):
        write_graphml(path, edges, nodes, directed)
    else:
        write_csv(path, edges)


def write_csv(path: FilePath, edges: Edges) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(edges.dtype.names or ())
    for source, target, *numbers in edges.tolist():
        writer.writerow([_as_text(str(source)), _as_text(str(target)), *numbers])
    # Excel reads a file as UTF-8 only if it has a byte-order mark.
    content = text.getvalue()
    with atomic_write(path) as file:
        file.write(
            content.encode("utf-8" if content.isascii() else "utf-8-sig", "backslashreplace")
        )


def _as_text(name: str) -> str:
    return name if _SURVIVES.fullmatch(name) else f"'{name}"


def write_graphml(path: FilePath, edges: Edges, nodes: Sequence[object], directed: bool) -> None:
    import networkx  # slow to import

    # XML cannot hold control characters, even as entities.
    graph = networkx_graph(edges, nodes, directed, printable)
    labels = {node: printable(str(node)) for node in graph}
    if len(set(labels.values())) < len(labels):  # one name is the other's escaped form
        labels = {node: printable(str(node).replace("\\", "\\\\")) for node in graph}
    graph = networkx.relabel_nodes(graph, labels)
    with atomic_write(path) as file:
        networkx.write_graphml_xml(graph, file, named_key_ids=True)


def networkx_graph(
    edges: Edges, nodes: Sequence[object], directed: bool, spelled: Callable[[str], str] = str
) -> Any:
    import networkx

    graph = networkx.DiGraph() if directed else networkx.Graph()
    if "same_step" in (edges.dtype.names or ()):  # a pair may have both kinds of edge
        graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    graph.add_nodes_from(nodes)
    columns = list(map(spelled, (edges.dtype.names or ())[2:]))
    for number, (source, target, *values) in enumerate(edges.tolist()):
        key = [number] if graph.is_multigraph() else []  # which is the edge's id in GraphML
        graph.add_edge(source, target, *key, **dict(zip(columns, values, strict=True)))
    return graph
