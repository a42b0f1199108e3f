"""The model in plain formulas, which share no code with the library."""

import numpy as np

PAPER = {"fields": False, "self_couplings": False}


def transitions(trials):
    trials = [np.asarray(trial, float) for trial in trials]
    return np.vstack([t[:-1] for t in trials]), np.vstack([t[1:] for t in trials])


def log_likelihood(after, H):
    return -np.logaddexp(0, -2 * after * H).sum()


def value_and_grad(trials, J, h=0.0, beta=1.0):
    before, after = transitions(trials)
    H = beta * (before @ J.T + h)
    residual = beta * (after - np.tanh(H))
    return log_likelihood(after, H), residual.T @ before, residual.sum(axis=0)


def regression(X, y, precision=0.0):
    """Return the weights, log-likelihood and negative Hessian of a fit by damped Newton steps."""
    w = np.zeros(X.shape[1])
    for _ in range(200):
        mean = np.tanh(X @ w)
        hessian = X.T @ (X * (1 - mean**2)[:, None]) + precision * np.eye(len(w))
        step = np.linalg.solve(hessian, X.T @ (y - mean) - precision * w)
        w += step / max(1, 2 * np.abs(step).max(initial=0))
        if np.abs(step).max(initial=0) < 1e-11:
            return w, log_likelihood(y, X @ w), hessian
    raise AssertionError("the reference fit did not converge")


def pair_regression(trials, pairs):
    """Return a symmetric model without fields as one regression, with a column per pair."""
    before, after = transitions(trials)
    X = np.zeros((*after.shape, len(pairs)))
    for column, (i, j) in enumerate(pairs):
        X[:, i, column], X[:, j, column] = before[:, j], before[:, i]
    return X.reshape(after.size, len(pairs)), after.ravel()


def random_spins(seed, steps, n, up=0.5):
    return np.where(np.random.default_rng(seed).random((steps, n)) < up, 1, -1).astype(np.int8)


def assert_same_fit(a, b, tolerance=0.0):
    np.testing.assert_array_equal(a.J.toarray() != 0, b.J.toarray() != 0)
    np.testing.assert_allclose(a.J.toarray(), b.J.toarray(), rtol=0, atol=tolerance)
    np.testing.assert_allclose(a.h, b.h, rtol=0, atol=tolerance)


def subjects(J, count, steps, seed, *, vary=0.0, shared=0.35, own=0.35):
    """Return each subject's couplings and spins, from a steady state under its own fields."""
    rng, n, warm_up = np.random.default_rng(seed), len(J), 20
    levels = shared * rng.normal(size=(count, 1)) + own * rng.normal(size=(count, n))
    couplings = J + vary * rng.normal(size=(count, n, n))
    spins = np.ones((count, warm_up + steps, n))
    for t in range(1, warm_up + steps):
        means = np.tanh(levels + np.einsum("sij,sj->si", couplings, spins[:, t - 1]))
        spins[:, t] = np.where(rng.uniform(-1, 1, means.shape) < means, 1, -1)
    return couplings, spins[:, warm_up:]
