"""`Fitted`: what every family of models returns, and all that a `Fit` may ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from kinetic._archive import Arrays
from kinetic._checks import Bools, Floats, Ints, Seed
from kinetic._data.accept import as_recording, as_recording_or_spikes
from kinetic._data.recording import Data, Recording
from kinetic._data.snapshots import as_snapshots
from kinetic._engine.check.findings import Check
from kinetic._engine.design.covariates import covariates_for
from kinetic._engine.design.observed import Observed
from kinetic._engine.design.windows import ONE_STEP
from kinetic._engine.model.model import Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import pose
from kinetic._engine.model.regressors import Regressors
from kinetic._engine.posterior.sampling import Beliefs
from kinetic._engine.select.path import Place
from kinetic._families.statistics import Known, Measured
from kinetic._families.tally import Tally
from kinetic._simulation import Spins
from kinetic._warnings import counted

_LATER_SETTINGS_VERSION = 3


@dataclass(frozen=True)
class Origin:
    """Where a fit comes from, as plain values. Files hold them by name."""

    method: str
    settings: Settings
    names: tuple[str, ...]
    named: bool
    bin_size: float | None
    transitions: int
    skipped: int
    penalty: float
    refit: bool = True  # False: the weights are no optimum, as those of ℓ1 or of a mean field are
    chosen: tuple[str, ...] | None = None  # the keywords that robust=True added
    keywords: dict[str, Any] = field(default_factory=dict)  # the estimator's own, to fit again
    selection: dict[str, Any] = field(default_factory=dict)  # the keyword of `Fit.select`, if any

    @property
    def nodes(self) -> list[object]:
        """What edges call the spins."""
        return list(self.names if self.named else range(len(self.names)))


class Run(NamedTuple):
    """The arguments of `Fit.simulate`, with `steps` and `covariates` checked."""

    steps: int
    trials: int
    initial: Any
    covariates: Floats | None
    seed: Seed
    threads: int | None


class Estimates(NamedTuple):
    """Of some couplings, in units of β. One that the data cannot tell of is NaN."""

    weights: Floats
    variances: Floats
    influences: Floats | None = None  # (subjects, couplings): each subject's part of the error
    rescaled: "Estimates | None" = None  # on a second scale, if it is open which one rates leave be

    def take(self, chosen: Bools) -> "Estimates":
        influences = None if self.influences is None else self.influences[:, chosen]
        rescaled = self.rescaled and self.rescaled.take(chosen)
        return Estimates(self.weights[chosen], self.variances[chosen], influences, rescaled)


class Proposals(NamedTuple):
    """The couplings that a fit has kept, and the evidence for those and for the next best."""

    kept: Ints
    keys: Ints
    ratios: Floats


class Allowing(Protocol):
    """The couplings that a model and its data could have."""

    @property
    def n_allowed(self) -> int: ...

    def allows(self, keys: Ints) -> Bools: ...


class Forecaster(Protocol):
    """A model on other data than its own. Covariates have a row for each step."""

    def chances(self, recording: Recording, covariates: Floats | None) -> Floats:
        """Return the chance that each spin is recorded as up, (transitions, N), given the past."""

    def log_likelihoods(
        self, recording: Recording, covariates: Floats | None, threads: int | None
    ) -> tuple[Floats, Ints]:
        """Return each spin's total, and the number of its transitions that were judged."""

    def simulate(self, run: Run) -> Spins: ...


