"""From keyed weights to what users see: N × N matrices and a list of edges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Floats, Ints
from kinetic._engine.model.keys import KeySpace, rank_in_row
from kinetic._families.synapse.network import Network
from kinetic._result.estimate import Estimate

_DELAY_DECIMALS = 2  # of a bin, far finer than a step


def by_pair(estimate: Estimate, values: Floats) -> sparse.csr_array:
    """Arrange one value per entry of the model, keeping each pair's best-supported window."""
    best = _best_entries(estimate)
    return matrix(estimate.model.space, estimate.model.keys[best], values[best])


def by_window(estimate: Estimate, values: Floats) -> tuple[sparse.csr_array, ...]:
    space, keys = estimate.model.space, estimate.model.keys
    inputs = space.split(keys)[1]
    windows = ((inputs >= 0) & (inputs % space.n_windows == w) for w in range(space.n_windows))
    return tuple(matrix(space, keys[window], values[window]) for window in windows)


def evidence_by_pair(estimate: Estimate) -> sparse.csr_array:
    """Show the window that J shows, or for a pair without couplings its best candidate."""
    space, (keys, ratios) = estimate.model.space, estimate.evidence
    preference = np.where(np.isin(keys, estimate.model.keys), ratios, -1 / (1 + ratios))
    best = _best_of_pair(space, keys, preference)
    return matrix(space, keys[best], ratios[best])


def edge_list(estimate: Estimate, probability: sparse.csr_array | None = None) -> NDArray[Any]:
    model, settings = estimate.model, estimate.origin.settings
    space, best = model.space, _best_entries(estimate)
    # Of a symmetric pair, the half whose source comes first.
    best = best[model.keys[best] >= space.twin(model.keys[best])]
    inputs = space.split(model.keys[best])[1]
    delays = np.array(settings.windows)[inputs % space.n_windows]
    columns = {
        "weight": model.weights[best] / settings.beta,
        "stderr": estimate.stderr[best] / settings.beta,
        "evidence": estimate.worths[best],
        "separated": estimate.diverging[best],
        "delay": delays.mean(axis=1),
        "delay_min": delays[:, 0],
        "delay_max": delays[:, 1],
    }
    if estimate.network is not None:
        columns |= _synapse_columns(estimate.network)
    if probability is not None:
        targets = space.row(model.keys[best])
        listed = probability[targets, inputs // space.n_windows] if len(best) else []
        columns["probability"] = np.ravel(listed)
    edges = edge_table(estimate, model.keys[best], columns)
    return edges[np.argsort(-edges["evidence"], kind="stable")]


def edge_table(estimate: Estimate, keys: Ints, columns: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """Put each key's source and target before these columns."""
    space, nodes = estimate.model.space, np.array(estimate.origin.nodes)
    targets, inputs = space.split(keys)
    columns = {"source": nodes[inputs // space.n_windows], "target": nodes[targets]} | columns
    edges = np.empty(len(keys), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        edges[name] = column
    return edges


def _synapse_columns(network: Network) -> dict[str, NDArray[Any]]:
    """Delays are in bins; their range is where the pulse is above half its peak."""
    kept, lags = network.candidates.take(network.kept), network.lags
    strong = np.abs(kept.log_odds) >= np.abs(kept.peaks)[:, None] / 2
    delays, centres = network.beat * kept.delays(lags), network.beat * lags.centres
    first = np.where(strong, centres, np.inf).min(axis=1)
    last = np.where(strong, centres, 0).max(axis=1)
    return {
        "delay": delays.round(_DELAY_DECIMALS),
        "delay_min": np.floor(first.round(_DELAY_DECIMALS)).astype(np.int64),
        "delay_max": np.ceil(last.round(_DELAY_DECIMALS)).astype(np.int64),
        "transmission": kept.transmissions,
    }


def _best_entries(estimate: Estimate) -> Ints:
    space, keys = estimate.model.space, estimate.model.keys
    entries = np.flatnonzero(space.is_coupling(keys))
    if space.n_windows == 1:
        return entries
    return entries[_best_of_pair(space, keys[entries], estimate.worths[entries])]


def _best_of_pair(space: KeySpace, keys: Ints, scores: Floats) -> Ints:
    rows, inputs = space.split(keys)
    pairs = rows * space.n_spins + inputs // space.n_windows
    return np.flatnonzero(rank_in_row(pairs, scores) == 0)


def matrix(space: KeySpace, keys: Ints, values: Floats) -> sparse.csr_array:
    rows, inputs = space.split(keys)
    n = space.n_spins
    index = np.int32 if max(n, len(keys)) < 2**31 else np.int64  # what other libraries expect
    starts = np.searchsorted(rows, np.arange(n + 1)).astype(index)
    return sparse.csr_array((values, (inputs // space.n_windows).astype(index), starts), (n, n))
