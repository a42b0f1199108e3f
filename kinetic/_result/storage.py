"""The saved form of a fit; docs/interface.md describes it.

The names in quotes are the file format, and stay as they are when a class's fields change. Released
files must open in every later release: add entries freely, but to change one, raise VERSION and
convert the older form in `read_estimate`.
"""

from typing import Any

import numpy as np

from kinetic._archive import Arrays, FilePath, read_archive, write_archive
from kinetic._engine.design.events import STEPS_PER_BIN
from kinetic._engine.model.keys import KeySpace
from kinetic._engine.model.saved import (
    model_from_arrays,
    model_to_arrays,
    settings_from_json,
    settings_to_json,
)
from kinetic._engine.select.evidence import Evidence
from kinetic._engine.select.path import FitPath, Supports, supports_of
from kinetic._families.latent.causes import Flaws
from kinetic._families.synapse.network import Candidates, Network
from kinetic._families.synapse.target import age_slots
from kinetic._result.estimate import Estimate, Origin

KIND, VERSION = "kinetic fit", 2
_PLAIN = 1  # a fit without synapses or flaws keeps this version, so that older releases open it


def write_estimate(path: FilePath, estimate: Estimate) -> None:
    header = {
        "origin": _origin_to_json(estimate.origin),
        "log_likelihood": estimate.log_likelihood,
        "converged": estimate.converged,
        "step": estimate.step,
        "fingerprint": estimate.fingerprint,
    }
    arrays = {
        **model_to_arrays(estimate.model, "model_"),
        **_path_to_arrays(estimate.path),
        "evidence_keys": estimate.evidence.keys,
        "evidence_ratios": estimate.evidence.ratios,
        "reals": estimate.reals,
        "offsets": estimate.offsets,
        "stderr": estimate.stderr,
        "diverging": estimate.diverging,
    }
    if estimate.mask is not None:
        arrays["mask"] = estimate.mask
    if estimate.network is not None:
        arrays |= _network_to_arrays(estimate.network)
    if estimate.flaws is not None:
        arrays |= _flaws_to_arrays(estimate.flaws)
    is_plain = estimate.network is None and estimate.flaws is None
    write_archive(path, KIND, _PLAIN if is_plain else VERSION, header, arrays)


def read_estimate(path: FilePath) -> Estimate:
    with read_archive(path, KIND, VERSION) as (header, arrays):
        origin = _origin_from_json(header["origin"])
        settings, reals = origin.settings, arrays["reals"]
        space = KeySpace(
            len(origin.names), reals.shape[1], len(settings.windows), settings.symmetric
        )
        estimate = Estimate(
            origin,
            model_from_arrays(space, arrays, "model_"),
            reals=reals,
            offsets=arrays["offsets"],
            log_likelihood=float(header["log_likelihood"]),
            converged=bool(header["converged"]),
            mask=arrays.get("mask"),
            network=_network_from_arrays(arrays) if "synapse_pairs" in arrays else None,
            flaws=_flaws_from_arrays(arrays, origin) if "flaw_counts" in arrays else None,
        )
        estimate.stderr, estimate.diverging = arrays["stderr"], arrays["diverging"]
        estimate.evidence = Evidence(arrays["evidence_keys"], arrays["evidence_ratios"])
        estimate.path, estimate.step = _path_from_arrays(arrays), int(header["step"])
        estimate.fingerprint = str(header["fingerprint"])
        _check_consistent(estimate)
        return estimate


def _origin_to_json(origin: Origin) -> dict[str, Any]:
    return {
        "method": origin.method,
        "settings": settings_to_json(origin.settings),
        "names": origin.names,
        "named": origin.named,
        "bin_size": origin.bin_size,
        "transitions": origin.transitions,
        "skipped": origin.skipped,
        "penalty": origin.penalty,
        "refit": origin.refit,
    }


def _origin_from_json(values: dict[str, Any]) -> Origin:
    return Origin(
        method=values["method"],
        settings=settings_from_json(values["settings"]),
        names=tuple(values["names"]),
        named=values["named"],
        bin_size=values["bin_size"],
        transitions=values["transitions"],
        skipped=values["skipped"],
        penalty=values["penalty"],
        refit=values["refit"],
    )


def _path_to_arrays(path: FitPath) -> Arrays:
    arrays: Arrays = {
        "path_n_couplings": path.n_couplings,
        "path_log_likelihood": path.log_likelihood,
        "path_tilted": path.tilted,
        "path_ebic": path.ebic,
        "path_changes": supports_of(path).changes,
        "path_ends": supports_of(path).ends,
    }
    return arrays if path.lam is None else arrays | {"path_lam": path.lam}


def _path_from_arrays(arrays: Arrays) -> FitPath:
    return FitPath(
        n_couplings=arrays["path_n_couplings"],
        log_likelihood=arrays["path_log_likelihood"],
        tilted=arrays["path_tilted"],
        ebic=arrays["path_ebic"],
        lam=arrays.get("path_lam"),
        _supports=Supports(arrays["path_changes"], arrays["path_ends"]),
    )


