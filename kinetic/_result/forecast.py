"""Check what is given to `score`, `predict` and `simulate`, and hand it to a `Forecaster`."""

from typing import Any, NamedTuple

import numpy as np

from kinetic._checks import Floats, whole_number
from kinetic._combinations import refuse_conflicts
from kinetic._data.recording import Data, Recording, is_named, spikes_of
from kinetic._engine.design.covariates import covariates_by_step
from kinetic._families.fitted import Fitted, Forecaster, Run
from kinetic._simulation import Spins


class Other(NamedTuple):
    """Data to forecast, as the user gave them."""

    data: Data
    covariates: Any
    time_axis: int | None
    missing: str


def score(
    fitted: Fitted, forecaster: Forecaster, other: Other, by: str | None, threads: int | None
) -> Any:
    """Return the mean log-likelihood of a transition: of all spins, or of each."""
    refuse_conflicts({"score", *fitted.features})
    if by not in (None, "spin"):
        raise ValueError(f'by must be "spin" or None, not {by!r}')
    totals, counts = forecaster.log_likelihoods(*_accepted(fitted, other), threads)
    if not counts.any():
        raise ValueError("every entry that could be scored is missing; pass other data")
    with np.errstate(invalid="ignore"):  # a spin that was never seen has no score
        return totals / counts if by else float(totals.sum() / counts.sum())


def predict(fitted: Fitted, forecaster: Forecaster, other: Other) -> Floats:
    refuse_conflicts({"predict", *fitted.features})
    recording, covariates = _accepted(fitted, other)
    chances, trials = forecaster.chances(recording, covariates), len(recording.lengths)
    is_stack = trials > 1 and len(set(recording.lengths)) == 1 and recording.skipped == 0
    return chances.reshape(trials, -1, recording.n_spins) if is_stack else chances


def simulate(fitted: Fitted, steps: int | None, covariates: Any, **running: Any) -> Spins:
    refuse_conflicts({"simulate", *fitted.features})
    most = fitted.regressors.by_time.shape[1]
    if steps is None and not most:
        raise TypeError('steps is required, unless the fit has fields="time"')
    steps = whole_number("steps", most if steps is None else steps)
    if most and steps > most:
        raise ValueError(f"the fit has fields for {most} steps, not {steps}")
    if covariates is not None:
        covariates = covariates_by_step(covariates, (steps + 1,))[:steps]
    _check_count(fitted, covariates)
    return fitted.forecaster.simulate(Run(steps, covariates=covariates, **running))


def _accepted(fitted: Fitted, other: Other) -> tuple[Recording, Floats | None]:
    """Accept data if they are of the fit's spins and bins. Also return covariates by step."""
    data, covariates, time_axis, missing = other
    origin, most = fitted.origin, fitted.regressors.by_time.shape[1]
    if missing == "error" and fitted.missing == "infer":
        missing = "infer"
    recording = fitted.recording_of(data, time_axis, missing)
    if recording.n_spins != len(origin.names):
        raise ValueError(f"the fit has {len(origin.names)} spins, the data {recording.n_spins}")
    if origin.named and is_named(recording) and recording.names != origin.names:
        raise ValueError("the data name other spins than the fit, or in another order; see names")
    if origin.bin_size and recording.bin_size and origin.bin_size != recording.bin_size:
        raise ValueError(
            f"the fit has bins of {origin.bin_size} s, the data {recording.bin_size} s"
        )
    if most and (longest := max(recording.lengths)) > most + 1:
        raise ValueError(f"the fit has fields for trials of {most + 1} steps, not {longest}")
    if covariates is not None:
        covariates = covariates_by_step(covariates, recording.lengths, spikes_of(recording))
    _check_count(fitted, covariates)
    return recording, covariates


def _check_count(fitted: Fitted, covariates: Floats | None) -> None:
    given = 0 if covariates is None else covariates.shape[1]
    if given != (count := fitted.regressors.covariates.shape[1]):
        raise ValueError(f"the fit has {count} covariates, but covariates= gives {given}")
