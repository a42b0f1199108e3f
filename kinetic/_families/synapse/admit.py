"""Act on a verdict: admit synapses, drop them, and renew the pulses that have moved."""

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.model.keys import rank_in_row
from kinetic._families.synapse import blind
from kinetic._families.synapse.judge import Verdict
from kinetic._families.synapse.pairs import ListedPairs
from kinetic._families.synapse.weigh import Weighed

_MOST_CHANGES = 4  # after which a pair can only be dropped, or it could go round for ever
_SURE_SIGN = 0.8  # a peak beside a trough can be read either way; then neither reading is kept
_MOVED_SHARE, _LEAST_MOVE = 0.3, 10.0  # the χ² of a pulse's change: over its own, and absolute


class Synapses:
    """The pairs that are kept so far, and their pulses in log-odds."""

    def __init__(self, pairs: ListedPairs) -> None:
        self._pairs = pairs
        self.kept, self.pulses = np.zeros(len(pairs), bool), np.zeros(pairs.listed.observed.shape)
        self._admitted_at, self._changes = np.zeros(len(pairs)), np.zeros(len(pairs), np.int64)

    def admit_and_drop(self, verdict: Verdict, weighed: Weighed, hidden: Ints) -> Bools:
        """Mark the pairs that change. `hidden` has the blind spots of their reverse synapses."""
        good = verdict.passes & (weighed.weight != 0) & (verdict.sign_chance > _SURE_SIGN)
        may_change = good & (self._changes < _MOST_CHANGES)
        admitted = may_change & ~self.kept
        # Of two that would run both ways, the weaker waits until the stronger is hidden from it.
        mutual, reverse = self._pairs.mutual, self._pairs.reverse
        outranked = admitted[reverse] & (verdict.log_odds[reverse] > verdict.log_odds[mutual])
        admitted[mutual[outranked & (hidden[mutual] == blind.NONE)]] = False
        self._admitted_at[admitted] = verdict.log_odds[admitted]

        # Two synapses can each explain the other, so only the weaker half of a row's failures go.
        failing = np.flatnonzero(self.kept & ~good)
        rows = self._pairs.targets[failing]
        weakest_first = rank_in_row(rows, -self._admitted_at[failing])
        dropped = failing[2 * weakest_first < np.bincount(rows)[rows]]

        latest = weighed.log_odds
        moved = may_change & self.kept & _has_moved(self.pulses, latest, weighed.background)
        changed = admitted | moved
        self.pulses[changed] = latest[changed]
        self.kept |= admitted
        self.kept[dropped], changed[dropped] = False, True
        self._changes += changed
        return changed


def _has_moved(old: Floats, new: Floats, counts: Floats) -> Bools:
    move, size = (counts * (new - old) ** 2).sum(axis=1), (counts * old**2).sum(axis=1)
    has_flipped = (new * old).sum(axis=1) < 0
    return has_flipped | (move > np.maximum(_MOVED_SHARE * size, _LEAST_MOVE))
