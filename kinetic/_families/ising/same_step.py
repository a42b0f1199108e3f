"""Same-step couplings in a forecast that lacks some of a step's spins."""

import numpy as np
from scipy import sparse

from kinetic._checks import Floats
from kinetic._link import field_of, mean_spin
from kinetic._simulation import Spins


def pull_within_step(K: sparse.csr_array, fields: Floats, seen: Spins, typical: Floats) -> Floats:
    """Return the field that the other spins of its step put on each. Arrays are (spins, lanes).

    A spin that was not `seen` passes on what its own `fields` and its other partners say of it,
    with `typical` means for any of those that were not seen either. So no spin's value comes back
    to it.
    """
    edges, values = K.tocoo(), np.where(seen == 0, typical, seen)
    weights, sources = edges.data[:, None], edges.col
    others = (fields + K @ values)[sources] - weights * values[edges.row]
    means = mean_spin(weights) * mean_spin(others)
    passed_on = field_of((1 + means) / (1 - means))
    pulls = np.zeros_like(fields)
    np.add.at(pulls, edges.row, np.where(seen[sources] == 0, passed_on, weights * seen[sources]))
    return pulls
