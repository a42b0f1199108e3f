"""The methods that the paper compares, and its choice of λ, which is an oracle."""

import numpy as np
from scipy import sparse

from kinetic import metrics
from kinetic._engine.select.path import Place
from kinetic._estimators import decimate, fit_l1
from kinetic._paper.systems import Instance
from kinetic._result.fit import Fit, fitted_of

ORDERS = {"decimation": "magnitude", "deci-o2": "second-order"}


def decimation(instance: Instance, method: str) -> dict[str, Fit]:
    """Decimate once, and return where each stopping rule ends."""
    fit = decimate(instance.spins, order=ORDERS[method], solver="newton", **instance.options)
    return {"tilted": fit, "ebic": fit.select("ebic")}


def l1(instance: Instance) -> dict[str, Fit]:
    """Return the refitted ℓ1 models at the oracle's λ and at EBIC's.

    The oracle looks at the true network, and takes the ROC point nearest to perfect. The path runs
    on until the false positive rate alone rules out a nearer one.
    """
    fit = fit_l1(instance.spins, **instance.options)
    while True:
        tp, fp, fn, tn = np.transpose(confusions(instance.J, fit))
        false, missed = fp / (fp + tn), fn / (fn + tp)
        distances = np.hypot(false, missed)
        lams = np.asarray(fit.path.lam)
        if false[-1] >= distances.min() or lams[-1] < 1e-4 * lams[0]:
            return {"oracle": fit.select(step=int(distances.argmin())), "ebic": fit}
        longer = lams[0] * (lams[1] / lams[0]) ** np.arange(len(lams) + 4)
        fit = fit_l1(instance.spins, lam=longer, **instance.options)


def l1_with_cutoff(instance: Instance, lam: float | None) -> Fit:
    """Return the refitted ℓ1 model, without the estimates below the oracle's cut-off.

    The paper cuts "inside the gap" between zero couplings and the rest. That may mean only the
    rounding errors of its solver, as `l1` assumes; this is the most that it can mean.
    """
    shrunk = fit_l1(instance.spins, lam=lam, refit=False, **instance.options)
    false, found, thresholds = metrics.roc(instance.J, shrunk.J)
    best = np.hypot(false, 1 - found).argmin()
    cutoff = thresholds[best : best + 2].mean()
    return fit_l1(instance.spins, lam=lam, cutoff=cutoff, **instance.options)


def every_method(instance: Instance) -> dict[str, dict[str, Fit]]:
    """Return the fits by method, then by rule; the paper's rule comes first."""
    fits = {method: decimation(instance, method) for method in ORDERS} | {"l1": l1(instance)}
    return fits | {"l1-cutoff": {"oracle": l1_with_cutoff(instance, fits["l1"]["oracle"].lam)}}


def confusions(true: sparse.csr_array, fit: Fit) -> list[metrics.Confusion]:
    """Count the right and wrong couplings at every step of the path, without refitting."""
    space, counts = fitted_of(fit).model.space, []
    for step in range(len(fit.path)):
        keys = space.with_twins(Place(fit.path, step).couplings)
        support = sparse.csr_array((np.ones(len(keys)), space.split(keys)), true.shape)
        counts.append(metrics.confusion(true, support))
    return counts
