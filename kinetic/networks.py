"""Networks and masks, as sparse arrays in which ``J[i, j]`` is the effect of j on i."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from kinetic import _checks
from kinetic._machine import require_memory as _require_memory

__all__ = ["erdos_renyi", "lattice", "within"]

_ROUNDING = 1e-9  # of a radius, so that sites a whole number of spacings apart count alike
_PAIR_BYTES = 40  # for each entry of a mask, while it is built


def lattice(
    shape: int | Sequence[int],
    *,
    couplings: str = "pm1",
    symmetric: bool = True,
    scale: float = 1.0,
    seed: _checks.Seed = None,
) -> sparse.csr_array:
    """Build a periodic lattice with couplings between nearest neighbours.

    Parameters
    ----------
    shape : int or sequence of int
        Sites along each dimension, numbered in C order. A side of 2 gives one neighbour, and a
        side of 1 none.
    couplings : {"pm1", "ferro", "gaussian"}, default "pm1"
        ±`scale` at random, +`scale`, or normal with standard deviation `scale`.
    symmetric : bool, default True
        If False, the two directions of a bond are drawn separately.
    scale : float, default 1
        The size of the couplings.
    seed : int, SeedSequence or Generator, optional

    Returns
    -------
    (N, N) scipy.sparse.csr_array

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((7, 7), seed=0)
    >>> J.shape, J.nnz
    ((49, 49), 196)
    """
    sides = [_checks.whole_number("each side", side, 1) for side in np.ravel(shape).tolist()]
    if not sides:
        raise ValueError("shape needs at least one side")
    n = math.prod(sides)
    _require_memory(100 * n * len(sides), "the lattice", "choose a smaller shape")
    sites = np.arange(n).reshape(sides)
    here = np.tile(sites.ravel(), len(sides))
    there = np.concatenate([np.roll(sites, 1, axis).ravel() for axis in range(len(sides))])
    bonds = np.unique((np.minimum(here, there) * n + np.maximum(here, there))[here != there])
    rows, columns = np.divmod(bonds, n)
    if not symmetric:
        rows, columns = np.r_[rows, columns], np.r_[columns, rows]
    return _weighted(n, rows, columns, couplings, symmetric, scale, np.random.default_rng(seed))


def erdos_renyi(
    n: int,
    degree: float = 3.0,
    *,
    couplings: str = "pm1",
    symmetric: bool = True,
    scale: float = 1.0,
    seed: _checks.Seed = None,
) -> sparse.csr_array:
    """Build a random graph whose edges are present independently, with no self-couplings.

    Parameters
    ----------
    n : int
        Number of spins.
    degree : float, default 3
        Mean number of inputs of a spin.
    couplings, scale, seed
        As in `lattice`.
    symmetric : bool, default True
        If False, each direction of a pair is its own edge.

    Returns
    -------
    (n, n) scipy.sparse.csr_array

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.erdos_renyi(1000, degree=3, symmetric=False, seed=0)
    >>> round(J.nnz / 1000)
    3
    """
    n = _checks.whole_number("n", n, least=1)
    if _checks.real_number("degree", degree) > n - 1:
        raise ValueError(f"degree must be at most n - 1 = {n - 1}, not {degree}")
    _require_memory(50 * n * (degree + 1), "the graph", "choose a smaller n or degree")
    rng = np.random.default_rng(seed)
    # Number the pairs (i, i + offset), around a ring, and walk over them in geometric jumps.
    pairs = n * (n - 1) // (2 if symmetric else 1)
    chosen = np.array([-1])
    while degree and chosen[-1] < pairs:
        jumps = rng.geometric(degree / (n - 1), math.ceil(n * degree / 2) + 16)
        chosen = np.r_[chosen, chosen[-1] + np.cumsum(np.minimum(jumps, pairs + 1))]
    offsets, rows = np.divmod(chosen[(chosen >= 0) & (chosen < pairs)], n)
    return _weighted(n, rows, (rows + offsets + 1) % n, couplings, symmetric, scale, rng)


def within(
    positions: ArrayLike, radius: float, *, period: ArrayLike | None = None
) -> sparse.csr_array:
    """Mark the pairs of spins that are near each other, as a `mask` for the estimators.

    Time and memory grow with the pairs that are marked, and so do those of a fit under the mask.

    Parameters
    ----------
    positions : (N,) or (N, dimensions) array_like
        Where each spin is.
    radius : float
        The largest Euclidean distance at which a pair is marked, give or take rounding.
    period : float or (dimensions,) array_like, optional
        The sides of a periodic box, around which distances wrap. An infinite side does not wrap.

    Returns
    -------
    (N, N) scipy.sparse.csr_array of bool
        Symmetric, with the diagonal included.

    Examples
    --------
    >>> import numpy as np
    >>> import kinetic
    >>> sites = np.argwhere(np.ones((10, 10)))  # in the order of `lattice`
    >>> near = kinetic.networks.within(sites, 2, period=10)
    >>> near.nnz // 100
    13
    >>> J = kinetic.networks.lattice((10, 10), scale=0.5, seed=0)
    >>> fit = kinetic.infer(kinetic.simulate(J, 2000, seed=0), mask=near)
    >>> kinetic.metrics.neighborhood_recovery(J, fit)
    1.0
    """
    from scipy.spatial import KDTree  # which is slow to import

    points = _checks.finite_array("positions", positions)
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(
            f"positions must have shape (N,) or (N, dimensions), a row per spin, not {points.shape}"
        )
    n, reach = len(points), _checks.real_number("radius", radius) * (1 + _ROUNDING)
    points, box = _wrapped(points.reshape(n, -1), period)
    tree = KDTree(points, boxsize=box)
    entries = int(tree.count_neighbors(tree, reach))
    _require_memory(_PAIR_BYTES * entries, f"a mask of {entries:,} pairs", "use a smaller radius")
    pairs = tree.query_pairs(reach, output_type="ndarray")
    upper = sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(n, n))
    return upper + upper.T + sparse.csr_array(sparse.identity(n, bool))


def _wrapped(
    points: _checks.Floats, period: ArrayLike | None
) -> tuple[_checks.Floats, _checks.Floats | None]:
    """Return the points inside their box, and its sides as SciPy takes them: 0 if open."""
    if period is None:
        return points, None
    sides, dimensions = np.asarray(period), points.shape[1]
    is_numbers = sides.dtype.kind in "iuf" and sides.shape in ((), (dimensions,))
    if not is_numbers or not (sides > 0).all():
        raise ValueError(
            f"period must be a positive number, or one for each of the {dimensions} dimensions of "
            f"the positions, not {period!r}; use inf for a side that does not wrap"
        )
    sides = np.broadcast_to(sides, dimensions).astype(float)
    wraps, inside = np.isfinite(sides), points.copy()
    for _ in range(2):  # the remainder of a tiny negative number rounds to the side itself
        inside[:, wraps] %= sides[wraps]
    return inside, np.where(wraps, sides, 0)


def _weighted(
    n: int,
    rows: _checks.Ints,
    columns: _checks.Ints,
    couplings: str,
    symmetric: bool,
    scale: float,
    rng: np.random.Generator,
) -> sparse.csr_array:
    _checks.one_of("couplings", couplings, ("pm1", "ferro", "gaussian"))
    values = np.full(len(rows), _checks.real_number("scale", scale, positive=True))
    if couplings == "pm1":
        values *= rng.choice([-1, 1], len(rows))
    elif couplings == "gaussian":
        values *= rng.standard_normal(len(rows))
    J = sparse.csr_array((values, (rows, columns)), shape=(n, n))
    return J + J.T if symmetric else J
