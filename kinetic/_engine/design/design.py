"""A recording as a regression problem: targets, binary inputs and real regressors."""

import hashlib
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._core.bits import count_bits
from kinetic._data.packing import Bits, all_ones
from kinetic._data.recording import Recording
from kinetic._engine.design.common_input import split_by_activity
from kinetic._engine.design.contexts import Contexts, distinct_rows
from kinetic._engine.design.covariates import standardise
from kinetic._engine.design.lists import Lists, list_patterns
from kinetic._engine.design.time_fields import Offsets, fitted_offsets
from kinetic._engine.design.timeline import Timeline
from kinetic._engine.design.windows import (
    ONE_STEP,
    SAME_STEP,
    Windows,
    lagged_bits,
    spans,
    target_ranges,
)

_FINGERPRINT_DECIMALS = 5  # of covariates, which another BLAS may standardise differently

# A coupling of 0.3 stands out of 10,000 inputs in so many transitions.
_SHORTEST_GLANCE, _SPARSEST_GLANCE = 512, 8
_SCREENED_BYTES = 16  # at a time; see `kt_glance`


@dataclass(frozen=True)
class Design:
    """The arrays behind `kt_design` in csrc/design/design.h, which describes them."""

    transitions: int
    targets: Bits
    inputs: Bits  # source * len(windows) + window
    signs: NDArray[np.int8]
    input_counts: Ints
    intercept: bool
    to_raw: Floats  # weights of the standardised reals @ to_raw = weights in the user's units
    contexts: Contexts
    windows: Windows
    timeline: Timeline
    last_step: "Design | None"  # the same transitions with inputs of one step, if these are not
    offsets: Offsets | None = None
    left_out: Bits | None = None

    @property
    def n_reals(self) -> int:
        return len(self.to_raw)

    @property
    def n_slots(self) -> int:
        return self.offsets.n_slots if self.offsets else 0

    @property
    def fits_offsets(self) -> bool:
        return self.offsets is not None and self.offsets.given is None

    @cached_property
    def ups(self) -> Ints:
        """How often each target is up, among its own transitions."""
        return count_bits(self.targets)

    @cached_property
    def downs(self) -> Ints:
        left_out = 0 if self.left_out is None else count_bits(self.left_out)
        return self.transitions - left_out - self.ups

    @cached_property
    def glance(self) -> tuple[Bits, int]:
        """One in every few bytes of the inputs, and that number. Slow data need the spread."""
        every = int(np.clip(self.transitions // _SHORTEST_GLANCE, 1, _SPARSEST_GLANCE))
        bits = self.inputs[:, ::every]
        return np.pad(bits, [(0, 0), (0, -bits.shape[1] % _SCREENED_BYTES)]), every

    @cached_property
    def lists(self) -> Lists | None:
        """For rows that go side by side, if the inputs are rare enough for that."""
        return list_patterns(self)

    def leaving_out(self, left_out: Bits) -> Self:
        """Give each row its own transitions: all but those marked in its row of bits."""
        return replace(self, targets=self.targets & ~left_out, left_out=left_out)

    def of_spins(self, spins: Ints) -> Self:
        """Keep these spins, as targets and as sources."""
        inputs = spans(spins * len(self.windows), (spins + 1) * len(self.windows))
        own = self.contexts.own and self.contexts.own.of_spins(spins)
        return replace(
            self,
            targets=self.targets[spins],
            inputs=self.inputs[inputs],
            signs=self.signs[inputs],
            input_counts=self.input_counts[inputs],
            contexts=replace(self.contexts, own=own),
            last_step=self.last_step and self.last_step.of_spins(spins),
            offsets=self.offsets and self.offsets.of_spins(spins),
            left_out=None if self.left_out is None else self.left_out[spins],
        )

    def with_offsets(self, given: Floats) -> Self:
        return replace(self, offsets=Offsets(given.shape[1], given=given))

    def fitting_offsets(self, **changes: Floats | None) -> Self:
        """Change the start or the prior of the offsets. Nothing that is cached depends on those."""
        assert self.offsets is not None
        design = copy(self)
        vars(design)["offsets"] = replace(self.offsets, **changes)  # type: ignore[arg-type]
        return design

    def by_transition(self, offsets: Floats) -> Self:
        """Give each row an offset of its own at each transition."""
        each, old = np.arange(self.transitions, dtype=np.int32), self.contexts
        covariates = (
            np.empty((len(each), 0)) if old.covariates is None else old.covariates[old.numbers]
        )
        contexts = Contexts(np.ones(len(each), np.int64), each, covariates, each)
        return replace(self, contexts=contexts).with_offsets(offsets)

    def first_offsets(self, rows: Ints) -> tuple[Floats, Floats]:
        """Return the offsets that these rows start from, and their precision, or 0 if given."""
        offsets = self.offsets or Offsets(0)
        known = offsets.start if offsets.given is None else offsets.given
        start = np.zeros((len(rows), self.n_slots)) if known is None else known[rows]
        precision = np.zeros(len(rows)) if offsets.precision is None else offsets.precision[rows]
        return np.ascontiguousarray(start), precision

    def table_bytes(self, degrees: Ints) -> Floats:
        """Bound the memory of the tables of rows with these many inputs."""
        patterns = np.full(len(degrees), float(self.transitions))
        if self.contexts.numbers is None:
            patterns = np.minimum(
                patterns, 2.0 ** np.minimum(degrees, self.transitions.bit_length())
            )
        doubles = 2 + self.n_reals  # the two outcomes, the covariates, and room for a slot
        return patterns * (8 * doubles + degrees / 8)

    def fingerprint(self) -> str:
        """Identify the data, to tell whether a file belongs to them. Saved files hold this."""
        contexts = self.contexts
        digest = hashlib.sha256(repr((self.transitions, self.inputs.shape)).encode())
        for array in (self.targets, self.inputs, self.signs, contexts.numbers, contexts.slots):
            digest.update(b"-" if array is None else array.data)
        if contexts.covariates is not None:
            without_minus_zero = contexts.covariates.round(_FINGERPRINT_DECIMALS) + 0.0
            digest.update(without_minus_zero.tobytes())
        if self.left_out is not None:
            digest.update(self.left_out.data)
        return digest.hexdigest()


def build_design(
    recording: Recording,
    windows: Windows,
    fields: bool | str,
    covariates: Floats | None,
    common_input: int,
    threads: int,
    offsets: Floats | None = None,
) -> Design:
    """Set up the regression. `fields` of "time" or "subject" have a slot for each of those.

    Time fields have the given `offsets`, or else are to be fitted.
    """
    ranges = target_ranges(recording, windows)
    design = _binary_design(recording, ranges, windows, bool(fields), threads)
    has_slots = isinstance(fields, str)
    if covariates is None and not has_slots and not common_input:
        return design

    # A row of `values` holds a context's slot, then its real regressors.
    numbers, values = np.zeros(design.transitions, np.int32), np.zeros((1, 1))
    if covariates is not None or has_slots:
        by_transition = _slots_and_covariates(design.timeline, covariates, fields)
        numbers, examples = distinct_rows(by_transition)
        values = by_transition[examples]
    own = None
    if common_input:
        numbers, own, parents, activity = split_by_activity(
            recording, ranges, common_input, numbers
        )
        values = np.column_stack([values[parents], activity])

    slots, sizes = values[:, 0].astype(np.int32), np.bincount(numbers)
    standard, to_raw = standardise(values[:, 1:], sizes, design.intercept)
    design = replace(design, contexts=Contexts(sizes, numbers, standard, slots, own), to_raw=to_raw)
    if fields == "subject":
        return design.with_offsets(np.zeros((recording.n_spins, design.timeline.n_subjects)))
    if not has_slots:
        return design
    if offsets is not None:
        return design.with_offsets(offsets)
    if len(recording.lengths) < 2:
        raise ValueError('fields="time" needs repeated trials; pass (trials, time, spins) data')
    n_slots = max(recording.lengths) - 1
    return replace(design, offsets=fitted_offsets(design.targets, slots[numbers], n_slots))


def _binary_design(
    recording: Recording, ranges: Ints, windows: Windows, intercept: bool, threads: int
) -> Design:
    transitions = int(np.diff(ranges).sum())
    inputs = lagged_bits(recording, ranges, windows, threads)
    ups = count_bits(inputs)
    mostly_up = 2 * ups > transitions
    inputs[mostly_up] ^= all_ones(transitions)
    last_step = None
    if windows != ONE_STEP:
        last_step = _binary_design(recording, ranges, ONE_STEP, intercept, threads)
    return Design(
        transitions,
        lagged_bits(recording, ranges, SAME_STEP, threads),
        inputs,
        signs=np.where(mostly_up, -1, 1).astype(np.int8),
        input_counts=np.minimum(ups, transitions - ups),
        intercept=intercept,
        to_raw=np.eye(int(intercept)),
        contexts=Contexts(sizes=np.array([transitions])),
        windows=windows,
        timeline=Timeline.of(recording, ranges),
        last_step=last_step,
    )


def _slots_and_covariates(timeline: Timeline, by_step: Floats | None, fields: bool | str) -> Floats:
    """Return a row per transition: its slot, or 0 if there are none, and its covariates."""
    steps = timeline.steps
    slots = np.zeros_like(steps)
    if isinstance(fields, str):
        slots = timeline.steps_in_trial if fields == "time" else timeline.subjects
    return np.column_stack([slots.astype(float), *([] if by_step is None else [by_step[steps]])])
