"""A first estimate of the rates of misrecording, from the likelihood's slope in them.

Among rare events the data hold a few thousandths of what a sample does about these rates, and each
round closes only that share of the gap. So the rounds must start near the answer.
"""

import numpy as np

from kinetic._checks import Floats
from kinetic._engine.check.residuals import Residuals, Singles
from kinetic._families.latent.causes import Rates

LEAST_RATE = 1e-5  # a sample without errors could never show one again

_ROWS, _ENTRIES = 128, 1 << 23  # at most
_COINCIDENCES = 512  # of two spins' rarer values, that a row is long enough to expect
_TYPICAL, _LEAST, _MOST = 0.05, 0.005, 0.3  # shares of the entries seen in a state that are wrong
_LARGEST_FIELD = 6.0  # beyond which odds would only amplify rounding


def first_rates(residuals: Residuals) -> Rates:
    """Take one scoring step from zero, in which each row's own weights follow."""
    design, sample = residuals.design, residuals.busiest(_ROWS)
    share_up = (design.ups.sum() + 1) / (design.ups.sum() + design.downs.sum() + 2)
    rarity = min(share_up, 1 - share_up)
    sample = sample.at_most(min(_ENTRIES / len(sample.rows), _COINCIDENCES / rarity**2))
    # A false up is at most as common as an up, so rates are measured in these units.
    units = np.minimum([share_up / (1 - share_up), (1 - share_up) / share_up], [1, 1])
    slope, information = np.zeros(2), np.diag((_MOST * units) ** -2.0)
    J = residuals.model.matrix(np.float32)
    for row, values, variances in zip(sample.rows, sample.values, sample.variances, strict=True):
        own = slice(*J.indptr[row : row + 2])
        sources = J.indices[own].astype(np.int64)
        fields = sample.fitted.fields(np.append(sources, row), sample.length)
        inputs = sample.before(sources)
        signals = _signals(fields.clip(-_LARGEST_FIELD, _LARGEST_FIELD), inputs, J.data[own], units)
        columns = np.vstack([signals, np.ones_like(values), inputs])
        gram, sums = ((columns * variances) @ columns.T).astype(float), columns @ values
        fitted = np.linalg.solve(gram[2:, 2:] + np.eye(len(gram) - 2), gram[2:, :2]).T
        slope += sums[:2] - fitted @ sums[2:]
        information += gram[:2, :2] - fitted @ gram[2:, :2]
    rates = np.clip(_nonnegative_step(slope, information), _LEAST * units, _MOST * units)
    return max(float(rates[0]), LEAST_RATE), max(float(rates[1]), LEAST_RATE)


def _signals(fields: Singles, inputs: Singles, weights: Singles, units: Floats) -> Singles:
    """Return how each rate moves a row's field. `fields` are its inputs', and last its own."""
    mean = np.tanh(fields[-1])
    foretold = np.zeros_like(inputs)
    foretold[:, 1:] = fields[:-1, :-1]
    is_up, odds_wrong = inputs > 0, np.exp(-2 * inputs * foretold)
    up_rate, down_rate = (_TYPICAL * units).astype(np.float32)
    chances = odds_wrong / (1 + odds_wrong * np.where(is_up, up_rate, down_rate))  # per unit rate
    shifts = chances * (np.tanh(fields[-1] - 2 * weights[:, None] * inputs) - mean)
    by_false_up = (shifts * is_up).sum(axis=0)
    moves = [by_false_up + (1 - mean), shifts.sum(axis=0) - by_false_up - (1 + mean)]
    return np.array(moves) / (1 - mean * mean)


def _nonnegative_step(slope: Floats, information: Floats) -> Floats:
    step: Floats = np.linalg.solve(information, slope).astype(float)
    if (step >= 0).all():
        return step
    alone = np.maximum(slope, 0) / information.diagonal()
    return alone * (np.arange(2) == np.argmax(alone * slope))
