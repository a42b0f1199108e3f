"""What all rows share: their inputs, laid out for the dense kernel, and those inputs' moments."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from threading import Event
from typing import Any

import numpy as np

from kinetic._checks import Floats, Ints, Singles
from kinetic._core.dense import DenseLikelihood
from kinetic._core.pairs import all_correlations
from kinetic._core.team import stop_on
from kinetic._data.packing import Bits, unpack
from kinetic._engine.design.design import Design
from kinetic._engine.model.model import Model

_PIECE_ENTRIES = 1 << 19  # inputs times transitions that are unpacked at once
_FLATTEST = 1e-9  # variance of a direction, as a share of the largest, that is more than rounding


class SharedInputs:
    """An input is +1 where its bit is set, so its weight is the model's times its sign."""

    def __init__(self, design: Design, threads: int) -> None:
        self.design, self.threads = design, threads
        self.count = len(design.inputs)
        self.means: Floats = design.intercept * (2 * design.input_counts / design.transitions - 1)

    @staticmethod
    def suits(design: Design) -> bool:
        """Tell whether rows differ in nothing but their targets and weights."""
        return design.contexts.numbers is None and design.left_out is None

    @cached_property
    def kernel(self) -> DenseLikelihood:
        return DenseLikelihood(self.design.inputs, self.design.inputs, self.design.transitions)

    @cached_property
    def covariance(self) -> Floats:
        """Summed over transitions; about zero instead of the means if there are no fields."""
        bits, count = self.design.inputs, self.design.transitions
        means = 2 * self.design.input_counts / count - 1
        uncentred = 0 if self.design.intercept else np.outer(means, means)
        return count * (all_correlations(bits, bits, count, self.threads) + uncentred)

    @cached_property
    def whitening(self) -> Singles:
        """The inverse square root of the `covariance`, with nothing along copies and constants."""
        variances, directions = np.linalg.eigh(self.covariance)
        is_real = variances > _FLATTEST * max(variances.max(), 1)
        halves = directions[:, is_real] * variances[is_real] ** -0.25
        return (halves @ halves.T).astype(np.float32)

    @property
    def pieces(self) -> list[slice]:
        length, total = 8 * max(_PIECE_ENTRIES // (8 * self.count), 1), self.design.transitions
        return [slice(first, min(first + length, total)) for first in range(0, total, length)]

    @staticmethod
    def spins(bits: Bits, piece: slice) -> Singles:
        is_set = unpack(bits[:, piece.start // 8 :], piece.stop - piece.start)
        return (2 * is_set.view(np.int8) - 1).astype(np.float32)

    def places(self, model: Model) -> tuple[Ints, Floats]:
        """Return where each coupling lies in a flat (rows, inputs) matrix, and its sign there."""
        inputs = model.space.split(model.keys)[1]
        inputs = inputs[inputs >= 0]
        firsts = np.repeat(self.count * np.arange(len(model.rows)), model.degrees)
        return firsts + inputs, self.design.signs[inputs].astype(float)

    def log_likelihoods(self, model: Model) -> Floats:
        """Appraise wide rows, whose tables would cost far more."""
        J, h = model.matrix().toarray() * self.design.signs, model.reals.sum(axis=1)
        targets = self.design.targets
        return self.kernel.evaluate_rows(targets, model.rows, J, h, self.threads, gradient=False)[0]

    def each(self, work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Map in order, on Python's threads, so that one's SciPy runs beside another's kernel."""
        if self.threads == 1:
            yield from map(work, items)
            return
        stop = Event()
        pool = ThreadPoolExecutor(self.threads, "kinetic", stop_on, (stop,))
        try:
            yield from pool.map(work, items)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
