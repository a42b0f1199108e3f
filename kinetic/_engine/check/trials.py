"""Signs that lie in how the data are divided into trials and subjects."""

import numpy as np

from kinetic._checks import Floats, Ints, Singles
from kinetic._engine.check.residuals import Residuals
from kinetic._engine.model.keys import rank_in_row

LEAST_TRIALS = 4
_MOST_TRIALS = 64  # that are compared two by two
_ENDS = 0.4  # of a trial, at each end; short memories do not reach across its middle
_T_TO_Z = 2.0  # the scatter between trials need bear out only so much, since levels add to it
_TINY = 1e-9


def locked(residuals: Residuals) -> float:
    """Return the z of the agreement between the time courses of different trials.

    Slow or shared signals make many terms move together, so the scatter between pairs of trials
    must bear it out too.
    """
    timeline = residuals.design.timeline
    trials, steps = timeline.trials[: residuals.length], timeline.steps_in_trial[: residuals.length]
    if len(trials) == 0 or len(numbers := np.unique(trials)) < LEAST_TRIALS:
        return 0.0
    z = agreement(residuals, steps)
    if z < 1:
        return z
    seen = slice(np.searchsorted(trials, numbers[:_MOST_TRIALS][-1], "right"))
    places = np.searchsorted(numbers, trials[seen])
    courses = np.zeros((places[-1] + 1, steps[seen].max() + 1), np.float32)
    products = np.zeros((len(courses),) * 2)
    for values in residuals.values[:, seen]:
        courses[places, steps[seen]] = values / np.sqrt(values @ values + 1)
        products += courses @ courses.T
    return min(z, _t_of(products[np.triu_indices(len(courses), 1)]))


def agreement(residuals: Residuals, groups: Ints) -> float:
    """Return the z of the products of two residuals that lie in one group of transitions."""
    values = residuals.values
    sums, squares, expected = (
        _sums(own, groups) for own in (values, values**2, residuals.variances)
    )
    products, scales = (sums**2 - squares) / (1 + expected), expected / (1 + expected)
    return float(products.sum() / np.sqrt(2 * (scales**2).sum() + _TINY))


def own_levels(residuals: Residuals) -> float:
    """Return the z of the agreement between the start and the end of each subject, or trial.

    It is 0 if each end agrees as well with the start of the next trial, as under a slow drift.
    """
    timeline = residuals.design.timeline
    groups = timeline.subjects[: residuals.length]
    sizes = np.bincount(groups)
    if np.count_nonzero(sizes) < (LEAST_TRIALS if timeline.subject_of_trial is None else 2):
        return 0.0
    shares = (rank_in_row(groups, np.zeros(len(groups))) + 0.5) / sizes[groups]
    pieces = 3 * groups + (shares > _ENDS) + (shares > 1 - _ENDS)
    sums, expected = (
        _sums(own, pieces, 3 * len(sizes)) for own in (residuals.values, residuals.variances)
    )
    scaled, trust = sums / np.sqrt(1 + expected), expected / (1 + expected)
    within, across = scaled[:, ::3] * scaled[:, 2::3], scaled[:, 2:-1:3] * scaled[:, 3::3]
    if timeline.subject_of_trial is None and 2 * across.mean() > within.mean():
        return 0.0
    z = float(within.sum() / np.sqrt((trust[:, ::3] * trust[:, 2::3]).sum() + _TINY))
    if timeline.subject_of_trial is not None:
        return z
    # A signal that the spins share leaves only as many independent terms as there are trials.
    return min(z, _T_TO_Z * _t_of(within.sum(axis=0)))


def _sums(values: Singles, groups: Ints, count: int = 0) -> Floats:
    groups = groups[: values.shape[1]]
    return np.array([np.bincount(groups, own, count) for own in values])


def _t_of(terms: Floats) -> float:
    return float(terms.mean() * np.sqrt(len(terms)) / (terms.std(ddof=1) + _TINY))
