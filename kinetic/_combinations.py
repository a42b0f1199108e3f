"""What does not work together, and why. docs/interface.md shows this table."""

from collections.abc import Iterable
from typing import NamedTuple

UNRECORDED = ("noise", "drive", "hidden", "update", 'fields="drift"')
FLAWS = ("noise", "drive", "hidden", "update", "robust", 'fields="drift"', 'missing="infer"')
SYNAPSES = "a fit of the synapse model"
OLD_HIDDEN = "hidden spins in a file of format version 2"


class Conflict(NamedTuple):
    """None of `these` works with any of `those`."""

    these: tuple[str, ...]
    those: tuple[str, ...]
    why: str


CONFLICTS = (
    Conflict(
        FLAWS,
        ("decimate", "fit_ml", "fit_l1", "fit_mean_field", "Likelihood", "moments"),
        'drawing what was not recorded works only in infer; use that, or for gaps missing="skip"',
    ),
    Conflict(
        FLAWS,
        ("executor",),
        "each round draws new data, which would have to be sent again; leave out the executor, "
        "and use threads",
    ),
    Conflict(
        FLAWS,
        ("common_input",),
        "it looks at future bins, so nothing can be drawn under it; pass common_input=False, and "
        "for shared input drive=True",
    ),
    Conflict(
        (*UNRECORDED, "common_input"),
        ("same_step",),
        "each explains in its own way why spins move together, and the pseudo-likelihood cannot "
        "weigh one against the other; fit them one at a time",
    ),
    Conflict(
        (
            "windows",
            "covariate_windows",
            "common_input",
            "self_couplings",
            'fields="time"',
            'fields="drift"',
        ),
        ("infer_equilibrium",),
        "samples have no order in time; leave that option out, or use infer with same_step=True",
    ),
    Conflict(
        ("decimate", "fit_ml", "fit_l1", "fit_mean_field", "infer_equilibrium"),
        ("subjects",),
        "only infer lets subjects differ; use that",
    ),
    Conflict(
        (*UNRECORDED, 'fields="time"', "fields=False"),
        ("subjects",),
        "each subject has constant fields of its own, and all else must have been recorded; leave "
        "that option out, and pass a stimulus as covariates",
    ),
    Conflict(
        ("executor", "checkpoint", "start"),
        ("subjects",),
        "all rows learn together how subjects differ, in one short run; leave that option out, and "
        "use threads",
    ),
    Conflict(
        (*FLAWS, SYNAPSES),
        ("start",),
        "only the plain search can go on from an earlier fit; leave out start",
    ),
    Conflict(
        ("common_input",),
        ("check", "score", "predict", "simulate"),
        "it looks at future bins, so the fit cannot simulate or forecast; fit again with "
        "common_input=False",
    ),
    Conflict(
        (SYNAPSES,),
        ('missing="infer"',),
        'it forecasts from spike times, which it cannot fill in; pass missing="skip"',
    ),
    Conflict(
        (OLD_HIDDEN,),
        ("check", "posterior", "score", "predict", "simulate", "select"),
        "that format did not keep their couplings; fit the data again",
    ),
    Conflict(
        (
            "symmetric",
            "same_step",
            "mask",
            "fields=False",
            'fields="time"',
            "windows",
            "covariates",
            "common_input",
        ),
        ("fit_mean_field",),
        "the inversions are for all directed couplings over one step, with a constant field per "
        "spin; leave that option out, or use fit_ml",
    ),
    Conflict(
        (
            "the synapse model",
            "the windowed model",
            "same_step",
            "subjects",
            "fields that change in time",
            "covariates",
            "common_input",
            "noise",
            "drive",
            "hidden",
            "update",
        ),
        ("entropy_production",),
        "its formula holds only in the steady state of the one-step model, with every spin seen "
        "and redrawn at each step; fit that model",
    ),
    Conflict(
        ('missing="infer"',),
        ("entropy_production",),
        'it counts the transitions that were recorded; pass missing="skip"',
    ),
)


def conflict_in(features: Iterable[str]) -> str | None:
    """Say why, if any two of these keywords, estimators and operations do not combine."""
    present = set(features)
    for these, those, why in CONFLICTS:
        one, other = ([name for name in side if name in present] for side in (these, those))
        if one and other:
            return f"{other[0]} does not work with {one[0]}: {why}"
    return None


def refuse_conflicts(features: Iterable[str]) -> None:
    if message := conflict_in(features):
        raise ValueError(message)
