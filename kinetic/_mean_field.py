"""The public estimator that inverts the data's moments."""

from dataclasses import replace
from typing import Any

from kinetic._checks import one_of
from kinetic._combinations import FLAWS, refuse_conflicts
from kinetic._data.recording import Data
from kinetic._engine.design.windows import ONE_STEP
from kinetic._engine.model.options import parse_options, takes_options
from kinetic._families.choice import flaw_keywords
from kinetic._families.ising.inversions import INVERSIONS
from kinetic._families.ising.mean_field import invert_moments
from kinetic._families.request import Request
from kinetic._result.fit import Fit

_NAME = "fit_mean_field"


@takes_options
def fit_mean_field(data: Data, *, method: str = "naive", **options: Any) -> Fit:
    """Estimate all couplings at once from the `moments`, by a mean-field inversion.

    This suits many weak couplings and far more transitions than spins. It fits the directed
    one-step model with constant fields, so it refuses `symmetric`, `mask`, `windows`, `covariates`,
    `common_input` and other `fields`. `ridge` and `max_iter` act only on the maximum-likelihood
    refit behind the result's errors, evidence, `check` and `select`.

    Parameters
    ----------
    data
        As in `infer`.
    method : {"naive", "tap", "exact"}, default "naive"
        Neglect the fluctuations of each spin's field, which makes couplings too small; correct
        for them to second order (Roudi and Hertz); or take them to be normal, which is exact for
        large, dense and asymmetric networks (Mézard and Sakellariou). A spin for which the last
        two have no solution keeps its naive row, with a warning, and `converged` is false.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import numpy as np
    >>> import kinetic
    >>> J = np.random.default_rng(0).normal(0, 0.1, (50, 50))
    >>> spins = kinetic.simulate(J, 20_000, seed=0)
    >>> fit = kinetic.fit_mean_field(spins, method="exact")
    >>> round(kinetic.metrics.relative_error(J, fit), 1)
    0.1
    """
    one_of("method", method, INVERSIONS)
    refuse_conflicts([_NAME, *options.keys() & {*FLAWS, "subjects"}, *flaw_keywords(options)])
    given = parse_options(options)
    one_step = replace(  # also for spikes, whose defaults are others
        given,
        windows=ONE_STEP if given.windows is None else given.windows,
        common_input=given.common_input or False,
    )
    request = Request.of(_NAME, data, one_step)
    refuse_conflicts([_NAME, *_beyond_moments(request)])
    return Fit(invert_moments(request, method))


def _beyond_moments(request: Request) -> list[str]:
    """Name the options whose values ask for more than m, C and D can tell."""
    settings = request.settings
    is_asked = {
        "symmetric": settings.symmetric,
        "same_step": settings.same_step,
        "mask": request.mask is not None,
        "fields=False": not settings.fields,
        'fields="time"': settings.fields == "time",
        "windows": settings.windows != ONE_STEP,
        "covariates": request.options.covariates is not None,
        "common_input": bool(settings.common_input),
    }
    return [name for name in is_asked if is_asked[name]]
