"""Turn the rounds of a fit of imperfect data into an estimate over the recorded spins."""

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.model.keys import KeySpace
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.select.evidence import Evidence, kept_worths, weigh_evidence
from kinetic._engine.select.path import Recorder
from kinetic._engine.solve.separation import diverging
from kinetic._engine.solve.solve import fit_empty, sharing, solve
from kinetic._families.latent.average import Average
from kinetic._families.latent.rounds import Rounds
from kinetic._result.diagnosis import warn_of_ending
from kinetic._result.estimate import Estimate, Origin


def conclude_rounds(
    rounds: Rounds, average: Average, origin: Origin, mask: Ints | None
) -> Estimate:
    """Take the likelihood from the last sample, and deflate its curvatures and evidence."""
    problem, n = rounds.problem, len(origin.names)
    last, whole = solve(problem, rounds.model), problem.space
    space = KeySpace(n, average.reals.shape[1], 1, whole.symmetric)

    def reported(keys: Ints) -> tuple[Ints, Ints]:
        """Return the places and new keys of all but the hidden spins' entries and the loadings."""
        rows, inputs = whole.split(keys)
        loadings = whole.n_reals - space.n_reals
        is_loading = (inputs < 0) & (inputs >= -loadings)
        places = np.flatnonzero((rows < n) & (inputs < n) & ~is_loading)
        return places, space.key(rows, np.where(inputs < 0, inputs + loadings, inputs))[places]

    places, keys = reported(last.keys)
    weights = average.model.weights[places]
    model = Model(space, last.rows[:n], keys, weights, last.log_likelihoods[:n], last.endings[:n])
    warn_of_ending(problem.settings, model.ending)
    estimate = Estimate(
        origin,
        model,
        reals=average.reals,
        offsets=np.empty((n, 0)),
        log_likelihood=model.log_likelihood,
        converged=model.ending == Ending.CONVERGED,
        mask=mask,
        flaws=average.flaws,
        last_round=(problem, last),
    )
    variances = np.abs(sharing(problem).variances(problem, last))
    estimate.stderr = np.sqrt(average.inflation * variances[places])
    estimate.diverging = diverging(problem, last, variances)[places]
    evidence = weigh_evidence(problem, last, kept_worths(problem, last))
    places, keys = reported(evidence.keys)
    estimate.evidence = Evidence(keys, evidence.ratios[places] / average.inflation)
    estimate.independent = empty = float(fit_empty(problem).log_likelihoods[:n].sum())
    estimate.path, estimate.step = Recorder([model]).path(empty, origin.penalty), 0
    estimate.fingerprint = ""
    return estimate
