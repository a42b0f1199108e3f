"""New subjects: forecast one from its own past, or draw one from the population."""

from dataclasses import dataclass, replace

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._data.recording import Recording, runs_of
from kinetic._engine.design.timeline import Timeline
from kinetic._engine.model.model import Model
from kinetic._families.fitted import Run
from kinetic._families.ising.dynamics import Dynamics
from kinetic._families.subjects.levels import Looks, Normals, Population
from kinetic._machine import require_memory
from kinetic._simulation import Spins, first_state


@dataclass(frozen=True)
class NewLevels:
    """A `Wandering` that stays put within a subject."""

    population: Population
    blur: Floats  # the variance that each spin's field gets from its varying couplings

    def lanes(self, recording: Recording) -> Ints:
        timeline = Timeline.of(recording, runs_of(recording))
        return timeline.subjects[timeline.first_transitions]

    def tracker(self, lanes: int) -> "_LevelTracker":
        return _LevelTracker(self, lanes)

    def simulate(self, steps: int, rng: np.random.Generator) -> Floats:
        return np.tile(self.population.draw(rng), (steps, 1))


class _LevelTracker:
    def __init__(self, levels: NewLevels, lanes: int) -> None:
        self.levels, nothing = levels, np.zeros((len(levels.blur), lanes))
        self.looks, self.believed = Looks(nothing, nothing), Normals(nothing, nothing)

    def advance(self, restarts: Bools) -> tuple[Floats, Floats]:
        self.believed = self.levels.population.given_others(self.looks).after(self.looks)
        return self.believed.means, self.believed.variances + self.levels.blur[:, None]

    def observe(self, slopes: Floats, curvatures: Floats) -> None:
        # One step can at most halve a variance, or a surprise would pass for certainty.
        curvatures = np.minimum(curvatures, 1 / (2 * self.believed.variances))
        self.looks = self.looks.and_also(Looks.behind(slopes, curvatures, self.believed))


@dataclass(frozen=True, kw_only=True)
class GroupDynamics(Dynamics):
    """The group's model. `varying` has each weight's standard deviation between subjects."""

    varying: Model
    centres: Floats  # of its entries

    def simulate(self, run: Run) -> Spins:
        varying, n = self.varying, self.model.space.n_spins
        require_memory(run.trials * (run.steps + 1) * n, "the trajectory", "simulate fewer steps")
        rng, (leads, parameter) = np.random.default_rng(run.seed), varying.parameters
        group = self.model.on_support(np.union1d(self.model.couplings, varying.couplings))
        places, spins = group.keys.searchsorted(varying.keys), []
        for first in first_state(n, run.trials, run.initial, rng):
            moves = rng.normal(0, varying.weights[leads])[parameter]
            weights, reals = group.weights.copy(), replace(varying, weights=moves).reals
            weights[places] += moves
            regressors = self.regressors._replace(
                field=self.regressors.field - varying.row_sums(moves * self.centres)[:, None],
                covariates=self.regressors.covariates + reals[:, 1:],
            )
            own = Dynamics(self.settings, replace(group, weights=weights), regressors)
            own = replace(own, wandering=self.wandering)
            spins.append(own.simulate(run._replace(trials=1, initial=first, seed=rng)))
        return np.concatenate(spins)
