"""A recording as a regression problem: targets, binary inputs and real regressors.

This is the last module that knows of time, trials and delays.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._core.bits import count_bits, gather_bits
from kinetic._data.common_input import Exceptions, with_common_input
from kinetic._data.packing import Bits, empty_bits
from kinetic._data.recording import Recording
from kinetic._data.regressors import covariates_by_step, distinct_rows, slot_precisions
from kinetic._machine import require_memory

Windows = tuple[tuple[int, int], ...]
ONE_STEP: Windows = ((1, 1),)


@dataclass(frozen=True)
class Design:
    """The arrays behind `kt_design` in csrc/fit/fit.h, which describes them."""

    transitions: int
    targets: Bits
    inputs: Bits  # source * len(windows) + window
    signs: NDArray[np.int8]
    target_counts: Ints  # set bits in each row
    input_counts: Ints
    intercept: bool
    to_raw: Floats  # weights of the standardised reals @ to_raw = weights in the user's units
    context_sizes: Ints
    contexts: NDArray[np.int32] | None = None
    exceptions: Exceptions | None = None
    covariates: Floats | None = None
    n_slots: int = 0
    slots: NDArray[np.int32] | None = None
    slot_precision: Floats | None = None
    predictive_precision: Floats | None = None  # replaces that once the couplings are chosen
    given_offsets: Floats | None = None

    @property
    def n_reals(self) -> int:
        return len(self.to_raw)


def target_ranges(recording: Recording, windows: Windows = ONE_STEP) -> Ints:
    """For each run, the steps whose whole history is known; the range may be empty."""
    history = max(last for _, last in windows)
    starts, stops = recording._runs.T
    ranges = np.column_stack([np.minimum(starts + history, stops), stops])
    if not np.diff(ranges).any():
        raise ValueError(
            f"the data hold no transitions: a trial needs at least {history + 1} consecutive steps"
        )
    return ranges


def lagged_bits(recording: Recording, ranges: Ints, windows: Windows, threads: int) -> Bits:
    """For each spin and window, whether the spin was up that many steps before each target."""
    rows, transitions = recording.n_spins * len(windows), int(np.diff(ranges).sum())
    require_memory(rows * transitions / 4, "packing the data", "use fewer windows or wider bins")
    bits = empty_bits(rows, transitions)
    for window, (first, last) in enumerate(windows):
        for lag in range(first, last + 1):
            gather_bits(recording._bits, ranges, lag, bits[window :: len(windows)], threads)
    return bits


def build_design(
    recording: Recording,
    windows: Windows,
    fields: bool | str,
    covariates: Any,
    common_input: int,
    threads: int,
    offsets: Floats | None = None,
) -> Design:
    """Lay out the regression. With ``fields="time"``, `offsets` are given ones, or None to fit."""
    ranges = target_ranges(recording, windows)
    transitions = int(np.diff(ranges).sum())
    targets = lagged_bits(recording, ranges, ((0, 0),), threads)
    inputs = lagged_bits(recording, ranges, windows, threads)
    ups = count_bits(inputs)
    mostly_up = 2 * ups > transitions
    inputs[mostly_up] ^= all_ones(transitions)
    design = Design(
        transitions,
        targets,
        inputs,
        signs=np.where(mostly_up, -1, 1).astype(np.int8),
        target_counts=count_bits(targets),
        input_counts=np.minimum(ups, transitions - ups),
        intercept=bool(fields),
        to_raw=np.eye(int(bool(fields))),
        context_sizes=np.array([transitions]),
    )
    if covariates is None and fields != "time" and not common_input:
        return design

    contexts, values = np.zeros(transitions, np.int32), np.zeros((1, 1))
    if covariates is not None or fields == "time":
        table = _slots_and_covariates(recording, ranges, covariates, fields == "time")
        contexts, example = distinct_rows(table)
        values = table[example]
    if common_input:
        contexts, exceptions, old, activity = with_common_input(
            recording, ranges, common_input, contexts
        )
        design, values = replace(design, exceptions=exceptions), np.c_[values[old], activity]
    slots = values[:, 0].astype(np.int32)
    design = replace(design, contexts=contexts, context_sizes=np.bincount(contexts), slots=slots)
    if fields == "time":
        design = _with_offsets(design, recording, slots[contexts], offsets)
    return _with_covariates(design, values[:, 1:])


def all_ones(length: int) -> Bits:
    bits = empty_bits(1, length)[0]
    bits[: length // 8] = 0xFF
    bits[length // 8 : length // 8 + 1] = (1 << length % 8) - 1
    return bits


def _slots_and_covariates(
    recording: Recording, ranges: Ints, covariates: Any, time_fields: bool
) -> Floats:
    """Return a row per transition: its step within the trial, if that matters, and covariates."""
    lengths = np.diff(ranges).ravel()
    steps = np.repeat(ranges[:, 1] - np.cumsum(lengths), lengths) + np.arange(lengths.sum()) - 1
    trial_starts = np.cumsum([0, *recording.lengths])
    slots = steps - trial_starts[np.searchsorted(trial_starts, steps, "right") - 1]
    given = [] if covariates is None else [covariates_by_step(covariates, recording.lengths)[steps]]
    return np.column_stack([slots * float(time_fields), *given])


def _with_offsets(
    design: Design, recording: Recording, slots: NDArray[np.int32], offsets: Floats | None
) -> Design:
    n_slots = max(recording.lengths) - 1
    if offsets is not None:
        if n_slots > offsets.shape[1]:
            raise ValueError(
                f"the fit has fields for trials of {offsets.shape[1] + 1} steps, not {n_slots + 1}"
            )
        return replace(design, n_slots=offsets.shape[1], given_offsets=offsets)
    if len(recording.lengths) < 2:
        raise ValueError('fields="time" needs repeated trials; pass (trials, time, spins) data')
    # What shrinkage leaves of a shared stimulus would be taken for couplings, so they are chosen
    # under a weaker prior than the one that predicts best.
    best = slot_precisions(design.targets, slots)
    weak = np.clip(0.5, best / 16, best)
    return replace(design, n_slots=n_slots, slot_precision=weak, predictive_precision=best)


def _with_covariates(design: Design, values: Floats) -> Design:
    """Standardise each context's regressors, so that units affect neither ridge nor rounding."""
    sizes = design.context_sizes
    shared, share = values[: len(sizes)], sizes / sizes.sum()
    mean = np.where(np.ptp(shared, axis=0) > 0, np.einsum("c,cr->r", share, shared), shared[0])
    center = mean * design.intercept
    scale = np.sqrt(np.einsum("c,cr->r", share, (shared - center) ** 2))
    scale[scale == 0] = 1
    to_raw = np.diag(np.r_[[1] * design.intercept, 1 / scale])
    if design.intercept:
        to_raw[1:, 0] = -center / scale
    return replace(
        design, to_raw=to_raw, covariates=np.ascontiguousarray((values - center) / scale)
    )
