"""A mixed model at work on its data, which are complete or have entries to be filled in."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kinetic._checks import Floats
from kinetic._core.tables import Tables
from kinetic._data.recording import unknown_of
from kinetic._engine.check.residuals import ENTRY_BYTES, Residuals, all_residuals
from kinetic._engine.design.observed import Observed
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.posterior.sampling import Complete
from kinetic._families.ising.filtering import Channel
from kinetic._families.latent.average import variance_factors
from kinetic._families.latent.gaps import fill_at_random
from kinetic._families.latent.pooling import Incomplete
from kinetic._families.latent.sample import Sample
from kinetic._families.subjects.candidates import add_candidates, let_all_vary
from kinetic._families.subjects.levels import first_states
from kinetic._families.subjects.mixed import Mixed
from kinetic._link import odds_up
from kinetic._machine import require_memory

_FIRST_ROUNDS = 3
_SEARCHES, _ROUNDS_BETWEEN, _AVERAGED_ROUNDS = 3, 8, 48  # where entries are missing
_OF_THE_BITS = "targets", "inputs", "signs", "input_counts", "last_step"  # in a `Design`


class Study:
    """Of complete data."""

    inflation = 1.0  # of the variances, by what is missing

    def __init__(self, observed: Observed, problem: Problem, seed: int) -> None:
        self.observed, self.problem, self.seed = observed, problem, seed
        self.mixed = Mixed(problem, first_states(observed.recording, problem.design.timeline))

    def search(self, progress: bool | None) -> float:
        """Choose the network. Return the log-likelihood without couplings."""
        for _ in range(_FIRST_ROUNDS):
            self.mixed.improve()
        independent = float(self.mixed.seen.values.sum())
        self._choose(progress)
        return independent

    def _choose(self, progress: bool | None) -> None:
        add_candidates(self.mixed, progress)
        self.mixed.settle(self.problem.penalty)
        if let_all_vary(self.mixed):
            self.mixed.settle(self.problem.penalty)

    def settle(self) -> None:
        self.mixed.settle()

    def catch_up(self) -> None:
        """Find the subjects' deviations, and hold all that the fit has learned."""
        for _ in range(_FIRST_ROUNDS):
            self.mixed.follow()

    @property
    def variances(self) -> Floats:
        """Those of the group's weights."""
        return self.inflation * self.mixed.best.variances

    def influences(self) -> Floats:
        """Return each subject's part of each weight's error, (subjects, entries)."""
        mixed, sizes = self.mixed, self.mixed.model.sizes
        slopes = mixed.integrate().slopes
        of_levels = slopes[mixed.model.starts[:-1]].repeat(sizes, axis=0)
        uncentred = slopes + mixed.centres[:, None] * of_levels
        return mixed.quadratic().responses(uncentred.T, mixed.is_free)

    def likelihood(self) -> Complete:
        return _Marginal(self.mixed)

    def residuals(self) -> Residuals:
        """Return those under a draw of each subject's weights, whose means would fit too well."""
        mixed, design = self.mixed, self.mixed.problem.design
        model, subjects = mixed.model, design.timeline.subjects
        needed = ENTRY_BYTES * len(model.rows) * design.transitions
        require_memory(needed, "the check", "check a fit of fewer spins or steps")
        (rng,) = np.random.default_rng(self.seed).spawn(1)  # not the one that simulated the data
        moves = mixed.drawn_weights(rng) - model.weights[:, None]
        contexts = design.contexts
        group, inputs = all_residuals(mixed.problem, model), model.space.split(model.keys)[1]
        assert contexts.covariates is not None
        covariates = contexts.covariates[contexts.numbers]
        offsets = np.empty((len(model.rows), design.transitions))
        for row, (start, stop) in enumerate(zip(model.starts[:-1], model.starts[1:], strict=True)):
            own = inputs[start + design.n_reals : stop]
            regressors = np.vstack([covariates.T, group.inputs(own)])
            offsets[row] = moves[start, subjects]
            offsets[row] += np.einsum("at,at->t", moves[start + 1 : stop, subjects], regressors)
        return all_residuals(replace(mixed.problem, design=design.by_transition(offsets)), model)


class _Marginal(Complete):
    """The likelihood of the group's weights, with each subject's own integrated out."""

    def __init__(self, mixed: Mixed) -> None:
        super().__init__(mixed.with_levels_alone)
        self._mixed = mixed

    def expansions(
        self, model: Model, room: Floats | None
    ) -> Iterator[tuple[Tables, Floats, Floats]]:
        self._mixed.move_to(model)
        seen = self._mixed.integrate()
        yield self._mixed.tables, seen.gradient, seen.hessians


