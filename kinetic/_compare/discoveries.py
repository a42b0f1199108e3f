"""From many tests to a list with few false entries, and to one verdict on the whole network.

A coupling that one condition chose by chance also differs by chance, so counting only the chosen
ones would list too many. Every allowed coupling counts here, with a weight that rises with its mean
over the conditions. Where nothing differs, that mean is independent of the differences, so
Benjamini and Hochberg's procedure holds with these weights.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc, ndtr

from kinetic._checks import Floats, Ints
from kinetic._compare.contrasts import Contrasts
from kinetic._families.fitted import Fitted

# Added to the log odds against a coupling. The absent ones then weigh a third as much as the rest.
_MARGIN = 2.0
_TINY = 1e-300


class Plausible(NamedTuple):
    """The couplings that are worth a test, the evidence that full weight needs, and the others."""

    couplings: Ints
    evidence: float
    others: int

    @classmethod
    def among(cls, fitted: Sequence[Fitted]) -> Self:
        """Take those that any condition kept, and those that all together speak for."""
        space, n_allowed = fitted[0].model.space, fitted[0].problem.n_allowed
        proposals = [own.proposals for own in fitted]
        kept = np.unique(np.concatenate([own.kept for own in proposals]))
        evidence = (
            float(np.log(max(n_allowed, 1) / np.clip(len(kept), 1, max(n_allowed, 1)))) + _MARGIN
        )
        keys, places = np.unique(
            np.concatenate([own.keys for own in proposals]), return_inverse=True
        )
        totals = np.bincount(places, np.concatenate([own.ratios for own in proposals]), len(keys))
        couplings = np.union1d(kept, keys[(totals > evidence) & space.counts_once(keys)])
        return cls(couplings, evidence, max(n_allowed - len(couplings), 0))


class Verdicts(NamedTuple):
    p: Floats  # of each coupling alone
    q: Floats  # the least false discovery rate at which it is listed
    p_value: float  # of the whole network


def judged(contrasts: Contrasts, plausible: Plausible, rows: Ints) -> Verdicts:
    p = chdtrc(contrasts.freedom, contrasts.statistic)
    weights = np.exp(np.minimum(contrasts.pooled_z**2 / 2 - plausible.evidence, 0))
    cut = np.sqrt(2 * plausible.evidence)
    of_an_absent = 2 * ndtr(-cut) + cut * np.sqrt(2 / np.pi) * np.exp(-plausible.evidence)
    total = weights.sum() + plausible.others * of_an_absent

    order = np.argsort(p / weights)
    rates = (p / weights)[order] * total / np.arange(1, len(p) + 1)
    q = np.empty_like(p)
    q[order] = np.minimum.accumulate(rates[::-1])[::-1].clip(max=1)
    # The least q is Simes's test, which finds a few large changes. A sum finds many small ones.
    of_the_sum = _p_of_the_sum(contrasts, np.flatnonzero(weights == 1), rows)
    return Verdicts(p, q, min(2 * min(q.min(initial=1), of_the_sum), 1.0))


def _p_of_the_sum(contrasts: Contrasts, chosen: Ints, rows: Ints) -> float:
    """Add up these statistics, which are worth fewer independent ones if they are correlated."""
    if len(chosen) < 2:
        return 1.0
    statistics = contrasts.statistic[chosen]
    centred = statistics - statistics.mean()
    by_row = np.bincount(rows[chosen], centred)
    inflation = max(1, by_row @ by_row / (centred @ centred + _TINY))
    if contrasts.by_subject is not None:  # a subject's couplings may be all stronger, or all weaker
        units = contrasts.by_subject[:, chosen]
        units = units / np.sqrt((units**2).sum(axis=0) + _TINY)
        squares = (np.linalg.svd(units, compute_uv=False) ** 4).sum()
        inflation = max(inflation, squares / len(chosen) - (len(chosen) - 1) / contrasts.subjects)
    return float(chdtrc(contrasts.freedom * len(chosen) / inflation, statistics.sum() / inflation))
