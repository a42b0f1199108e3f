"""What `Fit.select` does, and the same choice among the couplings of another fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.select.path import Place
from kinetic._families.fitted import Fitted
from kinetic._result.posterior import Posterior, listed_couplings


def couplings_at(fitted: Fitted, fdr: float) -> Ints:
    return listed_couplings(Posterior(fitted, seed=0), fdr)


def noting(fitted: Fitted, **selection: Any) -> Fitted:
    """Record how the couplings were selected, so that a validation can do the same."""
    return replace(fitted, origin=replace(fitted.origin, selection=selection))


def selected_like(fitted: Fitted, other: Fitted, is_control: bool) -> Ints:
    """Return the couplings that the selection which gave `fitted` keeps of `other`."""
    selection = fitted.origin.selection
    if not selection:
        return other.model.couplings
    if "fdr" in selection:
        return couplings_at(other, selection["fdr"])
    if "stop" in selection:
        path = other.statistics.place.path
        return Place(path, path.best(selection["stop"])).couplings
    evidence, kept = other.statistics.evidence, fitted.model.couplings
    ranked = evidence.ranked(other.model)
    if not is_control:
        return ranked[: len(kept)]
    # A control has each real edge twice, so a given size would leave no room for chance.
    least = fitted.statistics.evidence.of(kept).min(initial=np.inf)
    return ranked[evidence.of(ranked) >= least]