class _StudyWithGaps(Study):
    """Stochastic EM, in which each subject's missing entries are drawn under its own weights."""

    def __init__(self, observed: Observed, problem: Problem, seed: int) -> None:
        super().__init__(observed, problem, seed)
        self.sample = Sample(observed, problem.settings, seed)
        fill_at_random(self.sample)
        timeline, contexts = problem.design.timeline, problem.design.contexts
        assert timeline.subject_of_trial is not None
        assert contexts.covariates is not None
        subjects = timeline.subject_of_trial.repeat(timeline.lengths)
        self._steps = np.split(subjects.argsort(kind="stable"), np.bincount(subjects).cumsum()[:-1])
        self._reals = np.ones((len(subjects), problem.design.n_reals))
        self._reals[timeline.steps, 1:] = contexts.covariates[contexts.numbers]
        self._pose()

    def _choose(self, progress: bool | None) -> None:
        """Draw under all candidates, so that none shapes the data in its own favour."""
        mixed = self.mixed
        for _ in range(_SEARCHES):
            self._run(_ROUNDS_BETWEEN)
            add_candidates(mixed, progress)
        self.settle()
        at_the_mean = replace(mixed.quadratic(), gradient=np.zeros(len(mixed.is_free)))
        best = at_the_mean.decimated(self.inflation * self.problem.penalty)
        mixed.move_to(replace(mixed.model, weights=best.weights), best.is_free)
        mixed.rejected = best.worths / self.inflation
        self._run(_ROUNDS_BETWEEN)
        let_all_vary(mixed)
        self.settle()

    def settle(self) -> None:
        """Leave the means of many rounds, whose scatter shows how much the gaps hide."""
        mixed, weights = self.mixed, []
        variances, deviations = np.zeros_like(mixed.variances), np.zeros_like(mixed.deviations)
        self._run(_ROUNDS_BETWEEN)
        for _ in range(_AVERAGED_ROUNDS):
            self._run(1)
            weights.append(mixed.model.weights)
            variances += mixed.variances / _AVERAGED_ROUNDS
            deviations += mixed.deviations / _AVERAGED_ROUNDS
        mixed.model = replace(mixed.model, weights=np.mean(weights, axis=0))
        mixed.variances, mixed.deviations = variances, deviations
        is_judged = mixed.is_free & mixed.model.space.is_coupling(mixed.model.keys)
        scatters = np.var(weights, axis=0, ddof=1)[is_judged] / mixed.best.variances[is_judged]
        scatter = scatters.sum() / max(len(scatters), 1)
        self.inflation = sum(variance_factors(scatter, _AVERAGED_ROUNDS))

    def catch_up(self) -> None:
        for _ in range(_ROUNDS_BETWEEN):
            self._redrawn(self.mixed.model)
            self.mixed.follow()

    def influences(self) -> Floats:
        """Average over draws, and undo the share by which drawn entries agree with the group."""
        total = np.zeros(self.mixed.deviations.shape[::-1])
        for _ in range(_AVERAGED_ROUNDS // _SEARCHES):
            self._redraw()
            total += super().influences()
        return self.inflation * total / (_AVERAGED_ROUNDS // _SEARCHES)

    def likelihood(self) -> Complete:
        return Incomplete(self.mixed.with_levels_alone, self._redrawn)

    def _run(self, rounds: int) -> None:
        for _ in range(rounds):
            self._redraw()
            self.mixed.improve()

    def _redrawn(self, model: Model) -> Complete:
        if model is not self.mixed.model:
            self.mixed.move_to(model)
        self._redraw()
        return _Marginal(self.mixed)

    def _redraw(self) -> None:
        """Draw each subject's weights from their posterior, and then its entries under those."""
        mixed = self.mixed
        weights = mixed.drawn_weights(self.sample.rng)
        for steps, own in zip(self._steps, weights.T, strict=True):
            model = replace(mixed.model, weights=own)
            odds = odds_up(-model.reals @ self._reals[steps].T).astype(np.float32)
            self.sample.redraw_steps(steps, model, odds, Channel())
        self.sample.pack_spins()
        self._pose()

    def _pose(self) -> None:
        drawn = self.sample.design()
        design = replace(
            self.problem.design, **{name: getattr(drawn, name) for name in _OF_THE_BITS}
        )
        self.mixed.pose(replace(self.problem, design=design))


def study_of(observed: Observed, problem: Problem, seed: int) -> Study:
    kind = Study if unknown_of(observed.recording) is None else _StudyWithGaps
    return kind(observed, problem, seed)
