"""The ways to fit complete data other than the search: decimation, all couplings, and ℓ1."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.decimation import decimation, logged
from kinetic._engine.select.lasso import lasso_path
from kinetic._engine.select.path import PathLog, Place
from kinetic._engine.select.schedule import Schedule, planned_sizes
from kinetic._engine.solve.solve import fit_empty
from kinetic._engine.solve.wide import AnyWidth
from kinetic._families.fitted import Fitted, Origin
from kinetic._families.ising.fitted import IsingFit, conclude, fit_couplings
from kinetic._families.start import starting_model
from kinetic._progress import progress_bar


def by_decimation(
    problem: Problem,
    origin: Origin,
    progress: bool | None,
    order: str = "magnitude",
    stop: str = "tilted",
    schedule: Schedule | None = None,
    solver: str = "lbfgs",
) -> IsingFit:
    problem.require_dense("decimate", problem.mask)
    start = problem.independent_start()
    start = start.adding(problem.all_keys(start.rows))
    sizes = planned_sizes(schedule, len(start.couplings))
    total = None if schedule is None else len(sizes) - 1
    with progress_bar(progress, "decimate", total, "cuts") as advance:
        fitter = AnyWidth(problem, solver)
        models = decimation(fitter, start, sizes, order, schedule is None, advance)
        log, milestones = logged(models)
    path = log.path(log.values[-1], problem.penalty)
    place = Place(path, path.best(stop))
    nearest = [model for model in milestones if len(model.couplings) >= len(place.couplings)][-1]

    keywords = {"order": order, "stop": stop, "solver": solver}
    if (numbers := np.asarray(schedule)).dtype.kind in "iuf":  # a file cannot hold a function
        keywords["schedule"] = numbers.tolist()
    origin = replace(origin, keywords=keywords)
    return fit_couplings(problem, origin, nearest, place.couplings, place, log.ending)


def by_likelihood(
    problem: Problem,
    origin: Origin,
    progress: bool | None,
    support: Ints | None,
    solver: str,
    earlier: Fitted | None,
) -> IsingFit:
    """Fit the sorted target * N + source of the `support`, or else all that are allowed."""
    pairs = problem.mask if support is None else support
    problem.require_dense("fit_ml", pairs)
    empty = fit_empty(problem)
    first = starting_model(earlier, problem, origin) if earlier else empty
    keys = problem.all_keys(empty.rows) if pairs is None else problem.keys_of(pairs)
    first = first.on_support(keys) if earlier else first.adding(keys)
    with progress_bar(progress, "fit_ml", len(empty.rows), "spins") as advance:
        model = (fitter := AnyWidth(problem, solver)).solve(first, advance=advance)
    path = PathLog([model]).path(empty.log_likelihood, problem.penalty)
    return conclude(problem, origin, model, Place(path, 0), solver=fitter)


def by_lasso(
    problem: Problem,
    origin: Origin,
    progress: bool | None,
    lams: list[float] | None = None,
    refit: bool = True,
    cutoff: float = 0.0,
) -> IsingFit:
    problem.require_dense("fit_l1", problem.mask, joint=True)
    empty, log, used = fit_empty(problem), PathLog(), []
    total = None if lams is None else len(lams)
    with progress_bar(progress, "fit_l1", total, "values of λ") as advance:
        for value, refitted in lasso_path(problem, empty, lams, cutoff * origin.settings.beta):
            used.append(value)
            log.add(refitted)
            advance(1)
    path = log.path(empty.log_likelihood, problem.penalty, np.array(used))
    origin = replace(origin, refit=refit, keywords={"lams": lams, "cutoff": cutoff})
    place = Place(path, path.best("ebic"))
    return fit_couplings(problem, origin, empty, place.couplings, place, log.ending)
