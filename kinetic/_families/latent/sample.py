"""One draw of all that was not recorded. With it, the data follow the plain model again."""

from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._checks import Floats
from kinetic._core.latent import redraw
from kinetic._data.packing import Bits, empty_bits, unpack
from kinetic._data.recording import Recording, bits_of, runs_of, spikes_of, unknown_of
from kinetic._engine.check.residuals import ENTRY_BYTES, Singles, fitted_to
from kinetic._engine.design.contexts import Contexts, distinct_rows
from kinetic._engine.design.covariates import covariates_by_step, standardise
from kinetic._engine.design.design import Design, build_design
from kinetic._engine.design.time_fields import Offsets
from kinetic._engine.design.windows import ONE_STEP, source_steps, target_ranges
from kinetic._engine.model.model import Model
from kinetic._families.latent.causes import Rates
from kinetic._families.latent.drift import slots_of
from kinetic._machine import require_memory

_HIGHEST_UPDATE = 0.999  # at 1, a spin that stays against all odds would be impossible


class Sample:
    """Arrays are (spins, steps), and hidden spins come after the recorded ones."""

    def __init__(
        self, recording: Recording, covariates: Any, intercept: bool, seed: int, threads: int
    ) -> None:
        n, steps = recording.n_spins, sum(recording.lengths)
        require_memory(
            ENTRY_BYTES * n * steps, "a fit of imperfect data", "use fewer spins or steps"
        )
        self.recording, self.intercept, self.threads = recording, intercept, threads
        self.rng, self.seed, self.rounds = np.random.default_rng(seed), seed, 0
        ranges = target_ranges(recording)
        self.sources = source_steps(ranges)  # of each transition
        self.linked = np.zeros(steps, np.uint8)
        self.linked[self.sources] = 1
        self.continues = np.append(False, np.diff(self.sources) == 1)
        self.slots = slots_of(np.diff(ranges).ravel())
        self.covariates = np.empty((len(self.sources), 0))
        if covariates is not None:
            by_step = covariates_by_step(covariates, recording.lengths, spikes_of(recording))
            self.covariates = by_step[self.sources]

        self.recorded = 2 * unpack(bits_of(recording), steps).view(np.int8) - 1
        self.spins = self.recorded.copy()
        self.n_unknown = 0
        if (unknown := unknown_of(recording)) is not None:
            self._guess(unpack(unknown, steps))
        self.drive = np.empty((len(self.sources), 0))
        self.drift: Floats | None = None
        self.left_out: Bits | None = None
        self._pack_spins()
        self._group_transitions()

    def _guess(self, unknown: Any) -> None:
        """Start each unknown entry from its spin's mean."""
        self.recorded[unknown], self.n_unknown = 0, int(unknown.sum())
        share_up = ((self.recorded > 0).sum(axis=1) + 0.5) / ((~unknown).sum(axis=1) + 1)
        up = self.rng.random(unknown.shape, np.float32) < share_up[:, None]
        self.spins[unknown] = np.where(up[unknown], 1, -1)

    @property
    def n_hidden(self) -> int:
        return len(self.spins) - self.recording.n_spins

    def design(self, whole: bool = False) -> Design:
        """Return the regression of this draw; if `whole`, with the skipped updates too."""
        design = self._binary
        if self._reals is not None:
            design = replace(design, contexts=self._reals[0], to_raw=self._reals[1])
        if self.drift is not None:
            design = replace(design, offsets=Offsets(self.drift.shape[1], given=self.drift))
        return design if whole or self.left_out is None else design.leaving_out(self.left_out)

    def _pack_spins(self) -> None:
        lengths, runs = self.recording.lengths, runs_of(self.recording)
        completed = Recording(_packed(self.spins > 0), lengths, None, runs=runs)
        self._binary = build_design(completed, ONE_STEP, self.intercept, None, 0, self.threads)

    def _group_transitions(self) -> None:
        values = np.hstack([self.covariates, self.drive])
        self._reals: tuple[Contexts, Floats] | None = None
        if values.shape[1] == 0 and self.drift is None:
            return
        slots = np.zeros(len(values), np.int32)
        if self.drift is not None:
            slots[self.slots.starts[1:]] = 1
            slots = np.cumsum(slots, dtype=np.int32)
        if self.drive.shape[1] or self.drift is not None:  # few transitions are alike
            numbers = np.arange(len(values), dtype=np.int32)
            examples = numbers.astype(np.int64)
        else:
            numbers, examples = distinct_rows(values)
        sizes = np.bincount(numbers)
        standard, to_raw = standardise(values[examples], sizes, self.intercept)
        self._reals = Contexts(sizes, numbers, standard, slots[examples]), to_raw

    def set_drive(self, signals: Floats) -> None:
        self.drive = signals
        self._group_transitions()

    def allow_drift(self, allowed: bool) -> None:
        self.drift = np.zeros((len(self.spins), len(self.slots.starts))) if allowed else None
        self._group_transitions()

    def trust_the_recording(self) -> None:
        np.copyto(self.spins, self.recorded, where=self.recorded != 0)
        self._pack_spins()

    def redraw_spins(self, model: Model, noise: Rates, update: float, sweeps: int) -> None:
        J = model.matrix(np.float32).tocsc()
        by_source = J.indptr.astype(np.int64), J.indices.astype(np.int64), np.exp(2 * J.data)
        self.rounds += 1
        redraw(
            *(self.spins, self.recorded, self.linked, self._base_odds(model), *by_source),
            *(noise, (1 - update) / update, sweeps, self.seed, self.rounds, self.threads),
        )
        self._pack_spins()

    def _base_odds(self, model: Model) -> Singles:
        """Return exp(-2 H) from all but the couplings: one column, or one for each step."""
        design = self.design(whole=True)
        uncoupled = fitted_to(
            design, model.keeping(~model.space.is_coupling(model.keys)), self.threads
        )
        fields = uncoupled.fields(model.rows, 1 if self._reals is None else design.transitions)
        fields *= -2
        if self._reals is None:
            return np.exp(fields)
        odds = np.ones(self.spins.shape, np.float32)
        odds[:, self._at_sources] = np.exp(fields, out=fields)
        return odds

    @property
    def _at_sources(self) -> Any:
        """Index the steps from which transitions start; a slice is far faster."""
        return slice(0, len(self.sources)) if self.sources[-1] < len(self.sources) else self.sources

    def error_rates(self) -> Rates:
        n = self.recording.n_spins
        recorded, true = self.recorded[:n], self.spins[:n]
        seen_up, seen_down, up = recorded > 0, recorded < 0, true > 0
        right_up, false_down = np.count_nonzero(seen_up & up), np.count_nonzero(seen_down & up)
        false_up = np.count_nonzero(seen_up) - right_up
        right_down = np.count_nonzero(seen_down) - false_down
        return false_up / (false_up + right_down + 1), false_down / (false_down + right_up + 1)

    def redraw_updates(self, model: Model, update: float) -> float:
        """Draw which unchanged spins were skipped; return a Newton step to the likeliest chance."""
        self.rounds += 1
        fitted = fitted_to(self.design(whole=True), model, self.threads)
        self.left_out, terms = fitted.draw_skipped(update, self.seed, self.rounds)
        flips, total, squares = terms.sum(axis=0) + np.finfo(float).eps
        better = update + (flips - update * total) / (total + update * squares)
        return float(np.clip(better, update / 2, min((1 + update) / 2, _HIGHEST_UPDATE)))

    def add_hidden(self, signals: Any) -> None:
        """Add spins that start as the signs of signals, (count, transitions)."""
        new = np.where(self.rng.random((len(signals), self.spins.shape[1])) < 0.5, 1, -1)
        new[:, self.sources] = np.where(signals > 0, 1, -1)
        self.spins = np.vstack([self.spins, new.astype(np.int8)])
        self.recorded = np.pad(self.recorded, ((0, len(new)), (0, 0)))
        if self.drift is not None:
            self.drift = np.pad(self.drift, ((0, len(new)), (0, 0)))
        if self.left_out is not None:
            self.left_out = np.pad(self.left_out, ((0, len(new)), (0, 0)))
        self._pack_spins()

    def keep_spins(self, kept: Any) -> None:
        self.spins, self.recorded = self.spins[kept], self.recorded[kept]
        self.drift = None if self.drift is None else self.drift[kept]
        self.left_out = None if self.left_out is None else self.left_out[kept]
        self._pack_spins()


def _packed(marks: Any) -> Any:
    bits = empty_bits(*marks.shape)
    bits[:, : -(-marks.shape[1] // 8)] = np.packbits(marks, axis=1, bitorder="little")
    return bits
