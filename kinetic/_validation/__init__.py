"""Apply a fit's method to a control and to halves of its data, and count the edges."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.design.observed import Observed
from kinetic._families.again import candidate_pairs, fit_again
from kinetic._families.fitted import Fitted
from kinetic._families.tally import Tally
from kinetic._progress import progress_bar
from kinetic._validation.control import chance_edges, control_of, with_copies
from kinetic._validation.halves import halves_of
from kinetic._warnings import held_back

_SEEDS = 1 << 32

# Of a new fit, and whether that is of a control: the couplings that the user's selection keeps.
Choose = Callable[[Fitted, bool], Ints]


def validate(fitted: Fitted, choose: Choose, repeats: int, seed: int) -> Tally:
    rng, candidates = np.random.default_rng(seed), candidate_pairs(fitted)

    def edges_in(observed: Observed, is_control: bool) -> tuple[Ints, Ints]:
        mask = with_copies(candidates, len(fitted.origin.names)) if is_control else candidates
        try:
            refit = fit_again(fitted, observed, mask, int(rng.integers(_SEEDS)), is_control)
        except ValueError as error:
            what = "a control" if is_control else "half of the data"
            raise ValueError(f"validate needs more data to fit {what}: {error}") from None
        found = refit.pairs_by_kind(choose(refit, is_control))
        advance(1)
        return found

    with held_back(), progress_bar(None, "validate", 1 + repeats, "fits") as advance:
        how, control = control_of(fitted, rng)
        chance = chance_edges(fitted, *edges_in(control, True))
        of_what, halves = halves_of(fitted, rng)
        found = [edges_in(half, False) for half in islice(halves, repeats)]
    lagged, same_step = (np.sort(np.concatenate(kind)) for kind in zip(*found, strict=True))
    return Tally(chance, how, repeats, of_what, lagged, same_step)
