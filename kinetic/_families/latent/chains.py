"""A Gaussian Markov chain of K-vectors, given noisy looks at each step. Its precision is banded."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats


class Drawn(NamedTuple):
    sample: Floats  # (steps, K)
    mean: Floats
    log_evidence: float  # less what does not depend on the prior


def draw_chain(
    curvature: Floats,
    pull: Floats,
    memory: Floats,
    innovation_precision: Floats,
    first_precision: float,
    continues: Bools,
    rng: np.random.Generator,
) -> Drawn:
    """Draw x, with log-likelihood ``pull @ x - x @ curvature @ x / 2`` at each step.

    Where a step `continues` the one before, its prior mean is ``memory @`` that step; otherwise it
    starts afresh, from zero.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded, lapack  # slow to import

    steps, count = pull.shape
    leads_on = np.append(continues[1:], False)
    link = -innovation_precision @ memory
    # A step's prior depends only on whether it has a step before it, and one after.
    own = np.array([first_precision * np.eye(count), innovation_precision])
    priors = np.concatenate([own, own - memory.T @ link])
    diagonal = priors[continues + 2 * leads_on]
    diagonal += curvature
    bands = np.zeros((steps, count, 2 * count))  # in LAPACK's order, so that it need not copy them
    for column in range(count):
        below = count - column
        bands[:, column, :below] = diagonal[:, column, column:]
        bands[:, column, below : below + count] = np.outer(leads_on, link[:, column])
    root = cholesky_banded(
        bands.reshape(-1, 2 * count).T, overwrite_ab=True, lower=True, check_finite=False
    )

    mean = cho_solve_banded((root, True), pull.ravel(), check_finite=False)
    scatter = lapack.dtbtrs(root, rng.standard_normal((len(mean), 1)), uplo="L", trans="T")[0]
    log_prior_precision = continues.sum() * np.linalg.slogdet(innovation_precision)[1]
    log_prior_precision += (~continues).sum() * count * np.log(first_precision)
    log_evidence = ((pull.ravel() * mean).sum() + log_prior_precision) / 2 - np.log(root[0]).sum()
    mean = mean.reshape(steps, count)
    return Drawn(mean + scatter.reshape(steps, count), mean, float(log_evidence))


def simulate_chain(memory: Floats, steps: int, rng: np.random.Generator) -> Floats:
    """Draw (steps, K) values of unit covariance, with nothing seen."""
    count = len(memory)
    precision = np.linalg.inv(np.eye(count) - memory @ memory.T).astype(float)
    unseen = np.zeros((steps + 1, count, count)), np.zeros((steps + 1, count))
    return draw_chain(*unseen, memory, precision, 1.0, np.arange(steps + 1) > 0, rng).sample[1:]
