"""Same-step couplings: their cost beside a lagged fit's, and their accuracy beside nodewise ℓ1."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

import kinetic
from kinetic import networks
from kinetic.metrics import neighborhood_recovery

N, TRANSITIONS, DEGREE, STRENGTH = 1000, 5000, 3, 0.4
CASE = f"directed J and symmetric K, N = {N:,}, M = {TRANSITIONS:,}"
OURS = "kinetic, `same_step=True`"
LAMBDAS = 0.128 / 2 ** np.arange(0, 5.5, 0.5)
CUTOFFS = np.arange(0, STRENGTH, 0.01)
TUNING_ROWS = 50
FITTED_DAYS = 2700
STOCKS = f"stocks, first {FITTED_DAYS:,} days"


def regression(spins, rows):
    return {"before": spins[:-1], "after": spins[1:], "rows": np.asarray(rows)}


@pytest.fixture(scope="module")
def network():
    J = networks.erdos_renyi(N, DEGREE, symmetric=False, scale=STRENGTH, seed=0)
    K = networks.erdos_renyi(N, DEGREE, scale=STRENGTH, seed=1)
    return J, K, kinetic.simulate(J, TRANSITIONS, K=K, seed=0)[0]


def recovery(J, K, fit):
    of_J, of_K = neighborhood_recovery(J, fit.J), neighborhood_recovery(K, fit.K)
    return f"P_neigh {of_J:.3f} of J, {of_K:.3f} of K"


def test_beside_a_lagged_fit(measure, network):
    J, K, spins = network
    lagged = kinetic.simulate(K, TRANSITIONS, seed=0)
    rival = partial(kinetic.infer, lagged, symmetric=True, threads=1)
    rivals = [("`symmetric=True`, on that K as a lagged network", 1, rival)]
    work = partial(kinetic.infer, spins, same_step=True, threads=1)
    fit = measure(f"{CASE}, beside a lagged fit", OURS, work, rivals=rivals, rounds=7)
    measure.note(accuracy=recovery(J, K, fit))
    measure.note_rival(accuracy=f"P_neigh {neighborhood_recovery(K, rival().J):.3f}")


def exact_rows(true, weights):
    """Return P_neigh of the first rows at the cut-off that suits them best."""
    present = true[: len(weights)].toarray() != 0
    return max(((np.abs(weights) > cutoff) == present).all(axis=1).mean() for cutoff in CUTOFFS)


def peer_recovery(J, K, found):
    """Average both estimates of a pair where there are two, and score each kind by itself."""
    lagged, within, rows = found[:, :N], found[:, N:-1].copy(), len(found)
    within[:, :rows] = (within[:, :rows] + within[:, :rows].T) / 2
    return exact_rows(J, lagged), exact_rows(K, within)


def best_lambda(peer, J, K, spins):
    """Find the λ that recovers most of a few rows; of equals the largest, which is the fastest."""
    data, best = regression(spins, range(TUNING_ROWS)), (-1, 0)
    for lam in LAMBDAS:
        shares = peer_recovery(J, K, peer("adelie_same_step", data, settings_for(lam)))
        if sum(shares) < best[0]:
            break
        best = max(best, (sum(shares), lam))
        if min(shares) == 1:
            break
    return best[1]


def settings_for(lam):
    return {"lam": lam, "intercept": False}  # the peer is told that the fields are zero


def test_beside_nodewise_l1(measure, peer, network):
    J, K, spins = network
    lam, fits = best_lambda(peer, J, K, spins), []

    def ours():
        fits.append(kinetic.infer(spins, same_step=True, threads=1))

    timer = partial(measure, CASE, "adelie", rivals=[(OURS, 1, ours)], rounds=3)
    # All rows, so that each pair has both of its estimates.
    found = peer("adelie_same_step", regression(spins, range(N)), settings_for(lam), timer)
    of_J, of_K = peer_recovery(J, K, found)
    tuned = f"λ = {lam:.2g} and the best cut-offs"
    measure.note(accuracy=f"P_neigh {of_J:.3f} of J, {of_K:.3f} of K, at {tuned}")
    measure.note_rival(accuracy=recovery(J, K, fits[-1]))


@pytest.fixture(scope="module")
def stocks(shared_data):
    spins = kinetic.read(shared_data / "stocks_signs.txt").to_array()
    fitted, held_out = spins[:FITTED_DAYS], spins[FITTED_DAYS - 1 :]
    none = sparse.csr_array((spins.shape[1],) * 2)
    return fitted, held_out, kinetic.fit_ml(fitted, support=none).score(held_out)


def test_stocks(measure, stocks):
    fitted, held_out, independent = stocks
    fit = measure(STOCKS, OURS, partial(kinetic.infer, fitted, same_step=True, threads=1))
    sizes = f"{fit.K.nnz // 2} pairs, {fit.J.nnz} lagged"
    measure.note(accuracy=f"held-out gain {fit.score(held_out) - independent:.4f}; {sizes}")


def test_stocks_posterior(measure, stocks):
    fitted, held_out, independent = stocks

    def work():
        return kinetic.infer(fitted, same_step=True, threads=1).posterior()

    posterior = measure(STOCKS, "kinetic, and its `posterior()`", work, rounds=3)
    measure.note(accuracy=f"held-out gain {posterior.score(held_out) - independent:.4f}")


def test_stocks_peer(measure, peer, stocks):
    fitted, held_out, independent = stocks
    n = fitted.shape[1]
    data, inputs = regression(fitted, range(n)), np.hstack([held_out[:-1], held_out[1:]])

    def gain(found):
        """Score the rows as fitted, or with both estimates of a pair averaged if that is better."""
        averaged = found.copy()
        averaged[:, n:-1] = (found[:, n:-1] + found[:, n:-1].T) / 2
        fields = (inputs @ own[:, :-1].T + own[:, -1] for own in (found, averaged))
        return max(-np.logaddexp(0, -2 * own * held_out[1:]).mean() for own in fields) - independent

    lam = max(LAMBDAS, key=lambda lam: gain(peer("adelie_same_step", data, {"lam": lam})))
    found = peer("adelie_same_step", data, {"lam": lam}, partial(measure, STOCKS, "adelie"))
    within = found[:, n:-1]
    assert not within.diagonal().any()
    pairs, lagged = np.count_nonzero(within + within.T) // 2, np.count_nonzero(found[:, :n])
    tuned = f"λ = {lam:.2g}, the best on those days"
    measure.note(
        accuracy=f"held-out gain {gain(found):.4f} at {tuned}; {pairs} pairs, {lagged} lagged"
    )
