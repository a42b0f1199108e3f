"""An earlier fit as the start of a new one."""

from dataclasses import replace

from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._families.fitted import Fitted, Origin


def starting_model(earlier: Fitted, problem: Problem, origin: Origin) -> Model:
    """Return the earlier couplings and fields, in the terms of the new problem."""
    old, settings = earlier.origin, origin.settings
    same = {
        "number of spins": len(old.names) == len(origin.names),
        "names of spins": old.names == origin.names or not (old.named and origin.named),
        "model": earlier.name != "synapse",
        "windows": old.settings.windows == settings.windows,
        "symmetric": old.settings.symmetric == settings.symmetric,
        "same_step": old.settings.same_step == settings.same_step,
        "fields": bool(old.settings.fields) == bool(settings.fields),
        "covariates or common_input": earlier.model.space.n_reals == problem.space.n_reals,
    }
    if differing := [what for what, is_same in same.items() if not is_same]:
        raise ValueError(
            f"start differs from this fit in its {differing[0]}; pass an earlier fit of the same "
            "spins and options, or leave start out"
        )
    model = problem.with_regressors(earlier.model, earlier.regressors)
    return problem.start_from(replace(model, space=problem.space))
