"""Structure that a model could be given: a stimulus, subjects, delays, pairs, or more couplings.

A longer delay, a pair within a step and a hidden spin all leave much the same signs. So the first
two are tried on the rows that show them most, and are named only if that clears the residuals.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.check import signs, trials
from kinetic._engine.check.findings import (
    DELAYS,
    DENSE,
    FORBIDDEN,
    LEVELS,
    NOISE,
    PAIRS,
    STIMULUS,
    TOO_SLOW,
    Finding,
)
from kinetic._engine.check.lags import Lagged, lagged
from kinetic._engine.check.residuals import Residuals, all_residuals
from kinetic._engine.check.unrecorded import unrecorded
from kinetic._engine.model.model import join
from kinetic._engine.model.problem import pose
from kinetic._engine.select.row_search import search_rows

CERTAIN_Z = 5.0
_LONGEST_LAG, _RUN_SHARE = 8, 1 / 3  # and no further than this share of a typical run
_ROUNDINGS, _MOST_SOURCES, _TRIED_ROWS = 2, 2048, 48
_WORTH_A_TRY = 0.5  # of the evidence within a step, that longer lags must have
_MOSTLY = 4  # times that at any longer lag, is the excess that pairs leave within a step
_LEFT, _NEARLY_CLEAR = (
    0.1,
    1.3,
)  # what a true cause leaves of the worst sign: a share, or a strength
_DIFFUSE, _FAINT = 0.15, 0.08  # excesses
_FADING = 1.4  # of the excess from one lag to the next, which a drive keeps up
_STRAY = 0.05  # of the couplings at the commonest new delay
_MOST_PAIRS = 10  # of a spin; with more, a shared signal is the simpler cause
_DENSE_VARIANCE = 0.1  # of a field, from the couplings that the model lacks
_NEARLY_DENSE = 0.25  # of that, from which they look like noise
_LEAST_ABSENT = 32  # pairs; among fewer, one coincidence would decide
_LIKELY_Z, _MANY_MORE = 2.5, 0.25  # the latter is a share of the couplings that were kept


def by_trials(residuals: Residuals) -> list[Finding]:
    """Find a stimulus or levels, either of which gives rise to most other signs."""
    settings, found = residuals.problem.settings, []
    if settings.fields is True and not settings.subjects:
        found = [STIMULUS.at(trials.locked(residuals) / CERTAIN_Z)]
        found += [LEVELS.at(trials.own_levels(residuals) / CERTAIN_Z)]
    return sorted((own for own in found if own.strength >= 1), key=lambda own: -own.strength)


def scan(residuals: Residuals) -> Lagged:
    lengths = np.diff(residuals.design.timeline.ranges).ravel()
    longest = min(_LONGEST_LAG, max(int(_RUN_SHARE * (lengths @ lengths) / lengths.sum()), 2))
    return lagged(residuals, longest, _ROUNDINGS, _MOST_SOURCES)


def by_lags(residuals: Residuals, seen: Lagged) -> list[Finding]:
    """Find a dense network, forbidden couplings, delays, pairs, or skipped steps."""
    if (strength := density(residuals, seen)) >= 1:
        return [DENSE.at(strength)]
    settings, by_lag = residuals.problem.settings, _evidence(residuals, seen).sum(axis=1)
    if settings.same_step and _has_skipped_steps(seen):
        return [TOO_SLOW.at(seen.excess[0] / _DIFFUSE)]
    if found := _forbidden(residuals, seen):
        return found
    if settings.subjects:  # whose rivals, the unrecorded parts, are out of reach
        return _by_their_signs(residuals, seen)
    if by_lag[0] and seen.excess[0] > _MOSTLY * seen.excess[2:].max():
        return _pairs(residuals, seen)
    return _delays(residuals, seen) if by_lag[2:].sum() > _WORTH_A_TRY * by_lag[0] else []


def is_diffuse(seen: Lagged, lag: int) -> bool:
    """Tell whether the residuals go a little with very many spins at this lag."""
    return bool(seen.excess[lag] > max(_DIFFUSE, CERTAIN_Z * np.sqrt(2 / seen.rough[lag].size)))


def _evidence(residuals: Residuals, seen: Lagged) -> Floats:
    """Return it by lag and row, for the lags that no window of the model covers."""
    windows = residuals.design.windows
    is_covered = [
        any(first <= lag <= last for first, last in windows) for lag in range(len(seen.best))
    ]
    return seen.evidence * ~np.c_[is_covered]


def _by_their_signs(residuals: Residuals, seen: Lagged) -> list[Finding]:
    by_lag = _evidence(residuals, seen).sum(axis=1)
    if not by_lag.any():
        return []
    strength = np.sqrt(1 + _evidence(residuals, seen).max() / seen.least**2)
    if by_lag.argmax() == 0:
        return [PAIRS.at(strength)]
    return [_with_windows(residuals, np.flatnonzero(by_lag > _LEFT * by_lag.max()), strength)]


def _with_windows(residuals: Residuals, lags: Ints, strength: float) -> Finding:
    windows = [*residuals.problem.settings.windows, *((lag, lag) for lag in lags.tolist() if lag)]
    return DELAYS._replace(keywords={"windows": sorted(windows)}).at(strength)


def _delays(residuals: Residuals, seen: Lagged) -> list[Finding]:
    evidence, windows = _evidence(residuals, seen), residuals.problem.settings.windows
    lags = 2 + np.flatnonzero(evidence[2:].any(axis=1))
    strength = np.abs(seen.best[lags]).max() / seen.least
    more = tuple((lag, lag) for lag in lags.tolist())
    tried = _tried(residuals, evidence[2:].max(axis=0), windows=windows + more)
    if tried is None:
        return []
    space, keys = tried.model.space, tried.model.couplings
    counts = np.bincount(space.split(keys)[1] % space.n_windows, minlength=space.n_windows)
    # A path through two delays shows at their sum too, and chance adds a coupling here and there.
    counts = counts[len(windows) :][: len(lags)]
    used = lags[counts > _STRAY * counts.max()]
    return [_with_windows(residuals, used, strength)] if len(used) else []


def _pairs(residuals: Residuals, seen: Lagged) -> list[Finding]:
    strength = np.abs(seen.best[0]).max() / seen.least
    tried = _tried(residuals, seen.evidence[0], same_step=True)
    if tried is None:
        return []
    if _has_skipped_steps(scan(tried)):
        return [TOO_SLOW.at(strength)]
    pairs = tried.model.space.is_same_step(tried.model.couplings).sum()
    return [PAIRS.at(strength)] if 0 < pairs <= _MOST_PAIRS * len(tried.rows) else []


def _forbidden(residuals: Residuals, seen: Lagged) -> list[Finding]:
    """Name the model's restrictions, if the rows are cleared without them."""
    problem, settings = residuals.problem, residuals.problem.settings
    restrictions = {
        "symmetric=True": settings.symmetric,
        "self_couplings=False": not settings.self_couplings,
        "mask=": problem.mask is not None,
    }
    names = [name for name, holds in restrictions.items() if holds]
    if not names or settings.subjects or seen.evidence.sum(axis=1).argmax() != 1:
        return []
    unmasked = replace(residuals, problem=replace(problem, mask=None))
    tried = _tried(unmasked, seen.evidence[1], self_couplings=True)
    if tried is None or scan(tried).evidence.any():
        return []
    strength = np.abs(seen.best[1]).max() / seen.least
    return [FORBIDDEN._replace(remedy=f"try without {' or '.join(names)}").at(strength)]


