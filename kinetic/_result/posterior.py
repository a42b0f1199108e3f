"""`Posterior`, an average over networks."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Floats, Ints, real_number
from kinetic._data.recording import Data
from kinetic._engine.design.windows import ONE_STEP
from kinetic._engine.model.model import Model
from kinetic._engine.posterior.sampling import average_networks
from kinetic._engine.solve.offsets import with_refitted_reals
from kinetic._result import forecast, pairs
from kinetic._result.conclusion import conclude
from kinetic._result.estimate import Estimate
from kinetic._result.synapses import LOG_ODDS_PER_WEIGHT, candidate_keys
from kinetic._warnings import counted

# Hundreds of certain edges would otherwise leave room under `fdr` for dozens of hopeless ones.
_LEAST_LISTED = 0.1
_SURE_DECIMALS = 9  # beyond which probabilities tie, and the larger coupling goes first


class Beliefs(NamedTuple):
    """By sorted key of a coupling, in units of β."""

    keys: Ints
    probability: Floats
    mean: Floats
    variances: Floats


class Posterior:
    """How likely each coupling is, and its size averaged over networks. See `Fit.posterior`.

    The matrices are sparse and N × N, like `Fit.J`. They hold each row's candidates; any other
    coupling is less likely than those, and is given as zero.

    Attributes
    ----------
    probability : scipy.sparse.csr_array
        That a coupling is present.
    mean, std : scipy.sparse.csr_array
        Of each coupling, counting the networks in which it is zero.
    """

    def __init__(self, estimate: Estimate, beliefs: Beliefs, mean: Model | None) -> None:
        self._estimate, self._beliefs, self._mean_model = estimate, beliefs, mean
        matrix = partial(pairs.matrix, estimate.model.space, beliefs.keys)
        beta = estimate.origin.settings.beta
        self.probability: sparse.csr_array = matrix(beliefs.probability)
        self.mean: sparse.csr_array = matrix(beliefs.mean / beta)
        self.std: sparse.csr_array = matrix(np.sqrt(beliefs.variances) / beta)

    def edges(self, fdr: float = 0.05) -> NDArray[Any]:
        """List the likeliest couplings, for as long as few of them are expected to be false.

        Parameters
        ----------
        fdr : float, default 0.05
            The false discovery rate: the share of the list that may be expected to be false. An
            edge also needs a probability of 0.1, unless `fdr` is above 0.9.

        Returns
        -------
        structured ndarray
            With fields ``source``, ``target``, ``weight`` (the mean), ``std`` and ``probability``,
            the likeliest first. A symmetric pair appears once.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> kinetic.infer(spins).posterior().edges(fdr=0.01)[["source", "target"]].tolist()
        [(0, 1)]
        """
        if real_number("fdr", fdr) > 1:
            raise ValueError(f"fdr must be a share from 0 to 1, such as 0.05, not {fdr!r}")
        space, beta = self._estimate.model.space, self._estimate.origin.settings.beta
        keys, probability, mean, variances = self._beliefs
        order = np.lexsort((-np.abs(mean), -probability.round(_SURE_DECIMALS)))
        is_listed = (keys >= space.twin(keys)) & (probability >= min(_LEAST_LISTED, 1 - fdr))
        order = order[is_listed[order]]
        order = order[np.cumsum(1 - probability[order]) <= fdr * np.arange(1, len(order) + 1)]
        columns = {
            "weight": mean[order] / beta,
            "std": np.sqrt(variances[order]) / beta,
            "probability": probability[order],
        }
        return pairs.edge_table(self._estimate, keys[order], columns)

    def predict(
        self,
        data: Data,
        *,
        covariates: Any = None,
        time_axis: int | None = None,
        missing: str = "error",
    ) -> Floats:
        """Return the probability that each spin is up next, under the mean couplings.

        Parameters
        ----------
        data, covariates, time_axis, missing
            As in `Fit.predict`.

        Returns
        -------
        ndarray
            As in `Fit.predict`.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)[0]
        >>> kinetic.infer(spins).posterior().predict(spins[:11]).shape
        (10, 2)
        """
        recording = forecast.recording_for(self._averaged, data, time_axis, missing)
        return forecast.predict(self._averaged, recording, covariates)

    def score(
        self,
        data: Data,
        *,
        by: str | None = None,
        covariates: Any = None,
        time_axis: int | None = None,
        missing: str = "error",
        threads: int | None = None,
    ) -> Any:
        """Return the mean log-likelihood per spin and transition, under the mean couplings.

        Parameters
        ----------
        data, by, covariates, time_axis, missing, threads
            As in `Fit.score`.

        Returns
        -------
        float, or (N,) ndarray with ``by="spin"``

        Examples
        --------
        >>> import kinetic
        >>> J = kinetic.networks.erdos_renyi(50, 5, symmetric=False, scale=0.1, seed=0)
        >>> seen, unseen = kinetic.simulate(J, 1500, trials=2, seed=0)
        >>> fit = kinetic.infer(seen)
        >>> fit.posterior().score(unseen) > fit.score(unseen)
        True
        """
        recording = forecast.recording_for(self._averaged, data, time_axis, missing)
        return forecast.score(self._averaged, recording, covariates, threads, by)

    @cached_property
    def _averaged(self) -> Estimate:
        if self._mean_model is None:
            raise ValueError(
                "the posterior of the synapse model cannot score or predict; use fit.score"
            )
        problem, origin = self._estimate.live, replace(self._estimate.origin, refit=False)
        return conclude(problem, origin, with_refitted_reals(problem, self._mean_model))

    def __repr__(self) -> str:
        space, (keys, probability, *_) = self._estimate.model.space, self._beliefs
        once = probability[space.counts_once(keys)]
        return (
            f"<Posterior: {counted(space.n_spins, 'spin')}, {counted(len(once), 'candidate')}, "
            f"of which {once.sum():,.1f} are expected to be present>"
        )


def posterior_of(estimate: Estimate, seed: int) -> Posterior:
    if estimate.network is not None:
        return Posterior(estimate, _synapse_beliefs(estimate), None)
    if estimate.flaws is not None:
        raise ValueError(
            'posterior does not cover noise, drive, hidden, update, robust, fields="drift" or '
            'missing="infer"; rank such a fit\'s edges by their evidence'
        )
    if estimate.origin.settings.windows != ONE_STEP:
        raise ValueError("posterior does not cover windows; rank the edges by their evidence")
    if estimate.problem is None:
        raise ValueError("posterior needs the data, which a loaded fit lacks; fit them again")
    model, probability, variances = average_networks(estimate.problem, estimate.optimum, seed)
    coupled = model.space.is_coupling(model.keys)
    beliefs = Beliefs(
        model.keys[coupled], probability[coupled], model.weights[coupled], variances[coupled]
    )
    return Posterior(estimate, beliefs, model)


def _synapse_beliefs(estimate: Estimate) -> Beliefs:
    """Report how the search weighed each pair, under the prior that it learned."""
    network, space = estimate.network, estimate.model.space
    assert network is not None
    keys = candidate_keys(network, space, estimate.origin.settings.windows)
    known, ratios = estimate.evidence
    probability = -np.expm1(-ratios[np.searchsorted(known, keys)])
    peaks = network.candidates.peaks / LOG_ODDS_PER_WEIGHT
    errors = network.candidates.stderr / LOG_ODDS_PER_WEIGHT
    variances = probability * (errors**2 + (1 - probability) * peaks**2)
    return Beliefs(keys, probability, probability * peaks, variances)
