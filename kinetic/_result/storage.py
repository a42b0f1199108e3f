"""The saved form of a fit; docs/interface.md describes it.

Released files must open in every later release: add entries freely, but to change one, raise
VERSION and convert the older form in `read_estimate`.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from kinetic._archive import Arrays, FilePath, read_archive, write_archive
from kinetic._fit.evidence import Evidence
from kinetic._fit.model import ARRAYS, Layout, Model
from kinetic._fit.options import Settings
from kinetic._fit.path import FitPath
from kinetic._result.estimate import Estimate, Origin

KIND, VERSION = "kinetic fit", 1


def write_estimate(path: FilePath, estimate: Estimate) -> None:
    header = {
        "origin": asdict(estimate.origin),
        "log_likelihood": estimate.log_likelihood,
        "converged": estimate.converged,
        "step": estimate.step,
        "fingerprint": estimate.fingerprint,
    }
    arrays = {
        **{f"model_{name}": getattr(estimate.model, name) for name in ARRAYS},
        **{f"path_{name.lstrip('_')}": array for name, array in vars(estimate.path).items()},
        **{f"evidence_{name}": array for name, array in estimate.evidence._asdict().items()},
        **{name: getattr(estimate, name) for name in ("reals", "offsets", "mask")},
        **{name: getattr(estimate, name) for name in ("stderr", "diverging")},
    }
    present = {name: array for name, array in arrays.items() if array is not None}
    write_archive(path, KIND, VERSION, header, present)


def read_estimate(path: FilePath) -> Estimate:
    with read_archive(path, KIND, VERSION) as (header, arrays):
        origin = _origin(header["origin"])
        settings, reals = origin.settings, arrays["reals"]
        layout = Layout(
            len(origin.names), reals.shape[1], len(settings.windows), settings.symmetric
        )
        estimate = Estimate(
            origin,
            Model(layout, *(arrays[f"model_{name}"] for name in ARRAYS)).checked(),
            reals,
            arrays["offsets"],
            float(header["log_likelihood"]),
            bool(header["converged"]),
            arrays.get("mask"),
        )
        estimate.stderr, estimate.diverging = arrays["stderr"], arrays["diverging"]
        estimate.evidence = Evidence(arrays["evidence_keys"], arrays["evidence_ratios"])
        estimate.path, estimate.step = _path(arrays), int(header["step"])
        estimate.fingerprint = str(header["fingerprint"])
        _check_consistent(estimate)
        return estimate


def _origin(values: dict[str, Any]) -> Origin:
    windows = tuple((int(first), int(last)) for first, last in values["settings"]["windows"])
    settings = Settings(**values["settings"] | {"windows": windows})
    return replace(Origin(**values), settings=settings, names=tuple(values["names"]))


def _path(arrays: Arrays) -> FitPath:
    return FitPath(
        arrays["path_n_couplings"],
        arrays["path_log_likelihood"],
        arrays["path_tilted"],
        arrays["path_ebic"],
        arrays.get("path_lam"),
        _changes=arrays["path_changes"],
        _ends=arrays["path_ends"],
    )


def _check_consistent(estimate: Estimate) -> None:
    model, path, evidence = estimate.model, estimate.path, estimate.evidence
    layout = model.layout
    keys = np.concatenate([evidence.keys, path._changes])
    if not (
        len(model.rows) == len(estimate.reals) == len(estimate.offsets) == layout.n_spins
        and estimate.stderr.shape == estimate.diverging.shape == model.keys.shape
        and evidence.keys.shape == evidence.ratios.shape
        and keys.dtype == np.int64
        and ((keys >= 0) & (keys < layout.n_spins * layout.width) & layout.is_coupling(keys)).all()
        and np.isin(model.couplings, evidence.keys).all()
        and len(path.log_likelihood) == len(path.tilted) == len(path.ebic) == len(path._ends)
        and 0 <= estimate.step < len(path) == len(path._ends)
    ):
        raise ValueError("its arrays do not match each other")
