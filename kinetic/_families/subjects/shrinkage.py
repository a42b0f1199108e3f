"""Variances between subjects, and the pooling of several noisy estimates of one kind."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats

_TINY = 1e-12
_PLAIN_SCATTER = 2.5  # standard errors by which estimates must scatter too much, to be told apart


class Guesses(NamedTuple):
    """Independent estimates, and the inverses of their variances."""

    values: Floats
    precisions: Floats


def variance_guesses(slopes: Floats, information: Floats, variances: Floats) -> Guesses:
    """Take a scoring step of restricted maximum likelihood, for each row of (weights, subjects).

    The derivatives are those in the mean of a subject's prior, which has one of the `variances`.
    """
    shares = information / (information.sum(axis=1, keepdims=True) + _TINY)
    centred = slopes - shares * slopes.sum(axis=1, keepdims=True)
    expected = information * (1 - shares)
    curvature = np.einsum("as,as->a", expected, information) + _TINY
    excess = np.einsum("as,as->a", centred, centred) - expected.sum(axis=1)
    return Guesses(variances + excess / curvature, curvature / 2)


def pooled(guesses: Guesses) -> tuple[Floats, float]:
    """Shrink estimates towards their mean, as far as chance explains their differences.

    The variance between them is DerSimonian and Laird's. Also return the z of the mean.
    """
    values, precisions = guesses
    total, freedom = precisions.sum() + _TINY, len(values) - 1
    excess = precisions @ (values - precisions @ values / total) ** 2 - freedom
    between = 0.0
    if freedom > 0 and excess > _PLAIN_SCATTER * np.sqrt(2 * freedom):
        between = excess / (total - precisions @ precisions / total + _TINY)
    weights = precisions / (1 + between * precisions)
    mean = weights @ values / (weights.sum() + _TINY)
    return mean + between * weights * (values - mean), float(mean * np.sqrt(weights.sum()))
