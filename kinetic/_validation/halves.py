"""Random halves of the data, along the largest units that it has enough of."""

from collections.abc import Iterator

import numpy as np

from kinetic._checks import Ints
from kinetic._data.recording import runs_of, within
from kinetic._data.subjects import subject_numbers
from kinetic._engine.design.observed import Observed
from kinetic._engine.design.windows import reach_of
from kinetic._families.fitted import Fitted

_LARGEST_SHARE = 0.3  # of the data in one subject or trial, so that there are at least four
_PAIRS_OF_STRETCHES = 10
_LEAST_STRETCH = 20  # times the longest window, which each cut costs


def halves_of(fitted: Fitted, rng: np.random.Generator) -> tuple[str, Iterator[Observed]]:
    """Say what is halved, and yield halves without end, each followed by the other one."""
    observed = fitted.observed
    recording, edges = observed.recording, np.cumsum([0, *observed.recording.lengths])
    units = {}
    if recording.subjects:
        units["subjects"] = subject_numbers(recording.subjects)[1]
    if not fitted.origin.settings.subjects:  # whose halves might be left with one subject
        units["trials"] = np.arange(len(recording.lengths))
    for name, of_trial in units.items():
        if np.bincount(of_trial, recording.lengths).max() <= _LARGEST_SHARE * edges[-1]:
            return f"the {name}", _by_unit(observed, edges, of_trial, rng)
    name = "the samples" if fitted.origin.settings.is_equilibrium else "the time"
    return name, _by_stretch(observed, reach_of(fitted.origin.settings.windows), rng)


def _by_unit(
    observed: Observed, edges: Ints, of_trial: Ints, rng: np.random.Generator
) -> Iterator[Observed]:
    n_units = int(of_trial.max()) + 1
    while True:
        is_first = (rng.permutation(n_units) < n_units // 2)[of_trial]
        for is_kept in (is_first, ~is_first):
            yield _part(observed, edges, np.flatnonzero(is_kept))


def _by_stretch(observed: Observed, reach: int, rng: np.random.Generator) -> Iterator[Observed]:
    """Take one of each two neighbouring stretches, so that a half spans the whole recording."""
    runs = runs_of(observed.recording)
    lengths = np.diff(runs).ravel()
    seen = np.cumsum(lengths)
    n_pairs = int(np.clip(seen[-1] // (2 * _LEAST_STRETCH * reach), 1, _PAIRS_OF_STRETCHES))
    cuts = np.arange(2 * n_pairs + 1) * seen[-1] // (2 * n_pairs)  # in observed time
    edges = cuts + (runs[:, 1] - seen)[seen.searchsorted(cuts)]
    while True:
        sides = rng.integers(2, size=n_pairs)
        for side in (sides, 1 - sides):
            yield _part(observed, edges, 2 * np.arange(n_pairs) + side)


def _part(observed: Observed, edges: Ints, kept: Ints) -> Observed:
    """Turn the rest into gaps, which leaves spike times, covariates and trials where they are."""
    stretches = np.column_stack([edges[kept], edges[kept + 1]])
    return observed._replace(recording=within(observed.recording, stretches))
