"""`robust=True`: find out what the data need.

Known structure is cheap and exact, so it is tried first: a stimulus, subjects, delays and pairs.
Then come the parts that were not recorded. Whatever does not help on held-out data is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kinetic._archive import FilePath
from kinetic._combinations import conflict_in
from kinetic._data.recording import unknown_of
from kinetic._engine.check.examine import passes_where_at_risk, unrecorded_causes
from kinetic._engine.check.findings import (
    DENSE,
    FORBIDDEN,
    TOO_SLOW,
    Check,
    findings_of,
    is_clear,
    spelled,
    warning_of,
)
from kinetic._engine.check.residuals import all_residuals
from kinetic._engine.check.trials import LEAST_TRIALS
from kinetic._engine.design.observed import Observed
from kinetic._engine.spread.checkpoint import holds
from kinetic._families.binned import infer_binned
from kinetic._families.fitted import Fitted
from kinetic._families.ising.fitted import IsingFit
from kinetic._families.latent.fitted import LatentFit
from kinetic._families.latent.gaps import filled_at_random
from kinetic._families.latent.parts import keywords_of
from kinetic._families.latent.run import Suspicion, infer_latent
from kinetic._families.request import Request
from kinetic._warnings import held_back, warn

_STRUCTURES = ("subjects", "windows", "same_step")  # and fields="time"
_HELD_OUT = 4  # one part in so many
_PILOT_ENTRIES, _PILOT_TRIALS = 1 << 22, 16  # spins times steps, and trials, at least
_PILOT_SHARE = 1 / 4  # of the data, at most; otherwise the whole is hardly slower
_MOST_DRAWN_ENTRIES = 1 << 23  # beyond which a fit that has found a structure draws nothing unasked


@dataclass(frozen=True)
class _Attempt:
    request: Request
    fitted: Fitted
    warnings: list[str]

    @cached_property
    def check(self) -> Check:
        """The fit's check. A large plain fit is let off if the rows that are most at risk pass."""
        fitted = self.fitted
        is_plain = isinstance(fitted, IsingFit) and not fitted.problem.design.fits_offsets
        if is_plain and passes_where_at_risk(all_residuals(fitted.data.problem, fitted.model)):
            return Check(())
        return fitted.check


def infer_robustly(
    request: Request, flaws: dict[str, Any], seed: int, checkpoint: FilePath | None
) -> Fitted:
    request = replace(request, glances=False)
    probe, chosen = request, {}
    if unknown_of(request.recording) is not None:  # structure shows through a rough filling
        probe = replace(
            request, observed=filled_at_random(request.observed, request.settings, seed)
        )
    if (pilot := _pilot(probe)) is not None:
        chosen = _find_structure(pilot, {}, flaws, seed, None)[1]
    first_checkpoint = None if flaws or holds(checkpoint, "plan") else checkpoint
    best, chosen = _find_structure(probe, chosen, flaws, seed, first_checkpoint)
    best = _find_parts(request.with_structure(chosen), best, bool(chosen), flaws, seed, checkpoint)

    fitted = best.fitted
    if isinstance(fitted, LatentFit):
        chosen |= keywords_of(part for part in fitted.parts if part.KEYWORD not in flaws)
    for message in best.warnings:
        warn(message)
    if not best.check.ok:
        warn(f"robust=True did not mend everything: {warning_of(best.check, is_robust=True)}")
    return replace(fitted, origin=replace(fitted.origin, chosen=tuple(spelled(chosen))))


def _attempt(
    request: Request, flaws: dict[str, Any], seed: int, checkpoint: FilePath | None = None
) -> _Attempt:
    with held_back() as warnings:
        fitted = infer_binned(request, flaws, seed, checkpoint=checkpoint)
    return _Attempt(request, fitted, warnings)


