"""Which family `infer` fits, and the refusal of what it cannot combine, before any work."""

from dataclasses import replace
from typing import Any, NamedTuple

from kinetic._archive import FilePath
from kinetic._combinations import SYNAPSES, refuse_conflicts
from kinetic._data.recording import Data, Recording, spikes_of, unknown_of, wants_spike_model
from kinetic._engine.model.options import Options, parse_options
from kinetic._engine.spread.checkpoint import holds
from kinetic._families.binned import infer_binned
from kinetic._families.fitted import Fitted
from kinetic._families.latent.parts import parts_for
from kinetic._families.request import SPELLINGS, Request
from kinetic._families.robust import infer_robustly
from kinetic._families.synapse.fitted import infer_synapses
from kinetic._warnings import warn


class Wishes(NamedTuple):
    """The keywords that only `infer` takes."""

    flaws: dict[str, Any]
    robust: bool
    seed: int
    subjects: Any
    executor: Any
    checkpoint: FilePath | None
    start: Fitted | None


def infer_any(method: str, data: Data, keywords: dict[str, Any], wishes: Wishes) -> Fitted:
    flaws, robust, seed, subjects, executor, checkpoint, start = wishes
    options, drifts = parse_options(keywords), SPELLINGS["drift"] in flaw_keywords(keywords)
    options = _for_the_regression(options, data, robust, drifts)
    request = Request.of(method, data, options, subjects)
    flaws = flaws | {"drift": drifts, "missing": unknown_of(request.recording) is not None}
    parts = parts_for(flaws, request.recording.n_spins)
    flaws = {part.KEYWORD: flaws[part.KEYWORD] for part in parts}
    others = {
        "robust": robust or None,
        "executor": executor,
        "checkpoint": checkpoint,
        "start": start,
    }
    refuse_conflicts(
        request.features(flaws) + [name for name in others if others[name] is not None]
    )

    named = [SPELLINGS.get(keyword, keyword) for keyword in flaws] + ["robust"] * robust
    if _is_for_synapses(request, named, checkpoint):
        refuse_conflicts([SYNAPSES] + ["start"] * (start is not None))
        return infer_synapses(request, executor, checkpoint)
    if robust:
        return infer_robustly(request, flaws, seed, checkpoint)
    return infer_binned(request, flaws, seed, executor, checkpoint, start)


def flaw_keywords(keywords: dict[str, Any]) -> list[str]:
    """Return the shared options that ask for a part that was not recorded."""
    spelled = (f'{name}="{value}"' for name, value in keywords.items() if isinstance(value, str))
    return [option for option in spelled if option in SPELLINGS.values()]


def _for_the_regression(options: Options, data: Data, robust: bool, drifts: bool) -> Options:
    """Give a drift its mean field, and let missing values in where they can be filled in."""
    trials = data if isinstance(data, list | tuple) else [data]
    has_unknowns = any(isinstance(own, Recording) and unknown_of(own) is not None for own in trials)
    if (robust or has_unknowns) and options.missing == "error":
        options = replace(options, missing="infer")
    return replace(options, fields=True) if drifts else options


def _is_for_synapses(request: Request, flaws: list[str], checkpoint: FilePath | None) -> bool:
    """Tell whether spike times get their own model, and warn if something prevents that."""
    if not wants_spike_model(request.recording) or spikes_of(request.recording) is None:
        return False
    options, settings = request.options, request.settings
    for_bins = {
        "windows": options.windows is not None,
        "common_input": options.common_input is not None,
        "covariates": options.covariates is not None,
        "symmetric": settings.symmetric,
        "same_step": settings.same_step,
        "subjects": settings.subjects,
        "fields": settings.fields is not True,
    }
    if given := [*flaws, *(name for name, is_given in for_bins.items() if is_given)]:
        warn(
            f"the synapse model does not take {' or '.join(given)}, so the windowed model is "
            "fitted to binned spikes instead; if that is as meant, bin them with bin_spikes"
        )
    elif holds(checkpoint, "weights"):
        warn(
            f"the checkpoint {checkpoint} is of the windowed model, so that is what resumes; for "
            "the synapse model, delete it or pass another path"
        )
    else:
        return True
    return False
