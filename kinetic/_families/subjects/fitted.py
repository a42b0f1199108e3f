"""A fit of many subjects.

An operation that needs the data sets the mixed model up again from the fitted values, so a fit from
a file answers as the live one does.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kinetic._archive import Arrays
from kinetic._checks import Floats, Ints
from kinetic._data.recording import unknown_of, without_blank_steps
from kinetic._data.subjects import with_subjects
from kinetic._engine.check.examine import thorough_check
from kinetic._engine.check.findings import Check
from kinetic._engine.design.observed import Observed
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import pose
from kinetic._engine.posterior.sampling import Beliefs, average_networks
from kinetic._engine.select.evidence import Evidence, path_without_refits
from kinetic._engine.select.path import Place
from kinetic._engine.solve.solve import appraise
from kinetic._families.diagnosis import warn_of_ending, warn_of_residuals
from kinetic._families.fitted import Estimates, Fitted, Forecaster, Origin, require_same
from kinetic._families.latent.fitted import fingerprint_of
from kinetic._families.latent.gaps import Gaps
from kinetic._families.request import Request
from kinetic._families.statistics import Known
from kinetic._families.subjects.forecast import GroupDynamics, NewLevels
from kinetic._families.subjects.group import Group
from kinetic._families.subjects.one_subject import subject_fingerprint, subject_fit
from kinetic._families.subjects.study import Study, study_of
from kinetic._machine import serial_blas
from kinetic._warnings import counted

_VERSION = 3


@dataclass(frozen=True, eq=False)
class SubjectsFit(Fitted):
    """Its `data` are `Observed`."""

    group: Group
    seed: int
    fills: bool  # whether its data were read with missing="infer"
    fingerprints: tuple[str, ...] = ()  # of each subject's data, from a file

    def with_data(self, observed: Observed) -> "SubjectsFit":
        recording = observed.recording
        labels, lengths = np.array(self.group.labels, object), self.group.lengths
        require_same(sum(recording.lengths) == lengths.sum())
        recording = without_blank_steps(with_subjects(recording, labels.repeat(lengths)))
        observed = observed._replace(recording=recording)
        problem = pose(observed, self.origin.settings, self.mask)
        require_same(fingerprint_of(problem, recording) == self.statistics.fingerprint)
        return replace(self, data=observed)

    def refitted(self, couplings: Ints, place: Place | None) -> "SubjectsFit":
        with self._resumed(self.seed, couplings) as study:
            study.settle()
            return _conclude(study, self.origin, self.statistics.independent, place, self.fills)

    def estimates(self, couplings: Ints, peers: Sequence[Self]) -> Estimates:
        with self._resumed(self.seed, couplings[self.problem.allows(couplings)]) as study:
            study.settle()
            of = partial(study.mixed.model.looked_up, couplings)
            return Estimates(
                of(study.mixed.model.weights), of(study.variances), of(study.influences())
            )

    @cached_property
    def check(self) -> Check:
        with self._resumed(self.seed) as study:
            return thorough_check(study.residuals())

    def posterior(self, seed: int) -> tuple[Beliefs, Callable[[], Forecaster]]:
        with self._resumed(seed) as study:
            likelihood, model = (
                study.likelihood(),
                self.model.on_support(self.group.model.couplings),
            )
            fitted = replace(model, log_likelihoods=appraise(likelihood.problem, model)[0])
            averaged = average_networks(likelihood, fitted, seed)
        regressors = likelihood.problem.regressors(averaged.model, self.regressors.by_time)
        mean = partial(replace, self.forecaster, model=averaged.model, regressors=regressors)
        return averaged.beliefs(self.model.space), mean

    @contextmanager
    def _resumed(self, seed: int, couplings: Ints | None = None) -> Iterator[Study]:
        """Yield the study at the fitted values, with these couplings free, or else the fit's."""
        with serial_blas():
            study = study_of(self.data, pose(self.data, self.origin.settings, self.mask), seed)
            group, free = self.group, self.model.couplings if couplings is None else couplings
            study.mixed.resume(group.model, group.variances, group.population, free)
            study.catch_up()
            yield study

    @property
    def forecaster(self) -> GroupDynamics:
        spreads, centres = self.group.spreads, self.group.centres
        is_coupling = spreads.space.is_coupling(spreads.keys)
        blur = spreads.row_sums(is_coupling * spreads.weights**2 * (1 - centres**2))
        return GroupDynamics(
            replace(self.origin.settings, subjects=False),
            self.model,
            self.regressors,
            wandering=(NewLevels(self.group.population, blur),),
            varying=spreads,
            centres=centres,
        )

    @property
    def subjects(self) -> tuple[Any, ...]:
        return self.group.subjects

    def for_subject(self, label: Any) -> Fitted:
        place = self.group.place_of(label)
        return subject_fit(self, self.group, place, self._fingerprint(place), self.seed)

    def _fingerprint(self, place: int) -> str:
        if self.fingerprints:
            return self.fingerprints[place]
        return subject_fingerprint(self, self.group, place)

    def saved(self) -> tuple[int, Arrays]:
        fingerprints = np.array([*map(self._fingerprint, range(len(self.subjects)))])
        own = {"subjects_fingerprints": fingerprints, "seed": np.array(self.seed, np.uint64)}
        return _VERSION, self.group.to_arrays() | own | {"subjects_fills": np.array(self.fills)}

    @property
    def phrases(self) -> list[str]:
        gaps = [Gaps(count=int(self.group.unknown.sum())).phrase] * bool(self.group.unknown.any())
        return [counted(len(self.subjects), "subject"), *super().phrases, *gaps]

    @property
    def missing(self) -> str:
        return "infer" if self.fills else super().missing

    def own_columns(self, keys: Ints) -> dict[str, NDArray[Any]]:
        spreads = self.group.spreads
        return {"spread": spreads.looked_up(keys, spreads.weights) / self.origin.settings.beta}