def _tried(residuals: Residuals, by_row: Floats, **changes: Any) -> Residuals | None:
    """Search the worst rows, each alone, under other settings; return them if that clears them."""
    old = residuals.problem
    if old.observed is None:
        return None
    before = replace(residuals, rows=np.sort(residuals.rows[np.argsort(-by_row)[:_TRIED_ROWS]]))
    observed = old.observed.up_to(residuals.design.timeline.steps[residuals.length - 1] + 2)
    try:
        problem = pose(observed, replace(old.settings, **changes), old.mask).directed
    except ValueError:  # too little is left for that model
        return None
    start = problem.independent_start()
    is_tried = np.isin(start.rows, before.rows)
    model = join([search_rows(problem, start.take(is_tried)), start.take(~is_tried)])
    after = all_residuals(problem, model, before.rows)
    left = _worst(after)
    return after if left <= max(_NEARLY_CLEAR, _LEFT * _worst(before)) else None


def _worst(residuals: Residuals) -> float:
    return max((found.strength for found in unrecorded(residuals)), default=0)


def _has_skipped_steps(seen: Lagged) -> bool:
    """Tell whether a fit with same-step couplings still lacks a step that was not seen.

    Spins then act through that step, and not as a sum, which leaves a little of very many of them
    in the residuals: within the step and at a lag of one, and next to none before.
    """
    within, last, earlier = seen.excess[:3]
    return is_diffuse(seen, 0) and _FADING * within > last > max(_FAINT, _FADING * earlier)


def density(residuals: Residuals, seen: Lagged) -> float:
    """Measure how much of each field comes from couplings that are too weak to be kept singly.

    A flaw leaves such a trace at other lags as well, and more of it.
    """
    if not is_diffuse(seen, 1) or (is_absent := _absent(residuals, seen)).sum() < _LEAST_ABSENT:
        return 0.0
    excess = (seen.rough[:3, is_absent] ** 2).mean(axis=1) - 1
    if excess.argmax() != 1:
        return 0.0
    allowed = residuals.problem.n_allowed / residuals.model.space.n_spins
    by_row = allowed * (1 + residuals.model.space.symmetric) - residuals.model.degrees.mean()
    return float(excess[1] * by_row / residuals.variances.sum(axis=1).mean() / _DENSE_VARIANCE)


def unless_dense(found: list[Finding], residuals: Residuals, seen: Lagged) -> list[Finding]:
    """Put a lone sign of noise down to the couplings that were left out, if those are many."""
    is_lone = len(found) == 1 and found[0].is_one_of(NOISE)
    if is_lone and density(residuals, seen) > _NEARLY_DENSE:
        return [DENSE.at(found[0].strength)]
    return found


def remark_on_weak_couplings(residuals: Residuals, seen: Lagged) -> str:
    """Say so if far more absent couplings come near to being kept than chance would bring."""
    z, rows = seen.rough[1][_absent(residuals, seen)], residuals.rows
    by_chance = 2 * ndtr(-_LIKELY_Z) * len(z)
    more = np.count_nonzero(np.abs(z) > _LIKELY_Z) - by_chance
    kept = residuals.model.degrees[rows].sum() * len(seen.sources) / residuals.model.space.n_spins
    if more <= max(signs.LEAST_Z * np.sqrt(by_chance + 1), _MANY_MORE * kept):
        return ""
    return (
        "But the data hold many more weak couplings than were kept; fit.select(fdr=0.05) keeps "
        "more of them."
    )


def _absent(residuals: Residuals, seen: Lagged) -> Bools:
    """Mark the (row, source) that the model allows and lacks, if its first window is one step."""
    problem, space = residuals.problem, residuals.model.space
    keys = space.key(residuals.rows[:, None], seen.sources * space.n_windows)
    if problem.settings.windows[0] != (1, 1):
        return np.zeros(keys.shape, bool)
    return problem.allows(keys.ravel()).reshape(keys.shape) & ~np.isin(keys, residuals.model.keys)
