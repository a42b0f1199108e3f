"""Under a sparse mask, a batch of rows travels with only the spike trains that it needs.

Units keep their numbers, so batches and results are as in the whole. A row needs nothing from the
other trains, not even their sum.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.model.problem import pairs_into
from kinetic._engine.spread.parcels import MOST_COPIES
from kinetic._engine.spread.workers import Spread, Task, workers
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.rows import Row
from kinetic._families.synapse.shortlist import Counter


@dataclass(frozen=True)
class TrainParcel(SpikeProblem):
    """A problem whose events are those of some `units`, and whose mask is of one batch's rows."""

    units: Ints
    n_in_whole: int

    @classmethod
    def of(cls, whole: SpikeProblem, pairs: Ints, targets: Ints) -> Self:
        units = np.union1d(targets, pairs % whole.n_units)
        events = replace(whole.events, trains=[whole.events.trains[unit] for unit in units])
        return cls(events, whole.settings, pairs, units, whole.n_units)

    @property
    def n_units(self) -> int:
        return self.n_in_whole

    def places(self, units: Any) -> Any:
        return self.units.searchsorted(units)


def for_screening(whole: SpikeProblem, targets: Ints) -> Counter:
    """Pack these targets and their allowed sources."""
    return Counter(TrainParcel.of(whole, pairs_into(targets, whole.n_units, whole.mask), targets))


def for_fitting(whole: SpikeProblem, rows: list[Row]) -> TrainParcel:
    """Pack the rows' targets, their synapses' sources, and the sources that are asked about."""
    pairs = [whole.n_units * row.target + np.union1d(row.pulses.sources, row.asked) for row in rows]
    return TrainParcel.of(whole, np.concatenate(pairs), np.array([row.target for row in rows]))


def pays_to_parcel(n_units: int, pairs: Ints, size: int) -> bool:
    """Tell whether batches of so many rows of these pairs need few enough trains to take along."""
    targets, sources = np.divmod(np.append(pairs, np.arange(n_units) * (n_units + 1)), n_units)
    return len(np.unique(targets // size * n_units + sources)) <= MOST_COPIES * n_units


@contextmanager
def in_parcels(pack: Callable[[Any], Any], executor: Any) -> Iterator[Spread]:
    """Send each batch with what `pack` makes for it, to workers that hold nothing themselves."""
    with workers(None, executor) as spread:
        yield lambda task, batches: spread(
            partial(_run, task), [(pack(batch), batch) for batch in batches]
        )


def _run(task: Task, _: None, packed: tuple[Any, Any]) -> Any:
    return task(*packed)
