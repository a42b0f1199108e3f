"""The distribution of the subjects' levels, which are their fields at the group's typical inputs.

It is a normal with a few common factors, since a subject who is high in one spin is often high in
others. Arrays are (spins, subjects).
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from kinetic._checks import Floats
from kinetic._data.packing import bits_at
from kinetic._data.recording import Recording, bits_of, unknown_of
from kinetic._engine.check.signs import edge_of_chance
from kinetic._engine.design.timeline import Timeline
from kinetic._families.subjects.shrinkage import Guesses, pooled, variance_guesses

LEAST_VARIANCE = 1e-6
_MOST_VARIANCE = 9.0  # of a spin that is always up in some subjects, and always down in the rest
_LEAST_OWN_SHARE = 0.03  # of a level's variance, that the factors leave
_MOST_FACTORS, _SUBJECTS_PER_FACTOR = 8, 3
_ABOVE_CHANCE = 1.05  # how far a factor's variance must pass the largest that chance gives
_LESSONS = 2  # for each round of the rows, which costs far more
_STEEPEST = 2.0  # a first state's mean, per unit of level
_LEAST_NOISE_SHARE = 0.2
_TINY = 1e-9


class Looks(NamedTuple):
    """Normal likelihoods of the levels: exp(pulls * level - precisions * level² / 2)."""

    precisions: Floats
    pulls: Floats

    @classmethod
    def behind(cls, slopes: Floats, information: Floats, prior: "Normals") -> Self:
        """Take the prior out of the derivatives, in its mean, of a marginal likelihood."""
        information = np.maximum(information, 0)
        share = np.maximum(1 - information * prior.variances, _TINY)
        return cls(information / share, (slopes + information * prior.means) / share)

    def derivatives(self, prior: "Normals") -> tuple[Floats, Floats]:
        """Undo `behind`."""
        share = 1 / (1 + prior.variances * self.precisions)
        return share * (self.pulls - self.precisions * prior.means), share * self.precisions

    def blurred(self, variances: Floats) -> Self:
        """Return the looks at a part of each level, whose rest has these variances."""
        share = 1 / (1 + variances[:, None] * self.precisions)
        return type(self)(share * self.precisions, share * self.pulls)

    def and_also(self, other: Self) -> Self:
        return type(self)(self.precisions + other.precisions, self.pulls + other.pulls)


class Normals(NamedTuple):
    means: Floats
    variances: Floats

    def after(self, looks: Looks) -> Self:
        share = 1 / (1 + self.variances * looks.precisions)
        return type(self)(
            share * (self.means + self.variances * looks.pulls), share * self.variances
        )


class FirstStates(NamedTuple):
    """Of the states with which a subject's runs begin: their mean, and how many are known."""

    means: Floats
    counts: Floats


def first_states(recording: Recording, timeline: Timeline) -> FirstStates:
    firsts = timeline.first_transitions
    steps, subjects = timeline.steps[firsts], timeline.subjects[firsts]
    is_up, unknown = bits_at(bits_of(recording), steps), unknown_of(recording)
    is_known = np.ones_like(is_up) if unknown is None else ~bits_at(unknown, steps)
    entries = np.ones(len(steps)), (np.arange(len(steps)), subjects)
    to_subjects = sparse.csr_array(entries, shape=(len(steps), timeline.n_subjects))
    counts = is_known @ to_subjects
    return FirstStates((is_known * (2.0 * is_up - 1)) @ to_subjects / counts.clip(1), counts)


class Population(NamedTuple):
    own: Floats  # (spins,) variances
    loadings: Floats  # (spins, factors)

    @property
    def variances(self) -> Floats:
        return self.own + (self.loadings**2).sum(axis=1)

    def factors(self, looks: Looks) -> tuple[Floats, Floats]:
        """Return the means of each subject's factors, and their covariance matrices."""
        (precisions, pulls), L = looks.blurred(self.own), self.loadings
        shape = precisions.shape[1], L.shape[1], L.shape[1]
        seen = (precisions.T @ _squares(L)).reshape(shape)
        covariances = np.linalg.inv(np.eye(L.shape[1]) + seen).astype(float)
        return np.einsum("skl,ls->sk", covariances, L.T @ pulls), covariances

    def given_others(self, looks: Looks) -> Normals:
        """Return what a subject's other spins say of each level."""
        (precisions, pulls), (factors, covariances) = looks.blurred(self.own), self.factors(looks)
        means = self.loadings @ factors.T
        variances = _squares(self.loadings) @ covariances.reshape(len(factors), -1).T
        without_own = 1 / np.maximum(1 - precisions * variances, _TINY)
        return Normals(
            without_own * (means - variances * pulls), without_own * variances + self.own[:, None]
        )

    def draw(self, rng: np.random.Generator) -> Floats:
        shared = self.loadings @ rng.normal(size=self.loadings.shape[1])
        return shared + np.sqrt(self.own) * rng.normal(size=len(self.own))


