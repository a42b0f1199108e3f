"""The variances of fitted weights.

They are the inverse Hessian's, except for a same-step pair. Its two rows' slopes are correlated, so
it needs Godambe's sandwich, which is taken for each pair alone.
"""

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._data.packing import bands, unpack
from kinetic._engine.check.residuals import along_time
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve import directed
from kinetic._engine.solve.solve import sharing
from kinetic._link import mean_spin


def variances_of(problem: Problem, model: Model) -> Floats:
    """Return each entry's variance at the optimum."""
    variances = np.abs(sharing(problem).variances(problem, model))
    firsts = np.flatnonzero(model.space.is_same_step(model.keys) & model.parameters[0])
    if len(firsts) == 0:
        return variances
    # The two slopes' variances add up to the inverse of the Hessian's.
    excess = 2 * _covariances(problem, model, firsts) * variances[firsts]
    for entries in (firsts, model.twins[firsts]):
        variances[entries] *= 1 + excess.clip(0, 1)
    # Other weights follow the pairs, about which a second row adds little to their own.
    is_alone = model.twins == np.arange(len(variances))
    return np.where(is_alone, np.abs(directed.variances(problem, model)), variances)


def _covariances(problem: Problem, model: Model, entries: Ints) -> Floats:
    """Sum, over the transitions, the products of the slopes that each pair has in its two rows."""
    fitted, length = along_time(problem, model), problem.design.transitions
    ends, sums = np.array(model.space.ends(model.keys[entries])), []
    for band in bands(len(entries), length):
        spins, places = np.unique(ends[:, band], return_inverse=True)
        places = places.reshape(2, -1)
        values = 2 * unpack(problem.design.targets[spins], length).astype(np.float32) - 1
        values, fields = values[places], fitted.fields(spins, length)[places]
        weights = model.weights[entries[band], None].astype(np.float32)
        residuals = values - mean_spin(fields)
        # As an input, a spin counts only as far as it surprises without its partner.
        surprises = values - mean_spin(fields - weights * values[::-1])
        sums.append((residuals * surprises).prod(axis=0).sum(axis=1, dtype=float))
    return np.concatenate(sums)
