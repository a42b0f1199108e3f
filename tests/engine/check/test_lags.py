"""The scan of lags on bits, against plain products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kinetic
from kinetic._engine.check.lags import lagged
from kinetic._engine.check.residuals import all_residuals
from kinetic._result.fit import fitted_of


@pytest.mark.filterwarnings("ignore")
def test_the_rough_z_is_that_of_the_residuals_against_each_spin_at_each_lag():
    rng = np.random.default_rng(0)
    spins = np.where(rng.random((3000, 6)) < 0.3, 1.0, -1.0)
    for lag, target in enumerate([1, 2, 3, 4]):
        copies = rng.random(3000) < 0.2
        spins[copies, target] = np.roll(spins[:, 0], lag)[copies]
    fit = kinetic.infer(spins, mask=np.zeros((6, 6)))
    fitted = fitted_of(fit)
    seen = lagged(all_residuals(fitted.problem, fitted.model), 3, roundings=16, most_sources=6)

    residuals = spins[1:] - np.tanh(fit.h)
    for lag in range(4):
        skipped = max(lag - 1, 0)
        sources = spins[1 + skipped - lag : len(spins) - lag]
        exact = np.corrcoef(residuals[skipped:].T, sources.T)[:6, 6:] * np.sqrt(len(sources))
        exact[np.diag_indices(6)] *= lag > 0
        assert_allclose(seen.rough[lag], exact, atol=0.4)
        assert abs(seen.best[lag, lag + 1]) == pytest.approx(exact[lag + 1, 0], rel=0.15)
