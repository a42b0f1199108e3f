"""What is to be fitted: the design, the couplings allowed on it, and their prior."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from kinetic._checks import Bools, Floats, Ints, Matrix, square_matrix
from kinetic._core.tables import Tables
from kinetic._data.design import Design, build_design
from kinetic._data.recording import Recording
from kinetic._fit.model import Layout, Model, among
from kinetic._fit.options import Settings
from kinetic._machine import require_memory, thread_count

_CHUNK_BYTES = 64 << 20
_CONSTANT_FIELD_PRIOR = 0.01  # only for a spin that never changes, whose best field is infinite


@dataclass(frozen=True)
class Problem:
    design: Design
    settings: Settings
    mask: Ints | None  # sorted target * N + source of the allowed pairs
    threads: int | None

    @cached_property
    def layout(self) -> Layout:
        design, settings = self.design, self.settings
        return Layout(
            len(design.targets), design.n_reals, len(settings.windows), settings.symmetric
        )

    @cached_property
    def n_allowed(self) -> int:
        """K: the couplings that the model allows, a symmetric pair counting once."""
        n = self.layout.n_spins
        pairs = n * n if self.mask is None else len(self.mask)
        selves = n if self.mask is None else np.count_nonzero(self.mask % (n + 1) == 0)
        others = (pairs - selves) // (2 if self.settings.symmetric else 1)
        return int(others + selves * self.settings.self_couplings) * self.layout.n_windows

    @cached_property
    def penalty(self) -> float:
        """What EBIC charges for a coupling."""
        choice = self.settings.gamma * math.log(max(self.n_allowed, 1))
        return math.log(self.design.transitions) / 2 + choice

    @cached_property
    def rare_counts(self) -> Ints:
        """How often each target takes its rarer value."""
        ups = self.design.target_counts
        return np.minimum(ups, self.design.transitions - ups)

    def allows(self, keys: Ints) -> Bools:
        """Mark the allowed couplings. A spin that changes at most once gets and gives none."""
        rows, inputs = self.layout.split(keys)
        sources = inputs // self.layout.n_windows
        allowed = (self.rare_counts[rows] > 1) & (self.design.input_counts[inputs] > 1)
        if self.settings.symmetric:
            twin_inputs = self.layout.split(self.layout.twin(keys))[1]
            allowed &= (self.rare_counts[sources] > 1) & (self.design.input_counts[twin_inputs] > 1)
        if not self.settings.self_couplings:
            allowed &= rows != sources
        if self.mask is not None:
            allowed &= among(rows * self.layout.n_spins + sources, self.mask)
        return allowed

    def keys_of(self, pairs: Ints) -> Ints:
        """Return the allowed keys, in every window, of sorted target * N + source."""
        windows = self.layout.n_windows
        rows, sources = np.divmod(pairs[:, None], self.layout.n_spins)
        keys = self.layout.key(rows, sources * windows + np.arange(windows)).ravel()
        return keys[self.allows(keys)]

    def all_keys(self, rows: Ints) -> Ints:
        """Return every allowed key of these rows."""
        n = self.layout.n_spins
        if self.mask is None or len(rows) == 0:
            return self.keys_of((n * rows[:, None] + np.arange(n)).ravel())
        pairs = self.mask[slice(*np.searchsorted(self.mask, [n * rows[0], n * (rows[-1] + 1)]))]
        return self.keys_of(pairs[among(pairs // n, rows)])

    def precision(self, keys: Ints) -> Floats:
        """Return each entry's share of the prior. Fields have none: rare spins need large ones."""
        rows, inputs = self.layout.split(keys)
        precision = np.full(len(keys), self.settings.ridge)
        if self.settings.symmetric:
            precision[(inputs >= 0) & (inputs // self.layout.n_windows != rows)] /= 2
        if self.design.intercept:
            fields = inputs == -self.layout.n_reals
            precision[fields] = _CONSTANT_FIELD_PRIOR * (self.rare_counts[rows[fields]] == 0)
        return precision

    def independent_start(self) -> Model:
        """Return the model without couplings, near its optimum but not yet fitted."""
        n, q = self.layout.n_spins, self.layout.n_reals
        rows, weights = np.arange(n), np.zeros((n, q))
        if self.design.intercept:
            ups = self.design.target_counts
            weights[:, 0] = np.log((ups + 0.01) / (self.design.transitions - ups + 0.01)) / 2
        keys = self.layout.key(rows[:, None], np.arange(-q, 0)).ravel()
        return Model(self.layout, rows, keys, weights.ravel(), np.zeros(n), np.zeros(n, bool))

    def tables(self, model: Model, traced: bool = False) -> Tables:
        inputs, threads = self.layout.split(model.keys)[1], thread_count(self.threads)
        return Tables(self.design, model.rows, model.starts, inputs, traced, threads)

    def row_bytes(self, degrees: Ints) -> Floats:
        """Bound the memory of each row's table and Hessians."""
        design = self.design
        patterns = np.full(len(degrees), float(design.transitions))
        if design.contexts is None:
            patterns = np.minimum(patterns, 2.0 ** np.minimum(degrees, 40))
        return patterns * (16 + 8 * design.n_reals + degrees / 8) + 16.0 * degrees**2

    def chunks(self, model: Model, traced: bool = False) -> list[Model]:
        """Split rows into groups whose tables take little memory. Joint fits need them all."""
        sizes = self.row_bytes(model.degrees) + 4 * self.design.transitions * traced
        if (self.settings.symmetric and not traced) or sizes.sum() <= _CHUNK_BYTES:
            return [model]
        return model.blocks(max(int(_CHUNK_BYTES / sizes.max()), 4 * thread_count(self.threads)))

    def require_dense(self, method: str, pairs: Ints | None, *, joint: bool = False) -> None:
        """Refuse a fit of all these pairs, or of all there are, if it would not fit in memory."""
        n = self.layout.n_spins
        sources = np.full(n, n) if pairs is None else np.bincount(pairs // n, minlength=n)
        degrees = sources * self.layout.n_windows
        sizes = self.row_bytes(degrees)
        held = sizes.sum() if joint or self.settings.symmetric else 8 * sizes.max()
        require_memory(
            held + 160.0 * degrees.sum(),
            f"{method} on {n:,} spins",
            "kinetic.infer finds a sparse network without the dense one",
        )

    def fingerprint(self) -> str:
        """Identify the data, to tell whether a file belongs to them."""
        design = self.design
        digest = hashlib.sha256(repr((design.transitions, design.inputs.shape)).encode())
        arrays = design.targets, design.inputs, design.signs, design.contexts, design.slots
        for array in arrays:
            digest.update(b"-" if array is None else array.data)
        if design.covariates is not None:  # rounded, as another BLAS may standardise differently
            digest.update((design.covariates.round(5) + 0.0).tobytes())
        return digest.hexdigest()


def pose(
    recording: Recording,
    settings: Settings,
    covariates: Any = None,
    mask: Ints | None = None,
    threads: int | None = None,
    offsets: Floats | None = None,
) -> Problem:
    design = build_design(
        recording,
        settings.windows,
        settings.fields,
        covariates,
        settings.common_input,
        thread_count(threads),
        offsets,
    )
    return Problem(design, settings, mask, threads)


def pairs_of(name: str, matrix: Matrix, n_spins: int, symmetric: bool) -> Ints:
    """Return the nonzero entries of a mask or support, as sorted target * N + source."""
    pattern: sparse.csr_array = square_matrix(name, matrix, n_spins).astype(bool)
    if symmetric and (pattern != pattern.T).nnz:
        raise ValueError(f"{name} must be symmetric when symmetric=True; try {name} + {name}.T")
    return np.repeat(np.arange(n_spins) * n_spins, np.diff(pattern.indptr)) + pattern.indices
