"""What is to be fitted: the design, the couplings allowed on it, and their prior."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from kinetic._checks import Bools, Floats, Ints, Matrix, square_matrix
from kinetic._core.bit_tables import BitTables
from kinetic._core.lanes import LANES, LaneTables
from kinetic._engine.design.design import Design, build_design
from kinetic._engine.design.observed import Observed
from kinetic._engine.design.windows import spans
from kinetic._engine.model.keys import KeySpace, among
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.regressors import Regressors
from kinetic._link import field_of
from kinetic._machine import memory_limit, require_memory, thread_count

_BATCH_BYTES = 64 << 20  # of tables, where rows can be taken a few at a time
_ROWS_PER_THREAD = 4  # in a batch at least, so that the threads finish together
_HELD_BYTES, _HELD_SHARE = 256 << 20, 1 / 8  # of tables, and of the memory, where they cannot
_LEAST_FOR_LANES = 9  # inputs of a row
_PAIR_BYTES = 4  # of a row in lanes, for each two inputs of the design
_SMALL_TABLE_BYTES = 1024  # which is worth holding however many rows there are
_MOST_ROUGH_EVENTS = 1 << 19  # in a row; with more, single precision blurs its log-likelihood
_LEAST_ROUGH_RIDGE = 0.05  # which outweighs the rounding of a singular Hessian
_ENTRY_BYTES = 160  # the keys, weights and temporary arrays of a dense fit
_CONSTANT_FIELD_PRIOR = 0.01  # only for a spin that never changes, whose best field is infinite
_UNSEEN_COUNT = 0.01  # keeps such a spin's first field finite


class Care(IntEnum):
    """How exactly tables are summed, as `kt_care` has it."""

    EXACT = 0
    ROUGH_STEPS = 1
    ROUGH = 2


class Census(NamedTuple):
    """All that the search of one row knows about the others."""

    inputs: int
    most_inputs: int  # that the mask allows any one row
    pairs: int  # that it allows in all
    selves: int  # among those
    mutual: int  # among those between two spins: with their reverse, where that matters
    most_rare_events: int  # of any target


@dataclass(frozen=True)
class Problem:
    design: Design
    settings: Settings
    mask: Ints | None  # sorted target * N + source of the allowed pairs
    threads: int | None
    strictness: float = 1.0  # multiplies the price, while a fit of imperfect data finds its feet
    care: Care = Care.EXACT
    whole: Census | None = None  # of the problem that this was cut from, for a worker
    untied: bool = False  # see `KeySpace`
    observed: Observed | None = None  # from which the design was built, unless it was drawn or sent

    @cached_property
    def space(self) -> KeySpace:
        space = self.settings.space(len(self.design.targets), self.design.n_reals)
        return replace(space, untied=space.same_step and self.untied)

    @cached_property
    def census(self) -> Census:
        if self.whole is not None:
            return self.whole
        n, inputs = self.space.n_spins, self.space.n_inputs
        most_rare_events = int(self.rare_counts.max())
        if self.mask is None:
            return Census(inputs, inputs, n * n, n, n * (n - 1), most_rare_events)
        selves = int(among(np.arange(n) * (n + 1), self.mask).sum())
        sources = np.diff(self.mask.searchsorted(np.arange(n + 1) * n))
        most_inputs = int(sources.max()) * self.space.n_windows
        mutual = int(self.is_mutual(self.mask).sum()) if self.space.same_step else 0
        return Census(inputs, most_inputs, len(self.mask), selves, mutual, most_rare_events)

    @cached_property
    def n_allowed(self) -> int:
        """The couplings that the model allows, a symmetric pair counting once."""
        pairs, selves = self.census.pairs, self.census.selves
        others = (pairs - selves) // (2 if self.space.symmetric else 1)
        lagged = int(others + selves * self.settings.self_couplings) * len(self.settings.windows)
        return lagged + self.n_allowed_same_step

    @property
    def n_allowed_same_step(self) -> int:
        return self.space.same_step * self.census.mutual // (2 if self.space.is_joint else 1)

    @cached_property
    def penalty(self) -> float:
        """What EBIC charges for a coupling."""
        choice = self.settings.gamma * math.log(max(self.n_allowed, 1))
        return self.strictness * (math.log(self.design.transitions) / 2 + choice)

    @cached_property
    def rare_counts(self) -> Ints:
        """How often each target takes its rarer value."""
        return np.minimum(self.design.ups, self.design.downs)

    @cached_property
    def roughly(self) -> Self:
        """The same problem on tables that are faster, and good enough to search on."""
        is_safe = self.census.most_rare_events < _MOST_ROUGH_EVENTS
        return self._with_care(Care.ROUGH) if is_safe else self.with_rough_steps

    @cached_property
    def with_rough_steps(self) -> Self:
        """The same problem for a solver, whose optimum does not depend on its Hessians."""
        return self._with_care(Care.ROUGH_STEPS)

    @cached_property
    def directed(self) -> Self:
        """The same problem with rows that share nothing."""
        return replace(self.with_settings(symmetric=False), untied=True)

    def _with_care(self, care: Care) -> Self:
        is_safe = self.settings.ridge >= _LEAST_ROUGH_RIDGE
        return replace(self, care=care) if is_safe and care > self.care else self

    def with_settings(self, **changes: Any) -> Self:
        return replace(self, settings=replace(self.settings, **changes))

    def allows(self, keys: Ints) -> Bools:
        """Mark the allowed couplings. A spin that changes at most once gets and gives none."""
        allowed = self._allows_but_for_mask(keys)
        if self.mask is not None:
            rows, sources = self.space.ends(keys)
            allowed &= among(rows * self.space.n_spins + sources, self.mask)
        return allowed

    def _allows_but_for_mask(self, keys: Ints) -> Bools:
        allowed = np.ones(len(keys), bool)
        for half in self.space.halves(keys):
            rows, inputs = self.space.split(half)
            allowed &= (self.rare_counts[rows] > 1) & (self.design.input_counts[inputs] > 1)
        if not self.settings.self_couplings:
            allowed &= rows != inputs // self.space.n_windows
        if self.space.same_step:
            same_step = self.space.is_same_step(keys)
            targets, sources = self.space.ends(keys[same_step])
            allowed[same_step] &= self.is_mutual(targets * self.space.n_spins + sources)
        return allowed

    def is_mutual(self, pairs: Ints) -> Bools:
        """Mark the target * N + source that join two spins, and whose reverse the mask allows."""
        reverses = reversed_pairs(pairs, self.space.n_spins)
        return (pairs != reverses) & (self.mask is None or among(reverses, self.mask))

    def keys_of(self, pairs: Ints) -> Ints:
        """Return the allowed keys, in every window, of sorted target * N + source."""
        keys = self.space.in_every_window(pairs)
        return keys[self.allows(keys)]

    def all_keys(self, rows: Ints) -> Ints:
        """Return every allowed key of these rows."""
        keys = self.space.in_every_window(pairs_into(rows, self.space.n_spins, self.mask))
        return keys[self._allows_but_for_mask(keys)]

    def precision(self, keys: Ints) -> Floats:
        """Return each entry's share of the prior. Fields have none: rare spins need large ones."""
        precision = np.full(len(keys), self.settings.ridge)
        precision[self.space.twin(keys) != keys] /= 2
        if self.design.intercept:
            rows, inputs = self.space.split(keys)
            fields = inputs == -self.space.n_reals
            precision[fields] = _CONSTANT_FIELD_PRIOR * (self.rare_counts[rows[fields]] == 0)
        return precision

    def independent_start(self) -> Model:
        """Return the model without couplings, near its optimum but not yet fitted."""
        n, q = self.space.n_spins, self.space.n_reals
        rows, weights = np.arange(n), np.zeros((n, q))
        if self.design.intercept:
            odds = (self.design.ups + _UNSEEN_COUNT) / (self.design.downs + _UNSEEN_COUNT)
            weights[:, 0] = field_of(odds)
        keys = self.space.key(rows[:, None], np.arange(-q, 0)).ravel()
        endings = np.full(n, Ending.CONVERGED, np.int8)
        return Model(self.space, rows, keys, weights.ravel(), np.zeros(n), endings)

    def start_from(self, earlier: Model) -> Model:
        """Carry over the weights of a model of the same spins and regressors, where allowed."""
        kept = ~self.space.is_coupling(earlier.keys)
        kept[~kept] = self.allows(earlier.keys[~kept])
        start = self.independent_start()
        return replace(start, keys=earlier.keys[kept], weights=earlier.weights[kept])

    def regressors(self, model: Model, by_time: Floats, n_reals: int | None = None) -> Regressors:
        """Return a model's reals, or the first of them, in the user's units."""
        reals = np.einsum("ia,ab->ib", model.reals, self.design.to_raw)
        return Regressors.from_columns(self.settings, reals[:, :n_reals], by_time)

    def with_regressors(self, model: Model, regressors: Regressors) -> Model:
        """Put a model's reals in the units of this design, which standardises its own way."""
        weights, to_standard = model.weights.copy(), np.linalg.inv(self.design.to_raw)
        standard = np.einsum("ia,ab->ib", regressors.reals, to_standard)
        weights[~model.space.is_coupling(model.keys)] = standard.ravel()
        return replace(model, weights=weights)

    def tables(
        self, model: Model, traced: bool = False, earlier: BitTables | None = None
    ) -> BitTables:
        """Count the rows' tables. If they are too large to hold, each use counts them again."""
        if self.takes_lanes(model):
            return self.lanes(model, traced)
        inputs, threads = self.space.split(model.keys)[1], thread_count(self.threads)
        most = math.inf
        if (needed := self.design.table_bytes(model.degrees).sum()) > _BATCH_BYTES:
            wanted = max(_HELD_BYTES, _SMALL_TABLE_BYTES * len(model.rows))
            affordable = min(wanted, _HELD_SHARE * memory_limit())
            most = affordable if needed > affordable else most
        return BitTables(
            self.design,
            model.rows,
            model.starts,
            inputs,
            traced,
            most,
            threads,
            self.care,
            earlier,
        )

    def lanes(self, model: Model, traced: bool = False) -> LaneTables:
        inputs, threads = self.space.split(model.keys)[1], thread_count(self.threads)
        rows = model.rows, model.starts, inputs
        return LaneTables(self.design, *rows, traced, _HELD_BYTES, threads, self.care)

    def suits_lanes(self, degrees: Ints) -> Bools:
        """Mark the rows that are served faster side by side than by their tables."""
        is_wide = degrees >= _LEAST_FOR_LANES
        is_alone = self.mask is None and not self.space.is_joint
        if self.care == Care.ROUGH and is_alone and is_wide.any() and self.design.lists:
            return is_wide
        return np.zeros_like(is_wide)

    def takes_lanes(self, model: Model, more: int = 0) -> bool:
        """Tell whether most rows suit them, or would with so many more inputs."""
        return bool(2 * np.count_nonzero(self.suits_lanes(model.degrees + more)) > len(model.rows))

    def solves_in_lanes(self, model: Model) -> bool:
        """Rows with offsets are only evaluated there."""
        return not self.design.fits_offsets and self.takes_lanes(model)

    def batches(self, model: Model, traced: bool = False) -> list[Model]:
        """Split rows into groups whose tables, Hessians and any traces take little memory."""
        if self.takes_lanes(model) and not (traced and self.design.fits_offsets):
            return self.groups(model)
        sizes = self.design.table_bytes(model.degrees) + hessian_bytes(model.degrees)
        sizes += 4 * self.design.transitions * traced
        if sizes.sum() <= _BATCH_BYTES:
            return [model]
        least = _ROWS_PER_THREAD * thread_count(self.threads)
        return model.batches(max(int(_BATCH_BYTES / sizes.max()), least))

    def groups(self, model: Model) -> list[Model]:
        """Split rows into batches that fill the lanes, and take little memory there."""
        by_row = _PAIR_BYTES * self.space.n_inputs**2 / 2 + hessian_bytes(model.degrees).max()
        count = max(int(_BATCH_BYTES / (LANES * by_row)), thread_count(self.threads))
        return model.batches(LANES * count)

    def require_dense(self, method: str, pairs: Ints | None, *, joint: bool = False) -> None:
        """Refuse a fit of all these pairs, or of all there are, if it would not fit in memory."""
        n = self.space.n_spins
        sources = np.full(n, n) if pairs is None else np.bincount(pairs // n, minlength=n)
        degrees = sources * self.space.n_windows
        hessians = hessian_bytes(degrees)
        at_once = 2 * _ROWS_PER_THREAD
        held = at_once * (self.design.table_bytes(degrees) + hessians).max()
        if joint or self.space.is_joint:
            held += hessians.sum()
        require_memory(
            held + float(_ENTRY_BYTES) * degrees.sum(),
            f"{method} on {n:,} spins",
            "kinetic.infer finds a sparse network without the dense one",
        )


def hessian_bytes(degrees: Ints) -> Floats:
    """Return the memory of each row's Hessian, and of a copy to invert."""
    return 2 * 8 * degrees.astype(float) ** 2


def pose(
    observed: Observed, settings: Settings, mask: Ints | None = None, offsets: Floats | None = None
) -> Problem:
    design = build_design(
        observed.recording,
        settings.all_windows,
        "subject" if settings.subjects else settings.fields,
        observed.covariates,
        settings.common_input,
        thread_count(observed.threads),
        offsets,
    )
    return Problem(design, settings, mask, observed.threads, observed=observed)


def pairs_into(rows: Ints, n_spins: int, mask: Ints | None) -> Ints:
    """Return the pairs that a mask allows these sorted rows, as sorted target * N + source."""
    if mask is None:
        return (n_spins * rows[:, None] + np.arange(n_spins)).ravel()
    return mask[spans(mask.searchsorted(n_spins * rows), mask.searchsorted(n_spins * (rows + 1)))]


def reversed_pairs(pairs: Ints, n_spins: int) -> Ints:
    targets, sources = np.divmod(pairs, n_spins)
    return sources * n_spins + targets


def pairs_of(name: str, matrix: Matrix, n_spins: int, symmetric: bool) -> Ints:
    """Return the nonzero entries of a mask or support, as sorted target * N + source."""
    csr = square_matrix(name, matrix, n_spins)
    if symmetric and (csr.astype(bool) != csr.T.astype(bool)).nnz:
        raise ValueError(f"{name} must be symmetric, like the couplings; try {name} + {name}.T")
    pairs = np.repeat(np.arange(n_spins) * n_spins, np.diff(csr.indptr))
    pairs += csr.indices
    return pairs
