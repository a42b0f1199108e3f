"""`Posterior`, an average over networks."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Ints, share
from kinetic._engine.design.windows import ONE_STEP
from kinetic._engine.model.keys import KeySpace
from kinetic._engine.posterior.sampling import Beliefs
from kinetic._families.fitted import Fitted, Forecaster
from kinetic._result import pairs
from kinetic._result.forecast import Forecasts
from kinetic._warnings import counted

# Hundreds of certain edges would otherwise leave room under `fdr` for dozens of hopeless ones.
_LEAST_LISTED = 0.1
_LIKELY = 0.5  # from which a listed pair keeps a window besides its likeliest
_SURE_DECIMALS = 9  # beyond which probabilities tie, and the larger coupling goes first
_TIE = 10.0 ** -(_SURE_DECIMALS + 2)


class Posterior(Forecasts):
    """How likely each coupling is, and its size averaged over networks. See `Fit.posterior`.

    The matrices are sparse and N × N, like `Fit.J`. They hold each row's candidates; any other
    coupling is less likely than those, and is given as zero. With several windows, a pair's
    probability is that of any of them, and its mean is that of the likeliest. `predict` and `score`
    use the mean couplings.

    Attributes
    ----------
    probability : scipy.sparse.csr_array
        That a coupling is present.
    mean, std : scipy.sparse.csr_array
        Of each coupling, counting the networks in which it is zero.
    K : scipy.sparse.csr_array
        The means of any same-step couplings. `edges` lists their probabilities.
    """

    def __init__(self, fitted: Fitted, seed: int) -> None:
        by_window, self._make_mean = fitted.posterior(seed)
        self._fitted, space, beta = fitted, fitted.model.space, fitted.origin.settings.beta
        is_pair = space.is_same_step(by_window.keys)
        beliefs = self._beliefs = _by_pair(space, by_window.take(~is_pair))
        self._by_window = by_window.take(~is_pair)
        self._pairs = by_window.take(is_pair)
        self.K: sparse.csr_array = pairs.matrix(space, self._pairs.keys, self._pairs.mean / beta)
        matrix = partial(pairs.matrix, space, beliefs.keys)
        self.probability: sparse.csr_array = matrix(beliefs.probability)
        self.mean: sparse.csr_array = matrix(beliefs.mean / beta)
        self.std: sparse.csr_array = matrix(np.sqrt(beliefs.variances) / beta)

    def edges(self, fdr: float = 0.05, *, same_step: bool = False) -> NDArray[Any]:
        """List the likeliest couplings, for as long as few of them are expected to be false.

        Parameters
        ----------
        fdr : float, default 0.05
            The false discovery rate: the share of the list that may be expected to be false. An
            edge also needs a probability of 0.1, unless `fdr` is above 0.9.
        same_step : bool, default False
            List the same-step pairs instead of the lagged couplings.

        Returns
        -------
        structured ndarray
            With fields ``source``, ``target``, ``weight`` (the mean), ``std`` and ``probability``,
            the likeliest first. A symmetric pair appears once. Where couplings have delays, the
            columns of `Fit.edges` that describe those follow.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> kinetic.infer(spins).posterior().edges(fdr=0.01)[["source", "target"]].tolist()
        [(0, 1)]
        """
        space, beta = self._fitted.model.space, self._fitted.origin.settings.beta
        beliefs = self._pairs if same_step else self._beliefs
        keys, probability, mean, variances = _listed(space, beliefs, share("fdr", fdr))
        columns = {
            "weight": mean / beta,
            "std": np.sqrt(variances) / beta,
            "probability": probability,
        }
        if self._fitted.origin.settings.windows != ONE_STEP and not same_step:
            columns |= self._fitted.delays(keys)
        return pairs.edge_table(self._fitted, keys, columns)

    @cached_property
    def _forecaster(self) -> Forecaster:
        return self._make_mean()

    def __repr__(self) -> str:
        space = self._fitted.model.space
        kinds = self._beliefs, self._pairs
        once = np.concatenate([own.probability[space.counts_once(own.keys)] for own in kinds])
        return (
            f"<Posterior: {counted(space.n_spins, 'spin')}, {counted(len(once), 'candidate')}, "
            f"of which {once.sum():,.1f} are expected to be present>"
        )


def probabilities_of(posterior: Posterior) -> list[sparse.csr_array]:
    """Return those of the lagged couplings, and those of the same-step pairs."""
    within, space = posterior._pairs, posterior._fitted.model.space
    return [posterior.probability, pairs.matrix(space, within.keys, within.probability)]


def listed_couplings(posterior: Posterior, fdr: float) -> Ints:
    """Return the sorted keys behind `edges` of both kinds, a symmetric pair counting once."""
    space, by_window = posterior._fitted.model.space, posterior._by_window
    lagged, within = (
        _listed(space, own, fdr).keys for own in (posterior._beliefs, posterior._pairs)
    )
    likely = by_window.keys[by_window.probability > _LIKELY]
    is_listed = np.isin(pairs.keys_by_pair(space, likely), pairs.keys_by_pair(space, lagged))
    keys = space.with_twins(np.concatenate([lagged, likely[is_listed], within]))
    return keys[space.counts_once(keys)]


def _listed(space: KeySpace, beliefs: Beliefs, fdr: float) -> Beliefs:
    """Keep the likeliest, in order, while the share that is expected to be false stays in `fdr`."""
    keys, probability, mean, variances = beliefs
    order = np.lexsort((-np.abs(mean), -probability.round(_SURE_DECIMALS)))
    is_listed = (keys >= space.twin(keys)) & (probability >= min(_LEAST_LISTED, 1 - fdr))
    order = order[is_listed[order]]
    order = order[np.cumsum(1 - probability[order]) <= fdr * np.arange(1, len(order) + 1)]
    return Beliefs(keys[order], probability[order], mean[order], variances[order])


def _by_pair(space: KeySpace, beliefs: Beliefs) -> Beliefs:
    """Show each pair's likeliest window, with the probability that any of its windows acts."""
    if space.n_windows - space.same_step <= 1:
        return beliefs
    keys, probability, mean, variances = beliefs
    best = pairs.best_of_pair(space, keys, probability.round(_SURE_DECIMALS) + _TIE * np.abs(mean))
    firsts = np.unique(pairs.keys_by_pair(space, keys), return_index=True)[1]
    of_any = 1 - np.multiply.reduceat(1 - probability, firsts)
    is_alone = np.diff(firsts, append=len(keys)) == 1
    of_pair = np.where(is_alone, probability[best], of_any)
    return Beliefs(keys[best], of_pair, mean[best], variances[best])
