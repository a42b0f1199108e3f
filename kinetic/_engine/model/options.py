"""The keywords that every estimator takes, defined and documented once."""

import difflib
import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from kinetic._checks import Matrix, real_number, whole_number
from kinetic._data.recording import Recording, wants_spike_model
from kinetic._engine.design.common_input import COMMON_INPUT
from kinetic._engine.design.windows import ONE_STEP, SAME_STEP, SPIKE_WINDOWS, Windows
from kinetic._engine.model.keys import KeySpace

Estimator = TypeVar("Estimator", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Options:
    """The shared keywords, as the user gave them.

    Other Parameters
    ----------------
    beta : float, default 1
        The unit of the results: data fix only βJ and βh. It never changes what is kept.
    symmetric : bool, default False
        Fit one coupling per pair, ``J[i, j] == J[j, i]``.
    same_step : bool, default False
        Let spins also interact within a step, with one coupling per pair in `Fit.K`. The fit then
        maximises the pseudo-likelihood. A `mask` must allow both directions of such a pair.
    fields : bool, "time" or "drift", default True
        Fit a field per spin. With "time", fit one per spin and time step, shared by repeated
        trials and shrunk towards the spin's mean field. With "drift" (`infer` only), it wanders
        slowly.
    self_couplings : bool, default True
        Allow ``J[i, i]``.
    mask : (N, N) array_like or sparse matrix, optional
        Nonzero where a coupling is allowed.
    ridge : float, default 0.25 (0 in `fit_ml`)
        The prior ``-ridge / 2 * sum((beta * J) ** 2)``, which keeps couplings finite.
    gamma : float, default 0.5
        A coupling is kept if it adds ``ln(M) / 2 + gamma * ln(K)`` to the log-likelihood, for M
        transitions and K allowed couplings: the extended Bayesian information criterion, EBIC.
    windows : sequence of (first, last), optional
        One input per spin and window: "was up between `first` and `last` steps ago". The
        default is ``[(1, 1)]``, or that of `infer_spikes` for spikes read from a file.
    covariates : array_like, optional
        Real regressors such as a stimulus: (time, covariates) for all trials, or one such array
        per trial. Row t drives the step from t to t + 1.
    covariate_windows : sequence of (first, last), optional
        Let the covariates act late: one weight for each covariate's mean over each of these
        ranges of lags. A lag of 0 is the step that is predicted, and the default is ``[(1, 1)]``.
        Before a trial's first step, a covariate counts as 0.
    common_input : bool or int, optional
        Regress on the other spins' activity in this many steps ahead (10 for True), and in
        twice as many before. Such a fit cannot simulate or forecast. Off by default,
        except for spikes.
    time_axis : int, optional
        The axis of time, if data are not (time, spins) or (trials, time, spins).
    missing : {"error", "skip", "infer"}, default "error"
        NaN is refused, or the transitions that touch one are dropped, or `infer` fills it in.
    max_iter : int, default 1000
        Iterations that a solver may spend on one fit.
    progress : bool, optional
        Show a progress bar. By default, long work does on a terminal or in a notebook.
    threads : int, optional
        By default OMP_NUM_THREADS, or else the cores that the process may use. The result does
        not depend on it.
    """

    beta: float = 1.0
    symmetric: bool = False
    same_step: bool = False
    fields: bool | str = True
    self_couplings: bool = True
    mask: Matrix | None = None
    ridge: float = 0.25
    gamma: float = 0.5
    windows: Any = None
    covariates: Any = None
    covariate_windows: Any = None
    common_input: bool | int | None = None
    time_axis: int | None = None
    missing: str = "error"
    max_iter: int = 1000
    progress: bool | None = None
    threads: int | None = None


@dataclass(frozen=True)
class Settings:
    """The options that define a model, checked, as plain values. Files hold them by name."""

    beta: float
    symmetric: bool
    fields: bool | str
    self_couplings: bool
    ridge: float
    gamma: float
    windows: Windows
    common_input: int
    max_iter: int = field(compare=False)
    same_step: bool = False
    subjects: bool = False
    covariate_windows: Windows = ONE_STEP

    @property
    def all_windows(self) -> Windows:
        """The window of each of a source's inputs."""
        return self.windows + SAME_STEP * self.same_step

    @property
    def is_equilibrium(self) -> bool:
        return not self.windows

    def space(self, n_spins: int, n_reals: int) -> KeySpace:
        return KeySpace(n_spins, n_reals, len(self.all_windows), self.symmetric, self.same_step)


def parse_options(keywords: dict[str, Any]) -> Options:
    names = [option.name for option in fields(Options)]
    if unknown := [keyword for keyword in keywords if keyword not in names]:
        near = difflib.get_close_matches(unknown[0], names, 1)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}{hint}")
    return Options(**keywords)


def settle(options: Options, recording: Recording) -> Settings:
    """Check the options, and fill in the defaults that depend on the data."""
    spikes = wants_spike_model(recording)
    windows = (
        (SPIKE_WINDOWS if spikes else ONE_STEP) if options.windows is None else options.windows
    )
    same_step = _switch("same_step", options.same_step)
    reach = spikes and not same_step if options.common_input is None else options.common_input
    if isinstance(reach, bool | np.bool_):
        reach = COMMON_INPUT if reach else 0
    return Settings(
        beta=real_number("beta", options.beta, positive=True),
        symmetric=_switch("symmetric", options.symmetric),
        fields="time"
        if options.fields == "time"
        else _switch("fields", options.fields, ', "time"'),
        self_couplings=_switch("self_couplings", options.self_couplings),
        ridge=real_number("ridge", options.ridge),
        gamma=real_number("gamma", options.gamma),
        windows=_windows("windows", windows, least=1),
        common_input=whole_number("common_input", reach),
        max_iter=whole_number("max_iter", options.max_iter, least=1),
        same_step=same_step,
        covariate_windows=_covariate_windows(options),
    )


def _covariate_windows(options: Options) -> Windows:
    if options.covariate_windows is None:
        return ONE_STEP
    if options.covariates is None:
        raise ValueError("covariate_windows= needs covariates=; pass those, or leave it out")
    return _windows("covariate_windows", options.covariate_windows, least=0)


def _switch(name: str, value: Any, other: str = "") -> bool:
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True{other} or False, not {value!r}")
    return bool(value)


def _windows(name: str, windows: Any, least: int) -> Windows:
    try:
        pairs = tuple((whole_number("", a), whole_number("", b)) for a, b in windows)
    except (TypeError, ValueError):
        pairs = ()
    if not pairs or len(set(pairs)) < len(pairs) or not all(least <= a <= b for a, b in pairs):
        raise ValueError(
            f"{name} must be distinct pairs of whole numbers with {least} <= first <= last, such "
            f"as [(1, 2), (3, 5)], not {windows!r}"
        )
    return pairs


def takes_options(estimator: Estimator) -> Estimator:
    """Spell out an estimator's ``**options`` in its signature and docstring."""
    signature = inspect.signature(estimator)
    parameters = inspect.signature(Options).parameters | signature.parameters
    names = [*list(signature.parameters)[:-1], *inspect.signature(Options).parameters]
    spelled = signature.replace(parameters=[parameters[name] for name in dict.fromkeys(names)])
    vars(estimator)["__signature__"] = spelled
    shared = inspect.cleandoc(Options.__doc__ or "").partition("\n\n")[2]
    own, heading, rest = inspect.cleandoc(estimator.__doc__ or "").partition("Returns\n---")
    estimator.__doc__ = f"{own}{shared}\n\n{heading}{rest}"
    return estimator
