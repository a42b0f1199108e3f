"""`compare`: fit each condition, refit all on the same couplings, and test where they differ."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from kinetic._compare.comparison import Comparison
from kinetic._compare.conditions import Recordings, accepted_conditions, shared_units, silent_units
from kinetic._compare.contrasts import contrasts_of
from kinetic._compare.discoveries import Plausible, judged
from kinetic._data.recording import Data
from kinetic._estimators import infer
from kinetic._families.fitted import Fitted
from kinetic._result.fit import Fit, fitted_of
from kinetic._warnings import held_back, speaking_of

_BY_CONDITION = ("subjects", "covariates", "start", "epochs")


def compare(conditions: Mapping[Any, Data], **options: Any) -> Comparison:
    """Test whether a network differs between conditions, and in which couplings.

    Two separate fits differ by chance, since weak edges fall on either side of the threshold. Here
    every condition is refitted on the same couplings, and each difference is weighed against its
    error. Every condition has its own fields, so a change of rates is no change of the network.

    Parameters
    ----------
    conditions : mapping
        Two or more names, each with data that `infer` or `infer_spikes` takes. Units are matched by
        name. One that is absent or silent in any condition is reported as untestable.
    **options
        Any keywords of `infer`, and for spike times `bin_size` and `epochs`. For `subjects`,
        `covariates`, `start` and `epochs`, a mapping gives each condition its own value.
        With `subjects`, the tests count subjects, and pair those that have the same label in
        several conditions; True labels unnamed trials 0, 1, ... in each.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import kinetic
    >>> before = kinetic.simulate([[0, 0.4], [0.5, 0]], 2000, seed=0)
    >>> after = kinetic.simulate([[0, 0.4], [0, 0]], 2000, h=[0.3, 0], seed=1)
    >>> comparison = kinetic.compare({"before": before, "after": after})
    >>> comparison.edges()[["source", "target", "change"]].tolist()
    [(0, 1, 'lost')]
    """
    if not isinstance(conditions, Mapping):
        raise TypeError('conditions must map names to data, as in {"before": a, "after": b}')
    by_condition = {name: _options_of(name, conditions, options) for name in conditions}
    recordings = accepted_conditions(conditions, by_condition)
    recordings, mask, absent = shared_units(recordings, options.get("mask"))
    fits = _fits(recordings, by_condition, {"mask": mask})
    if options.get("robust") and (structure := _common_structure(fits)):
        fits = _fits(recordings, by_condition, {"mask": mask, "checkpoint": None} | structure)

    fitted = [fitted_of(fit) for fit in fits.values()]
    _require_one_model(dict(zip(fits, fitted, strict=True)))
    plausible = Plausible.among(fitted)
    with held_back():  # each fit has said it all
        estimates = [own.estimates(plausible.couplings, fitted) for own in fitted]
    is_testable = np.isfinite(np.sum([own.variances for own in estimates], axis=0))
    estimates = [own.take(is_testable) for own in estimates]
    plausible = plausible._replace(couplings=plausible.couplings[is_testable])
    contrasts = contrasts_of(estimates, [own.subjects for own in fitted])
    verdicts = judged(contrasts, plausible, fitted[0].model.space.row(plausible.couplings))
    untestable = silent_units(recordings) | absent
    return Comparison(fits, plausible.couplings, estimates, verdicts, untestable)


def _options_of(
    name: Any, conditions: Mapping[Any, Data], options: dict[str, Any]
) -> dict[str, Any]:
    own = dict(options)
    for keyword in _BY_CONDITION:
        if isinstance(given := options.get(keyword), Mapping):
            if name not in given:
                raise ValueError(f"{keyword} has no entry for the condition {name!r}; add one")
            own[keyword] = given[name]
    if options.get("checkpoint") is not None:  # a file for each condition
        stem, ending = os.path.splitext(options["checkpoint"])
        own["checkpoint"] = f"{stem}.{list(conditions).index(name)}{ending}"
    return own


def _fits(
    recordings: Recordings, options: dict[Any, dict[str, Any]], shared: dict[str, Any]
) -> dict[Any, Fit]:
    fits = {}
    for name, recording in recordings.items():
        with speaking_of(name):
            fits[name] = infer(recording, **(options[name] | shared))
    return fits


def _common_structure(fits: dict[Any, Fit]) -> dict[str, Any]:
    """Return all that robust=True chose for any condition, where another condition lacks it."""
    settings = [fitted_of(fit).origin.settings for fit in fits.values()]
    wanted = {
        "windows": tuple(sorted({window for own in settings for window in own.windows})),
        "same_step": any(own.same_step for own in settings),
        "subjects": any(own.subjects for own in settings),
        "fields": "time",
    }
    differs = (name for name in wanted if len({getattr(own, name) for own in settings}) > 1)
    return {name: wanted[name] for name in differs}


def _require_one_model(fitted: dict[Any, Fitted]) -> None:
    (name, first), *others = fitted.items()
    for other, own in others:
        if (own.name, own.model.space) != (first.name, first.model.space):
            raise ValueError(
                f"{name!r} and {other!r} have different models or numbers of covariates, so their "
                "couplings do not compare; pass both in the same form, with the same options"
            )