def _squares(vectors: Floats) -> Floats:
    """Return each row's outer product with itself, flat."""
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), -1)


def learn_levels(looks: Looks, firsts: FirstStates, old: Population) -> tuple[Population, Normals]:
    """Return a better population, and each level's prior given all but its own transitions."""
    precisions, pulls = looks.blurred(old.variances)
    centres = pulls.sum(axis=1) / (precisions.sum(axis=1) + _TINY)
    looks = looks._replace(pulls=looks.pulls - centres[:, None] * looks.precisions)

    population = Population(old.own, _main_directions(looks, old.own))
    for _ in range(_LESSONS):
        population = population._replace(loadings=_better_loadings(looks, population))
        prior = population.given_others(looks)
        own = variance_guesses(*looks.derivatives(prior), population.own).values
        least = np.maximum(_LEAST_OWN_SHARE * population.variances, LEAST_VARIANCE)
        population = population._replace(own=own.clip(least, _MOST_VARIANCE))
    at_first = _looks_at(firsts, looks, population.variances)
    return population, population.given_others(looks.and_also(at_first)).after(at_first)


def _main_directions(looks: Looks, own: Floats) -> Floats:
    """Return rough loadings of the directions that stand out of the `own` variances."""
    precisions, pulls = looks.blurred(own)
    scales, counts = np.sqrt(precisions), np.count_nonzero(precisions > _TINY, axis=1)
    freedom = max(int(counts.max()) - 1, 1)
    white = pulls / (scales + _TINY) / np.sqrt(freedom)
    directions, sizes, _ = np.linalg.svd(white, full_matrices=False)
    is_plain = sizes**2 > _ABOVE_CHANCE * edge_of_chance(len(own), freedom)
    count = min(np.count_nonzero(is_plain), _MOST_FACTORS, freedom // _SUBJECTS_PER_FACTOR)
    typical = scales.sum(axis=1, keepdims=True) / np.maximum(counts, 1)[:, None]
    return directions[:, :count] * np.sqrt(sizes[:count] ** 2 - 1) / (typical + _TINY)


def _better_loadings(looks: Looks, population: Population) -> Floats:
    """Take a step of EM, in which the factors' own covariance is free, to make it a long one."""
    (precisions, pulls), (means, covariances) = (
        looks.blurred(population.own),
        population.factors(looks),
    )
    squares, count = _squares(means) + covariances.reshape(len(means), -1), means.shape[1]
    normal = (precisions @ squares).reshape(len(pulls), count, count) + np.eye(count)
    loadings = np.linalg.solve(normal, (pulls @ means)[:, :, None])[:, :, 0]
    return loadings @ np.linalg.cholesky(squares.mean(axis=0).reshape(count, count))


def _looks_at(firsts: FirstStates, looks: Looks, variances: Floats) -> Looks:
    """Learn how much a run's first state tells of the level, and return that.

    It is much in a steady state, and nothing after a random start. Leaving it out would take a part
    of each level for a coupling.
    """
    counts = firsts.counts
    typical = (counts * firsts.means).sum(axis=1) / (counts.sum(axis=1) + _TINY)
    states, spread = firsts.means - typical[:, None], np.maximum(1 - typical**2, _TINY)
    precisions, pulls = looks.blurred(variances)
    weights = counts / (spread[:, None] + (counts - 1).clip(0) * variances[:, None])
    total = variances * (weights * precisions).sum(axis=1) + _TINY
    guesses = Guesses((weights * pulls * states).sum(axis=1) / total, variances * total)
    slopes = pooled(guesses)[0].clip(0, _STEEPEST)

    explained = slopes**2 * variances
    noise = np.maximum(spread - explained, _LEAST_NOISE_SHARE * spread)[:, None] / counts.clip(1)
    is_known = counts > 0
    scatter = ((states**2 - noise) * is_known).sum(axis=1) / (is_known.sum(axis=1) + _TINY)
    trust = is_known * slopes[:, None] / (noise + np.maximum(scatter - explained, 0)[:, None])
    return Looks(trust * slopes[:, None], trust * states)
