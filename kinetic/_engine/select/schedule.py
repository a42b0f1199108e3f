"""How many couplings each step of the decimation cuts."""

import math
import numbers
from collections.abc import Callable, Iterable
from itertools import chain, repeat
from typing import Any

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.select.path import peak

Schedule = int | float | Iterable[int] | Callable[[int], int]

_COARSE = 0.25  # share of the remaining couplings that the default schedule cuts at first
_PIECES = 4  # into which it splits a cut that was too coarse
_MARGIN = 3  # single cuts on each side of a stopping point
_TIE = 1e-6  # scores this close differ only by the error of their fits

# With so many couplings a peak is broad and smooth. Ruling out every other step would take
# thousands of models, so only the cuts beside the best one are split.
BROAD = 20_000

# Among more couplings than this, some are always too near a cut to place, and each fit takes
# minutes. A peak there stays between its coarse cuts.
VAST = 500_000


def planned_sizes(schedule: Schedule | None, full: int) -> list[int]:
    """Return the number of couplings at each step, from `full` down to 0."""
    cut = _as_function(_COARSE if schedule is None else schedule)
    sizes = [full]
    while sizes[-1] > 0:
        count = cut(sizes[-1])
        if not isinstance(count, numbers.Real) or not float(count) >= 1 or float(count) % 1:
            raise ValueError(
                f"the schedule must cut a whole number of couplings, at least one, but asks for "
                f"{count!r} with {sizes[-1]} left"
            )
        sizes.append(max(0, sizes[-1] - int(float(count))))
    return sizes


def finer_sizes(sizes: Ints, charges: Ints, log_likelihoods: Floats, price: float) -> set[int]:
    """Return sizes that split each cut which may have jumped the peak of L - price * charges.

    Cutting never raises L, so nothing inside a cut beats its upper L at its lower size.
    """
    scores = log_likelihoods - price * charges
    best = peak(scores)
    if sizes[best] > VAST:
        return set()
    above, below = sizes[:-1], sizes[1:]
    could_beat = log_likelihoods[:-1] - price * (charges[1:] + 1) > scores[best] + _TIE
    could_beat &= below < BROAD
    near = (above > sizes[best] - _MARGIN) & (below < sizes[best] + _MARGIN)
    pieces = np.linspace(below, above, _PIECES + 1)[:, could_beat | near]
    return set(pieces.round().astype(int).ravel().tolist()) - set(sizes.tolist())


def _as_function(schedule: Any) -> Callable[[int], Any]:
    if callable(schedule):
        return schedule
    if isinstance(schedule, numbers.Real):
        share = float(schedule)
        return lambda left: math.ceil(share * left) if 0 < share < 1 else schedule
    cuts = list(schedule) if isinstance(schedule, Iterable) else []
    if not cuts:
        raise ValueError(
            "schedule must be a count, a fraction, a sequence of counts or a function of the "
            f"number of couplings left, not {schedule!r}"
        )
    counts = chain(cuts, repeat(cuts[-1]))
    return lambda _: next(counts)
