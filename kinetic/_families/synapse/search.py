"""Choose the synapses: fit rows, weigh pairs, judge, admit and drop, until every row holds still.

A synapse is judged in its own correlogram, against what its row expects from the target's history
and from all its other synapses. So a chain through a recorded unit is explained away.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.spread.workers import Spread
from kinetic._families.synapse.judge import Synapses, Verdict, judge
from kinetic._families.synapse.reweigh import Weighing
from kinetic._families.synapse.rows import FittedRow, RowFits
from kinetic._families.synapse.shortlist import ListedPairs, Shortlist
from kinetic._families.synapse.weigh import Weighed

_MOST_ROUNDS = 10
_PLAIN_GAIN = 12.0  # pairs that the screen finds this plain are tried first, which saves a round
_IN_DOUBT = 4.0  # log odds below the price, down to which a pair is looked at in later rounds


class Outcome(NamedTuple):
    """What a search leaves. Arrays are by listed pair."""

    listed: Shortlist
    weighed: Weighed
    kept: Bools
    log_odds: Floats  # of a synapse
    price: float  # the log odds that one needed
    rows: list[FittedRow]  # by target


def search(
    pairs: ListedPairs, on_rows: Spread, on_pairs: Spread, advance: Callable[[int], object]
) -> Outcome:
    """Run the rounds. `on_rows` and `on_pairs` hand tasks to the workers."""
    rows, weighing, synapses = RowFits(pairs, on_rows), Weighing(pairs, on_pairs), Synapses(pairs)
    plain = pairs.listed.gains > _PLAIN_GAIN
    weighed = weighing.update(rows.data, plain, Verdict.before_any(len(pairs)), synapses.kept)
    verdict = judge(pairs, weighed)
    synapses.admit_and_drop(verdict, weighed, weighing.hidden)

    unsettled, asked = np.arange(pairs.problem.n_units), np.ones(len(pairs), bool)
    for _ in range(_MOST_ROUNDS):
        rows.fit(unsettled, synapses.kept, synapses.pulses, asked)
        weighed = weighing.update(rows.data, asked, verdict, synapses.kept)
        verdict = judge(pairs, weighed)
        changed = synapses.admit_and_drop(verdict, weighed, weighing.hidden)
        advance(1)
        if not changed.any() and not weighing.is_contrary(verdict).any():
            break
        asked = synapses.kept | (verdict.log_odds > verdict.price - _IN_DOUBT)
        unsettled = pairs.unsettled(changed, asked, failing=synapses.kept & ~verdict.passes)

    kept = synapses.kept & (weighed.weight != 0)
    log_odds = np.where(kept, verdict.peak_log_odds, verdict.log_odds)
    fitted = rows.finish(kept, weighed.log_odds)
    return Outcome(pairs.listed, weighed, kept, log_odds, verdict.price, fitted)
