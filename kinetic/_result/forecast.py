"""`predict` and `score`, which a fit and its posterior share."""

from functools import cached_property
from typing import Any

import numpy as np

from kinetic._checks import Floats
from kinetic._combinations import refuse_conflicts
from kinetic._data.recording import Data, Recording, is_named
from kinetic._data.subjects import naming_subjects, with_subjects
from kinetic._families.fitted import Fitted, Forecaster


class Forecasts:
    _fitted: Fitted

    @cached_property
    def _forecaster(self) -> Forecaster:
        return self._fitted.forecaster

    def predict(
        self,
        data: Data,
        *,
        covariates: Any = None,
        time_axis: int | None = None,
        missing: str = "error",
        subjects: Any = True,
    ) -> Floats:
        """Return the probability that each spin is recorded as up next, given the data so far.

        Whatever was not recorded, such as a drive, is judged from the past of `data` alone.

        With same-step couplings this is no forecast: each spin's probability is also conditional on
        the other spins of its own step. A fit of snapshots gives a row for each sample.

        Parameters
        ----------
        data, covariates, time_axis
            As for the estimators. A fit of spike times also takes a list of spike trains.
        missing : {"error", "skip", "infer"}, default "error"
            With "infer", the forecast goes on through missing entries. That is also the default
            of a fit that filled in its own.
        subjects : optional
            For a fit with subjects, which trials belong together, as in `infer`. Each subject is
            taken to be new, and its fields are learned from its past as the forecast goes on.

        Returns
        -------
        ndarray
            (transitions, N), in which row t is for step t + 1. Several trials of one length give
            (trials, transitions, N), and others lie end to end. A step whose history is not all
            known, as at a gap or within the first `windows`, has no row.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.predict([[1, 1], [-1, 1], [1, 1]]).round(1).tolist()  # spin 1 follows spin 0
        [[0.5, 0.7], [0.5, 0.3]]
        """
        recording = accepted(self._fitted, "predict", data, time_axis, missing, subjects)
        covariates = checked_covariates(
            self._fitted, self._fitted.observing(recording, covariates).covariates
        )
        chances, trials = self._forecaster.chances(recording, covariates), len(recording.lengths)
        is_stack = trials > 1 and len(set(recording.lengths)) == 1 and recording.skipped == 0
        return chances.reshape(trials, -1, recording.n_spins) if is_stack else chances

    def score(
        self,
        data: Data,
        *,
        by: str | None = None,
        covariates: Any = None,
        time_axis: int | None = None,
        missing: str = "error",
        subjects: Any = True,
        threads: int | None = None,
    ) -> Any:
        """Return the mean log-likelihood per spin and transition, such as of held-out data.

        With same-step couplings it is the pseudo-likelihood, in which each spin is also given the
        others of its step. Compare that only among such fits, never with a plain fit's score.

        Parameters
        ----------
        data, covariates, time_axis, missing, subjects
            As in `predict`, whose probabilities are what is scored. Missing entries do not count.
            The synapse model also scores when a spike falls within its bin.
        threads : int, optional
        by : "spin", optional
            Give each spin its own score.

        Returns
        -------
        float, or (N,) ndarray with ``by="spin"``
            Higher is better; guessing scores -ln 2.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> unseen = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=1)
        >>> fit.score(unseen, by="spin").round(1).tolist()
        [-0.7, -0.6]
        """
        if by not in (None, "spin"):
            raise ValueError(f'by must be "spin" or None, not {by!r}')
        recording = accepted(self._fitted, "score", data, time_axis, missing, subjects)
        covariates = checked_covariates(
            self._fitted, self._fitted.observing(recording, covariates).covariates
        )
        totals, counts = self._forecaster.log_likelihoods(recording, covariates, threads)
        if not counts.any():
            raise ValueError("every entry that could be scored is missing; pass other data")
        with np.errstate(invalid="ignore"):  # a spin that was never seen has no score
            return totals / counts if by else float(totals.sum() / counts.sum())


def accepted(
    fitted: Fitted,
    operation: str,
    data: Data,
    time_axis: int | None,
    missing: str,
    subjects: Any = True,
) -> Recording:
    """Accept data if they are of the fit's spins and bins."""
    refuse_conflicts({operation, *fitted.features})
    origin, most = fitted.origin, fitted.regressors.by_time.shape[1]
    if missing == "error" and fitted.missing == "infer":
        missing = "infer"
    data, subjects = naming_subjects(data, subjects)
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
    return with_subjects(recording, subjects) if fitted.subjects else recording


def checked_covariates(fitted: Fitted, covariates: Floats | None) -> Floats | None:
    n_windows = len(fitted.origin.settings.covariate_windows)
    given = 0 if covariates is None else covariates.shape[1] // n_windows
    if given != (count := fitted.regressors.covariates.shape[1] // n_windows):
        raise ValueError(f"the fit has {count} covariates, but covariates= gives {given}")
    return covariates
