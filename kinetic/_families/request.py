"""What an estimator was asked for: its data and options, checked."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from kinetic._checks import Ints
from kinetic._combinations import refuse_conflicts
from kinetic._data.accept import as_recording
from kinetic._data.recording import Data, Recording, is_named
from kinetic._data.snapshots import as_snapshots
from kinetic._data.subjects import asks_for_subjects, naming_subjects, with_subjects
from kinetic._engine.design.covariates import covariates_for
from kinetic._engine.design.observed import Observed
from kinetic._engine.model.options import Options, Settings, settle
from kinetic._engine.model.problem import Problem, pairs_of, pose
from kinetic._families.diagnosis import warn_of_data
from kinetic._families.fitted import Origin

EQUILIBRIUM = "infer_equilibrium"
SPELLINGS = {"missing": 'missing="infer"', "drift": 'fields="drift"'}  # of the parts
_LEAST_FOR_PAIRS = 4  # transitions; a spin must take each value twice to get any coupling


@dataclass(frozen=True)
class Request:
    method: str
    observed: Observed
    options: Options
    settings: Settings
    mask: Ints | None
    glances: bool = True  # at the residuals, to warn of a misfit

    @classmethod
    def of(cls, method: str, data: Data, options: Options, subjects: Any = None) -> Self:
        data, subjects = naming_subjects(data, subjects)
        accept = as_snapshots if method == EQUILIBRIUM else as_recording
        recording = accept(data, time_axis=_time_axis(data, options), missing=options.missing)
        settings, mask = settle(options, recording), None
        if asks_for_subjects(subjects):
            recording = with_subjects(recording, subjects)
            settings = replace(settings, subjects=True)
        if method == EQUILIBRIUM:
            settings = replace(settings, windows=(), same_step=True, symmetric=True)
        if settings.same_step:
            refuse_conflicts(["same_step"] + ["common_input"] * bool(settings.common_input))
        if options.mask is not None:
            mask = pairs_of("mask", options.mask, recording.n_spins, settings.symmetric)
        covariates = covariates_for(options.covariates, recording, settings.covariate_windows)
        return cls(
            method, Observed(recording, covariates, options.threads), options, settings, mask
        )

    @property
    def recording(self) -> Recording:
        return self.observed.recording

    def with_structure(self, keywords: dict[str, Any]) -> Self:
        """Add keywords that a check has suggested."""
        settings, observed = replace(self.settings, **keywords), self.observed
        if settings.subjects:
            observed = observed._replace(recording=with_subjects(self.recording, True))
        return replace(
            self, observed=observed, settings=replace(settings, windows=(*settings.windows,))
        )

    def features(self, flaws: dict[str, Any]) -> list[str]:
        """Return what `refuse_conflicts` must know, if these parts were not recorded."""
        settings = self.settings
        is_given = {
            "common_input": settings.common_input,
            "same_step": settings.same_step,
            "subjects": settings.subjects,
            'fields="time"': settings.fields == "time",
            "fields=False": not settings.fields,
        }
        named = [SPELLINGS.get(keyword, keyword) for keyword in flaws]
        return named + [name for name in is_given if is_given[name]]

    def posed(self) -> tuple[Problem, Origin]:
        """Set up the regression on bins, and warn of spins that it can tell nothing about."""
        problem = pose(self.observed, self.settings, self.mask)
        if self.settings.same_step and (count := problem.design.transitions) < _LEAST_FOR_PAIRS:
            raise ValueError(
                f"same-step couplings need at least {_LEAST_FOR_PAIRS} samples or transitions, and "
                f"these data have {count}; pass more, or time_axis= if the array is turned"
            )
        warn_of_data(problem, self.recording.names)
        return problem, self.origin(problem.design.transitions, problem.penalty)

    def origin(self, transitions: int, penalty: float) -> Origin:
        recording = self.recording
        described = recording.names, is_named(recording), recording.bin_size
        return Origin(
            self.method, self.settings, *described, transitions, recording.skipped, penalty
        )


def _time_axis(data: Data, options: Options) -> int | None:
    """Let a mask confirm the shape of an array that has more spins than steps."""
    if options.time_axis is None and type(data) is np.ndarray and data.ndim in (2, 3):
        return -2 if getattr(options.mask, "shape", ())[:1] == data.shape[-1:] else None
    return options.time_axis
