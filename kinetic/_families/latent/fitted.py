"""A fit with parts that were not recorded.

It keeps no draw. An operation that needs one draws it again from the fitted values, under the fit's
seed, so a fit from a file answers as the live one does.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from kinetic._archive import Arrays
from kinetic._checks import Floats, Ints
from kinetic._combinations import OLD_HIDDEN
from kinetic._data.recording import Recording, unknown_of
from kinetic._engine.check.examine import thorough_check
from kinetic._engine.check.findings import Check
from kinetic._engine.check.residuals import all_residuals
from kinetic._engine.design.observed import Observed
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem, pose
from kinetic._engine.model.regressors import Regressors
from kinetic._engine.model.saved import model_from_arrays, model_to_arrays
from kinetic._engine.posterior.sampling import Beliefs, Complete, average_networks
from kinetic._engine.select.evidence import Evidence, path_without_refits
from kinetic._engine.select.path import Place
from kinetic._engine.solve.offsets import as_predicted, debiased
from kinetic._engine.solve.solve import appraise, fit_empty, solve
from kinetic._families.diagnosis import warn_of_ending
from kinetic._families.fitted import Fitted, Forecaster, Origin, require_same
from kinetic._families.ising.dynamics import Dynamics, with_mean_couplings
from kinetic._families.latent.average import average_rounds
from kinetic._families.latent.gaps import Gaps
from kinetic._families.latent.part import Part, Stage, attributes_of, channel_of
from kinetic._families.latent.parts import parts_from_arrays, parts_of_version_2, parts_to_arrays
from kinetic._families.latent.pooling import Incomplete
from kinetic._families.latent.rounds import Rounds
from kinetic._families.latent.sample import Sample
from kinetic._families.latent.schedule import STEADY
from kinetic._families.latent.time_fields import TimeFields
from kinetic._families.statistics import Known, Measured
from kinetic._machine import serial_blas

VERSION = 3
_FIRST_DRAWS = 12  # after which a new sample has forgotten its start
_MOST_RUNS = 8  # of rounds, in which a fit on other couplings settles


@dataclass(frozen=True, eq=False)
class LatentFit(Fitted):
    """Its `data` are `Observed`."""

    parts: list[Part]
    whole: Dynamics  # with any hidden spins, before the parts act on it
    seed: int

    def with_data(self, observed: Observed) -> "LatentFit":
        problem, recording = pose(observed, self.origin.settings), observed.recording
        shape = problem.space, problem.design.transitions
        require_same(shape == (self.model.space, self.origin.transitions))  # all that version 2 has
        require_same(self.statistics.fingerprint in ("", fingerprint_of(problem, recording)))
        return replace(self, data=observed)

    def refitted(self, couplings: Ints, place: Place | None) -> "LatentFit":
        with self._resumed(self.seed) as rounds:
            old, space = rounds.model.couplings, rounds.model.space
            of_hidden = old[~space.within(old, self.model.space)[0]]
            chosen = space.key(*self.model.space.split(couplings))
            rounds.model = rounds.model.on_support(np.append(chosen, of_hidden))
            rounds.refit()
            for _ in range(_MOST_RUNS):
                if rounds.run() <= STEADY:
                    break
            means = average_rounds(rounds, price=0)
            return conclude_rounds(rounds, means, self.origin, self.statistics.fingerprint, place)

    @property
    def unrecorded(self) -> dict[str, Any]:
        found = self.attributes
        sizes = found | {"hidden": found.get("n_hidden")}
        if "drive" in found:
            sizes["drive"] = found["drive"].shape[1]
        return {
            part.KEYWORD: (part.is_fixed and sizes.get(part.KEYWORD)) or True
            for part in self.parts
            if not isinstance(part, Gaps | TimeFields)  # which follow from the data and settings
        }

    @cached_property
    def check(self) -> Check:
        with self._resumed(self.seed) as rounds:
            model = solve(rounds.problem, rounds.model)
            return thorough_check(all_residuals(rounds.problem, model, self.model.rows))

    def posterior(self, seed: int) -> tuple[Beliefs, Callable[[], Forecaster]]:
        with self._resumed(seed) as rounds:
            values = appraise(rounds.problem, rounds.model)[0]
            fitted = replace(rounds.model, log_likelihoods=values)
            likelihood = Incomplete(rounds.problem, partial(_redrawn, rounds))
            averaged = average_networks(likelihood, fitted, seed)
        mean = partial(with_mean_couplings, self.forecaster, rounds.problem, averaged.model)
        return averaged.beliefs(self.model.space), mean

    @contextmanager
    def _resumed(self, seed: int) -> Iterator[Rounds]:
        """Yield rounds with a new sample, drawn under the fitted values."""
        sample = Sample(self.data, self.origin.settings, seed)
        if n_hidden := self.whole.n_hidden:
            sample.add_hidden(sample.rng.normal(size=(n_hidden, len(sample.sources))))
        rounds = Rounds(sample, self.origin.settings, self.mask)
        rounds.model = rounds.problem.with_regressors(self.whole.model, self.whole.regressors)
        rounds.parts = [replace(part) for part in self.parts]
        with serial_blas(scipy=True):
            for part in rounds.parts:
                part.resume(rounds)
            rounds.firm_ridge()
            rounds.pose()
            for _ in range(_FIRST_DRAWS):
                rounds.redraw(Stage.HOLD)
            yield rounds

    @property
    def forecaster(self) -> Dynamics:
        wandering = tuple(own for part in self.parts for own in part.wandering)
        return replace(self.whole, channel=channel_of(self.parts), wandering=wandering)

    def saved(self) -> tuple[int, Arrays]:
        arrays = parts_to_arrays(self.parts) | {"seed": np.array(self.seed, np.uint64)}
        if self.whole.n_hidden:
            regressors = self.whole.regressors
            arrays |= model_to_arrays(self.whole.model, "whole_")
            arrays |= {"whole_reals": regressors.reals, "whole_offsets": regressors.by_time}
        return VERSION, arrays

    @property
    def phrases(self) -> list[str]:
        found = [part.phrase for part in self.parts if part.phrase]
        return super().phrases + (found or ["no flaws found"])

    @property
    def features(self) -> set[str]:
        return {OLD_HIDDEN} if self.attributes.get("n_hidden", 0) > self.whole.n_hidden else set()

    @property
    def attributes(self) -> dict[str, Any]:
        return attributes_of(self.parts)

    @property
    def h(self) -> Floats:
        h = self.regressors.h
        for part in self.parts:
            h = part.with_own_fields(h, self.origin.transitions)
        return h

    @property
    def missing(self) -> str:
        return "infer" if any(part.KEYWORD == "missing" for part in self.parts) else super().missing


def _redrawn(rounds: Rounds, model: Model) -> Complete:
    rounds.model = model
    rounds.redraw(Stage.HOLD)
    return Complete(rounds.problem)


def latent_from_arrays(common: dict[str, Any], arrays: Arrays) -> LatentFit:
    """Add the parts to the fields that every `Fitted` has."""
    origin, model = common["origin"], common["model"]
    whole = Dynamics(origin.settings, model, common["regressors"])
    if "whole_keys" in arrays:
        reals, by_time = arrays["whole_reals"], arrays["whole_offsets"]
        with_hidden = model_from_arrays(replace(model.space, n_spins=len(reals)), arrays, "whole_")
        regressors = Regressors.from_columns(origin.settings, reals, by_time)
        whole = Dynamics(origin.settings, with_hidden, regressors, len(reals) - len(model.rows))
    parts = parts_from_arrays(arrays) if "seed" in arrays else parts_of_version_2(arrays)
    n = whole.model.space.n_spins
    if not (
        len(whole.model.rows) == len(whole.regressors.by_time) == n >= len(model.rows)
        and whole.regressors.reals.shape[1] == model.space.n_reals
        and all(part.is_sound(n, origin.transitions) for part in parts)
    ):
        raise ValueError("its flaws do not match each other")
    return LatentFit(**common, parts=parts, whole=whole, seed=int(arrays.get("seed", 0)))


def fingerprint_of(problem: Problem, recording: Recording) -> str:
    unknown = unknown_of(recording)
    content = b"" if unknown is None else unknown.tobytes()
    return hashlib.sha256(problem.design.fingerprint().encode() + content).hexdigest()


def conclude_rounds(
    rounds: Rounds, means: Arrays, origin: Origin, fingerprint: str, place: Place | None = None
) -> LatentFit:
    """Report the means of the recorded spins, with the likelihood of the last sample."""
    problem, sample, n = rounds.problem, rounds.sample, len(origin.names)
    measured = Measured(problem, rounds.model, refit=False)
    last = measured.optimum
    space = replace(last.space, n_reals=last.space.n_reals - sample.signals.shape[1])
    whole = replace(last, weights=means["weights"]).within(space)
    model = whole.within(replace(space, n_spins=n))
    reals, by_time = means["reals"][:, : space.n_reals], means["by_time"]
    regressors = Regressors.from_columns(origin.settings, reals, by_time)
    values = last.log_likelihoods
    if problem.design.fits_offsets:
        values = as_predicted(problem, debiased(problem, last))[0]
    warn_of_ending(origin.settings, model.ending)
    inflation = float(means["inflation"])
    return LatentFit(
        origin,
        model,
        Regressors(*(block[:n] for block in regressors)),
        log_likelihood=float(values[:n].sum()),
        converged=model.ending == Ending.CONVERGED,
        mask=rounds.mask,
        statistics=_deflated(measured, model, inflation, origin.penalty, fingerprint, place),
        parts=parts_from_arrays(parts_to_arrays(rounds.parts) | means),
        whole=Dynamics(origin.settings, whole, regressors, sample.n_hidden),
        seed=sample.seed,
        data=sample.observed,
    )


def _deflated(
    last: Measured,
    model: Model,
    inflation: float,
    price: float,
    fingerprint: str,
    place: Place | None,
) -> Known:
    """Report what the last sample says, which looks more certain than the data by `inflation`."""
    space = last.model.space
    is_reported = space.within(last.model.keys, model.space)[0]
    is_listed, keys = space.within(last.evidence.keys, model.space)
    evidence = Evidence(keys, last.evidence.ratios[is_listed] / inflation)
    return Known(
        stderr=np.sqrt(inflation * last.variances[is_reported]),
        diverging=last.diverging[is_reported],
        worths=evidence.of(model.keys),
        evidence=evidence,
        place=place or path_without_refits(model, evidence, price),
        independent=float(fit_empty(last.problem).log_likelihoods[: len(model.rows)].sum()),
        fingerprint=fingerprint,
    )
