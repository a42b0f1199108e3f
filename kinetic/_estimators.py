"""The public estimators: each poses the problem, runs one method, and returns a `Fit`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kinetic._archive import FilePath
from kinetic._checks import Matrix, one_of, real_number, whole_number
from kinetic._combinations import refuse_conflicts
from kinetic._data.accept import bin_seconds, spike_recording
from kinetic._data.recording import Data, asking_for_spike_model, spikes_of
from kinetic._engine.model.options import parse_options, takes_options
from kinetic._engine.model.problem import Problem, pairs_of
from kinetic._engine.select.decimation import ORDERS
from kinetic._engine.select.path import RULES
from kinetic._engine.select.schedule import Schedule
from kinetic._engine.solve.solve import SOLVERS
from kinetic._families.choice import Wishes, flaw_keywords, infer_any
from kinetic._families.fitted import Fitted, Origin
from kinetic._families.ising.methods import by_decimation, by_lasso, by_likelihood
from kinetic._families.request import EQUILIBRIUM, Request
from kinetic._result.fit import Fit, fitted_of


@takes_options
def infer(
    data: Data,
    *,
    subjects: Any = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    noise: bool | float | tuple[float, float] = False,
    drive: bool | int = False,
    hidden: bool | int = False,
    update: bool | float = False,
    robust: bool = False,
    seed: int = 0,
    start: Fit | None = None,
    **options: Any,
) -> Fit:
    """Find the sparse network behind binary time series, with nothing to tune.

    Absent couplings are screened against the residuals, the best are admitted, and the model is
    refitted and decimated, for as long as that pays the price that `gamma` sets. No N × N array is
    formed.

    Parameters
    ----------
    data : array_like, list of arrays or Recording
        Spins as ±1, 0/1 or booleans: (time, spins), (trials, time, spins) or a list of trials.
    subjects : sequence of labels, str or True, optional
        Give each subject its own fields, and let its couplings vary around the group's. Pass a
        label for each trial or for each step, or the name of a DataFrame's column. True takes the
        subjects that a table or Recording names, and otherwise each trial is its own subject.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Spread batches of rows over its workers, each on one thread unless `threads` is given.
        The result equals the local one.
    checkpoint : path-like, optional
        Keep finished work in this file, and resume from it if it exists.
    noise : bool, float or (false_up, false_down), default False
        Entries were misrecorded at these rates. Here and below, True learns the value.
    drive : bool or int, default False
        The spins share this many real signals that were not recorded.
    hidden : bool or int, default False
        Up to this many spins were not recorded.
    update : bool or float, default False
        Each step redrew each spin only with this probability.
    robust : bool, default False
        Find out which of those four and ``fields="drift"`` the data need, and fill in missing
        values, unless `missing` is "skip".
    seed : int, default 0
        Of the draws of what was not recorded. A plain fit draws nothing.
    start : Fit, optional
        An earlier fit of the same spins and options to begin from, as when the data have grown.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> fit = kinetic.infer(spins, symmetric=True)
    >>> fit.n_couplings, kinetic.metrics.neighborhood_recovery(J, fit)
    (32, 1.0)
    """
    flaws = {"noise": noise, "drive": drive, "hidden": hidden, "update": update}
    seed = whole_number("seed", seed)
    wishes = Wishes(flaws, bool(robust), seed, subjects, executor, checkpoint, _earlier(start))
    return Fit(infer_any("infer", data, options, wishes))


@takes_options
def infer_equilibrium(
    samples: Data,
    *,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    seed: int = 0,
    **options: Any,
) -> Fit:
    """Find the sparse Ising model behind snapshots that have no order in time.

    This is the inverse Ising problem, ``P(s) ∝ exp(h @ s + s @ K @ s / 2)``, solved by `infer`'s
    search on the pseudo-likelihood. The couplings are in `Fit.K`, and `Fit.J` is empty. The errors
    hold for independent samples, so a warning says if neighbouring ones are correlated.

    The options that need time are refused. Row t of any `covariates` acts on sample t.

    Parameters
    ----------
    samples : array_like, list of arrays or Recording
        (samples, spins) of ±1, 0/1 or booleans. Several such arrays are pooled.
    executor, checkpoint, seed
        As in `infer`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import kinetic
    >>> K = kinetic.networks.lattice((4, 4), scale=0.3, seed=0)
    >>> samples = kinetic.simulate(0 * K, 3000, K=K, seed=0)[0, 1:]
    >>> kinetic.metrics.neighborhood_recovery(K, kinetic.infer_equilibrium(samples).K)
    1.0
    """
    given = [name for name, value in options.items() if value is not None and value is not False]
    refuse_conflicts([EQUILIBRIUM, *given, f'fields="{options.get("fields")}"'])
    wishes = Wishes({}, False, whole_number("seed", seed), None, executor, checkpoint, None)
    return Fit(infer_any(EQUILIBRIUM, samples, options, wishes))


@takes_options
def infer_spikes(
    times: Any,
    units: ArrayLike | None = None,
    *,
    bin_size: float = 0.001,
    epochs: Any = None,
    trials: Any = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    **options: Any,
) -> Fit:
    """Find synapses and their delays from spike times.

    This fits the synapse model. Each unit's rate follows the time since its last spike, and a
    synapse adds a pulse to it, which must stand out from its pair's smooth background.

    Passing `windows`, `common_input`, `covariates`, `symmetric`, `same_step` or `fields` gives the
    windowed model instead: `infer` on bins, with the defaults ``common_input=True`` and
    ``windows=[(1, 2), (3, 5), (6, 9), (10, 14), (15, 20)]``.
    A warning says so, and the fit's repr names the model.

    Parameters
    ----------
    times, units
        Spike times in seconds, in any form that `bin_spikes` takes, or Recordings of spikes.
    bin_size : float, default 0.001
        Seconds per bin, which sets the scale: delays reach 20 bins, in steps of about a quarter.
        A Recording keeps its own.
    epochs, trials : optional
        The intervals that were observed, and each spike's trial, as in `bin_spikes`.
    executor, checkpoint
        As in `infer`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import numpy as np
    >>> import kinetic
    >>> rng = np.random.default_rng(0)
    >>> driver = rng.uniform(0, 300, 1500)
    >>> follower = np.append(rng.uniform(0, 300, 1500), driver[::5] + 0.004)
    >>> fit = kinetic.infer_spikes({"a": driver, "b": follower})
    >>> fit.edges()[["source", "target"]].tolist()
    [('a', 'b')]
    """
    recording = spike_recording(times, units, bin_seconds(bin_size), epochs, trials)
    if spikes_of(recording) is None:
        raise ValueError("this recording holds time steps, not spike times; use infer")
    return infer(
        asking_for_spike_model(recording), executor=executor, checkpoint=checkpoint, **options
    )


@takes_options
def decimate(
    data: Data,
    *,
    order: str = "magnitude",
    stop: str = "tilted",
    schedule: Schedule | None = None,
    solver: str = "lbfgs",
    **options: Any,
) -> Fit:
    """Run Decelle and Zhang's decimation: fit all couplings, then cut and refit down to none.

    Parameters
    ----------
    data
        As in `infer`.
    order : {"magnitude", "second-order"}, default "magnitude"
        Cut the smallest couplings, or (Deci-O2) those with the least ``w² / (2 [H⁻¹]_ww)``.
    stop : {"tilted", "ebic"}, default "tilted"
        The paper's tilted likelihood, or EBIC, which is more reliable. `Fit.select` switches.
    schedule : int, float, sequence of int or callable, optional
        The couplings to cut at each step: a count, a fraction of those left, counts whose last
        one repeats, or a function of the number left. The default cuts a quarter at a time, and
        goes back to cut them singly around the peak of each rule.
    solver : {"lbfgs", "newton"}, default "lbfgs"
        SciPy's L-BFGS-B, or the compiled and faster Newton's method; the optimum is the same.
        Rows with dozens of couplings or more always begin with L-BFGS-B, on the dense kernel.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> kinetic.decimate(spins, symmetric=True, stop="ebic").n_couplings
    32
    """
    one_of("order", order, ORDERS)
    one_of("stop", stop, RULES)
    one_of("solver", solver, SOLVERS)
    problem, origin = _prepare("decimate", data, options)
    return Fit(
        by_decimation(problem, origin, options.get("progress"), order, stop, schedule, solver)
    )


@takes_options
def fit_ml(
    data: Data,
    *,
    support: Matrix | None = None,
    solver: str = "lbfgs",
    ridge: float = 0.0,
    start: Fit | None = None,
    **options: Any,
) -> Fit:
    """Maximise the likelihood over all couplings, or over a given support.

    Where the maximum does not exist, a warning names the spins whose couplings diverge.

    Parameters
    ----------
    data
        As in `infer`.
    support : (N, N) array_like or sparse matrix, optional
        Nonzero where a coupling is fitted, if `mask` and `self_couplings` allow it too. With
        `same_step`, a pair is fitted in K if either of its directions is.
    solver : {"lbfgs", "newton"}, default "lbfgs"
        As in `decimate`.
    start : Fit, optional
        As in `infer`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> kinetic.fit_ml(spins).n_couplings, kinetic.fit_ml(spins, support=J).n_couplings
    (256, 64)
    """
    one_of("solver", solver, SOLVERS)
    problem, origin = _prepare("fit_ml", data, options | {"ridge": ridge})
    pairs = None
    if support is not None:
        pairs = pairs_of("support", support, len(origin.names), origin.settings.symmetric)
    return Fit(
        by_likelihood(problem, origin, options.get("progress"), pairs, solver, _earlier(start))
    )


@takes_options
def fit_l1(
    data: Data,
    *,
    lam: float | Iterable[float] | None = None,
    refit: bool = True,
    cutoff: float = 0.0,
    **options: Any,
) -> Fit:
    """Choose couplings by maximising the total log-likelihood less ``lam * sum(|beta * J|)``.

    Fields are not penalised, and a symmetric pair counts once. `ridge` acts on the refit only.

    Parameters
    ----------
    data
        As in `infer`.
    lam : float or sequence of float, optional
        Of several, the one whose refitted model has the best EBIC is chosen. By default they fall
        from λ_max, the least that keeps no coupling, which is ``fit.path.lam[0]``.
    refit : bool, default True
        Fit the chosen couplings again without the ℓ1 penalty, which shrinks them.
    cutoff : float, default 0
        Drop the couplings whose ℓ1 estimate ``|J|`` is at most this.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import kinetic
    >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
    >>> kinetic.fit_l1(spins).n_couplings
    1
    """
    lams = (
        None if lam is None else [real_number("lam", value) for value in np.ravel([lam]).tolist()]
    )
    if lams == []:
        raise ValueError("lam is empty; pass at least one value, or None")
    problem, origin = _prepare("fit_l1", data, options)
    cutoff = real_number("cutoff", cutoff)
    return Fit(by_lasso(problem, origin, options.get("progress"), lams, bool(refit), cutoff))


def _earlier(start: Fit | None) -> Fitted | None:
    if start is not None and not isinstance(start, Fit):
        raise TypeError(f"start must be a Fit, as kinetic.load gives, not {type(start).__name__}")
    return None if start is None else fitted_of(start)


def _prepare(method: str, data: Data, keywords: dict[str, Any]) -> tuple[Problem, Origin]:
    refuse_conflicts([method, *keywords, *flaw_keywords(keywords)])
    return Request.of(method, data, parse_options(keywords)).posed()
