"""Wald's test of whether each coupling is the same in all conditions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, digamma, fdtrc, polygamma

from kinetic._checks import Floats
from kinetic._data.subjects import subject_numbers
from kinetic._families.fitted import Estimates

_MOST_BORROWED = 50.0  # degrees of freedom; a few dozen couplings cannot prove that all vary alike
_TINY = 1e-300
_LEAST_RATIO = 1e-6


class Contrasts(NamedTuple):
    """By coupling. Where it is the same in all, `statistic` is χ² with this much `freedom`."""

    statistic: Floats
    freedom: int
    pooled_z: Floats  # of the mean weight, which says nothing of a difference
    by_subject: Floats | None = None  # (anything, couplings), whose products are covariances
    subjects: float = np.inf  # the degrees of freedom that they give


def contrasts_of(estimates: Sequence[Estimates], subjects: Sequence[Any]) -> Contrasts:
    """`subjects` has each condition's labels, or None."""
    departures, pooled_z = _departures(estimates)
    statistic = (departures**2).sum(axis=0)
    if rescaled := [own.rescaled for own in estimates if own.rescaled is not None]:
        # Rates may act on either scale, or on any between, so a change must show on both.
        others = _departures(rescaled)[0]
        agree = (departures * others).sum(axis=0) > 0
        statistic = np.minimum(statistic, (others**2).sum(axis=0)) * agree
    contrasts = Contrasts(statistic, len(estimates) - 1, pooled_z)
    if subjects[0] is None or len(statistic) == 0:
        return contrasts
    return _counting_subjects(contrasts, estimates, subjects)


def _departures(estimates: Sequence[Estimates]) -> tuple[Floats, Floats]:
    """Return how far each condition is from the mean, and that from zero, in standard errors."""
    weights = np.array([own.weights for own in estimates])
    precisions = 1 / np.array([own.variances for own in estimates])
    mean = (precisions * weights).sum(axis=0) / precisions.sum(axis=0)
    return (weights - mean) * np.sqrt(precisions), mean * np.sqrt(precisions.sum(axis=0))


def _counting_subjects(
    contrasts: Contrasts, estimates: Sequence[Estimates], subjects: Sequence[Any]
) -> Contrasts:
    """Measure each contrast's variance across subjects, in which a subject's own part cancels."""
    everyone, places = subject_numbers([label for labels in subjects for label in labels])
    influences = np.zeros((len(everyone), len(estimates), len(contrasts.statistic)))
    ends, counts = np.cumsum([len(labels) for labels in subjects]), []
    for at, (own, rows) in enumerate(zip(estimates, np.split(places, ends[:-1]), strict=True)):
        assert own.influences is not None
        counts.append(max(int(own.influences.any(axis=1).sum()), 2))
        influences[rows, at] = own.influences * np.sqrt(counts[-1] / (counts[-1] - 1))
    precisions = 1 / np.array([own.variances for own in estimates])
    means = (precisions * influences).sum(axis=1, keepdims=True) / precisions.sum(axis=0)
    by_subject = (influences - means) * np.sqrt(precisions)

    squares = (by_subject**2).sum(axis=1)
    ratios = np.maximum(squares.sum(axis=0) / contrasts.freedom, _LEAST_RATIO)
    shares = (squares / ratios).sum(axis=1) + _TINY
    freedom = max(shares.sum() ** 2 / (shares @ shares) * (1 - 1 / np.mean(counts)), 1)
    ratios, borrowed = _moderated(ratios, freedom)
    F = contrasts.statistic / (contrasts.freedom * ratios)
    p = fdtrc(contrasts.freedom, freedom + borrowed, F)
    return contrasts._replace(
        statistic=chdtri(contrasts.freedom, np.maximum(p, _TINY)),
        by_subject=by_subject.reshape(-1, len(p)),
        subjects=freedom,
    )


def _moderated(variances: Floats, freedom: float) -> tuple[Floats, float]:
    """Shrink variances towards their typical value, as Smyth (2004) does.

    Also return the degrees of freedom that this adds.
    """
    if len(variances) < 2:
        return variances, 0.0
    logs = np.log(variances) - digamma(freedom / 2) + np.log(freedom / 2)
    excess = logs.var(ddof=1) - polygamma(1, freedom / 2)
    choices = np.geomspace(min(_MOST_BORROWED, (len(logs) - 1) * freedom), 0.1, 100)
    borrowed = float(np.interp(excess, polygamma(1, choices / 2), choices))
    typical = np.exp(logs.mean() + digamma(borrowed / 2) - np.log(borrowed / 2))
    return (borrowed * typical + freedom * variances) / (borrowed + freedom), borrowed
