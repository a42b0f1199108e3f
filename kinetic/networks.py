"""The paper's networks, as sparse arrays in which ``J[i, j]`` is the effect of j on i."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from kinetic import _checks
from kinetic._machine import require_memory as _require_memory

__all__ = ["erdos_renyi", "lattice"]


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
