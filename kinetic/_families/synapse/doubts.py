"""Flaws of a spike recording that the model copes with, but that its owner should hear of."""

from collections.abc import Sequence

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.design.events import Events
from kinetic._families.diagnosis import named
from kinetic._families.synapse.problem import LEAST_SPIKES
from kinetic._warnings import duration, listing, warn

# A unit is absent if one silence takes this share of the recording, and would hold this many spikes
# at the unit's rate elsewhere. Bursts leave long silences too, but many of a similar length.
_ABSENT_SHARE, _MISSED_SPIKES, _OVER_NEXT_SILENCES, _NEXT = 0.2, 50, 10, 4

_COARSE_STEP = 1.01  # bins


def warn_of_spikes(events: Events, bin_size: float, names: Sequence[str]) -> None:
    if len(silent := np.flatnonzero(events.counts < LEAST_SPIKES)):
        shown = named(silent, names)
        warn(f"these spins are constant or fire only once, so they get no couplings: {shown}")
    if absent := [unit for unit in range(len(names)) if _is_absent(events, unit)]:
        warn(
            f"these units are present for only part of the recording: {named(absent, names)}. "
            "Their synapses rest on that part alone; if drift has split one cell in two, merge them"
        )
    if events.step > _COARSE_STEP:
        cause = "a clock that ticks"
        remedy = f"pass bin_size={events.clock.tick:.3g} if that is as meant"
        if events.clock.is_float32:
            cause = "float32, which this late tells times apart only"
            remedy = "keep them in float64"
        warn(
            f"the spike times come from {cause} every {duration(events.clock.tick)}, which is "
            f"coarser than the bins of {duration(bin_size)}, so shorter delays cannot be seen; "
            f"{remedy}"
        )


def warn_of_sharing(pairs: Ints, names: Sequence[str]) -> None:
    units = np.unique(np.sort(np.divmod(pairs, len(names)), axis=0), axis=1)
    if units.size:
        shown = listing([f"{names[one]} and {names[other]}" for one, other in units.T])
        warn(
            f"these units share many spikes, as when a sorter has counted them twice: {shown}. "
            "They get no synapse with each other; merge them, or remove the duplicates"
        )


def _is_absent(events: Events, unit: int) -> bool:
    """Measure silences in observed time, from the start and to the end too."""
    if len(train := events.trains[unit]) <= _NEXT:
        return False
    starts, stops = events.runs.T
    if max(train[0], np.diff(train).max(), stops[-1] - train[-1]) <= _ABSENT_SHARE * events.n_steps:
        return False  # most units; no silence is longer in observed time than by the clock
    unobserved = starts - (np.cumsum(stops - starts) - (stops - starts))
    observed = train - unobserved[np.searchsorted(starts, train, "right") - 1]
    silences = np.diff(observed, prepend=0, append=events.n_steps)
    longest = np.sort(np.partition(silences, -_NEXT)[-_NEXT:])
    missed = len(train) * longest[-1] / max(events.n_steps - longest[-1], 1)
    return bool(
        longest[-1] > _ABSENT_SHARE * events.n_steps
        and longest[-1] > _OVER_NEXT_SILENCES * longest[0]
        and missed > _MISSED_SPIKES
    )
