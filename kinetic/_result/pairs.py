"""From keyed weights to what users see: N × N matrices and a table of edges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Floats, Ints
from kinetic._fit.model import Layout, rank_in_row
from kinetic._result.estimate import Estimate


def by_pair(estimate: Estimate, values: Floats) -> sparse.csr_array:
    """Arrange one value per entry of the model, keeping each pair's best-supported window."""
    best = _best_entries(estimate)
    return _matrix(estimate.model.layout, estimate.model.keys[best], values[best])


def by_window(estimate: Estimate, values: Floats) -> tuple[sparse.csr_array, ...]:
    layout, keys = estimate.model.layout, estimate.model.keys
    inputs = layout.split(keys)[1]
    windows = ((inputs >= 0) & (inputs % layout.n_windows == w) for w in range(layout.n_windows))
    return tuple(_matrix(layout, keys[window], values[window]) for window in windows)


def evidence_by_pair(estimate: Estimate) -> sparse.csr_array:
    """Show the window that J shows, or for a pair without couplings its best candidate."""
    layout, (keys, ratios) = estimate.model.layout, estimate.evidence
    preference = np.where(np.isin(keys, estimate.model.keys), ratios, -1 / (1 + ratios))
    best = _best_of_pair(layout, keys, preference)
    return _matrix(layout, keys[best], ratios[best])


def edge_table(estimate: Estimate, nodes: NDArray[Any]) -> NDArray[Any]:
    model, settings = estimate.model, estimate.origin.settings
    layout, best = model.layout, _best_entries(estimate)
    if layout.symmetric:  # the half whose source comes first
        best = best[model.keys[best] >= layout.twin(model.keys[best])]
    targets, inputs = layout.split(model.keys[best])
    delays = np.array(settings.windows)[inputs % layout.n_windows]
    columns = {
        "source": nodes[inputs // layout.n_windows],
        "target": nodes[targets],
        "weight": model.weights[best] / settings.beta,
        "stderr": estimate.stderr[best] / settings.beta,
        "evidence": _ratios(estimate, model.keys[best]),
        "separated": estimate.diverging[best],
        "delay": delays.mean(axis=1),
        "delay_min": delays[:, 0],
        "delay_max": delays[:, 1],
    }
    table = np.empty(len(best), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table[np.argsort(-table["evidence"], kind="stable")]


def _best_entries(estimate: Estimate) -> Ints:
    layout, keys = estimate.model.layout, estimate.model.keys
    entries = np.flatnonzero(layout.is_coupling(keys))
    if layout.n_windows == 1:
        return entries
    return entries[_best_of_pair(layout, keys[entries], _ratios(estimate, keys[entries]))]


def _ratios(estimate: Estimate, keys: Ints) -> Floats:
    return estimate.evidence.ratios[np.searchsorted(estimate.evidence.keys, keys)]


def _best_of_pair(layout: Layout, keys: Ints, scores: Floats) -> Ints:
    rows, inputs = layout.split(keys)
    pairs = rows * layout.n_spins + inputs // layout.n_windows
    return np.flatnonzero(rank_in_row(pairs, scores) == 0)


def _matrix(layout: Layout, keys: Ints, values: Floats) -> sparse.csr_array:
    rows, inputs = layout.split(keys)
    n = layout.n_spins
    index = np.int32 if max(n, len(keys)) < 2**31 else np.int64  # what other libraries expect
    starts = np.searchsorted(rows, np.arange(n + 1)).astype(index)
    return sparse.csr_array((values, (inputs // layout.n_windows).astype(index), starts), (n, n))