@dataclass(frozen=True, eq=False)
class Fitted(ABC):
    """A fitted model of the recorded spins. One from a file lacks its data."""

    origin: Origin
    model: Model
    regressors: Regressors
    log_likelihood: float
    converged: bool
    mask: Ints | None
    statistics: Known | Measured
    data: Any = field(default=None, kw_only=True)  # in the family's own form
    tally: Tally | None = field(default=None, kw_only=True)  # of the default validation

    POSTERIOR_NEEDS_DATA: ClassVar[bool] = True
    USES_SPIKE_TIMES: ClassVar[bool] = False  # and not their bins

    @abstractmethod
    def with_data(self, observed: Observed) -> Self:
        """Take back the data that the fit was made from; see `require_same`."""

    @abstractmethod
    def refitted(self, couplings: Ints, place: Place | None) -> Self:
        """Fit these couplings alone. Without a `place`, the result gets a path of its own."""

    @cached_property
    @abstractmethod
    def check(self) -> Check: ...

    @abstractmethod
    def posterior(self, seed: int) -> tuple[Beliefs, Callable[[], Forecaster]]:
        """Average over networks. The function gives the model of the mean couplings."""

    @property
    @abstractmethod
    def forecaster(self) -> Forecaster: ...

    @property
    def appraised(self) -> "Fitted":
        """The fit with its log-likelihoods, which one that needed none may have left for later."""
        return self

    @property
    def subjects(self) -> tuple[Any, ...] | None:
        return None

    def for_subject(self, label: Any) -> "Fitted":
        raise ValueError("this fit has no subjects; pass subjects= to infer")

    @property
    def proposals(self) -> Proposals:
        """What is worth comparing with other fits of the same spins."""
        return Proposals(self.model.couplings, *self.statistics.evidence)

    def estimates(self, couplings: Ints, peers: Sequence[Self]) -> Estimates:
        """Fit these sorted couplings together, as each of the `peers` does on its own data."""
        refit = self.refitted(couplings[self.problem.allows(couplings)], None)
        model, variances = refit.model, refit.statistics.stderr**2
        return Estimates(
            model.looked_up(couplings, model.weights), model.looked_up(couplings, variances)
        )

    @property
    def problem(self) -> Allowing:
        """The regression on the fit's own data, which it must have."""
        return pose(self.observed, self.origin.settings, self.mask)

    @property
    def observed(self) -> Observed:
        """The fit's own data, which it must have."""
        return self.data

    @property
    def unrecorded(self) -> dict[str, Any]:
        """The keywords that ask for its unrecorded parts, with any sizes that were given."""
        return {}

    def pairs_by_kind(self, couplings: Ints) -> tuple[Ints, Ints]:
        """Return the distinct target * N + source of the lagged ones, and of the same-step ones.

        A symmetric pair has both directions.
        """
        space = self.model.space
        keys = space.with_twins(couplings)
        targets, sources = space.ends(keys)
        pairs, is_same_step = targets * space.n_spins + sources, space.is_same_step(keys)
        return np.unique(pairs[~is_same_step]), pairs[is_same_step]

    def saved(self) -> tuple[int, Arrays]:
        """Return the format version that the family needs, and what it adds to a file."""
        settings = self.origin.settings
        is_later = settings.same_step or settings.covariate_windows != ONE_STEP
        return _LATER_SETTINGS_VERSION if is_later else 1, {}

    @property
    def name(self) -> str:
        if self.origin.settings.is_equilibrium:
            return "equilibrium"
        return "one-step" if self.origin.settings.windows == ONE_STEP else "windowed"

    @property
    def phrases(self) -> list[str]:
        """What the model has besides couplings and constant fields, in words."""
        fields, covariates, common_input, by_time = (block.shape[1] for block in self.regressors)
        n_windows = len(self.origin.settings.windows)
        n_lags = len(self.origin.settings.covariate_windows)
        blocks = {
            counted(n_windows, "window"): self.name == "windowed",
            "same-step couplings": self.origin.settings.same_step and n_windows,
            "no fields": not fields,
            "time fields": by_time,
            counted(covariates // n_lags, "covariate")
            + f" in {n_lags} windows" * (n_lags > 1): covariates,
            "common input": common_input,
        }
        return [words for words, is_present in blocks.items() if is_present]

    @property
    def features(self) -> set[str]:
        """What `refuse_conflicts` must know of the fit."""
        return {"common_input"} if self.origin.settings.common_input else set()

    @property
    def ingredients(self) -> set[str]:
        """The `features`, and all else that the dynamics depend on, for `refuse_conflicts`."""
        found = self.attributes
        is_present = {
            f"the {self.name} model": True,
            "fields that change in time": self.h.ndim > 1,
            "same_step": self.origin.settings.same_step,
            "subjects": self.origin.settings.subjects,
            "covariates": self.regressors.covariates.size > 0,
            "hidden": found.get("n_hidden", 0) > 0,
            **{part: part in found for part in ("noise", "drive", "update")},
        }
        return self.features | {name for name in is_present if is_present[name]}

    @property
    def attributes(self) -> dict[str, Any]:
        """The values of `Fit`'s attributes for what was not recorded, where there are any."""
        return {}

    @property
    def h(self) -> Floats:
        return self.regressors.h

    @property
    def missing(self) -> str:
        """How the fit's own data were read."""
        return "skip" if self.origin.skipped else "error"

    def delays(self, keys: Ints) -> dict[str, NDArray[Any]]:
        """Return the columns that say when each of these couplings acts."""
        space = self.model.space
        lags = np.array(self.origin.settings.all_windows)[space.split(keys)[1] % space.n_windows]
        return {"delay": lags.mean(axis=1), "delay_min": lags[:, 0], "delay_max": lags[:, 1]}

    def observing(self, recording: Recording, covariates: Any) -> Observed:
        """Accept covariates as the estimators do."""
        windows = self.origin.settings.covariate_windows
        return Observed(recording, covariates_for(covariates, recording, windows))

    def own_columns(self, keys: Ints) -> dict[str, NDArray[Any]]:
        """Return what else the family lists about these couplings."""
        return {}

    def recording_of(self, data: Data, time_axis: int | None, missing: str) -> Recording:
        """Accept data as the estimators do. A fit with bins also takes spike times."""
        if self.origin.settings.is_equilibrium:
            return as_snapshots(data, time_axis=time_axis, missing=missing)
        if bin_size := self.origin.bin_size:
            return as_recording_or_spikes(data, bin_size, time_axis=time_axis, missing=missing)
        return as_recording(data, time_axis=time_axis, missing=missing)


def require_same(is_same: bool) -> None:
    if not is_same:
        raise ValueError(
            "these are not the data and covariates that the fit was made from; pass those, or use "
            "score and predict for others"
        )
