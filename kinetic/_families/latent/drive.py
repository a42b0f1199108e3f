"""Signals that many spins share: a first-order autoregression, drawn given the residuals."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.check.residuals import Residuals, Singles
from kinetic._families.latent.chains import draw_chain

_NEGLIGIBLE = 1e-3  # a correlation
_LEAST_INNOVATION = 1e-4  # of a signal's variance, per step
_LONGEST_MEMORY = np.sqrt(1 - _LEAST_INNOVATION)
_NEW_SHARE = 0.2  # of each round, in the running mean of the variances
_LONGEST_MOVE = 1.0  # of a typical spin's field; no quadratic model reaches further


class Drive(NamedTuple):
    sample: Floats  # (transitions, K)
    mean: Floats
    variances: Singles  # of the residuals, (spins, transitions): a running mean over the rounds


def whitened(signals: Floats) -> tuple[Floats, Floats]:
    """Return (transitions, K) signals with no mean and unit covariance, and the map to them."""
    centred = signals - signals.mean(axis=0)
    sizes, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    to_white = directions / np.sqrt(np.maximum(sizes, np.finfo(float).eps)) @ directions.T
    return centred @ to_white, to_white


def memory_of(signals: Floats, continues: Bools) -> Floats:
    """Return the matrix that best predicts each step of whitened signals from the one before."""
    left, sizes, right = np.linalg.svd(_covariance(signals, continues, gap=1))
    return left * np.minimum(sizes, _LONGEST_MEMORY) @ right


def first_memory(signals: Floats, continues: Bools) -> Floats:
    """Guess the memory of noisy signals from the ratio of two covariances, which noise spares.

    Under a memory near 1 a draw can hardly move, and so confirms it in every later round. So each
    direction gets a ratio of its own, which stays below 1 by at least its error.
    """
    near, far = (_covariance(signals, continues, gap) for gap in (1, 2))
    sizes, directions = np.linalg.eigh((near + near.T) / 2)
    least = np.clip(np.abs(sizes), _NEGLIGIBLE, _LONGEST_MEMORY)
    ratios = np.diag(directions.T @ far @ directions) / least
    errors = (1 - least) / least / np.sqrt(len(signals))
    memories = np.maximum(np.minimum(ratios, 1 - errors), least)
    return directions * np.copysign(memories, sizes) @ directions.T


def _covariance(signals: Floats, continues: Bools, gap: int) -> Floats:
    kept = continues[gap:, None]
    return (signals[gap:] * kept).T @ signals[:-gap] / max(kept.sum(), 1)


def redraw_drive(
    residuals: Residuals,
    signals: Floats,
    loadings: Floats,
    memory: Floats,
    earlier: Singles,
    continues: Bools,
    rng: np.random.Generator,
) -> Drive:
    """Draw the signals from a Gaussian approximation around the present ones.

    Its curvature comes from the `earlier` variances, since the present ones go with the error of
    the present draw. Where a drive comes in bursts, false couplings would make up for that bias.
    """
    count, single = signals.shape[1], loadings.astype(np.float32)
    variances = earlier if earlier.shape == residuals.variances.shape else residuals.variances
    slope = residuals.values.T @ single
    products = (single[:, :, None] * single[:, None]).reshape(len(single), -1)
    curvature = (variances.T @ products).reshape(-1, count, count).astype(float)
    pull = slope + np.einsum("tab,tb->ta", curvature, signals)
    innovation = np.eye(count) - memory @ memory.T
    drawn = draw_chain(
        curvature, pull, memory, np.linalg.inv(innovation).astype(float), 1.0, continues, rng
    )
    excess = _overshoot(drawn.mean - signals, loadings)
    variances = variances + _NEW_SHARE * (residuals.variances - variances)
    return Drive(drawn.sample - excess, drawn.mean - excess, variances)


def _overshoot(moves: Floats, loadings: Floats) -> Floats:
    """Return the part of each step's move that goes further than the approximation holds."""
    mean_squares = np.einsum("ta,ta->t", moves @ (loadings.T @ loadings), moves) / len(loadings)
    lengths = np.sqrt(np.maximum(mean_squares, _LONGEST_MOVE**2))
    return moves * (1 - _LONGEST_MOVE / lengths)[:, None]
