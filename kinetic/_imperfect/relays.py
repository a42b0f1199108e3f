"""A sign of lost events that costs a few operations per 64 transitions, so all can be looked at.

While none of a row's inputs has an event, the model gives it one constant rate. If events are lost,
that rate is higher two steps after an event that should have reached it through one of them.
"""

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Ints
from kinetic._core.bits import count_bits
from kinetic._data.packing import all_ones
from kinetic._imperfect.residuals import Residuals
from kinetic._imperfect.signs import z_of
from kinetic._model.keys import among

Words = NDArray[np.uint64]
_WORD = np.dtype("<u8")


def lost_relays(residuals: Residuals) -> float:
    """Return the z of that excess, over all rows together. An event is a spin's rarer value."""
    design, rows = residuals.design, residuals.rows
    if design.contexts.numbers is not None or design.left_out is not None:
        return 0.0  # the rate is not constant
    used = all_ones(residuals.length).view(_WORD)
    events, ups = (bits.view(_WORD)[:, : len(used)] for bits in (design.inputs, design.targets))
    model = residuals.model
    coupled = model.space.is_coupling(model.keys)
    targets, sources = model.space.split(model.keys[coupled])
    excites = model.weights[coupled] * design.signs[targets] * design.signs[sources] > 0

    quiet: Words = used & ~_any_of(rows, targets, events, sources)
    targets, sources = targets[excites], sources[excites]
    relays = np.unique(sources[among(targets, rows)])
    prompted = _delayed(_any_of(relays, targets, events, sources))
    relayed: Words = quiet & _any_of(rows, targets, prompted, np.searchsorted(relays, sources))
    follows = np.where(design.signs[rows, None] > 0, ups[rows], ~ups[rows])
    n_quiet, n_relayed = np.maximum(_count(quiet), 1), _count(relayed)
    rate, share = _count(quiet & follows) / n_quiet, n_relayed / n_quiet
    found = _count(relayed & follows)
    expected = n_relayed * rate * (1 - rate) * (1 - share)
    observed = found * (1 - rate) * (1 - share)
    return float(z_of((found - rate * n_relayed).sum(), expected.sum(), observed.sum()))


def _any_of(rows: Ints, targets: Ints, marks: Words, sources: Ints) -> Words:
    """Merge, for each row, the marks of its sources. The couplings are sorted by target."""
    own = among(targets, rows)
    served, firsts = np.unique(np.searchsorted(rows, targets[own]), return_index=True)
    merged = np.zeros((len(rows), marks.shape[1]), _WORD)
    if len(served):
        merged[served] = np.bitwise_or.reduceat(marks[sources[own]], firsts)
    return merged


def _delayed(marks: Words) -> Words:
    later = marks << np.uint64(1)
    later[:, 1:] |= marks[:, :-1] >> np.uint64(63)
    return later


def _count(marks: Words) -> Ints:
    return count_bits(marks.astype(_WORD, copy=False).view(np.uint8))
