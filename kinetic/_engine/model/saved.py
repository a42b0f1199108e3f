"""Models and settings as saved fits and checkpoints hold them.

The names in quotes are the file format, like those of the fields of `Settings`.
"""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from kinetic._archive import Arrays
from kinetic._engine.model.keys import KeySpace, among
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.options import Settings


def settings_to_json(settings: Settings) -> dict[str, Any]:
    """Leave out the later settings that are at their defaults, as earlier releases did."""
    defaults = {own.name: own.default for own in fields(Settings)}
    return {name: value for name, value in asdict(settings).items() if value != defaults[name]}


def settings_from_json(values: dict[str, Any]) -> Settings:
    windows: dict[str, Any] = {
        name: tuple((int(first), int(last)) for first, last in values[name])
        for name in ("windows", "covariate_windows")
        if name in values
    }
    return Settings(**values | windows)


def model_to_arrays(model: Model, prefix: str = "") -> Arrays:
    return {
        f"{prefix}rows": model.rows,
        f"{prefix}keys": model.keys,
        f"{prefix}weights": model.weights,
        f"{prefix}log_likelihoods": model.log_likelihoods,
        f"{prefix}converged": model.endings == Ending.CONVERGED,
    }


def model_from_arrays(space: KeySpace, arrays: Arrays, prefix: str = "") -> Model:
    """Read a model, and refuse it unless the kernels can trust it."""
    rows, keys, weights, values, converged = (
        arrays[prefix + name]
        for name in ("rows", "keys", "weights", "log_likelihoods", "converged")
    )
    if not (
        rows.dtype == keys.dtype == np.int64
        and weights.dtype == values.dtype == np.float64
        and converged.dtype == bool
        and keys.shape == weights.shape == (keys.size,)
        and rows.shape == values.shape == converged.shape == (rows.size,)
        and (np.diff(rows, prepend=-1, append=space.n_spins) > 0).all()
        and among(space.row(keys), rows).all()
        and np.array_equal(space.with_twins(keys), keys)
        and np.count_nonzero(~space.is_coupling(keys)) == len(rows) * space.n_reals
        and np.isfinite(weights).all()
    ):
        raise ValueError("its weights do not form a model")
    endings = np.where(converged, Ending.CONVERGED, Ending.OUT_OF_STEPS).astype(np.int8)
    return Model(space, rows, keys, weights, values, endings)
