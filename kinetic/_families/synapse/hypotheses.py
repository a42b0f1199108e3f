"""All that a correlogram is compared with. It depends only on the step, so it is made once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Floats, Ints
from kinetic._families.synapse.backgrounds import Background, backgrounds
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.shapes import Shapes, shapes

Singles = NDArray[np.float32]

WEIGHT_SPREAD = 2.0  # of a synapse's peak log-odds


class Hypotheses(NamedTuple):
    lags: Lags
    shapes: Shapes
    backgrounds: list[Background]
    shares: Floats  # of the backgrounds


class Correlograms(NamedTuple):
    """(pairs, cells): the target's spikes, their chances to occur, and the row's expectation."""

    observed: Floats
    chances: Floats
    expected: Floats

    def take(self, pairs: Ints | Bools) -> "Correlograms":
        return Correlograms(self.observed[pairs], self.chances[pairs], self.expected[pairs])


@lru_cache(maxsize=8)
def hypotheses(step: float) -> Hypotheses:
    lags = Lags(step)
    kinds = backgrounds(lags)
    shares = np.array([kind.share for kind in kinds])
    return Hypotheses(lags, shapes(lags), kinds, shares / shares.sum())