def _flaws_to_arrays(flaws: Flaws) -> Arrays:
    return {
        "flaw_counts": np.array([flaws.unknown, flaws.n_hidden]),
        "flaw_noise": np.array(flaws.noise or [], float),
        "flaw_update": np.array([flaws.update] if flaws.update else [], float),
        "flaw_drive": flaws.drive,
        "flaw_loadings": flaws.loadings,
        "flaw_drift": flaws.drift,
        "flaw_drift_starts": flaws.drift_starts,
    }


def _flaws_from_arrays(arrays: Arrays, origin: Origin) -> Flaws:
    unknown, n_hidden = arrays["flaw_counts"].tolist()
    noise, update = arrays["flaw_noise"].tolist(), arrays["flaw_update"].tolist()
    drive, loadings = arrays["flaw_drive"], arrays["flaw_loadings"]
    drift, starts = arrays["flaw_drift"], arrays["flaw_drift_starts"]
    n, count = len(origin.names), loadings.shape[-1]
    if not (
        len(noise) in (0, 2)
        and (drive.shape, loadings.shape) == ((origin.transitions, count), (n, count))
        and drift.shape == (n, len(starts))
        and (np.diff(starts, prepend=-1, append=origin.transitions) > 0).all()
    ):
        raise ValueError("its flaws do not match each other")
    rates = (noise[0], noise[1]) if noise else None
    return Flaws(
        unknown, rates, update[0] if update else None, n_hidden, drive, loadings, drift, starts
    )


def _network_to_arrays(network: Network) -> Arrays:
    candidates = network.candidates
    return {
        "synapse_scale": np.array([network.step, network.beat]),
        "synapse_edges": network.lags.edges,
        "history_fields": network.fields,
        "history_offsets": network.offsets,
        "history_slots": age_slots(network.step),
        "synapse_kept": network.kept,
        "synapse_pairs": candidates.pairs,
        "synapse_log_odds": candidates.log_odds,
        "synapse_stderr": candidates.stderr,
        "synapse_observed": candidates.observed,
        "synapse_background": candidates.background,
        "synapse_fitted": candidates.fitted,
        "synapse_source_spikes": candidates.source_spikes,
    }


def _network_from_arrays(arrays: Arrays) -> Network:
    candidates = Candidates(
        pairs=arrays["synapse_pairs"],
        log_odds=arrays["synapse_log_odds"],
        stderr=arrays["synapse_stderr"],
        observed=arrays["synapse_observed"],
        background=arrays["synapse_background"],
        fitted=arrays["synapse_fitted"],
        source_spikes=arrays["synapse_source_spikes"],
    )
    step, beat = arrays["synapse_scale"].tolist()
    if not 1 / (2 * STEPS_PER_BIN) <= step <= 1 <= beat:
        raise ValueError("its steps are out of range")
    fields, offsets = arrays["history_fields"], arrays["history_offsets"]
    network = Network(step, beat, fields, offsets, candidates, arrays["synapse_kept"])
    n, count, slots = len(arrays["reals"]), len(candidates.pairs), age_slots(step)
    by_cell = [array for array in candidates if array.ndim == 2]
    if not (
        np.array_equal(arrays["synapse_edges"], network.lags.edges)
        and np.array_equal(arrays["history_slots"], slots)
        and (fields.shape, offsets.shape) == ((n,), (n, slots[-1] + 1))
        and all(len(array) == count for array in (*candidates, network.kept))
        and [array.shape[1] for array in by_cell] == 4 * [len(network.lags.widths)]
        and network.kept.dtype == bool
        and candidates.pairs.dtype == np.int64
        and (np.diff(candidates.pairs, prepend=-1, append=n * n) > 0).all()
        and network.kept.sum() == len(arrays["model_keys"]) - n
        and np.isfinite(candidates.log_odds).all()
    ):
        raise ValueError("its synapses do not match each other")
    return network


def _check_consistent(estimate: Estimate) -> None:
    model, path, evidence = estimate.model, estimate.path, estimate.evidence
    space, supports = model.space, supports_of(path)
    keys = np.concatenate([evidence.keys, supports.changes])
    if not (
        len(model.rows) == len(estimate.reals) == len(estimate.offsets) == space.n_spins
        and estimate.stderr.shape == estimate.diverging.shape == model.keys.shape
        and evidence.keys.shape == evidence.ratios.shape
        and keys.dtype == np.int64
        and ((keys >= 0) & (keys < space.n_spins * space.width) & space.is_coupling(keys)).all()
        and np.isin(model.couplings, evidence.keys).all()
        and len(path.log_likelihood) == len(path.tilted) == len(path.ebic) == len(supports.ends)
        and 0 <= estimate.step < len(path) == len(supports.ends)
    ):
        raise ValueError("its arrays do not match each other")
