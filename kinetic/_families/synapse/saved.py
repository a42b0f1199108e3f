"""What the synapse model adds to a saved fit. These names and `Candidates`' are a format."""

import numpy as np

from kinetic._archive import Arrays
from kinetic._engine.design.events import STEPS_PER_BIN
from kinetic._families.synapse.network import Candidates, Network
from kinetic._families.synapse.target import age_slots

VERSION = 2


def network_to_arrays(network: Network) -> Arrays:
    return {
        "synapse_scale": np.array([network.step, network.beat]),
        "synapse_edges": network.lags.edges,
        "history_fields": network.fields,
        "history_offsets": network.offsets,
        "history_slots": age_slots(network.step),
        "synapse_kept": network.kept,
        **{f"synapse_{name}": array for name, array in network.candidates._asdict().items()},
    }


def network_from_arrays(arrays: Arrays) -> Network:
    candidates = Candidates(*(arrays[f"synapse_{name}"] for name in Candidates._fields))
    step, beat = arrays["synapse_scale"].tolist()
    if not 1 / (2 * STEPS_PER_BIN) <= step <= 1 <= beat:
        raise ValueError("its steps are out of range")
    fields, offsets = arrays["history_fields"], arrays["history_offsets"]
    network = Network(step, beat, fields, offsets, candidates, arrays["synapse_kept"])
    n, count, slots = len(arrays["reals"]), len(candidates.pairs), age_slots(step)
    by_cell = [array for array in candidates if array.ndim == 2]
    if not (
        np.array_equal(arrays["synapse_edges"], network.lags.edges)
        and np.array_equal(arrays["history_slots"], slots)
        and (fields.shape, offsets.shape) == ((n,), (n, slots[-1] + 1))
        and all(len(array) == count for array in (*candidates, network.kept))
        and [array.shape[1] for array in by_cell] == 4 * [len(network.lags.widths)]
        and network.kept.dtype == bool
        and candidates.pairs.dtype == np.int64
        and (np.diff(candidates.pairs, prepend=-1, append=n * n) > 0).all()
        and network.kept.sum() == len(arrays["model_keys"]) - n
        and np.isfinite(candidates.log_odds).all()
    ):
        raise ValueError("its synapses do not match each other")
    return network
