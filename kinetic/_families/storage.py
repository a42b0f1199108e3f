"""The saved form of a fit; docs/interface.md describes it.

The names in quotes are the file format, like those of the fields of `Origin`. Released files must
open in every later release: add entries freely, but to change one, raise VERSION and convert the
older form in `read_fitted`.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from kinetic._archive import Arrays, FilePath, read_archive, write_archive
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.model.regressors import Regressors
from kinetic._engine.model.saved import (
    model_from_arrays,
    model_to_arrays,
    settings_from_json,
    settings_to_json,
)
from kinetic._engine.select.evidence import Evidence
from kinetic._engine.select.path import FitPath, Place, Supports, supports_of
from kinetic._families.fitted import Fitted, Origin
from kinetic._families.ising.fitted import IsingFit
from kinetic._families.latent.fitted import latent_from_arrays
from kinetic._families.statistics import Known
from kinetic._families.subjects.fitted import subjects_from_arrays
from kinetic._families.synapse.fitted import SynapseFit
from kinetic._families.synapse.network import network_from_arrays
from kinetic._families.tally import Tally

KIND, VERSION = "kinetic fit", 3  # a family writes the lowest that it can, for older releases
_OF_PATH = "n_couplings", "log_likelihood", "tilted", "ebic", "lam"
_BESIDE_ORIGIN = "chosen", "keywords", "selection"  # where earlier releases pass them over


def write_fitted(path: FilePath, fitted: Fitted) -> None:
    statistics, (version, own) = fitted.statistics, fitted.saved()
    origin = asdict(replace(fitted.origin, names=()))  # which it would copy one by one
    origin |= {"names": fitted.origin.names, "settings": settings_to_json(fitted.origin.settings)}
    header = {
        **{name: origin.pop(name) for name in _BESIDE_ORIGIN},
        "origin": origin,
        "log_likelihood": fitted.log_likelihood,
        "independent": statistics.independent,
        "converged": fitted.converged,
        "step": statistics.place.step,
        "fingerprint": statistics.fingerprint,
    }
    arrays = {
        **model_to_arrays(fitted.model, "model_"),
        **_path_to_arrays(statistics.place.path),
        "evidence_keys": statistics.evidence.keys,
        "evidence_ratios": statistics.evidence.ratios,
        "reals": fitted.regressors.reals,
        "offsets": fitted.regressors.by_time,
        "stderr": statistics.stderr,
        "diverging": statistics.diverging,
    }
    if fitted.mask is not None:
        arrays["mask"] = fitted.mask
    if fitted.tally is not None:
        arrays |= fitted.tally.to_arrays()
    write_archive(path, KIND, version, header, arrays | own)


def read_fitted(path: FilePath) -> Fitted:
    with read_archive(path, KIND, VERSION) as (header, arrays):
        settings = settings_from_json(header["origin"]["settings"])
        names = tuple(header["origin"]["names"])
        chosen = None if header.get("chosen") is None else tuple(header["chosen"])
        origin = Origin(
            **header["origin"] | {"settings": settings, "names": names},
            chosen=chosen,
            keywords=dict(header.get("keywords", {})),
            selection=dict(header.get("selection", {})),
        )
        reals, n = arrays["reals"], len(names)
        model = model_from_arrays(settings.space(n, reals.shape[1]), arrays, "model_")
        if not len(model.rows) == len(reals) == len(arrays["offsets"]) == n:
            raise ValueError("its arrays do not match each other")
        common: dict[str, Any] = {
            "origin": origin,
            "model": model,
            "regressors": Regressors.from_columns(settings, reals, arrays["offsets"]),
            "log_likelihood": float(header["log_likelihood"]),
            "converged": bool(header["converged"]),
            "mask": arrays.get("mask"),
            "statistics": _statistics(model, header, arrays),
            "tally": Tally.from_arrays(arrays, n),
        }
        if "synapse_pairs" in arrays:
            return SynapseFit(**common, network=network_from_arrays(arrays))
        if settings.subjects:
            return subjects_from_arrays(common, arrays)
        if "seed" in arrays or "flaw_counts" in arrays:
            return latent_from_arrays(common, arrays)
        return IsingFit(**common)


def _path_to_arrays(path: FitPath) -> Arrays:
    arrays = {name: getattr(path, name) for name in _OF_PATH} | supports_of(path)._asdict()
    return {f"path_{name}": array for name, array in arrays.items() if array is not None}


def _path_from_arrays(arrays: Arrays) -> FitPath:
    supports = Supports(arrays["path_changes"], arrays["path_ends"])
    sizes, values, tilted, ebic = (arrays[f"path_{name}"] for name in _OF_PATH[:-1])
    return FitPath(sizes, values, tilted, ebic, arrays.get("path_lam"), _supports=supports)


def _statistics(model: Model, header: dict[str, Any], arrays: Arrays) -> Known:
    path, step, space = _path_from_arrays(arrays), int(header["step"]), model.space
    evidence = Evidence(arrays["evidence_keys"], arrays["evidence_ratios"])
    stderr, diverging, supports = arrays["stderr"], arrays["diverging"], supports_of(path)
    keys = np.concatenate([evidence.keys, supports.changes])
    if not (
        stderr.shape == diverging.shape == model.keys.shape
        and evidence.keys.shape == evidence.ratios.shape
        and keys.dtype == np.int64
        and ((keys >= 0) & (keys < space.n_spins * space.width) & space.is_coupling(keys)).all()
        and among(model.couplings, evidence.keys).all()
        and len(path.log_likelihood) == len(path.tilted) == len(path.ebic) == len(supports.ends)
        and 0 <= step < len(path) == len(supports.ends)
    ):
        raise ValueError("its arrays do not match each other")
    on_path = next(iter(path.log_likelihood[path.n_couplings == 0].tolist()), None)
    return Known(
        *(stderr, diverging, evidence.of(model.keys), evidence, Place(path, step)),
        independent=header.get("independent", on_path),
        fingerprint=str(header["fingerprint"]),
    )
