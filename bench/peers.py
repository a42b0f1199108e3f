"""Other libraries on the same data, most of them with one logistic regression per spin.

This script runs in the peers' own environment, since adelie needs NumPy 1, or in the release's.
It prepares a peer, says "ready", and then runs it once for each line that it reads, saving the
result after the last.
"""

import itertools
import json
import logging
import sys
import warnings

import numpy as np
from scipy import sparse

EXCLUDED = 1e6  # a factor of λ that no regressor can pay


def adelie(before, after, rows, lam, intercept=True):
    import adelie as ad

    X = ad.matrix.dense(np.asfortranarray(before, np.float32))
    path = np.float32([lam])

    def fit(i):
        state = ad.grpnet(
            X, ad.glm.binomial(np.float32(after[:, i] > 0)), lmda_path=path, intercept=intercept,
            tol=1e-4, irls_tol=1e-4, early_exit=False, progress_bar=False,
        )  # fmt: skip
        return np.r_[state.betas[-1].toarray()[0], state.intercepts[-1]]

    return lambda: np.array([fit(i) for i in rows]) / 2


def adelie_same_step(before, after, rows, lam, intercept=True):
    """Regress on the step before and the spin's own step, in that order, with one shared matrix."""
    import adelie as ad

    n = before.shape[1]
    X = ad.matrix.dense(np.asfortranarray(np.hstack([before, after]), np.float32))
    path = np.float32([lam])

    def fit(i):
        penalty = np.ones(2 * n, np.float32)
        penalty[n + i] = EXCLUDED
        state = ad.grpnet(
            X, ad.glm.binomial(np.float32(after[:, i] > 0)), lmda_path=path, intercept=intercept,
            penalty=penalty, tol=1e-4, irls_tol=1e-4, early_exit=False, progress_bar=False,
        )  # fmt: skip
        return np.r_[state.betas[-1].toarray()[0], state.intercepts[-1]]

    return lambda: np.array([fit(i) for i in rows]) / 2


def liblinear(before, after, rows, C, intercept=True, rare=False):
    from sklearn.linear_model import LogisticRegression

    # Rare events are far faster as a sparse 0/1 matrix. The intercept is penalised unless scaled.
    X = sparse.csr_matrix(before > 0, dtype=float) if rare else np.ascontiguousarray(before, float)
    model = LogisticRegression(
        l1_ratio=1, C=C, solver="liblinear", tol=1e-3, fit_intercept=intercept,
        intercept_scaling=10, random_state=0,
    )  # fmt: skip

    def fit(i):
        model.fit(X, after[:, i])
        w, b = model.coef_[0], np.ravel(model.intercept_)[0]
        return np.r_[w / 2, b + w.sum() / 2] if rare else np.r_[w, b]

    return lambda: np.array([fit(i) for i in rows]) / 2


def abess(before, after, rows, most):
    from abess.linear import LogisticRegression

    X = np.asarray(before, float)

    def fit(i):
        model = LogisticRegression(support_size=range(most + 1), ic_type="ebic", thread=1)
        model.fit(X, (after[:, i] > 0).astype(int))
        return np.r_[model.coef_, model.intercept_]

    return lambda: np.array([fit(i) for i in rows]) / 2


def graph_tool(spins, edges=None, most_sweeps=100, settled=0.01):
    """Reconstruct greedily, told that there are no fields. Stop at the true `edges`, if given."""
    import graph_tool.all as gt

    fixed = {"theta": 0, "theta_multiflip": 0, "tvals": 0}

    def run():
        gt.seed_rng(1)
        np.random.seed(1)  # noqa: NPY002
        state = gt.IsingGlauberBlockState(spins.T.astype(np.int32), directed=True)
        for _ in range(most_sweeps):
            change = state.mcmc_sweep(beta=np.inf, elist_args={"gradient": True}, **fixed)[0]
            J = gt.adjacency(state.get_graph(), state.get_x()).toarray()  # u → v is at [v, u]
            if abs(change) < settled or np.array_equal(J != 0, edges):
                break
        return J

    return run


def tspe(times, units):
    import neo
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    logging.disable()  # of a line for each train
    end = (times.max() + 0.01) * pq.s
    trains = [neo.SpikeTrain(times[units == unit] * pq.s, t_stop=end) for unit in np.unique(units)]
    return lambda: np.abs(
        total_spiking_probability_edges(BinnedSpikeTrain(trains, bin_size=1 * pq.ms))[0]
    )


def release_infer(spins, then=None, threads=1, pairs=None, method="infer", **options):
    import kinetic

    if pairs is not None:
        options["mask"] = sparse.csr_array((np.ones(pairs.shape[1], bool), tuple(pairs)))

    def run():
        fit = getattr(kinetic, method)(spins, threads=threads, **options)
        if then == "edges":
            fit.edges()
        elif then == "posterior":
            fit.posterior().edges()
        elif then:
            fit.save(then)
        return np.array(sparse.find(fit.J))

    return run


def release_posterior(spins, threads=1):
    import kinetic

    fit, seeds = kinetic.infer(spins, threads=threads), itertools.count()
    return lambda: np.array(sparse.find(fit.posterior(seed=next(seeds)).mean))


def release_spikes(times, units, threads=1):
    import kinetic

    trains = [times[units == unit] for unit in np.unique(units)]

    def run():
        fit = kinetic.infer_spikes(trains, threads=threads)
        fit.edges()
        return np.array(sparse.find(fit.J))

    return run


def release_likelihood(spins, J, threads=1):
    import kinetic

    likelihood = kinetic.Likelihood(spins, threads=threads)
    return lambda: likelihood.value_and_grad(J)[1]


def release_steps(rows, columns, weights, n, trials, steps, field=0):
    import kinetic

    J = sparse.csr_array((weights, (rows, columns)), (n, n))
    simulator = kinetic.Simulator(
        J, trials=trials, h=np.full(n, field) if field else None, seed=0, threads=1
    )

    def run():
        simulator.step(steps)
        return simulator.state

    return run


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, data, result, settings = sys.argv[1:]
    answers, sys.stdout = sys.stdout, sys.stderr
    run = globals()[name](**np.load(data), **json.loads(settings))
    print("ready", file=answers, flush=True)
    for _ in sys.stdin:
        found = run()
        print("done", file=answers, flush=True)
    np.save(result, found)
