"""A fit's own method, applied to other data."""

import numpy as np

from kinetic._checks import Ints
from kinetic._data.recording import unknown_of
from kinetic._engine.design.observed import Observed
from kinetic._engine.model.options import Options
from kinetic._families.binned import infer_binned
from kinetic._families.fitted import Fitted
from kinetic._families.ising.mean_field import invert_moments
from kinetic._families.ising.methods import by_decimation, by_lasso, by_likelihood
from kinetic._families.request import Request
from kinetic._families.synapse.fitted import SynapseFit, infer_synapses

_COUNTED_PARTS = ("drive", "hidden")


def fit_again(
    fitted: Fitted, observed: Observed, mask: Ints | None, seed: int, recounts: bool
) -> Fitted:
    """Fit the same model from the start, with whatever `robust=True` chose for it.

    One that `recounts` learns how many drives and hidden spins there are, even if that was given.
    """
    origin = fitted.origin
    options = Options(progress=False, threads=observed.threads)
    request = Request(origin.method, observed, options, origin.settings, mask, glances=False)
    estimator, _, variant = origin.method.partition(" ")
    if isinstance(fitted, SynapseFit):
        return infer_synapses(request, None, None)
    if estimator == "decimate":
        return by_decimation(*request.posed(), False, **origin.keywords)
    if estimator == "fit_l1":
        return by_lasso(*request.posed(), False, **origin.keywords)
    if estimator == "fit_ml":
        return by_likelihood(*request.posed(), False, None, "lbfgs", None)
    if estimator == "fit_mean_field":
        return invert_moments(request, variant.strip("()"))
    flaws = fitted.unrecorded
    if recounts:
        flaws |= {name: True for name in _COUNTED_PARTS if name in flaws}
    if unknown_of(observed.recording) is not None:
        flaws["missing"] = True
    return infer_binned(request, flaws, seed)


def candidate_pairs(fitted: Fitted) -> Ints | None:
    """Return the sorted target * N + source among which the method chose, or None for all."""
    if fitted.origin.method != "fit_ml" or fitted.origin.selection:
        return fitted.mask
    return np.union1d(*fitted.pairs_by_kind(fitted.model.couplings))  # its support
