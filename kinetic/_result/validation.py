"""`Validation`: two answers about a fit's edges that do not trust its model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Ints
from kinetic._families.fitted import Fitted
from kinetic._families.tally import Tally
from kinetic._result import pairs
from kinetic._warnings import counted

STABLE = 0.8  # of the refits
_MANY = 0.25  # of the edges, from which chance is worth a sentence


class Validation:
    """How many edges chance gives, and how often each survives a refit. See `Fit.validate`.

    Attributes
    ----------
    chance_edges : float
        The mean number of edges between distinct spins that the same method finds in controls,
        where none can be real. Same-step pairs count too.
    n_edges : int
        The fit's own number of such edges, to compare it with.
    stability : scipy.sparse.csr_array
        N × N, like `Fit.J`: the share of the refits to half of the data that keep each edge, in any
        window. It also holds edges that only refits have. For a fit of snapshots it is like
        `Fit.K`; otherwise, `edges` lists the same-step pairs.
    """

    def __init__(self, fitted: Fitted, tally: Tally) -> None:
        self._fitted, self._tally = fitted, tally
        self._lagged, self._same_step = map(self._shares, (tally.lagged, tally.same_step))
        is_equilibrium = fitted.origin.settings.is_equilibrium
        self.chance_edges: float = tally.chance_edges
        self.stability: sparse.csr_array = self._same_step if is_equilibrium else self._lagged
        self.n_edges: int = len(between_spins(self))

    def edges(self, *, same_step: bool = False) -> NDArray[Any]:
        """List the fit's edges with their stability.

        Parameters
        ----------
        same_step : bool, default False
            List the same-step pairs instead of the lagged couplings.

        Returns
        -------
        structured ndarray
            `Fit.edges`, with the field ``stability`` added.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> kinetic.infer(spins).validate().edges()[["source", "target", "stability"]].tolist()
        [(0, 1, 1.0)]
        """
        shares = self._same_step if same_step else self._lagged
        return pairs.edge_list(self._fitted, bool(same_step), {"stability": shares})

    def _shares(self, found: Ints) -> sparse.csr_array:
        distinct, counts = np.unique(found, return_counts=True)
        n = self._fitted.model.space.n_spins
        return pairs.matrix_of(n, *np.divmod(distinct, n), counts / self._tally.repeats)

    def __repr__(self) -> str:
        tally, shares = self._tally, between_spins(self)["stability"]
        lines = [
            f"Chance: {self.chance_edges:,.1f} edges between spins with {tally.control}, against "
            f"{self.n_edges:,} in the fit.",
            f"Stability: {np.sum(shares >= STABLE):,} of {counted(self.n_edges, 'edge')} kept by "
            f"at least {STABLE:.0%} of {counted(tally.repeats, 'refit')} to half of "
            f"{tally.halves}.",
        ]
        if self.n_edges and self.chance_edges >= _MANY * self.n_edges:
            lines.append(
                "Many edges need no interaction to appear, however stable they are; the check "
                "may say what the model lacks."
            )
        return "\n".join(lines)


def stabilities_of(validation: Validation) -> list[sparse.csr_array]:
    """Return those of the lagged couplings, and those of the same-step pairs."""
    return [validation._lagged, validation._same_step]


def between_spins(validation: Validation) -> NDArray[Any]:
    """List the fit's edges of both kinds that join distinct spins."""
    edges = pairs.all_edges(validation._fitted, {"stability": stabilities_of(validation)})
    return edges[edges["source"] != edges["target"]]
