"""Check a fit: thoroughly when asked to, and at a glance otherwise."""

import numpy as np

from kinetic._engine.check import signs, structure, trials
from kinetic._engine.check.findings import (
    TRIPLES,
    Check,
    Finding,
    clear_ones_first,
    is_clear,
    warning_of,
)
from kinetic._engine.check.lags import Lagged, lagged
from kinetic._engine.check.residuals import ENTRY_BYTES, Residuals
from kinetic._engine.check.signs import LEAST_Z, least_pair_z
from kinetic._engine.check.structure import CERTAIN_Z
from kinetic._engine.check.unrecorded import causes_of, is_slow, unrecorded
from kinetic._machine import require_memory, serial_blas

_CLOSER = 128  # rows of a look that nobody asked for
_ENTRIES = 1 << 23  # rows times transitions of any look, at most
_GLANCE_SHARE, _FEW, _GLANCE, _SCANNED, _THOROUGH = 1 / 6, 6, 16, 256, 2000  # rows
_SUSPECT_Z = 2.0  # in a glance, from which a closer look follows
_SUSPECT_SQUARE = 2.3  # the mean z² of a few rows' pairs, which chance passes once in 300 times
_GLANCED_ROWS, _GLANCED_LAGS, _GLANCED_SOURCES = 9, 4, 512
_COINCIDENCES = 512  # of two spins' rarer values, that a glance is long enough to expect
_SHORTEST, _LONGEST_SHARE = 2048, 1 / 16  # of all transitions: rare events make a fit itself quick
_RARE = 0.15  # a share of events, below which the glance is too short to show that some are lost
_PERSISTENT = 0.1  # a correlation of neighbouring samples that makes errors a tenth too small


def thorough_check(residuals: Residuals) -> Check:
    """Name the causes. A structure that the model lacks mimics the others, so it stands alone."""
    whole, residuals = residuals, _affordable(residuals)
    with serial_blas():
        if residuals.problem.settings.is_equilibrium:
            in_threes = np.abs(signs.triples(residuals.busiest(_CLOSER))).max()
            triples = TRIPLES.at(in_threes / least_pair_z(len(residuals.rows)))
            return Check((*correlated_samples(residuals), *[triples] * (triples.strength > 1)))
        if found := structure.by_trials(residuals):
            return Check(tuple(found))
        scanned = residuals if len(whole.rows) <= _SCANNED else _bounded(whole.both_ends(_SCANNED))
        seen = structure.scan(scanned)
        found = structure.by_lags(scanned, seen)
        if not any(own.is_clear or own.remedy for own in found):
            parts = structure.unless_dense(unrecorded(residuals), scanned, seen)
            found = clear_ones_first(parts + found)
        return Check(tuple(found), _remark=structure.remark_on_weak_couplings(scanned, seen))


def unrecorded_causes(residuals: Residuals) -> list[str]:
    """Return the keywords of the parts to which the residuals point, the likeliest first."""
    with serial_blas():
        return causes_of(unrecorded(_affordable(residuals)))


def _affordable(residuals: Residuals) -> Residuals:
    residuals = _bounded(residuals.busiest(_THOROUGH))
    needed = ENTRY_BYTES * len(residuals.rows) * residuals.length
    require_memory(needed, "the check", "check a fit of fewer spins or steps")
    return residuals


def _bounded(residuals: Residuals) -> Residuals:
    return residuals.at_most(_ENTRIES / len(residuals.rows))


def correlated_samples(residuals: Residuals) -> list[Finding]:
    """Find out whether snapshots depend on their neighbours enough to spoil the errors."""
    correlation, z = signs.persistence(_bounded(residuals.busiest(_CLOSER)))
    if correlation < _PERSISTENT or z < LEAST_Z:
        return []
    text = (
        f"neighbouring samples are correlated (r = {correlation:.2f} after the fit), so the errors "
        "are too small and some pairs may be false; keep fewer samples, further apart, or if they "
        "are a time series use infer with same_step=True"
    )
    return [Finding(text, remedy=" ")]


def subjects_differ(residuals: Residuals) -> bool:
    few = residuals.busiest(int(np.clip(_ENTRIES // residuals.length, 1, _GLANCE)))
    return trials.agreement(few, residuals.design.timeline.subjects) > CERTAIN_Z


def quick_check(residuals: Residuals, is_drawn: bool) -> str | None:
    """Glance at a few rows, and check more only if those are suspect; return a warning, if any.

    The glance calls no BLAS, which starts threads of its own. Its signs are less sure under time
    fields, or if a part of the data `is_drawn`, so the check must then bear them out.
    """
    closer = _bounded(residuals.both_ends(_CLOSER))
    glance = closer.busiest(min(max(int(_GLANCE_SHARE * len(residuals.rows)), _FEW), _GLANCE))
    design = residuals.design
    rarity = (1 + design.input_counts[glance.rows].sum() / len(glance.rows)) / design.transitions
    enough = min(_COINCIDENCES / rarity**2, max(_SHORTEST, _LONGEST_SHARE * design.transitions))
    glance = glance.at_most(enough)
    has_pairs = residuals.model.space.same_step
    together, z = signs.same_step(glance.busiest(_FEW)), max(signs.pooled(glance))
    is_suspect = z > _SUSPECT_Z or (not has_pairs and rarity >= _RARE and _move_together(together))
    is_flawed = (
        z > CERTAIN_Z
        or (not has_pairs and is_slow(together))
        or (rarity < _RARE and signs.lost_relays(closer) > LEAST_Z)
        or (is_suspect and max(signs.pooled(closer)) > LEAST_Z)
    )
    varied = closer.both_ends(_GLANCED_ROWS).at_most(glance.length)
    seen = lagged(varied, _GLANCED_LAGS, 1, _GLANCED_SOURCES)
    is_diffuse = structure.is_diffuse(seen, 0) or structure.is_diffuse(seen, 2)
    if not (is_flawed or is_diffuse or z > LEAST_Z or _shows_structure(varied, seen)):
        return None
    check = thorough_check(closer)
    is_sure = is_flawed or (is_diffuse and not check.ok)
    is_sure &= not (is_drawn or residuals.has_time_fields)
    return warning_of(check) if is_sure or is_clear(check) else None


def _move_together(pairs: signs.SameStep) -> bool:
    """Tell whether a few rows' residuals seem to share something, as under a fast drive."""
    count = len(pairs.z)
    return bool((pairs.z**2).sum() > _SUSPECT_SQUARE * count * (count - 1))


def _shows_structure(glance: Residuals, seen: Lagged) -> bool:
    timeline, first_lag = glance.design.timeline, int(glance.model.space.same_step)
    if seen.evidence[first_lag:].any() or structure.density(glance, seen) >= 1:
        return True
    if len(timeline.lengths) < trials.LEAST_TRIALS:
        return False
    groups = timeline.steps_in_trial, timeline.subjects
    return max(trials.agreement(glance, own) for own in groups) > CERTAIN_Z
