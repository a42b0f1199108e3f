"""The mixed model: the group's weights, how far subjects vary around them, and each one's own.

Its `model` holds every weight that may vary. Those that the group's network lacks are not free:
they are zero on average, but need not be so in each subject.
"""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.varying import integrate
from kinetic._engine.design.time_fields import Offsets
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem
from kinetic._families.subjects.levels import (
    LEAST_VARIANCE,
    FirstStates,
    Looks,
    Population,
    learn_levels,
)
from kinetic._families.subjects.quadratic import Optimum, Quadratic
from kinetic._families.subjects.shrinkage import Guesses, pooled, variance_guesses

_FIRST_LEVEL_VARIANCE = 0.25
_MOST_VARIANCE = 1.0  # of a coupling
_PLAIN_Z = 3.0  # from which absent couplings are taken to vary
_LONGEST_STEP = 0.5
_SETTLED, _NEAR = 0.15, 0.01  # a coupling's step in standard errors, and any other weight's step
_PATIENCE = 8  # rounds


class _Kind(IntEnum):
    """Weights of one kind are expected to vary alike."""

    ABSENT = 0
    LAGGED = 1
    SELF = 2
    SAME_STEP = 3
    REAL = 4  # and one more for each further real, of which the first is the level


class Integrated(NamedTuple):
    """The results of `kt_integrate_slots`. The last three have a column for each subject."""

    gradient: Floats
    hessians: Floats
    slopes: Floats
    information: Floats
    values: Floats


