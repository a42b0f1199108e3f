"""The same work in plain NumPy and SciPy, written as fast as we know how."""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

import kinetic


def transitions(spins):
    n = spins.shape[-1]
    return (np.asarray(part.reshape(-1, n), float) for part in (spins[:, :-1], spins[:, 1:]))


def log_cosh_and_tanh(H):
    """Return the sum of log(2 cosh H), and tanh H in place. np.logaddexp is far slower."""
    size = np.abs(H)
    np.tanh(H, out=H)
    value = size.sum() + H.size * np.log(2)  # 2 cosh H = 2 exp|H| / (1 + |tanh H|)
    np.abs(H, out=size)
    return value - np.log1p(size, out=size).sum(), H


class Likelihood:
    """Two matrix products per evaluation; the data's own correlations are computed once."""

    def __init__(self, spins):
        self.before, after = transitions(spins)
        self.correlations, self.sums = after.T @ self.before, after.sum(axis=0)

    def value_and_grad(self, J, h):
        H = self.before @ J.T
        H += h
        log_z, mean = log_cosh_and_tanh(H)
        value = np.vdot(J, self.correlations) + h @ self.sums - log_z
        return value, self.correlations - mean.T @ self.before, self.sums - mean.sum(axis=0)


def simulate(J, steps, beta, seed):
    rng = np.random.default_rng(seed)
    J = sparse.csr_array(beta * J, dtype=np.float32)
    spins = np.empty((steps + 1, J.shape[0]), np.int8)
    spins[0] = state = rng.choice(np.float32([-1, 1]), J.shape[0])
    noise = np.empty_like(state)
    for step in spins[1:]:
        mean = J @ state
        np.tanh(mean, out=mean)
        mean += 1
        rng.random(dtype=np.float32, out=noise)
        mean -= 2 * noise
        state = np.sign(mean, out=mean)
        state[state == 0] = -1
        step[:] = state
    return spins


def decimate(spins, sizes, symmetric, ridge=0.25):
    """Follow a given schedule, with warm starts; return the log-likelihood at each size.

    It is spared the search for a schedule, and stops at SciPy's default, looser tolerances.
    """
    n = spins.shape[-1]
    likelihood, J = Likelihood(spins), np.zeros((n, n))
    inputs, values, path = likelihood.before.T.copy(), np.zeros(n), []
    rows, columns = np.triu_indices(n, 1) if symmetric else np.nonzero(~np.eye(n, dtype=bool))

    def maximize(objective, start):
        def negated(w):
            value, gradient = objective(w)
            return ridge / 2 * w @ w - value, ridge * w - gradient

        w = minimize(negated, start, jac=True, method="L-BFGS-B").x if len(start) else start
        return w, objective(w)[0]

    def all_pairs(w):
        J[rows, columns] = J[columns, rows] = w
        value, dJ, _ = likelihood.value_and_grad(J, np.zeros(n))
        return value, dJ[rows, columns] + dJ[columns, rows]

    def refit_row(i):
        support = columns[rows == i]
        X, correlations = inputs[support], likelihood.correlations[i, support]

        def objective(w):
            log_z, mean = log_cosh_and_tanh(w @ X)
            return w @ correlations - log_z, correlations - X @ mean

        J[i, support], values[i] = maximize(objective, J[i, support])

    for size in sizes:
        kept, cut = np.split(np.argsort(-np.abs(J[rows, columns]), kind="stable"), [size])
        changed = np.unique(rows[cut]) if len(cut) else range(n)
        J[rows[cut], columns[cut]] = 0
        if symmetric:
            J[columns[cut], rows[cut]] = 0
        rows, columns = rows[kept], columns[kept]
        if symmetric:
            path.append(maximize(all_pairs, J[rows, columns])[1])
        else:
            for i in changed:
                refit_row(i)
            path.append(values.sum())
    return np.array(path)


def fit_ml(spins, threads):
    """Hand kinetic's own likelihood to SciPy, as a user would; return J."""
    n, likelihood = spins.shape[-1], kinetic.Likelihood(spins, threads=threads)

    def negated(w):
        value, dJ, dh = likelihood.value_and_grad(w[n:].reshape(n, n), w[:n])
        return -value, -np.concatenate([dh, dJ.ravel()])

    start = np.zeros(n + n * n)
    found = minimize(negated, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-12})
    return found.x[n:].reshape(n, n)


def fit_mean_field(spins):
    """Return the naive J and h, and no likelihood. Single precision counts exactly up to 2²⁴."""
    states = spins.astype(np.float32)
    before, after = states[:-1], states[1:]
    M = len(before)
    m = before.sum(axis=0).astype(float) / M
    m_next = m + (states[-1] - states[0]).astype(float) / M
    C = (before.T @ before).astype(float) / M - np.outer(m, m)
    D = (after.T @ before).astype(float) / M - np.outer(m_next, m)
    J = cho_solve(cho_factor(C, check_finite=False), D.T, check_finite=False).T
    J /= (1 - m_next**2)[:, None]
    return J, np.arctanh(m_next) - J @ m


class SparseLikelihood:
    """A sparse product for the fields, and a dot product per entry, in blocks that stay cached."""

    BLOCK_ENTRIES = 1 << 15  # spins times transitions

    def __init__(self, spins):
        self.before, self.after = (np.ascontiguousarray(part.T) for part in transitions(spins))

    def value_and_grad(self, J, h):
        n, M = self.before.shape
        value, dJ, dh = 0.0, np.empty(J.nnz), np.empty(n)
        height = max(self.BLOCK_ENTRIES // M, 1)
        for first in range(0, n, height):
            rows = slice(first, first + height)
            block, after = J[rows], self.after[rows]
            H = block @ self.before
            H += h[rows, None]
            value += np.vdot(H, after)
            log_z, mean = log_cosh_and_tanh(H)
            value -= log_z
            residuals = np.subtract(after, mean, out=mean)
            dh[rows] = residuals.sum(axis=1)
            targets = np.repeat(residuals, np.diff(block.indptr), axis=0)
            entries = slice(J.indptr[first], J.indptr[first] + block.nnz)
            dJ[entries] = np.einsum("kt,kt->k", targets, self.before[block.indices])
        return value, sparse.csr_array((dJ, J.indices, J.indptr), J.shape), dh
