"""How a field H, in units of β, becomes a chance: P(up) = 1 / (1 + exp(-2 H)).

The kernels have it in csrc/row/loss.c. Arrays keep their precision.
"""

from typing import Any

import numpy as np
from scipy.special import expit

LOG_ODDS_PER_FIELD = 2


def chance_up(field: Any) -> Any:
    return expit(LOG_ODDS_PER_FIELD * field)


def log_chance_up(field: Any) -> Any:
    log_odds = LOG_ODDS_PER_FIELD * field  # np.logaddexp would take ten times as long
    return np.minimum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds)))


def mean_spin(field: Any) -> Any:
    return np.tanh(field)


def odds_up(field: Any) -> Any:
    return np.exp(LOG_ODDS_PER_FIELD * field)


def field_of(odds: Any) -> Any:
    """Invert `odds_up`."""
    return np.log(odds) / LOG_ODDS_PER_FIELD
