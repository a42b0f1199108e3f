"""Run a fit's steps, with a progress bar and a checkpoint."""

import json
import os
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kinetic._archive import Arrays, FilePath, check_writable
from kinetic._engine.model.model import Model
from kinetic._engine.model.saved import model_from_arrays, model_to_arrays
from kinetic._engine.solve.solve import solve
from kinetic._engine.spread.checkpoint import Writer, holds, identity_of, read_checkpoint
from kinetic._families.diagnosis import warn_of_misfit
from kinetic._families.latent.fitted import LatentFit, conclude_rounds, fingerprint_of
from kinetic._families.latent.part import Part
from kinetic._families.latent.parts import parts_for, parts_from_arrays, parts_to_arrays
from kinetic._families.latent.rounds import Rounds
from kinetic._families.latent.sample import Sample
from kinetic._families.latent.schedule import Plan, Settling, take_step
from kinetic._families.request import Request
from kinetic._machine import serial_blas
from kinetic._progress import progress_bar

_VERSION = 3  # of the checkpoints
_MEAN = "mean_"  # before the names of the answer's arrays


class Suspicion(NamedTuple):
    """A plain fit's model, and the keyword of the part to which its residuals point."""

    cause: str
    model: Model


def infer_latent(
    request: Request,
    flaws: dict[str, Any],
    robust: bool,
    seed: int,
    checkpoint: FilePath | None,
    suspicion: Suspicion | None = None,
) -> LatentFit:
    """Fit with the parts that `flaws` ask for; if `robust`, also with those that the data do."""
    problem, origin = request.posed()
    recording, options = request.recording, request.options
    asked = {keyword: np.asarray(value).tolist() for keyword, value in flaws.items()}
    asked |= {"robust": bool(robust), "seed": seed}
    fingerprint = fingerprint_of(problem, recording)
    identity = identity_of(fingerprint, request.settings, request.mask, **asked)
    plan = Plan(bool(robust), given=list(flaws), tried=list(flaws))
    rounds = Rounds(
        Sample(request.observed, request.settings, seed), request.settings, request.mask
    )
    if suspicion:
        flaws, plan.tried, rounds.model = (
            {suspicion.cause: True},
            [suspicion.cause],
            suspicion.model,
        )
    parts = parts_for(flaws | {"time": problem.design.fits_offsets}, recording.n_spins)
    if checkpoint is not None:
        check_writable(checkpoint)
        is_the_plain_fit = suspicion is not None and not holds(checkpoint, "plan")
        if os.path.exists(checkpoint) and not is_the_plain_fit:
            plan = read_checkpoint(checkpoint, identity, partial(_restore, rounds))
    bar = progress_bar(options.progress, "infer", None, "rounds")
    with bar as rounds.advance, serial_blas(scipy=True):
        _run(rounds, plan, parts, checkpoint, identity)
        if request.glances:
            last = solve(rounds.problem, rounds.model)
            warn_of_misfit(rounds.problem, last, np.arange(recording.n_spins))
        return conclude_rounds(rounds, plan.means, origin, fingerprint)


def _run(
    rounds: Rounds, plan: Plan, parts: list[Part], path: FilePath | None, identity: dict[str, str]
) -> None:
    writer, unwritten = Writer(), None
    try:
        while plan.step != "done":
            take_step(rounds, plan, parts)
            if path is not None:
                unwritten = _snapshot(rounds, plan)
                if writer.is_due:
                    writer.write(path, _VERSION, identity, unwritten)
                    unwritten = None
    finally:
        if path is not None and unwritten is not None:
            writer.write(path, _VERSION, identity, unwritten)


def _snapshot(rounds: Rounds, plan: Plan) -> Arrays:
    return {
        "plan": np.array(json.dumps(asdict(replace(plan, means={})))),
        "ridges": np.array([rounds.problem.settings.ridge, rounds.ridge]),
        **{_MEAN + name: mean for name, mean in plan.means.items()},
        **model_to_arrays(rounds.model),
        **rounds.sample.to_arrays(),
        **parts_to_arrays(rounds.parts, learned_only=False),
    }


def _restore(rounds: Rounds, arrays: Arrays) -> Plan:
    rounds.sample.restore(arrays)
    rounds.parts = parts_from_arrays(arrays)
    rounds.ridge, next_ridge = arrays["ridges"].tolist()
    rounds.pose()
    rounds.model, rounds.ridge = model_from_arrays(rounds.problem.space, arrays), next_ridge
    means = {name.removeprefix(_MEAN): a for name, a in arrays.items() if name.startswith(_MEAN)}
    plan = json.loads(str(arrays["plan"]))
    return Plan(**plan | {"settling": Settling(**plan["settling"]), "means": means})
