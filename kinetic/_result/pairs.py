"""From keyed weights to what users see: N × N matrices and a list of edges."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Floats, Ints
from kinetic._engine.model.keys import KeySpace, rank_in_row
from kinetic._families.fitted import Fitted


def by_pair(fitted: Fitted, values: Floats, same_step: bool = False) -> sparse.csr_array:
    """Arrange one value per entry of the model, keeping each pair's best-supported window."""
    best = _best_entries(fitted, same_step)
    return matrix(fitted.model.space, fitted.model.keys[best], values[best])


def by_window(fitted: Fitted, values: Floats) -> tuple[sparse.csr_array, ...]:
    space, keys = fitted.model.space, fitted.model.keys
    inputs = space.split(keys)[1]
    lagged = range(space.n_windows - space.same_step)
    windows = ((inputs >= 0) & (inputs % space.n_windows == w) for w in lagged)
    return tuple(matrix(space, keys[window], values[window]) for window in windows)


def evidence_by_pair(fitted: Fitted) -> sparse.csr_array:
    """Show the window that J shows, or for a pair without couplings its best candidate."""
    space, (keys, ratios) = fitted.model.space, fitted.statistics.evidence
    is_lagged = ~space.is_same_step(keys)
    keys, ratios = keys[is_lagged], ratios[is_lagged]
    preference = np.where(np.isin(keys, fitted.model.keys), ratios, -1 / (1 + ratios))
    best = best_of_pair(space, keys, preference)
    return matrix(space, keys[best], ratios[best])


def edge_list(
    fitted: Fitted, same_step: bool = False, more: Mapping[str, sparse.csr_array] | None = None
) -> NDArray[Any]:
    """List the edges of one kind. `more` has a matrix for each further column."""
    model, statistics, beta = fitted.model, fitted.statistics, fitted.origin.settings.beta
    space, best = model.space, _best_entries(fitted, same_step)
    # Of a symmetric pair, the half whose source comes first.
    best = best[model.keys[best] >= space.twin(model.keys[best])]
    keys = model.keys[best]
    columns = {
        "weight": model.weights[best] / beta,
        "stderr": statistics.stderr[best] / beta,
        "evidence": statistics.worths[best],
        "separated": statistics.diverging[best],
        **fitted.delays(keys),
        **fitted.own_columns(keys),
    }
    for name, values in (more or {}).items():
        columns[name] = np.ravel(values[space.ends(keys)] if len(keys) else [])
    edges = edge_table(fitted, keys, columns)
    return edges[np.argsort(-edges["evidence"], kind="stable")]


def all_edges(
    fitted: Fitted, more: Mapping[str, Sequence[sparse.csr_array]] | None = None
) -> NDArray[Any]:
    """List the lagged edges, and then any same-step pairs, with a column that tells them apart.

    `more` has the matrices of both kinds for each further column.
    """
    lagged = {name: both[0] for name, both in (more or {}).items()}
    within = {name: both[1] for name, both in (more or {}).items()}
    if not fitted.model.space.same_step:
        return edge_list(fitted, False, lagged)
    edges = np.concatenate([edge_list(fitted, False, lagged), edge_list(fitted, True, within)])
    columns = {name: edges[name] for name in edges.dtype.names or ()}
    return table_of(columns | {"same_step": edges["delay_max"] == 0})


def edge_table(fitted: Fitted, keys: Ints, columns: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """Put each key's source and target before these columns."""
    space, nodes = fitted.model.space, np.array(fitted.origin.nodes)
    targets, sources = space.ends(keys)
    return table_of({"source": nodes[sources], "target": nodes[targets]} | columns)


def table_of(columns: dict[str, NDArray[Any]]) -> NDArray[Any]:
    edges = np.empty(
        len(columns["source"]), [(name, column.dtype) for name, column in columns.items()]
    )
    for name, column in columns.items():
        edges[name] = column
    return edges


def _best_entries(fitted: Fitted, same_step: bool) -> Ints:
    space, keys = fitted.model.space, fitted.model.keys
    entries = np.flatnonzero(space.is_coupling(keys) & (space.is_same_step(keys) == same_step))
    if same_step or space.n_windows - space.same_step <= 1:
        return entries
    return entries[best_of_pair(space, keys[entries], fitted.statistics.worths[entries])]


def best_of_pair(space: KeySpace, keys: Ints, scores: Floats) -> Ints:
    return np.flatnonzero(rank_in_row(keys_by_pair(space, keys), scores) == 0)


def keys_by_pair(space: KeySpace, keys: Ints) -> Ints:
    """Return a number that the windows of one pair share."""
    targets, sources = space.ends(keys)
    return targets * space.n_spins + sources


def matrix(space: KeySpace, keys: Ints, values: Floats) -> sparse.csr_array:
    return matrix_of(space.n_spins, *space.ends(keys), values)


def matrix_of(n: int, rows: Ints, sources: Ints, values: Floats) -> sparse.csr_array:
    index = np.int32 if max(n, len(rows)) < 2**31 else np.int64  # what other libraries expect
    starts = np.searchsorted(rows, np.arange(n + 1)).astype(index)
    return sparse.csr_array((values, sources.astype(index), starts), (n, n))
