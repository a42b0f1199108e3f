"""The couplings that the mixed model weighs.

The engine's search, with a level for each subject, lists them at a low price. It counts steps and
not subjects, so it misses little. The mixed model then cuts those on which subjects disagree.
"""

from dataclasses import replace

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.select.candidates import shortlist
from kinetic._engine.spread.run import run_search
from kinetic._families.subjects.levels import LEAST_VARIANCE
from kinetic._families.subjects.mixed import Mixed

_LENIENCE = 0.6  # of the price, that a candidate must pay
_PROBES = 8  # absent couplings, which show whether those vary between subjects too
_MOST_VARYING = 64  # inputs of a row; each subject costs their cube


def add_candidates(mixed: Mixed, progress: bool | None) -> None:
    problem, old = mixed.with_levels_alone, mixed.model
    found = run_search(replace(problem, strictness=_LENIENCE), progress=progress, earlier=old)
    # Fitted levels hide a part of each self-coupling, so the search may miss those.
    selves = problem.keys_of(old.rows * (old.space.n_spins + 1))
    keys = np.concatenate([found.couplings, selves, _probes(mixed, found)])
    start = old if len(old.couplings) else found
    mixed.move_to(start.on_support(np.append(keys, old.couplings)))


def _probes(mixed: Mixed, model: Model) -> Ints:
    """Pick an absent coupling in each of the rows that have the fewest."""
    rows = np.sort(np.argsort(model.degrees, kind="stable")[:_PROBES])
    keys = mixed.problem.all_keys(rows)
    targets, sources = model.space.ends(keys)
    keys = keys[~among(keys, model.keys) & (targets != sources)]
    return keys[np.unique(model.space.row(keys), return_index=True)[1]]


def let_all_vary(mixed: Mixed) -> bool:
    """If absent couplings vary, take in the rest of them, or they would dilute the others.

    Return whether any was added.
    """
    problem, model = mixed.problem, mixed.model
    if mixed.absent_variance <= LEAST_VARIANCE:
        return False
    if problem.census.most_inputs <= _MOST_VARYING:
        keys = problem.all_keys(model.rows)
    else:
        keys = shortlist(mixed.with_levels_alone, model, _MOST_VARYING // 2)
    wider = model.adding(keys[~among(keys, model.keys)])
    mixed.move_to(wider, among(wider.keys, model.keys[mixed.is_free]))
    return len(wider.keys) > len(model.keys)
