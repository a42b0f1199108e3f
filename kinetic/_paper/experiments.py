"""The paper's experiments. Each returns the rows of a table, and draws nothing."""

from collections.abc import Callable
from functools import partial
from itertools import combinations, product

from kinetic import metrics
from kinetic._estimators import fit_l1, fit_ml
from kinetic._paper import methods
from kinetic._paper.records import Records
from kinetic._paper.systems import FERROMAGNET, Instance, Sweep, System, square_lattice
from kinetic._result.fit import Fit

Job = Callable[[], Records]


def jobs(sweep: Sweep) -> dict[str, list[Job]]:
    """Return, for each figure, the independent pieces of work that make up its table."""

    def swept(systems: list[System]) -> list[Job]:
        return [partial(recovery, *point) for point in product(systems, sweep.betas, sweep.seeds)]

    return {
        "figure1": [inferred_couplings],
        "figure2": [shrunk_couplings],
        "figure3": [paths],
        "figure4": swept([square_lattice(sweep.square_side)]),
        "figure5": swept(sweep.other_systems()),
    }


def inferred_couplings() -> Records:
    """Figure 1: every pair's coupling by each method, on the cold 2D lattice."""
    instance = square_lattice().instance(beta=2.0, seed=0)
    decimated = methods.decimation(instance, "decimation")
    fits = {
        ("ml", ""): fit_ml(instance.spins, solver="newton", **instance.options),
        ("l1", "oracle"): methods.l1(instance)["oracle"],
        ("decimation", "tilted"): decimated["tilted"],
        ("decimation", "ebic"): decimated["ebic"],
    }
    records = []
    for (method, rule), fit in fits.items():
        error = metrics.relative_error(instance.J, fit.J)
        records += _pairs(instance, fit, method=method, rule=rule, relative_error=error)
    return records


def shrunk_couplings() -> Records:
    """Figure 2: the ℓ1 estimates of a ferromagnet at the paper's two values of λ.

    The paper does not say whether λ Σ|J| is set against the total log-likelihood or against its
    mean over transitions, so both are run. `fit_l1` sets ``lam`` Σ|βJ| against the total.
    """
    beta = 0.61
    instance = FERROMAGNET.instance(beta, seed=0)
    scales = {"total": 1, "mean": instance.spins.n_transitions}
    records = []
    for scale, paper_lam in product(scales, (0.1, 1.1)):
        lam = paper_lam * scales[scale] / beta
        fit = fit_l1(instance.spins, lam=lam, refit=False, **instance.options)
        records += _pairs(instance, fit, scale=scale, paper_lam=paper_lam, lam=lam)
    return records


def paths() -> Records:
    """Figure 3: every step of each method's path, and the rules that stop there."""
    instance = square_lattice().instance(beta=1.5, seed=0)
    records = []
    for method, fits in methods.every_method(instance).items():
        fit = next(iter(fits.values()))  # they share their path
        path = fit.path
        for step, counts in enumerate(methods.confusions(instance.J, fit)):
            error = None
            if method == "decimation":  # the only one whose error is drawn, at a refit per step
                fit = fit.select(step=step)
                error = metrics.relative_error(instance.J, fit.J)
            records.append(
                {
                    "method": method,
                    "stops": " ".join(rule for rule in fits if fits[rule].step == step),
                    "lam": None if path.lam is None else path.lam[step],
                    "n_couplings": path.n_couplings[step],
                    "log_likelihood": path.log_likelihood[step],
                    "tilted": path.tilted[step],
                    "ebic": path.ebic[step],
                    "relative_error": error,
                    **counts._asdict(),
                }
            )
    return records


def recovery(system: System, beta: float, seed: int) -> Records:
    """Figures 4 and 5: how well each method and rule recovers one instance."""
    instance = system.instance(beta, seed)
    return [
        {
            "system": system.name,
            "n_spins": instance.spins.n_spins,
            "beta": beta,
            "seed": seed,
            "method": method,
            "rule": rule,
            "lam": fit.lam,
            "neighborhood_recovery": metrics.neighborhood_recovery(instance.J, fit.J),
            "relative_error": metrics.relative_error(instance.J, fit.J),
            **metrics.confusion(instance.J, fit.J)._asdict(),
            "converged": fit.converged,
        }
        for method, fits in methods.every_method(instance).items()
        for rule, fit in fits.items()
    ]


def _pairs(instance: Instance, fit: Fit, **about: object) -> Records:
    true, inferred = instance.J.toarray(), fit.J.toarray()
    return [
        {**about, "i": i, "j": j, "true": true[i, j], "inferred": inferred[i, j]}
        for i, j in combinations(range(len(true)), 2)
    ]
