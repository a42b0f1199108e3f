"""All that a correlogram is compared with. It is made once for each step and set of rhythms."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._families.synapse.backgrounds import (
    Background,
    Rhythms,
    backgrounds,
    rhythmic_backgrounds,
)
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.shapes import Shapes, shapes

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
def hypotheses(step: float, rhythms: Rhythms = ()) -> Hypotheses:
    lags, pulses, kinds = _for_any_recording(step)
    if rhythms:
        kinds = kinds + rhythmic_backgrounds(lags, rhythms)
    shares = np.array([kind.share for kind in kinds])
    return Hypotheses(lags, pulses, kinds, shares / shares.sum())


@lru_cache(maxsize=8)
def _for_any_recording(step: float) -> tuple[Lags, Shapes, list[Background]]:
    lags = Lags(step)
    return lags, shapes(lags), backgrounds(lags)
