"""What stays fixed during a search: where each listed pair lies, and which bear on each other."""

import numpy as np

from kinetic._checks import Bools, Ints
from kinetic._engine.model.keys import among
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.shortlist import Shortlist, correlograms_of, shares_spikes

_PEAKED_GAIN = 7.0


class ListedPairs:
    def __init__(self, problem: SpikeProblem, listed: Shortlist) -> None:
        self.problem, self.listed = problem, listed
        self.targets, self.sources = np.divmod(listed.pairs, problem.n_units)
        self.is_peaked = listed.gains > _PEAKED_GAIN
        # The places of the pairs that are also listed the other way round, and of those others.
        mirrored = self.sources * problem.n_units + self.targets
        self.mutual = np.flatnonzero(among(mirrored, listed.pairs))
        self.reverse = np.searchsorted(listed.pairs, mirrored[self.mutual])
        linked = listed.pairs[self.is_peaked], mirrored[self.is_peaked], listed.sharing
        self._linked = np.unique(np.concatenate(linked))

    def __len__(self) -> int:
        return len(self.targets)

    def row(self, target: int) -> slice:
        return slice(*np.searchsorted(self.targets, [target, target + 1]))

    def unsettled(self, changed: Bools, asked: Bools, failing: Bools) -> Ints:
        """Return the targets in whose rows a change could alter a verdict.

        One source can only stand in for another if the two have a peak of their own. A synapse that
        fails is looked at again in any case.
        """
        found = []
        for target in np.unique(self.targets[changed]).tolist():
            own = self.row(target)
            movers, others = self.sources[own][changed[own]], self.sources[own][asked[own]]
            rivals = self.problem.n_units * movers[:, None] + others
            if failing[own].any() or self._links_any(rivals.ravel()):
                found.append(target)
        return np.array(found, np.int64)

    def _links_any(self, pairs: Ints) -> bool:
        if among(pairs, self._linked).any():
            return True
        if (counted := self.problem.counted) is None:
            return False
        unseen = pairs[~among(pairs, counted)]  # which may share spikes all the same
        return bool(
            shares_spikes(self.problem, unseen, correlograms_of(self.problem, unseen)).any()
        )
