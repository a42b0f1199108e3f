"""One subject's part of a group's fit, as a fit of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._engine.model.keys import among
from kinetic._engine.model.problem import pose
from kinetic._engine.model.regressors import Regressors
from kinetic._engine.select.evidence import Evidence, path_without_refits
from kinetic._families.fitted import Fitted, Origin
from kinetic._families.ising.dynamics import Dynamics
from kinetic._families.ising.fitted import IsingFit
from kinetic._families.latent.fitted import LatentFit, fingerprint_of
from kinetic._families.latent.gaps import Gaps
from kinetic._families.statistics import Known, Measured
from kinetic._families.subjects.group import Group
from kinetic._families.subjects.levels import LEAST_VARIANCE


def subject_fit(whole: Fitted, group: Group, place: int, fingerprint: str, seed: int) -> Fitted:
    """Keep the group's couplings, and those that differ from zero only in single subjects."""
    is_kept = among(group.model.keys, whole.model.keys) | (group.variances > LEAST_VARIANCE)
    values, stderr = group.log_likelihoods[:, place], group.errors[is_kept, place]
    model = replace(group.model, weights=group.weights[:, place], log_likelihoods=values)
    model, origin = model.keeping(is_kept), _origin(whole.origin, group, place)
    reals, no_offsets = model.reals @ group.to_raw, np.empty((len(model.rows), 0))
    regressors = Regressors.from_columns(origin.settings, reals, no_offsets)

    worths, is_coupling = (model.weights / stderr) ** 2 / 2, model.space.is_coupling(model.keys)
    evidence = Evidence(model.keys[is_coupling], worths[is_coupling])
    place_on_path = path_without_refits(model, evidence, origin.penalty)
    never = np.zeros(len(worths), bool)
    common: dict[str, Any] = {
        "origin": origin,
        "model": model,
        "regressors": regressors,
        "log_likelihood": model.log_likelihood,
        "converged": whole.converged,
        "mask": whole.mask,
        "statistics": Known(stderr, never, worths, evidence, place_on_path, None, fingerprint),
    }
    observed = None
    if whole.data and origin.transitions:
        observed = whole.data.of_trials(group.trials_of(place))
    if group.unknown[place]:
        parts, dynamics = (
            [Gaps(count=int(group.unknown[place]))],
            Dynamics(origin.settings, model, regressors),
        )
        return LatentFit(**common, parts=[*parts], whole=dynamics, seed=seed, data=observed)
    problem = observed and pose(observed, origin.settings, whole.mask)
    return IsingFit(**common, data=problem and Measured(problem, model, refit=False))


def subject_fingerprint(whole: Fitted, group: Group, place: int) -> str:
    if group.transitions[place] == 0:
        return ""
    observed = whole.data.of_trials(group.trials_of(place))
    problem = pose(observed, replace(whole.origin.settings, subjects=False))
    if group.unknown[place]:
        return fingerprint_of(problem, observed.recording)
    return problem.design.fingerprint()


def _origin(origin: Origin, group: Group, place: int) -> Origin:
    transitions, lengths = int(group.transitions[place]), group.lengths[group.trials_of(place)]
    return replace(
        origin,
        method=f"{origin.method}, for subject {group.subjects[place]}",
        settings=replace(origin.settings, subjects=False),
        refit=False,
        transitions=transitions,
        skipped=int((lengths - 1).clip(0).sum()) - transitions if origin.skipped else 0,
    )
