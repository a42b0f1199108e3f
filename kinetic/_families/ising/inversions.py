"""Three mean-field theories of how a spin responds to its field; see docs/mathematics.md.

Each says that D = diag(a) J C. So the regression B = D C⁻¹ gives every row of J up to its
susceptibility a, and they differ only in that, and in the mean field. Each takes the spins' next
magnetisations m, and the variances Σ_j B[i, j]² (1 - m_j²) of the regressions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._link import chance_up, field_of

_MOST_REACTION = 4 / 27  # the peak of F (1 - F)², at F = 1/3

_WIDEST_FIELD = 30.0  # a standard deviation beyond which a spin is as good as deterministic
_MOST_STEPS = 100
_TOLERANCE = 1e-10  # of a Newton step
_TRUST = 0.5  # the longest step, as a share of 1 + the field's standard deviation
_REACH = 9.0  # of the grid, in standard deviations
_SPACING = 0.25  # of the grid, in fields and in standard deviations; its error is below 1e-14


class Closure(NamedTuple):
    """What a theory says of each spin. Where it has no solution, the values mean nothing."""

    susceptibility: Floats
    mean_field: Floats
    is_solved: Bools


def naive(m: Floats, variances: Floats) -> Closure:
    """Take each field to be always at its mean."""
    return Closure(1 - m**2, field_of((1 + m) / (1 - m)), np.ones(len(m), bool))


def tap(m: Floats, variances: Floats) -> Closure:
    """Correct for the fields' fluctuations to second order, after Roudi and Hertz."""
    susceptibility, mean_field, _ = naive(m, variances)
    reaction = variances / susceptibility
    # The least root of F (1 - F)² = reaction, by the trigonometric solution of a cubic.
    angle = np.arccos(np.maximum(1 - 2 * reaction / _MOST_REACTION, -1))
    F = 2 / 3 * (1 - np.cos(angle / 3))
    return Closure(
        susceptibility * (1 - F), mean_field + m * F / susceptibility, reaction <= _MOST_REACTION
    )


def exact(m: Floats, variances: Floats) -> Closure:
    """Take each field to be normal, g + σ x, after Mézard and Sakellariou.

    The conditions are <tanh> = m and σ a = <x tanh> = √variance. They minimise a convex function
    of g and σ, so damped Newton steps find the solution, or else run away because there is none.
    """
    # Mirror each spin so that up is its rarer value: a small chance keeps digits that tanh loses.
    mirror = np.where(m > 0, -1, 1)
    m = mirror * m
    susceptibility, g, _ = naive(m, variances)
    sigma, is_solved, active = np.zeros(len(m)), np.zeros(len(m), bool), np.arange(len(m))
    for _ in range(_MOST_STEPS):
        if len(active) == 0:
            break
        x, masses = _normal_grid(sigma[active].max())
        powers = masses[:, None] * np.vander(x, 3, increasing=True)
        up = chance_up(g[active, None] + sigma[active, None] * x)
        mean_plus_one, slope = 2 * (up @ powers[:, :2]).T
        a, ax, axx = 4 * ((up * (1 - up)) @ powers).T
        susceptibility[active] = a

        mean_error = (m[active] + 1) - mean_plus_one
        slope_error = np.sqrt(variances[active]) - slope
        determinant = a * axx - ax**2
        g_step = (axx * mean_error - ax * slope_error) / determinant
        sigma_step = (a * slope_error - ax * mean_error) / determinant
        length = np.hypot(g_step, sigma_step) / (1 + np.abs(sigma[active]))
        damping = _TRUST / np.maximum(length, _TRUST)
        g[active] += damping * g_step
        sigma[active] += damping * sigma_step
        is_solved[active] = length < _TOLERANCE
        active = active[~is_solved[active] & (sigma[active] < _WIDEST_FIELD)]
    return Closure(susceptibility, mirror * g, is_solved)


def _normal_grid(sigma: float) -> tuple[Floats, Floats]:
    """Return points and masses of a standard normal. Unlike Gauss's, they resolve a steep tanh."""
    half = int(_REACH * max(sigma, 1) / _SPACING)
    x = np.linspace(-_REACH, _REACH, 2 * half + 1)
    masses = np.exp(-(x**2) / 2)
    return x, masses / masses.sum()


Inversion = Callable[[Floats, Floats], Closure]
INVERSIONS: dict[str, Inversion] = {"naive": naive, "tap": tap, "exact": exact}