def _pilot(request: Request) -> Request | None:
    """Take the first trials of large data. A fit that lacks their structure is the slowest."""
    ends = np.cumsum(request.recording.lengths)
    count = max(int(ends.searchsorted(_PILOT_ENTRIES / request.recording.n_spins)), _PILOT_TRIALS)
    if count > _PILOT_SHARE * len(ends):
        return None
    return replace(request, observed=request.observed.up_to(ends[count - 1]))


def _find_structure(
    request: Request,
    chosen: dict[str, Any],
    flaws: dict[str, Any],
    seed: int,
    checkpoint: FilePath | None,
) -> tuple[_Attempt, dict[str, Any]]:
    """Add what the check names, for as long as that is a structure and helps."""
    best, tried = _attempt(request.with_structure(chosen), {}, seed, checkpoint), []
    while True:
        named = [found.keywords for found in findings_of(best.check)]
        named = [own for own in named if _is_structure(own) and own not in tried]
        if not named:
            return best, chosen
        tried.append(named[0])
        richer = request.with_structure(chosen | dict(named[0]))
        drifts = "drift" in flaws and richer.settings.fields == "time"
        is_allowed = not (drifts or conflict_in(richer.features(flaws)))
        if is_allowed and _helps(best.request, richer, {}, seed):
            best, chosen = _attempt(richer, {}, seed), chosen | dict(named[0])


def _is_structure(keywords: Mapping[str, Any]) -> bool:
    return keywords.get("fields") == "time" or any(name in keywords for name in _STRUCTURES)


def _find_parts(
    request: Request,
    plain: _Attempt,
    has_structure: bool,
    flaws: dict[str, Any],
    seed: int,
    checkpoint: FilePath | None,
) -> _Attempt:
    """Add the parts that were asked for, and those to which the residuals point."""
    recording, findings = request.recording, findings_of(plain.check)
    is_vast = has_structure and recording.n_spins * sum(recording.lengths) > _MOST_DRAWN_ENTRIES
    is_beyond = any(found.is_one_of(DENSE, FORBIDDEN, TOO_SLOW) for found in findings)
    if is_vast or is_beyond or conflict_in(request.features({"noise": True})):
        return _attempt(request, flaws, seed, checkpoint) if flaws else plain
    suspicion = None
    if not flaws:
        measured = plain.fitted.data
        causes = findings and unrecorded_causes(all_residuals(measured.problem, measured.optimum))
        if not causes:
            return plain
        suspicion = Suspicion(causes[0], plain.fitted.model)
    with held_back() as warnings:
        fitted = infer_latent(request, flaws, True, seed, checkpoint, suspicion)
    if not flaws and is_clear(fitted.check):  # so the parts may only stand in for something else
        found = {part.KEYWORD: True for part in fitted.parts if part.KEYWORD != "time"}
        if not _helps(request, request, found, seed):
            return plain
    return _Attempt(request, fitted, warnings)


def _helps(old: Request, new: Request, flaws: dict[str, Any], seed: int) -> bool:
    """Tell whether the new model, with these flaws, predicts held-out data better than the old."""
    try:
        scores = []
        for request, own in ((old, {}), (new, flaws)):
            seen, unseen = _split(request.observed)
            fitted = _attempt(replace(request, observed=seen), own, seed).fitted
            totals, counts = fitted.forecaster.log_likelihoods(*unseen)
            scores.append(totals.sum() / counts.sum())
    except ValueError:  # the parts are too short for one of the models
        return False
    return bool(scores[1] > scores[0])


def _split(observed: Observed) -> tuple[Observed, Observed]:
    """Hold out some trials, but not the longest, or else the end."""
    lengths = observed.recording.lengths
    if len(lengths) < LEAST_TRIALS:
        cut = sum(lengths) - sum(lengths) // _HELD_OUT
        return observed.between(0, cut), observed.between(cut, sum(lengths))
    is_held_out = (np.arange(len(lengths)) - np.argmax(lengths)) % _HELD_OUT == _HELD_OUT - 1
    seen, unseen = np.flatnonzero(~is_held_out), np.flatnonzero(is_held_out)
    return observed.of_trials(seen), observed.of_trials(unseen)
