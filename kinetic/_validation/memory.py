"""How far spins must be shifted in time before the fitted network no longer links them.

The data's own correlations cannot say: they also last as long as a drift does, which a control is
meant to keep. So two copies of the network run from the same recorded states, with their own noise.
Their correlation is the share of a spin's variance that the common start still explains.
"""

import numpy as np
from scipy import sparse

from kinetic._checks import Floats
from kinetic._data.packing import bits_at
from kinetic._data.recording import bits_of, observed_steps
from kinetic._engine.design.windows import reach_of
from kinetic._families.fitted import Fitted
from kinetic._link import field_of
from kinetic._simulation import Simulator, Spins

_STARTS = 256
_FADED = 0.3  # a correlation that so many starts tell from none, in any number of spins
_FADINGS = 6  # after which under a thousandth is left
_MOST_STEPS = 64  # a network that remembers for longer gets the longest shift
_LEAST_VARIANCE = 0.2  # or one coincidence of a rare spin would pass for memory


def steps_to_forget(fitted: Fitted, rng: np.random.Generator) -> int:
    recording, settings = fitted.observed.recording, fitted.origin.settings
    longest = max(recording.lengths)
    if settings.is_equilibrium:
        return longest
    steps = rng.choice(np.flatnonzero(observed_steps(recording)), _STARTS)
    starts = np.where(bits_at(bits_of(recording), steps).T, 1, -1).astype(np.int8)
    copies = [_network(fitted, starts, rng) for _ in range(2)]
    for step in range(1, _MOST_STEPS + 1):
        for copy in copies:
            copy.step()
        if _correlations(*(copy.state for copy in copies)).max() < _FADED:
            return _FADINGS * step * reach_of(settings.windows)
    return longest


def _network(fitted: Fitted, starts: Spins, rng: np.random.Generator) -> Simulator:
    """Let all windows act in one step, with fields that roughly keep the recorded levels."""
    model, space = fitted.model, fitted.model.space
    is_pair = space.is_same_step(model.keys)
    J, K = (
        sparse.csr_array((model.weights[own], space.ends(model.keys[own])), (space.n_spins,) * 2)
        for own in (space.is_coupling(model.keys) & ~is_pair, is_pair)
    )
    ups = np.count_nonzero(starts > 0, axis=0)
    h = field_of((ups + 1) / (len(starts) - ups + 1)) - (J + K) @ starts.mean(axis=0)
    return Simulator(
        J,
        h=h,
        K=K if K.nnz else None,
        trials=len(starts),
        initial=starts,
        update=fitted.attributes.get("update", 1.0),
        seed=rng,
        threads=fitted.observed.threads,
    )


def _correlations(one: Spins, other: Spins) -> Floats:
    """Return each spin's, over the starts."""
    product = one.mean(axis=0) * other.mean(axis=0)
    return ((one * other).mean(axis=0) - product) / np.maximum(1 - product, _LEAST_VARIANCE)
