"""Open a saved fit with unrecorded parts."""

from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._archive import Arrays
from kinetic._engine.model.regressors import Regressors
from kinetic._engine.model.saved import model_from_arrays
from kinetic._families.ising.dynamics import Dynamics
from kinetic._families.latent.drift import Drift
from kinetic._families.latent.drive import Drive, first_memory, whitened
from kinetic._families.latent.fitted import LatentFit
from kinetic._families.latent.gaps import Gaps
from kinetic._families.latent.hidden import Hidden
from kinetic._families.latent.noise import Noise
from kinetic._families.latent.part import Part
from kinetic._families.latent.parts import parts_from_arrays
from kinetic._families.latent.updates import Updates


def latent_from_arrays(common: dict[str, Any], arrays: Arrays) -> LatentFit:
    """Add the parts to the fields that every `Fitted` has."""
    origin, model = common["origin"], common["model"]
    whole = Dynamics(origin.settings, model, common["regressors"])
    if "whole_keys" in arrays:
        reals, by_time = arrays["whole_reals"], arrays["whole_offsets"]
        with_hidden = model_from_arrays(replace(model.space, n_spins=len(reals)), arrays, "whole_")
        regressors = Regressors.from_columns(origin.settings, reals, by_time)
        whole = Dynamics(origin.settings, with_hidden, regressors, len(reals) - len(model.rows))
    parts = parts_from_arrays(arrays) if "seed" in arrays else _parts_of_version_2(arrays)
    n = whole.model.space.n_spins
    if not (
        len(whole.model.rows) == len(whole.regressors.by_time) == n >= len(model.rows)
        and whole.regressors.reals.shape[1] == model.space.n_reals
        and all(part.is_sound(n, origin.transitions) for part in parts)
    ):
        raise ValueError("its flaws do not match each other")
    return LatentFit(**common, parts=parts, whole=whole, seed=int(arrays.get("seed", 0)))


def _parts_of_version_2(arrays: Arrays) -> list[Part]:
    """Read what that format has. How signals and drifts move is estimated from their means."""
    unknown, n_hidden = arrays["flaw_counts"].tolist()
    drive, drift = arrays["flaw_drive"], arrays["flaw_drift"]
    parts: list[Part] = [Gaps(count=unknown)] if unknown else []
    if arrays["flaw_noise"].size:
        parts.append(Noise(True, *arrays["flaw_noise"].tolist()))
    if arrays["flaw_update"].size:
        parts.append(Updates(True, arrays["flaw_update"].item()))
    if n_hidden:
        parts.append(Hidden(True, count=n_hidden))
    if drive.size:
        memory = first_memory(whitened(drive)[0], np.arange(len(drive)) > 0)
        parts.append(Drive(True, mean=drive, loadings=arrays["flaw_loadings"], memory=memory))
    if drift.size:
        parts.append(Drift(mean=drift, starts=arrays["flaw_drift_starts"], spread=drift.std()))
    return parts
