"""A kinetic Ising model on other data: score or predict a recording, or simulate a new one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kinetic._checks import Floats, Ints
from kinetic._data.packing import unpack
from kinetic._data.recording import Recording, unknown_of
from kinetic._engine.design.observed import Observed
from kinetic._engine.design.timeline import Timeline
from kinetic._engine.design.windows import (
    ONE_STEP,
    Windows,
    lagged_bits,
    reach_of,
    source_steps,
    target_ranges,
)
from kinetic._engine.model.model import Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import Problem, pose
from kinetic._engine.model.regressors import Regressors
from kinetic._engine.solve.offsets import predictive, time_offsets, with_refitted_reals
from kinetic._engine.solve.solve import appraise
from kinetic._families.fitted import Run
from kinetic._families.ising.filtering import Channel, Filter, Wandering, spins_by_step
from kinetic._link import chance_up
from kinetic._machine import require_memory, thread_count
from kinetic._simulation import Simulator, Spins, first_state, simulate

_PIECE_ENTRIES = 1 << 20  # inputs times transitions that are unpacked at once
_PREDICTED_BYTES = 24  # for a spin at a step: its chance, and the fields that give it


@dataclass(frozen=True)
class Dynamics:
    """A `Forecaster`. Any hidden spins come after the recorded ones."""

    settings: Settings
    model: Model
    regressors: Regressors
    n_hidden: int = 0
    channel: Channel = Channel()  # noqa: RUF009  (a tuple)
    wandering: tuple[Wandering, ...] = ()

    def chances(self, recording: Recording, covariates: Floats | None) -> Floats:
        windows, n = self.settings.all_windows, self.model.space.n_spins
        ranges = target_ranges(recording, windows)
        steps, J = source_steps(ranges), self.model.matrix()
        needed = _PREDICTED_BYTES * n * len(steps)
        require_memory(needed, "the prediction", "pass a shorter stretch")
        fields = self.regressors.fields_at(
            Timeline.of(recording, ranges).steps_in_trial,
            None if covariates is None else covariates[steps],
        )
        if not self._sees_all(recording):
            return Filter(*self._couplings, self.channel, self.wandering).chances(recording, fields)
        inputs = lagged_bits(recording, ranges, windows, thread_count(None))
        length = 8 * max(_PIECE_ENTRIES // (8 * len(inputs)), 1)
        for first in range(0, len(steps), length):
            piece = fields[first : first + length]
            is_up = unpack(inputs[:, first // 8 :], len(piece))
            piece[:] = chance_up(piece + (J @ (2.0 * is_up - 1)).T)
        return fields

    def log_likelihoods(
        self, recording: Recording, covariates: Floats | None, threads: int | None
    ) -> tuple[Floats, Ints]:
        if self._sees_all(recording):  # then tables are far faster than chances
            by_time = self.regressors.by_time
            problem = pose(Observed(recording, covariates, threads), self.settings, None, by_time)
            model = problem.with_regressors(self.model, self.regressors)
            return appraise(problem, model)[0], np.full(len(model.rows), problem.design.transitions)
        chances = self.chances(recording, covariates)
        targets = source_steps(target_ranges(recording, self.settings.windows)) + 1
        seen = spins_by_step(recording)[targets]
        np.subtract(1, chances, out=chances, where=seen < 0)
        logs = np.log(np.maximum(chances, np.finfo(float).eps, out=chances), out=chances)
        return logs.sum(axis=0, where=seen != 0), np.count_nonzero(seen, axis=0)

    @property
    def _couplings(self) -> tuple[sparse.csr_array, sparse.csr_array, Windows]:
        """The lagged couplings by source and window, the same-step ones, and those windows."""
        whole, space, windows = self.model.matrix(), self.model.space, self.settings.windows
        none = sparse.csr_array((space.n_spins,) * 2)
        if not space.same_step:
            return whole, none, windows
        is_lagged = np.arange(space.n_inputs) % space.n_windows < len(windows)
        return whole[:, is_lagged] if windows else none, whole[:, ~is_lagged], windows or ONE_STEP

    def _sees_all(self, recording: Recording) -> bool:
        is_plain = not (self.n_hidden or self.wandering) and self.channel == Channel()
        return is_plain and unknown_of(recording) is None

    def simulate(self, run: Run) -> Spins:
        """Run the true spins, under new draws of all that was not recorded."""
        h, n = self.regressors.h, self.model.space.n_spins - self.n_hidden
        if h.ndim == 2 or run.covariates is not None:
            h = self.regressors.fields_at(np.arange(run.steps), run.covariates)
        if not (self.n_hidden or self.wandering):
            return self._run(run, h)
        require_memory(run.trials * (run.steps + 1) * n, "the trajectory", "simulate fewer steps")
        rng = np.random.default_rng(run.seed)
        spins = np.empty((run.trials, run.steps + 1, n), np.int8)
        for trial, first in enumerate(first_state(n, run.trials, run.initial, rng)):
            initial = np.append(first, rng.choice([-1, 1], self.n_hidden))
            fields = sum((part.simulate(run.steps, rng) for part in self.wandering), start=h)
            alone = run._replace(trials=1, initial=initial, seed=rng)
            spins[trial] = self._run(alone, fields)[0, :, :n]
        return spins

    def _run(self, run: Run, h: Floats) -> Spins:
        (J, K, windows), update = self._couplings, self.channel.update
        if windows != ONE_STEP:
            return _run_with_windows(J, K, windows, h, update, run)
        shared = {name: getattr(run, name) for name in ("trials", "initial", "seed", "threads")}
        return simulate(J, run.steps, h=h, K=K, update=update, **shared)


def with_mean_couplings(fitted: Dynamics, problem: Problem, mean: Model) -> Dynamics:
    """Put a posterior's couplings in place of the fit's, and let the fields follow them."""
    mean, space = with_refitted_reals(predictive(problem), mean), fitted.model.space
    regressors = problem.regressors(mean, time_offsets(problem, mean), space.n_reals)
    return replace(fitted, model=mean.within(space), regressors=regressors)


def _run_with_windows(
    J: sparse.csr_array, K: sparse.csr_array, windows: Windows, h: Floats, update: float, run: Run
) -> Spins:
    """Feed the windows' pull, as fields, to spins that have only K. All are down at first."""
    n, steps, trials, past = J.shape[0], run.steps, run.trials, reach_of(windows)
    first, h = first_state(n, trials, run.initial, run.seed), np.broadcast_to(h, (steps, n))
    require_memory(2 * trials * (past + steps) * n, "the trajectory", "simulate fewer steps")
    spins = np.full((past + steps, trials, n), -1, np.int8)
    spins[past - 1] = first
    none, by_trial = sparse.csr_array((first.size,) * 2), sparse.block_diag([K] * trials)
    free = Simulator(none, K=by_trial, seed=run.seed, threads=1, update=update)
    free.state = first.ravel()
    for t in range(past, past + steps):
        inputs = np.stack([spins[t - b : t - a + 1].max(axis=0) for a, b in windows], axis=-1)
        free.set_fields((h[t - past] + (J @ inputs.reshape(trials, -1).T).T).ravel())
        free.step()
        spins[t] = free.state.reshape(trials, n)
    return np.ascontiguousarray(spins[past - 1 :].swapaxes(0, 1))
