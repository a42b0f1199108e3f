"""Check a fit: thoroughly when asked to, and at a glance otherwise."""

from enum import Enum, auto

import numpy as np

from kinetic._engine.check import signs, structure, trials
from kinetic._engine.check.findings import (
    TRIPLES,
    Check,
    Finding,
    clear_ones_first,
    findings_of,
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
_AT_RISK_SHARE = 1 / 4  # of all rows
_SUSPECT_Z = 2.0  # in a glance, from which a closer look follows
_SUSPECT_SQUARE = 2.3  # the mean z² of a few rows' pairs, which chance passes once in 300 times
_GLANCED_ROWS, _GLANCED_LAGS, _GLANCED_SOURCES = 9, 4, 512
_COINCIDENCES = 512  # of two spins' rarer values, that a glance is long enough to expect
_SHORTEST, _LONGEST_SHARE = 2048, 1 / 16  # of all transitions: rare events make a fit itself quick
_AMPLE_LENGTH, _OVERWHELMING = 1 << 14, 2.5  # transitions, and the strength of a finding in them
_RARE = 0.15  # a share of events, below which the glance is too short to show that some are lost
_PERSISTENT = 0.1  # a correlation of neighbouring samples that makes errors a tenth too small


class _Impression(Enum):
    """Of a glance. Each asks less of the check that follows, before a warning is given."""

    SOUND = auto()
    SUSPECT = auto()  # the check must fail clearly
    DIFFUSE = auto()  # it must fail
    FLAWED = auto()  # it only names the cause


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


def passes_where_at_risk(residuals: Residuals) -> bool:
    """Tell whether there are many rows, and those in which false couplings gather are sound."""
    count = int(np.clip(_AT_RISK_SHARE * len(residuals.rows), _CLOSER, _SCANNED))
    return count < len(residuals.rows) and thorough_check(residuals.both_ends(count)).ok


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
    return [Finding(text, has_advice=False)]


def subjects_differ(residuals: Residuals) -> bool:
    few = residuals.busiest(int(np.clip(_ENTRIES // residuals.length, 1, _GLANCE)))
    return trials.agreement(few, residuals.design.timeline.subjects) > CERTAIN_Z


def quick_check(residuals: Residuals, is_drawn: bool) -> str | None:
    """Glance at a few rows, and check more only if those are suspect; return a warning, if any.

    The glance calls no BLAS, which starts threads of its own. Its signs are less sure under time
    fields, or if a part of the data `is_drawn`, so the check must then bear them out.
    """
    closer = _bounded(residuals.both_ends(_CLOSER))
    impression = _glance(closer, len(residuals.rows))
    if impression == _Impression.SOUND:
        return None
    check = _overwhelming(closer) or thorough_check(closer)
    if is_drawn or residuals.has_time_fields:
        impression = _Impression.SUSPECT
    is_borne_out = impression == _Impression.DIFFUSE and not check.ok
    is_warned_of = impression == _Impression.FLAWED or is_borne_out or is_clear(check)
    return warning_of(check) if is_warned_of else None


def _overwhelming(closer: Residuals) -> Check | None:
    """Check a part of a long recording, and return that if the rest could hardly change it."""
    if closer.length < 2 * _AMPLE_LENGTH:
        return None
    found = structure.by_trials(closer.busiest(_GLANCE))
    check = Check(tuple(found)) if found else thorough_check(closer.at_most(_AMPLE_LENGTH))
    return None if check.ok or findings_of(check)[0].strength < _OVERWHELMING else check


def _glance(closer: Residuals, n_rows: int) -> _Impression:
    design = closer.design
    few = closer.busiest(min(max(int(_GLANCE_SHARE * n_rows), _FEW), _GLANCE))
    rarity = (1 + design.input_counts[few.rows].sum() / len(few.rows)) / design.transitions
    enough = min(_COINCIDENCES / rarity**2, max(_SHORTEST, _LONGEST_SHARE * design.transitions))
    few = few.at_most(enough)
    z = max(signs.pooled(few))
    if z > CERTAIN_Z or _is_flawed(few, closer, z > _SUSPECT_Z, rarity < _RARE):
        return _Impression.FLAWED
    varied = closer.both_ends(_GLANCED_ROWS).at_most(few.length)
    seen = lagged(varied, _GLANCED_LAGS, 1, _GLANCED_SOURCES)
    if structure.is_diffuse(seen, 0) or structure.is_diffuse(seen, 2):
        return _Impression.DIFFUSE
    is_suspect = z > LEAST_Z or _shows_structure(varied, seen)
    return _Impression.SUSPECT if is_suspect else _Impression.SOUND


def _is_flawed(few: Residuals, closer: Residuals, is_suspect: bool, is_rare: bool) -> bool:
    """Look for signs within a step, and follow up a suspicion on the `closer` rows."""
    if not few.model.space.same_step:
        together = signs.same_step(few.busiest(_FEW))
        if is_slow(together):
            return True
        is_suspect = is_suspect or (not is_rare and _move_together(together))
    if is_rare and signs.lost_relays(closer) > LEAST_Z:
        return True
    return is_suspect and max(signs.pooled(closer)) > LEAST_Z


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
