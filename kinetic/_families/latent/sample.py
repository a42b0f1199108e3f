"""One draw of all that was not recorded. With it, the data follow the plain model again."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._archive import Arrays
from kinetic._checks import Bools, Floats, Ints, Singles
from kinetic._core.bits import count_bits
from kinetic._core.latent import redraw
from kinetic._core.residuals import AlongTime
from kinetic._data.packing import Bits, all_ones, packed, unpack
from kinetic._data.recording import Recording, bits_of, runs_of, unknown_of
from kinetic._engine.check.residuals import ENTRY_BYTES, fitted_to
from kinetic._engine.design.contexts import Contexts, distinct_rows
from kinetic._engine.design.covariates import standardise
from kinetic._engine.design.design import Design, build_design
from kinetic._engine.design.observed import Observed
from kinetic._engine.design.time_fields import offsets_under
from kinetic._engine.design.windows import source_steps, target_ranges
from kinetic._engine.model.model import Model
from kinetic._engine.model.options import Settings
from kinetic._families.ising.filtering import Channel
from kinetic._link import odds_up
from kinetic._machine import require_memory, thread_count

_SWEEPS = 2
_BY_SPIN = ("offsets", "precisions", "left_out")  # arrays that a sample may have, a row for each


class Sample:
    """Spins are (spins, steps), the hidden ones last. Parts fill in the rest.

    `signals` are more covariates, and `offsets` add to the fields in each transition's slot. If
    they have `precisions`, a search ignores them, and lets each row fit its own.
    """

    def __init__(self, observed: Observed, settings: Settings, seed: int) -> None:
        self.observed = observed
        recording = self.recording = observed.recording
        steps = sum(recording.lengths)
        needed = ENTRY_BYTES * recording.n_spins * steps
        require_memory(needed, "a fit of imperfect data", "use fewer spins or steps")
        self.windows, self.intercept = settings.all_windows, bool(settings.fields)
        self.threads = thread_count(observed.threads)
        self.rng, self.seed, self._streams = np.random.default_rng(seed), seed, 0
        self.ranges = target_ranges(recording, self.windows)
        self.sources = source_steps(self.ranges)  # of each transition
        self._linked = np.zeros(steps, np.uint8)
        self._linked[self.sources] = 1
        self.continues = np.append(False, np.diff(self.sources) == 1)
        self.signals = self.covariates = np.empty((len(self.sources), 0))
        if observed.covariates is not None:
            self.covariates = observed.covariates[self.sources]

        self.recorded = 2 * unpack(bits_of(recording), steps).view(np.int8) - 1
        self.spins = self.recorded.copy()
        if (unknown := unknown_of(recording)) is not None:
            self.recorded[unpack(unknown, steps)] = 0
        self.slots = np.zeros(len(self.sources), np.int32)
        self.offsets = np.empty((recording.n_spins, 0))
        self.precisions: Floats | None = None
        self.left_out: Bits | None = None
        self.pack_spins()
        self.set_signals(self.signals)

    @property
    def n_hidden(self) -> int:
        return len(self.spins) - self.recording.n_spins

    def design(self) -> Design:
        """Return the regression that is fitted to this draw."""
        design = self._as_drawn()
        if self.precisions is not None:
            design = replace(design, offsets=offsets_under(self.precisions[:, 0], design.n_slots))
        return design if self.left_out is None else design.leaving_out(self.left_out)

    def along_time(self, model: Model) -> AlongTime:
        """Follow a model over all transitions, under the drawn offsets."""
        return fitted_to(self._as_drawn(), model, self.threads)

    def _as_drawn(self) -> Design:
        design = self._binary
        if self._reals is not None:
            design = replace(design, contexts=self._reals[0], to_raw=self._reals[1])
        return design.with_offsets(self.offsets) if self.offsets.size else design

    def pack_spins(self) -> None:
        lengths, runs, subjects = (
            self.recording.lengths,
            runs_of(self.recording),
            self.recording.subjects,
        )
        completed = Recording(packed(self.spins > 0), lengths, None, runs=runs, subjects=subjects)
        self.completed = completed
        self._binary = build_design(completed, self.windows, self.intercept, None, 0, self.threads)

    def confusion(self) -> Ints:
        """Count the recorded entries by how they were seen and how they are drawn, down first."""
        seen, unknown = bits_of(self.recording), unknown_of(self.recording)
        drawn, known = bits_of(self.completed)[: len(seen)], all_ones(self.spins.shape[1])
        known = known if unknown is None else known & ~unknown
        return np.array(
            [[count_bits(a & b & known).sum() for b in (~drawn, drawn)] for a in (~seen, seen)]
        )

    def set_signals(self, signals: Floats) -> None:
        self.signals, values = signals, np.hstack([self.covariates, signals])
        self._reals: tuple[Contexts, Floats] | None = None
        if values.size == self.offsets.size == 0:
            return
        if signals.size or (self.offsets.size and self.precisions is None):  # few are alike
            numbers, examples = np.arange(len(values), dtype=np.int32), np.arange(len(values))
        else:
            numbers, examples = distinct_rows(np.column_stack([self.slots, values]))
        sizes = np.bincount(numbers)
        standard, to_raw = standardise(values[examples], sizes, self.intercept)
        self._reals = Contexts(sizes, numbers, standard, self.slots[examples]), to_raw

    def set_offsets(self, slots: Any, n_slots: int) -> None:
        self.slots, self.offsets = slots, np.zeros((len(self.spins), n_slots))
        self.set_signals(self.signals)

    def next_stream(self) -> int:
        """Return a number for the kernels' random streams that no draw has used."""
        self._streams += 1
        return self._streams

    def redraw_spins(self, model: Model, channel: Channel) -> None:
        self.redraw_steps(slice(None), model, self._base_odds(model), channel)
        self.pack_spins()

    def redraw_steps(
        self, steps: Ints | slice, model: Model, base_odds: Singles, channel: Channel
    ) -> None:
        """Redraw some whole trials, and leave them to be packed."""
        by_source = _by_source(model)
        spins, recorded = (
            np.ascontiguousarray(own[:, steps]) for own in (self.spins, self.recorded)
        )
        first_odds = ((self._binary.downs + 1) / (self._binary.ups + 1)).astype(np.float32)
        update, false_up, false_down = channel
        redraw(
            *(spins, recorded, self._linked[steps], base_odds, first_odds),
            *(by_source, self.windows, (false_up, false_down), (1 - update) / update),
            *(_SWEEPS, self.seed, self.next_stream(), self.threads),
        )
        self.spins[:, steps] = spins

    def _base_odds(self, model: Model) -> Singles:
        """Return the odds of down from all but the couplings: one column, or one for each step."""
        uncoupled = self.along_time(model.keeping(~model.space.is_coupling(model.keys)))
        if self._reals is None:
            return odds_up(-uncoupled.fields(model.rows, 1))
        odds = np.ones(self.spins.shape, np.float32)
        odds[:, self._at_sources] = odds_up(-uncoupled.fields(model.rows, len(self.sources)))
        return odds

    @property
    def _at_sources(self) -> Any:
        """Index the steps from which transitions start; a slice is far faster."""
        first, last = self.sources[[0, -1]]
        return slice(first, last + 1) if last - first < len(self.sources) else self.sources

    def add_hidden(self, signals: Any) -> None:
        """Add spins that start as the signs of signals, (count, transitions)."""
        new = np.where(self.rng.random((len(signals), self.spins.shape[1])) < 0.5, 1, -1)
        new[:, self.sources] = np.where(signals > 0, 1, -1)
        self.spins, rows = np.vstack([self.spins, new.astype(np.int8)]), ((0, len(new)), (0, 0))
        self._for_each_spin(lambda name, array: np.pad(array, rows, _padding(name)))

    def keep_spins(self, kept: Bools) -> None:
        self.spins = self.spins[kept]
        self._for_each_spin(lambda _, array: array[kept])

    def _for_each_spin(self, change: Callable[[str, Any], Any]) -> None:
        for name in ("recorded", *_BY_SPIN):
            if (array := getattr(self, name)) is not None:
                setattr(self, name, change(name, array))
        self.pack_spins()

    def to_arrays(self) -> Arrays:
        """Return all that `restore` needs. The names are the checkpoints' format."""
        arrays = {name: getattr(self, name) for name in ("signals", "slots", *_BY_SPIN)}
        random = json.dumps([self.rng.bit_generator.state, self._streams])
        arrays |= {"spins": packed(self.spins > 0), "random": random}
        return {name: np.asarray(array) for name, array in arrays.items() if array is not None}

    def restore(self, arrays: Arrays) -> None:
        self.spins = 2 * unpack(arrays["spins"], self.spins.shape[1]).view(np.int8) - 1
        self.recorded = np.pad(self.recorded, ((0, self.n_hidden), (0, 0)))
        self.rng.bit_generator.state, self._streams = json.loads(str(arrays["random"]))
        self.slots = arrays["slots"]
        for name in _BY_SPIN:
            setattr(self, name, arrays.get(name))
        if not (
            all(len(arrays[name]) == len(self.spins) for name in _BY_SPIN if name in arrays)
            and arrays.get("left_out", self._binary.targets).shape[1:]
            == self._binary.targets.shape[1:]
            and self.slots.shape == self.sources.shape == arrays["signals"].shape[:1]
            and 0 <= self.slots.min() <= self.slots.max() < max(self.offsets.shape[1], 1)
        ):
            raise ValueError("its draws do not match the data")
        self.pack_spins()
        self.set_signals(arrays["signals"])


def _by_source(model: Model) -> tuple[Ints, Ints, Ints, Singles]:
    """Return where each source's couplings start, and their targets, windows and odds."""
    targets, inputs = model.space.split(model.keys)
    sources, windows = np.divmod(inputs, model.space.n_windows)  # negative for the reals
    order = np.argsort(sources, kind="stable")[np.count_nonzero(inputs < 0) :]
    starts = np.searchsorted(sources[order], np.arange(model.space.n_spins + 1))
    return starts, targets[order], windows[order], odds_up(model.weights[order].astype(np.float32))


def _padding(name: str) -> Any:
    """Give a new spin the typical prior, and nothing else."""
    return "median" if name == "precisions" else "constant"