class Mixed:
    """`variances` and `deviations` are by entry. The variances of levels are the `population`'s."""

    def __init__(self, problem: Problem, firsts: FirstStates) -> None:
        self.problem, self.firsts = problem, firsts
        self.model, (n, n_subjects) = problem.independent_start(), firsts.means.shape
        self.tables = problem.tables(self.model)
        self.is_free = np.ones(len(self.model.keys), bool)
        self.variances = np.full(len(self.model.keys), LEAST_VARIANCE)
        self.deviations = np.zeros((len(self.model.keys), n_subjects))
        self.spreads = np.zeros((n, n_subjects))
        self._adopt(Population(np.full(n, _FIRST_LEVEL_VARIANCE), np.empty((n, 0))))
        self.absent_variance = LEAST_VARIANCE
        self.rejected = np.zeros(len(self.model.keys))  # the worth at which an entry was cut

    def _adopt(self, population: Population) -> None:
        self.population, nothing = population, np.zeros_like(self.spreads)
        self.levels = population.given_others(Looks(nothing, nothing))

    def resume(self, model: Model, variances: Floats, population: Population, free: Ints) -> None:
        """Go on from a fit, with these couplings in the group's network."""
        self._adopt(population)
        self.move_to(model)
        self.variances = variances.copy()
        is_absent = model.space.is_coupling(model.keys) & (model.weights == 0)
        self.absent_variance = (
            float(np.median(variances[is_absent])) if is_absent.any() else LEAST_VARIANCE
        )
        wider = model.on_support(np.append(model.couplings, free))
        is_free = among(wider.keys, model.on_support(free).keys)
        self.move_to(replace(wider, weights=wider.weights * is_free), is_free)

    def move_to(self, model: Model, is_free: Bools | None = None) -> None:
        """Take other weights, and keep what is known of those that stay."""
        was, stays = among(model.keys, self.model.keys), among(self.model.keys, model.keys)
        variances = np.full(len(model.keys), self.absent_variance)
        deviations = np.zeros((len(model.keys), self.deviations.shape[1]))
        variances[was], deviations[was] = self.variances[stays], self.deviations[stays]
        rejected = np.zeros(len(model.keys))
        rejected[was] = self.rejected[stays]
        if not (was.all() and stays.all()):
            self.tables = self.problem.tables(model, earlier=self.tables)
        self.model, self.rejected = model, rejected
        self.variances, self.deviations = variances, deviations
        self.is_free = np.ones(len(model.keys), bool) if is_free is None else is_free

    def pose(self, problem: Problem) -> None:
        """Take another draw of the missing entries."""
        self.problem, self.tables = problem, problem.tables(self.model)

    def integrate(self, noise: Floats | None = None) -> Integrated:
        """Find each subject's deviations, and the derivatives with those integrated out."""
        means, variances = map(np.ascontiguousarray, self.levels)
        priors = self.centres, self.variances, means, variances
        changed = self.deviations, self.spreads, noise
        self.seen = Integrated(*integrate(self.tables, self.model.weights, *priors, *changed))
        firsts = self.model.starts[:-1]
        self.looks = Looks.behind(
            self.seen.slopes[firsts], self.seen.information[firsts], self.levels
        )
        return self.seen

    def follow(self) -> None:
        """Let the subjects' levels inform each other, and hold the rest."""
        self.integrate()
        self.levels = learn_levels(self.looks, self.firsts, self.population)[1]

    def improve(self, price: float | None = None, learning: float = 1.0) -> float:
        """Take one round, choosing the couplings anew if they have a price.

        The variances move by the share `learning` of their step. Return the largest move of a
        weight or variance, in standard errors.
        """
        self.integrate()
        quadratic = self.quadratic()
        best = quadratic.optimum(self.is_free) if price is None else quadratic.decimated(price)
        self.best: Optimum = best
        self.rejected = self.rejected if price is None else best.worths
        step = best.weights - self.model.weights
        share = _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
        weights = best.is_free * (self.model.weights + share * step)
        self.model, self.is_free = replace(self.model, weights=weights), best.is_free

        change = 0.0
        if learning:
            self.population, self.levels = learn_levels(self.looks, self.firsts, self.population)
            change = self._learn_variances(learning)
        is_judged = best.is_free & self.model.space.is_coupling(self.model.keys)
        errors = np.where(is_judged, np.sqrt(best.variances), _NEAR / _SETTLED)
        return max(float(np.abs(step / errors).max()), change)

    def settle(self, price: float | None = None) -> None:
        """Improve until nothing moves. Close calls could go to and fro, so they are soon held."""
        for count in range(self.problem.settings.max_iter):
            is_early, was_free = count < _PATIENCE, self.is_free
            learning = 1 if is_early else (count < 2 * _PATIENCE) / 2
            step = self.improve(price if is_early else None, learning)
            if count and step < _SETTLED and np.array_equal(was_free, self.is_free):
                return self._end(Ending.CONVERGED)
        return self._end(Ending.OUT_OF_STEPS)

    def _end(self, ending: Ending) -> None:
        self.model = replace(self.model, endings=np.full(len(self.model.rows), ending, np.int8))

    def quadratic(self) -> Quadratic:
        model, seen = self.model, self.seen
        # A pair's two rows see the same subjects, and within a step the same coincidences too.
        is_paired = model.twins != np.arange(len(model.keys))
        totals = seen.information.sum(axis=1).clip(LEAST_VARIANCE)
        of_subjects = self.variances * (seen.information**2).sum(axis=1) / totals
        overlap = np.where(model.space.is_same_step(model.keys), 1, of_subjects * is_paired)
        inflation = 1 + (overlap + overlap[model.twins]) / 2
        ridge = self.problem.precision(model.keys)
        return Quadratic(model, self.tables, seen.gradient, seen.hessians, ridge, inflation)

    def _learn_variances(self, pace: float) -> float:
        """Move them towards their likeliest values; return the largest move in standard errors."""
        guesses = variance_guesses(self.seen.slopes, self.seen.information, self.variances)
        kinds, wanted = self._kinds(), np.zeros(len(self.variances))
        for kind in set(kinds.tolist()) - {_Kind.REAL}:
            own = kinds == kind
            wanted[own], z = pooled(Guesses(guesses.values[own], guesses.precisions[own]))
            if kind == _Kind.ABSENT:
                typical = float(np.median(wanted[own]))
                wanted[own] -= typical * (z < _PLAIN_Z)
                self.absent_variance = max(typical * (z >= _PLAIN_Z), LEAST_VARIANCE)
        wanted = ((wanted + wanted[self.model.twins]) / 2).clip(LEAST_VARIANCE, _MOST_VARIANCE)
        moves = wanted - self.variances
        self.variances += pace * moves
        return float(np.abs(moves * np.sqrt(guesses.precisions)).max())

    def _kinds(self) -> Ints:
        space, keys = self.model.space, self.model.keys
        (targets, sources), inputs = space.ends(keys), space.split(keys)[1]
        tests = inputs < 0, ~self.is_free, space.is_same_step(keys), targets == sources
        kinds = _Kind.REAL + space.n_reals + inputs, _Kind.ABSENT, _Kind.SAME_STEP, _Kind.SELF
        return np.select(tests, kinds, _Kind.LAGGED)

    @property
    def centres(self) -> Floats:
        """Each entry's mean regressor; covariates are centred already."""
        design, inputs = self.problem.design, self.model.space.split(self.model.keys)[1]
        means = design.signs * (2 * design.input_counts / design.transitions - 1)
        return np.where(inputs >= 0, means[inputs.clip(0)], 0)

    def posterior_variances(self, inflation: float) -> tuple[Floats, Floats]:
        """Return those of the deviations, and the share of the prior's variance that they are.

        The data are taken to hold less information, by the factor `inflation`.
        """
        prior = np.repeat(self.variances[:, None], self.deviations.shape[1], axis=1)
        prior[self.model.starts[:-1]] = self.levels.variances
        information = self.seen.information.clip(0)
        information[self.model.starts[:-1]] = self.looks.derivatives(self.levels)[1]
        learned = (prior * information).clip(max=1 - LEAST_VARIANCE)
        left = (1 - learned) / (1 - learned + learned / inflation)
        return left * prior, left

    def own_weights(self, deviations: Floats) -> Floats:
        """Return each subject's weights, (entries, subjects), with a pair's two halves as one."""
        deviations, firsts = (deviations + deviations[self.model.twins]) / 2, self.model.starts[:-1]
        weights = self.model.weights[:, None] + deviations
        weights[firsts] -= np.add.reduceat(self.centres[:, None] * deviations, firsts)
        return weights

    def drawn_weights(self, rng: np.random.Generator) -> Floats:
        """Draw each subject's weights from their posterior."""
        noise = rng.normal(size=self.deviations.shape)
        self.integrate(noise)
        return self.own_weights(self.deviations + noise)

    @property
    def with_levels_alone(self) -> Problem:
        """The problem in which each row fits its own levels, and no coupling varies."""
        precision = 1 / self.population.variances
        offsets = Offsets(self.deviations.shape[1], None, precision, precision)
        return replace(self.problem, design=replace(self.problem.design, offsets=offsets))
