"""The patterns of all inputs together, each as a list of the few that are up."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints, Singles
from kinetic._core.bit_tables import BitTables
from kinetic._core.lanes import ENTRY_SCALE, QUARTET
from kinetic._core.pairs import all_correlations
from kinetic._data.packing import Bits, all_ones, set_bits

if TYPE_CHECKING:
    from kinetic._engine.design.design import Design

_RARE = 0.15  # the mean share of the transitions at which an input is up
_LEAST_TRANSITIONS = 10_000  # with fewer, tables cost little in any case
_MOST_INPUTS = 512  # whose pairs take 8 MB for each group of rows
_MOST_PAIRS = 100  # of inputs that are up together in a transition; with more, tables are faster
_STRETCH = 32  # quartets, whose numbers stay in the first-level cache


class Lists(NamedTuple):
    """The arrays behind `kt_lists` in csrc/lanes/lanes.h, which describes them."""

    starts: Ints
    ups: NDArray[np.uint64]
    sizes: Singles
    stretches: Ints
    signs: NDArray[np.int8]
    event_signs: NDArray[np.int8]
    events: Floats
    slot_events: Floats | None


def list_patterns(design: "Design") -> Lists | None:
    """List a design's patterns, unless it is too small, too busy or has more than offsets."""
    if not _may_suit(design):
        return None
    sizes, codes, slots = _patterns(design)
    pattern, inputs = np.divmod(set_bits(codes.ravel()), 8 * codes.shape[1])
    lengths = np.bincount(pattern, minlength=len(sizes))
    if lengths @ (lengths + 1) / 2 > _MOST_PAIRS * design.transitions:
        return None

    places, stretches = _places(np.lexsort((sizes == 1, lengths, slots)), slots, design.n_slots)
    placed_sizes, placed_lengths = np.zeros((2, QUARTET * stretches[-1]), np.int64)
    placed_sizes[places], placed_lengths[places] = sizes, lengths
    starts = np.append(0, placed_lengths.reshape(-1, QUARTET).max(axis=1).cumsum())
    ends = (
        QUARTET * starts[1 + places // QUARTET] + places % QUARTET
    )  # each list ends with its quartet
    firsts = ends - QUARTET * lengths.cumsum()
    ups = np.zeros(QUARTET * (starts[-1] + 1), "<u2")
    ups[firsts[pattern] + QUARTET * np.arange(len(pattern))] = ENTRY_SCALE * (1 + inputs)
    if not design.fits_offsets:
        stretches = np.append(np.arange(0, stretches[-1], _STRETCH), stretches[-1])

    is_mostly_up = design.ups > design.downs
    events = design.targets ^ all_ones(design.transitions) * is_mostly_up[:, None]
    return Lists(
        starts,
        ups.view("<u8").astype(np.uint64, copy=False),
        placed_sizes.astype(np.float32),
        stretches,
        np.append(1, design.signs).astype(np.int8),
        np.where(is_mostly_up, -1, 1).astype(np.int8),
        _coincidences(design, events),
        _by_slot(design, events) if design.fits_offsets else None,
    )


def _may_suit(design: "Design") -> bool:
    has_a_field_alone = design.intercept and design.n_reals == 1 and design.left_out is None
    has_no_others = design.fits_offsets or design.contexts.numbers is None
    ups = design.input_counts.sum() / design.transitions
    is_rare = ups < _RARE * len(design.inputs) and ups * ups / 2 < _MOST_PAIRS
    is_in_range = design.transitions >= _LEAST_TRANSITIONS and len(design.inputs) <= _MOST_INPUTS
    return bool(has_a_field_alone and has_no_others and is_rare and is_in_range)


def _patterns(design: "Design") -> tuple[Floats, Bits, Ints]:
    """Return the size, the codes and the slot of each pattern in a row that has all inputs."""
    inputs = np.arange(-1, len(design.inputs))
    row = np.zeros(1, np.int64), np.array([0, len(inputs)]), inputs
    sizes, codes, slots = BitTables(design, *row, False, np.inf, 1).patterns(0)
    return sizes[sizes > 0], codes.T[sizes > 0], slots[sizes > 0]


def _places(order: Ints, slots: Ints, n_slots: int) -> tuple[Ints, Ints]:
    """Lay out patterns in this order, on whole quartets for each slot. Return their starts too."""
    counts = np.bincount(slots, minlength=n_slots)
    starts = np.append(0, np.cumsum(-(-counts // QUARTET)))
    padding = QUARTET * starts[:-1] - (counts.cumsum() - counts)
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) + padding[slots[order]]
    return places, starts


def _coincidences(design: "Design", events: Bits) -> Floats:
    length, totals = design.transitions, np.minimum(design.ups, design.downs)
    covariances = all_correlations(events, design.inputs, length, 1) / 4  # of bits, not spins
    both = length * covariances + np.outer(totals, design.input_counts) / length
    return np.column_stack([totals, both.round()])


def _by_slot(design: "Design", events: Bits) -> Floats:
    assert design.contexts.slots is not None
    slots = design.contexts.slots[design.contexts.numbers]
    counts = [np.bincount(slots[set_bits(bits)], minlength=design.n_slots) for bits in events]
    return np.array(counts, float)
