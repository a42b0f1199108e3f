"""`Fit`, which every estimator returns."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from kinetic._archive import FilePath
from kinetic._checks import Bools, Floats, Seed, share, whole_number
from kinetic._combinations import refuse_conflicts
from kinetic._data.recording import Data
from kinetic._engine.check.findings import Check, after_robust, without_remark
from kinetic._engine.design.covariates import covariates_by_step
from kinetic._engine.design.windows import Windows
from kinetic._engine.select.path import FitPath, Place
from kinetic._families.fitted import Fitted, Run
from kinetic._families.storage import read_fitted, write_fitted
from kinetic._machine import thread_count
from kinetic._moments import Transitions
from kinetic._result import export, pairs, selection, summary
from kinetic._result.forecast import Forecasts, accepted, checked_covariates
from kinetic._result.posterior import Posterior
from kinetic._result.validation import Validation
from kinetic._simulation import Spins
from kinetic._validation import validate

_EDGES_IN_A_NOTEBOOK = 10
_REPEATS = 10


class Fit(Forecasts):
    """An inferred network. Made by the estimators and by `load`, not directly.

    `stderr`, `evidence` and `separated`, and the `path` of `infer`, are worked out on first use,
    from the packed data that the fit keeps. With several windows, the N × N matrices describe each
    pair's best-supported window.

    Attributes
    ----------
    names : tuple of str
        One per spin; "0", "1", ... if the data had none.
    converged : bool
        Whether every fit behind this one reached its optimum.
    n_couplings : int
        Couplings kept, in all windows and in `K`; a symmetric pair counts once.
    n_transitions, skipped : int
        Transitions used, and those dropped for missing values.
    beta : float
    symmetric, same_step : bool
    windows : tuple of (first, last)
    bin_size : float or None
        Seconds per step, where known.
    noise : (false_up, false_down) or None
        The rates at which spins that were down, and up, were misrecorded, if noise was fitted.
    update : float or None
        The probability that a spin is redrawn in a step, if that was fitted.
    drive : (transitions, K) ndarray or None
        The shared signals that were found, up to a rotation and sign.
    n_hidden : int
        The unrecorded spins that were added. `J` leaves them out.
    subjects : tuple or None
        The labels of the subjects, if they were fitted. `J` and `h` are then the group's.
    """

    def __init__(self, fitted: Fitted) -> None:
        origin = fitted.origin
        self._fitted, self._tally = fitted, fitted.tally
        self.names, self.bin_size = origin.names, origin.bin_size
        self.beta, self.symmetric = origin.settings.beta, origin.settings.symmetric
        self.same_step = origin.settings.same_step
        self.windows: Windows = origin.settings.windows
        self.n_transitions, self.skipped = origin.transitions, origin.skipped
        self.converged = fitted.converged
        self.n_couplings = len(fitted.model.couplings)
        found = fitted.attributes
        self.noise: tuple[float, float] | None = found.get("noise")
        self.update: float | None = found.get("update")
        self.drive: Floats | None = found.get("drive")
        self.n_hidden: int = found.get("n_hidden", 0)
        self.subjects: tuple[Any, ...] | None = fitted.subjects

    @cached_property
    def log_likelihood(self) -> float:
        """The total over all spins and transitions, without the priors.

        With `same_step` it is the pseudo-likelihood, which does not compare with a plain fit's.
        """
        return self._fitted.appraised.log_likelihood

    @cached_property
    def ebic(self) -> float:
        """The log-likelihood less the penalty for the couplings; higher is better."""
        model = self._fitted.appraised.model
        return model.log_likelihood - self._fitted.origin.penalty * model.charges

    @cached_property
    def J(self) -> sparse.csr_array:
        """Couplings, N × N: ``J[i, j]`` is the effect of spin j on spin i."""
        return pairs.by_pair(self._fitted, self._fitted.model.weights / self.beta)

    @cached_property
    def K(self) -> sparse.csr_array:
        """Same-step couplings, N × N: symmetric, with a zero diagonal. See `edges` for errors."""
        return pairs.by_pair(self._fitted, self._fitted.model.weights / self.beta, same_step=True)

    @cached_property
    def J_by_window(self) -> tuple[sparse.csr_array, ...]:
        """All the couplings: one N × N matrix for each of `windows`."""
        return pairs.by_window(self._fitted, self._fitted.model.weights / self.beta)

    @cached_property
    def h(self) -> Floats:
        """Fields: (N,); (steps, N) with ``fields="time"``; (transitions, N) with a drift."""
        return self._fitted.h / self.beta

    @property
    def covariate_weights(self) -> Floats:
        """The field that one unit of each covariate adds, (N, covariates).

        With `covariate_windows`, each covariate has a column for each window, side by side.
        """
        return self._fitted.regressors.covariates / self.beta

    @property
    def common_input_weights(self) -> Floats | None:
        """Weights of the other spins' activity, (N, 4), if it was fitted.

        The columns are the counts ahead of and before the step, then log(1 + count) of each.
        """
        weights = self._fitted.regressors.common_input
        return weights / self.beta if weights.size else None

    @cached_property
    def stderr(self) -> sparse.csr_array:
        """Standard errors of `J`. They ignore that the couplings were selected."""
        return pairs.by_pair(self._fitted, self._fitted.statistics.stderr / self.beta)

    @cached_property
    def evidence(self) -> sparse.csr_array:
        """Log-likelihood ratios of the kept couplings and of the strongest rejected ones."""
        return pairs.evidence_by_pair(self._fitted)

    @cached_property
    def separated(self) -> Bools:
        """For each spin, whether only the ridge keeps its couplings finite."""
        model = self._fitted.model
        return np.isin(model.rows, model.space.row(model.keys[self._fitted.statistics.diverging]))

    @property
    def path(self) -> FitPath:
        """The sequence of models from which this one was chosen."""
        return self._fitted.statistics.place.path

    @property
    def step(self) -> int:
        """The index of this fit on the `path`."""
        return self._fitted.statistics.place.step

    @property
    def lam(self) -> float | None:
        """The λ of a fit by `fit_l1`."""
        return float(lams[self.step]) if (lams := self.path.lam) is not None else None

    def for_subject(self, label: Any) -> "Fit":
        """Return one subject's own fields and couplings.

        They lie between the group's and those that the subject's data would give alone, and nearer
        to the latter the more data there are. The `check`, `posterior`, `select` and `validate` of
        the result use that subject's data alone.

        Parameters
        ----------
        label
            One of `subjects`.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import numpy as np
        >>> import kinetic
        >>> J = [[0, 0], [0.5, 0]]
        >>> trials = [kinetic.simulate(J, 2000, h=[h, 0], seed=0)[0] for h in (-0.5, 0, 0.5)]
        >>> fit = kinetic.infer(trials, subjects=["ann", "bo", "cy"])
        >>> round(float(fit.for_subject("cy").h[0]), 1)
        0.5
        """
        return Fit(self._fitted.for_subject(label))

    def select(
        self,
        stop: str | None = None,
        *,
        step: int | None = None,
        n_couplings: int | None = None,
        fdr: float | None = None,
        data: Data | None = None,
        covariates: Any = None,
        time_axis: int | None = None,
    ) -> "Fit":
        """Return the fit at another point of the path, or on the posterior's edges, by one refit.

        Parameters
        ----------
        stop : {"tilted", "ebic"}, optional
            Go to where this rule peaks.
        step : int, optional
            Or to this index of the path; negative ones count from the end.
        n_couplings : int, optional
            Or to the step nearest to this size. If the path stops above it, as that of `fit_ml`
            does, so many of the best-supported couplings are kept.
        fdr : float, optional
            Or keep the edges and same-step pairs that `posterior` lists at this false discovery
            rate. Where couplings are weak, that finds many more of them.
        data, covariates, time_axis : optional
            For a loaded fit only: those that it was made from, which its file does not hold.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.n_couplings, fit.select(n_couplings=2).n_couplings
        (1, 2)
        >>> fit.select(fdr=0.01).n_couplings
        1
        """
        if [stop, step, n_couplings, fdr].count(None) != 3:
            raise TypeError("select needs exactly one of stop, step and n_couplings, or fdr")
        data = None if self._fitted.data else data
        if fdr is not None:
            fdr, fitted = share("fdr", fdr), self._with_data("select", data, covariates, time_axis)
            refit = fitted.refitted(selection.couplings_at(fitted, fdr), None)
            return Fit(selection.noting(refit, fdr=fdr))
        path, couplings = self.path, self._fitted.model.couplings
        if stop is not None:
            step = path.best(stop)
        elif n_couplings is not None:
            step = Place.of_size(path, whole_number("n_couplings", n_couplings)).step
        step = whole_number("step", step, least=-len(path))
        if step >= len(path):
            raise ValueError(f"step must be below {len(path)}, the length of the path, not {step}")
        place = Place(path, step % len(path))
        is_off_path = n_couplings is not None and n_couplings < path.n_couplings.min()
        if place.step == self.step and not is_off_path:
            return self
        fitted = self._with_data("select", data, covariates, time_axis)
        if is_off_path:
            if n_couplings:  # the evidence is costly, and no couplings need none
                couplings = self._fitted.statistics.evidence.ranked(fitted.model)
            refit = fitted.refitted(couplings[:n_couplings], None)
        else:
            refit = fitted.refitted(place.couplings, place)
        if stop is not None:
            return Fit(selection.noting(refit, stop=stop))
        return Fit(selection.noting(refit, n_couplings=len(refit.model.couplings)))

    def check(
        self, *, data: Data | None = None, covariates: Any = None, time_axis: int | None = None
    ) -> Check:
        """Test the model against its residuals.

        Parameters
        ----------
        data, covariates, time_axis : optional
            For a loaded fit, as in `select`.

        Returns
        -------
        Check
            With ``ok``, ``suggested`` (keywords for `infer`), and a repr in plain words.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.check()
        The residuals show nothing that the model lacks.
        """
        check = self._with_data("check", data, covariates, time_axis).check
        if "fdr" in self._fitted.origin.selection:  # which is all that the remark would advise
            check = without_remark(check)
        return check if self._fitted.origin.chosen is None else after_robust(check)

    def validate(
        self,
        repeats: int = _REPEATS,
        seed: int = 0,
        *,
        data: Data | None = None,
        covariates: Any = None,
        time_axis: int | None = None,
    ) -> Validation:
        """Find out how many edges chance gives, and how often each edge survives a refit.

        Neither answer trusts the model. The fit's own method is applied to a control, which adds a
        copy of each spin from another trial of the same subject, or shifted in time, or for
        synapses jittered. It is also applied to random halves of the subjects, trials or time.

        The fit keeps the result for the default `repeats` and `seed`, and `save` writes it.

        Parameters
        ----------
        repeats : int, default 10
            The refits to half of the data.
        seed : int, default 0
            Of the control and the halves.
        data, covariates, time_axis : optional
            For a loaded fit, as in `select`. A validation that was saved with it needs none.

        Returns
        -------
        Validation

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> kinetic.infer(spins).validate()
        Chance: 0.0 edges between spins with sources shifted by ... steps, against 1 in the fit.
        Stability: 1 of 1 edge kept by at least 80% of 10 refits to half of the time.
        """
        repeats, seed = whole_number("repeats", repeats, least=1), whole_number("seed", seed)
        is_default = (repeats, seed) == (_REPEATS, 0)
        tally = self._tally if is_default else None
        if tally is None or data is not None:  # which must be the fit's own in any case
            fitted = self._with_data("validate", data, covariates, time_axis)
        if tally is None:
            tally = validate(fitted, partial(selection.selected_like, fitted), repeats, seed)
        if is_default:
            self._tally = tally
        return Validation(self._fitted, tally)

    def _with_data(
        self, operation: str, data: Data | None, covariates: Any, time_axis: int | None
    ) -> Fitted:
        fitted = self._fitted
        refuse_conflicts({operation, *fitted.features})
        if data is not None:
            recording = fitted.recording_of(data, time_axis, fitted.missing)
            return fitted.with_data(fitted.observing(recording, covariates))
        if fitted.data is None and (operation != "posterior" or fitted.POSTERIOR_NEEDS_DATA):
            raise ValueError(
                f"{operation} needs the data, which a loaded fit lacks; pass them again as data="
            )
        return fitted

    def edges(self, *, same_step: bool = False) -> NDArray[Any]:
        """List the couplings from source to target, the best supported first.

        Parameters
        ----------
        same_step : bool, default False
            List the pairs of `K` instead, each once and with a delay of 0.

        Returns
        -------
        structured ndarray
            With fields ``source`` and ``target`` (names, or indices if the data had no names),
            ``weight``, ``stderr``, ``evidence``, ``separated``, and, in steps, ``delay`` (the
            window's middle), ``delay_min`` and ``delay_max``. A symmetric pair appears once.
            In the synapse model, ``delay`` is the lag of the peak, which need not be whole, and
            ``transmission`` is the number of extra target spikes for each spike of the source.
            With `subjects`, ``spread`` is a coupling's standard deviation between them.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.edges()[["source", "target"]].tolist()
        [(0, 1)]
        """
        return pairs.edge_list(self._fitted, bool(same_step))

    @property
    def _all_edges(self) -> NDArray[Any]:
        return pairs.all_edges(self._fitted)

    def summary(
        self,
        top: int = 10,
        *,
        data: Data | None = None,
        covariates: Any = None,
        time_axis: int | None = None,
    ) -> str:
        """Describe the fit: its model, gain over independent spins, best edges and `check`.

        Parameters
        ----------
        top : int, default 10
            The edges to show.
        data, covariates, time_axis : optional
            For the check of a loaded fit, as in `select`.

        Returns
        -------
        str

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.summary()
        Fit by infer: 2 spins, 1 directed coupling, 2,000 transitions, ...
        Gain over independent spins: ...
        """
        text = summary.as_text(self._fitted, self._all_edges, whole_number("top", top))
        try:
            verdict = repr(self.check(data=data, covariates=covariates, time_axis=time_axis))
        except (ValueError, MemoryError) as reason:
            verdict = f"Not checked: {reason}."
        return summary.Summary(f"{text}\n{verdict}")

    def posterior(
        self,
        *,
        seed: int = 0,
        data: Data | None = None,
        covariates: Any = None,
        time_axis: int | None = None,
    ) -> Posterior:
        """Average over networks, under a prior that is learned from the data.

        This gives each coupling a probability. Where couplings are weak or many, their means also
        predict better than any one network. For the synapse model, it reports the probabilities
        that the search worked out.

        Parameters
        ----------
        seed : int, default 0
            Of the sampler.
        data, covariates, time_axis : optional
            For a loaded fit, as in `select`. The synapse model needs none.

        Returns
        -------
        Posterior

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> round(float(fit.posterior().probability[1, 0]), 3)
        1.0
        """
        seed = whole_number("seed", seed)
        return Posterior(self._with_data("posterior", data, covariates, time_axis), seed)

    def simulate(
        self,
        steps: int | None = None,
        *,
        trials: int = 1,
        initial: ArrayLike | None = None,
        covariates: Any = None,
        seed: Seed = None,
        threads: int | None = None,
    ) -> Spins:
        """Simulate the whole fitted model.

        Drives, drifts and hidden spins are drawn anew. The spins are the true ones, without noise.
        With `subjects`, each trial is of a new one.
        For a fit of snapshots, each state after the first is an independent sample.

        Parameters
        ----------
        steps : int
            With ``fields="time"`` it defaults to the length of a trial.
        trials, initial, seed, threads
            As in `kinetic.simulate`. Windows see all spins as down before the first state.
        covariates : (steps, covariates) array_like, optional
            Needed if the fit had them.

        Returns
        -------
        (trials, steps + 1, N) ndarray of int8

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.simulate(100, trials=3, seed=0).shape
        (3, 101, 2)
        """
        fitted, most = self._fitted, self._fitted.regressors.by_time.shape[1]
        refuse_conflicts({"simulate", *fitted.features})
        if steps is None and not most:
            raise TypeError('steps is required, unless the fit has fields="time"')
        steps = whole_number("steps", most if steps is None else steps)
        if most and steps > most:
            raise ValueError(f"the fit has fields for {most} steps, not {steps}")
        windows = fitted.origin.settings.covariate_windows
        covariates = checked_covariates(
            fitted, covariates_by_step(covariates, (steps + 1,), windows)
        )
        covariates = None if covariates is None else covariates[:steps]
        return self._forecaster.simulate(Run(steps, trials, initial, covariates, seed, threads))

    def entropy_production(
        self,
        data: Data,
        *,
        time_axis: int | None = None,
        missing: str = "error",
        threads: int | None = None,
    ) -> float:
        """Return the entropy produced per step in the steady state, in nats, by all spins together.

        It is ``beta * sum((J - J.T) * D)``, with the `moments` of `data`, and is zero for symmetric
        couplings. Only the pairs that J couples are counted. The fit must be of the one-step model
        with constant fields.

        On the fit's own data, the errors of J add about ``n_couplings / n_transitions``. Other data
        from the same steady state avoid that bias.

        Parameters
        ----------
        data, time_axis, threads
            As for the estimators.
        missing : {"error", "skip"}, default "error"
            Whether NaN is refused, or the transitions that touch one are dropped. A fit that
            filled in its own missing entries drops them too.

        Returns
        -------
        float

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 20_000, seed=0)
        >>> round(kinetic.infer(spins).entropy_production(spins), 1)  # 0.5 tanh 0.5
        0.2
        """
        fitted, operation, count = self._fitted, "entropy_production", thread_count(threads)
        refuse_conflicts({operation, f'missing="{missing}"', *fitted.ingredients})
        if fitted.missing == "infer" and missing == "error":
            missing = "skip"
        recording = accepted(fitted, operation, data, time_axis, missing)
        return Transitions.of(recording, count).entropy_production(fitted.model.matrix(), count)

    def to_networkx(self) -> Any:
        """Return `edges` as a graph from source to target.

        Returns
        -------
        networkx.DiGraph, or networkx.Graph for a symmetric fit
            With `same_step`, it is the multigraph of that kind. Each pair of `K` is then one more
            edge, and the attribute ``same_step`` marks those.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> list(fit.to_networkx().edges)
        [(0, 1)]
        """
        return export.networkx_graph(self._all_edges, self._fitted.origin.nodes, not self.symmetric)

    def save_edges(self, path: FilePath) -> None:
        """Write `edges` as GraphML if `path` ends in ``.graphml``, and as CSV otherwise.

        Any same-step pairs follow the lagged edges, and the column ``same_step`` marks them.

        Parameters
        ----------
        path : path-like
            In CSV, a name that a spreadsheet would change or run gets a leading apostrophe.

        Examples
        --------
        >>> from pathlib import Path
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.save_edges("edges.csv")
        >>> print(Path("edges.csv").read_text())
        source,target,weight,stderr,evidence,...
        0,1,...
        """
        export.write_edges(path, self._all_edges, self._fitted.origin.nodes, not self.symmetric)

    def save(self, path: FilePath) -> None:
        """Write the fit, without its data, as an ``.npz`` file for `load`.

        Parameters
        ----------
        path : path-like
            Used as given. A failed write leaves an older file whole.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> fit = kinetic.infer(spins)
        >>> fit.save("fit.npz")
        >>> kinetic.load("fit.npz").n_couplings
        1
        """
        write_fitted(path, replace(self._fitted.appraised, tally=self._tally))

    def __repr__(self) -> str:
        return f"<{summary.headline(self._fitted)}>"

    def _repr_html_(self) -> str:
        return summary.as_html(self._fitted, self._all_edges, _EDGES_IN_A_NOTEBOOK)


def fitted_of(fit: Fit) -> Fitted:
    return fit._fitted


def known_validation(fit: Fit) -> Validation | None:
    """Return the default validation, if that takes no work."""
    return None if fit._tally is None else fit.validate()


def load(path: FilePath) -> Fit:
    """Open a file written by `Fit.save`, in this or any earlier release.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Fit

    Examples
    --------
    >>> import kinetic
    >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
    >>> kinetic.infer(spins).save("fit.npz")
    >>> kinetic.load("fit.npz")
    <Fit by infer: 2 spins, 1 directed coupling, ...>
    """
    return Fit(read_fitted(path))