def subjects_from_arrays(common: dict[str, Any], arrays: Arrays) -> SubjectsFit:
    """Add the subjects to the fields that every `Fitted` has."""
    group = Group.from_arrays(common["model"].space, arrays)
    fingerprints = tuple(arrays["subjects_fingerprints"].tolist())
    if (
        len(fingerprints) != len(group.subjects)
        or not among(common["model"].keys, group.model.keys).all()
    ):
        raise ValueError("its subjects do not match each other")
    seed, fills = int(arrays["seed"]), bool(arrays["subjects_fills"])
    return SubjectsFit(**common, group=group, seed=seed, fills=fills, fingerprints=fingerprints)


def infer_subjects(request: Request, seed: int) -> SubjectsFit:
    # A step that is drawn whole acts as a hidden cause of the next, and so turns whatever the spins
    # of a step share into edges.
    observed = request.observed._replace(recording=without_blank_steps(request.recording))
    fills = unknown_of(request.recording) is not None
    problem, origin = replace(request, observed=observed).posed()
    if len(np.unique(problem.design.timeline.subjects)) < 2:
        raise ValueError(
            "subjects= needs at least two subjects that have transitions; pass each subject's data "
            "as a trial of its own, or leave subjects out"
        )
    with serial_blas():
        study = study_of(observed, problem, seed)
        independent = study.search(request.options.progress)
        if request.glances and not request.settings.common_input:
            warn_of_residuals(study.residuals, is_drawn=True)
        return _conclude(study, origin, independent, None, fills)


def _conclude(
    study: Study, origin: Origin, independent: float | None, place: Place | None, fills: bool
) -> SubjectsFit:
    mixed, recording, variances = study.mixed, study.observed.recording, study.variances
    wide: Model = replace(mixed.model, log_likelihoods=mixed.seen.values.sum(axis=1))
    model, is_coupling = wide.keeping(mixed.is_free), wide.space.is_coupling(wide.keys)
    worths: Floats = np.where(mixed.is_free, wide.weights**2 / (2 * variances), mixed.rejected)
    evidence = Evidence(wide.keys[is_coupling], worths[is_coupling])
    warn_of_ending(origin.settings, model.ending)
    statistics = Known(
        stderr=np.sqrt(variances[mixed.is_free]),
        diverging=np.zeros(len(model.keys), bool),
        worths=evidence.of(model.keys),
        evidence=evidence,
        place=place or path_without_refits(model, evidence, origin.penalty),
        independent=independent,
        fingerprint=fingerprint_of(study.problem, recording),
    )
    return SubjectsFit(
        origin,
        model,
        mixed.problem.regressors(model, np.empty((len(model.rows), 0))),
        log_likelihood=model.log_likelihood,
        converged=model.ending == Ending.CONVERGED,
        mask=mixed.problem.mask,
        statistics=statistics,
        group=Group.of(mixed, recording, variances * mixed.is_free, study.inflation),
        seed=study.seed,
        fills=fills,
        data=study.observed,
    )
