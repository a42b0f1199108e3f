"""Use a fitted model on other data: score or predict a recording, or simulate a new one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from kinetic._checks import Floats, Seed, whole_number
from kinetic._data.accept import as_recording, spike_recording
from kinetic._data.packing import set_bits, unpack
from kinetic._data.recording import (
    Data,
    Recording,
    bits_of,
    is_named,
    runs_of,
    spikes_of,
)
from kinetic._data.spike_times import SpikeTimes
from kinetic._engine.design.common_input import N_REGRESSORS
from kinetic._engine.design.covariates import covariates_by_step
from kinetic._engine.design.events import Events, build_events
from kinetic._engine.design.windows import ONE_STEP
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem, pose
from kinetic._engine.solve.solve import appraise
from kinetic._families.synapse.forecast import log_likelihoods, simulate_bins
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._machine import require_memory
from kinetic._result.estimate import Estimate
from kinetic._simulation import Simulator, Spins, simulate

_PIECE_ENTRIES = 1 << 20  # inputs times transitions that are unpacked at once


def covariate_weights(estimate: Estimate) -> Floats:
    settings = estimate.origin.settings
    return estimate.reals[
        :, bool(settings.fields) : -N_REGRESSORS if settings.common_input else None
    ]


def fields(estimate: Estimate) -> Floats:
    """Return βh: (N,), or (steps, N) if it depends on time."""
    settings = estimate.origin.settings
    h = estimate.reals[:, 0] if settings.fields else np.zeros(len(estimate.reals))
    if (flaws := estimate.flaws) and flaws.drift.size:
        lengths = np.diff(flaws.drift_starts, append=estimate.origin.transitions)
        return h + np.repeat(flaws.drift.T, lengths, axis=0)
    return h + estimate.offsets.T if settings.fields == "time" else h


def recording_for(estimate: Estimate, data: Data, time_axis: int | None, missing: str) -> Recording:
    """Accept data to score or predict, if they are of the fit's spins and bins."""
    origin = estimate.origin
    if estimate.network is not None:
        data = as_spikes(estimate, data)
    recording = as_recording(data, time_axis=time_axis, missing=missing)
    if recording.n_spins != len(origin.names):
        raise ValueError(f"the fit has {len(origin.names)} spins, the data {recording.n_spins}")
    if origin.named and is_named(recording) and recording.names != origin.names:
        raise ValueError("the data name other spins than the fit, or in another order; see names")
    if origin.bin_size and recording.bin_size and origin.bin_size != recording.bin_size:
        raise ValueError(
            f"the fit has bins of {origin.bin_size} s, the data {recording.bin_size} s"
        )
    return recording


def score(
    estimate: Estimate, recording: Recording, covariates: Any, threads: int | None, by: str | None
) -> Any:
    """Return the mean log-likelihood of a transition: of all spins, or of each."""
    if by not in (None, "spin"):
        raise ValueError(f'by must be "spin" or None, not {by!r}')
    if estimate.network is not None:
        _check_covariate_count(estimate, 0 if covariates is None else 1)
        totals = np.array(log_likelihoods(estimate.network, _events(estimate, recording)))
        transitions = recording.n_transitions
    else:
        problem, model = _pose_again(estimate, recording, covariates, threads)
        totals, transitions = appraise(problem, model)[0], problem.design.transitions
    return totals / transitions if by else float(totals.mean() / transitions)


def predict(estimate: Estimate, recording: Recording, covariates: Any) -> Floats:
    if estimate.network is not None:
        raise ValueError(
            "predict does not cover the synapse model, whose steps are finer than its bins; use "
            "score or simulate"
        )
    problem, model = _pose_again(estimate, recording, covariates, None)
    design, n = problem.design, recording.n_spins
    require_memory(8.0 * n * design.transitions, "the prediction", "pass a shorter stretch")
    J, reals, contexts = model.matrix(), model.reals, design.contexts
    chances = np.empty((design.transitions, n))
    piece_bytes = max(_PIECE_ENTRIES // (8 * len(design.inputs)), 1)
    for first in range(0, design.transitions, 8 * piece_bytes):
        piece = slice(first, min(first + 8 * piece_bytes, design.transitions))
        is_set = unpack(design.inputs[:, first // 8 :], piece.stop - first)
        pull = J @ ((2.0 * is_set - 1) * design.signs[:, None])
        pull += reals[:, :1] if design.intercept else 0
        if contexts.numbers is not None and contexts.covariates is not None:
            pull += reals[:, design.intercept :] @ contexts.covariates[contexts.numbers[piece]].T
        if design.offsets and contexts.numbers is not None and contexts.slots is not None:
            pull += estimate.offsets[:, contexts.slots[contexts.numbers[piece]]]
        chances[piece] = expit(2 * pull).T
    trials = len(recording.lengths)
    is_stack = trials > 1 and len(set(recording.lengths)) == 1 and recording.skipped == 0
    return chances.reshape(trials, -1, n) if is_stack else chances


def _pose_again(
    estimate: Estimate, recording: Recording, covariates: Any, threads: int | None
) -> tuple[Problem, Model]:
    """Return the problem of other data, and the model in the units of its covariates."""
    _check_can_forecast(estimate, covariates)
    if estimate.flaws and (estimate.flaws.noise or estimate.flaws.update):
        raise ValueError(
            "a fit with noise or update cannot score data or predict them; it can simulate them"
        )
    model = estimate.model
    problem = pose(recording, estimate.origin.settings, covariates, None, threads, estimate.offsets)
    _check_covariate_count(estimate, problem.design.n_reals - problem.design.intercept)
    weights = model.weights.copy()
    standard = np.einsum("ia,ab->ib", estimate.reals, np.linalg.inv(problem.design.to_raw))
    weights[~model.space.is_coupling(model.keys)] = standard.ravel()
    return problem, replace(model, weights=weights)


def run(
    estimate: Estimate,
    steps: int | None,
    trials: int,
    initial: Any,
    covariates: Any,
    seed: Seed,
    threads: int | None,
) -> Spins:
    _check_can_forecast(estimate, covariates)
    h, model = fields(estimate), estimate.model
    if steps is None and h.ndim == 1:
        raise TypeError('steps is required, unless the fit has fields="time"')
    steps = whole_number("steps", len(h) if steps is None else steps)
    if h.ndim == 2 and steps > len(h):
        raise ValueError(f"the fit has fields for {len(h)} steps, not {steps}")
    h = h[:steps] if h.ndim == 2 else h
    if covariates is not None:
        values = covariates_by_step(covariates, (steps + 1,))[:steps]
        _check_covariate_count(estimate, values.shape[1])
        h = h + np.einsum("tc,ic->ti", values, covariate_weights(estimate))

    if estimate.network is not None:
        first = _first_state(
            len(h), trials, np.full(len(h), -1) if initial is None else initial, seed
        )
        require_memory(3 * trials * steps * len(h), "the trajectory", "simulate fewer steps")
        spikes = simulate_bins(estimate.network, first > 0, steps, np.random.default_rng(seed))
        return np.where(spikes, np.int8(1), np.int8(-1))

    J = model.matrix()
    if estimate.origin.settings.windows == ONE_STEP:
        update = (estimate.flaws and estimate.flaws.update) or 1.0
        return simulate(
            J, steps, trials=trials, h=h, initial=initial, seed=seed, threads=threads, update=update
        )
    return _run_with_windows(
        estimate, J, np.broadcast_to(h, (steps, J.shape[0])), trials, initial, seed
    )


def _run_with_windows(
    estimate: Estimate, J: sparse.csr_array, h: Floats, trials: int, initial: Any, seed: Seed
) -> Spins:
    """Feed the windows' pull, as fields, to uncoupled spins. All are down before the start."""
    (steps, n), windows = h.shape, estimate.origin.settings.windows
    past = max(last for _, last in windows)
    first = _first_state(n, trials, initial, seed)
    require_memory(2 * trials * (past + steps) * n, "the trajectory", "simulate fewer steps")
    spins = np.full((past + steps, trials, n), -1, np.int8)
    spins[past - 1] = first
    free = Simulator(sparse.csr_array((trials * n, trials * n)), seed=seed, threads=1)
    for t in range(past, past + steps):
        inputs = np.stack([spins[t - b : t - a + 1].max(axis=0) for a, b in windows], axis=-1)
        free.set_fields((h[t - past] + (J @ inputs.reshape(trials, -1).T).T).ravel())
        free.step()
        spins[t] = free.state.reshape(trials, n)
    return np.ascontiguousarray(spins[past - 1 :].swapaxes(0, 1))


def _first_state(n: int, trials: int, initial: Any, seed: Seed) -> Spins:
    return Simulator(sparse.csr_array((n, n)), trials=trials, initial=initial, seed=seed).state


def as_spikes(estimate: Estimate, data: Data) -> Data:
    """Turn a list or dictionary of spike trains into a Recording with the fit's bins."""
    is_list = isinstance(data, list | tuple) and all(np.ndim(train) == 1 for train in data)
    if isinstance(data, Mapping) or (is_list and len(data) == len(estimate.origin.names)):
        return spike_recording(data, None, estimate.origin.bin_size)
    return data


def same_spikes(estimate: Estimate, data: Data) -> SpikeProblem:
    """Pose a loaded fit's problem again."""
    recording = as_recording(as_spikes(estimate, data))
    if (spikes := spikes_of(recording)) is not None:
        events = build_events(spikes, runs_of(recording))
        if events.fingerprint() == estimate.fingerprint:
            return SpikeProblem(events, estimate.origin.settings, estimate.mask)
    raise ValueError("these are not the data that the fit was made from; pass its spike times")


def _events(estimate: Estimate, recording: Recording) -> Events:
    """Put a recording on the fit's steps. A spike known only by its bin is put in the middle."""
    network, spikes = estimate.network, spikes_of(recording)
    assert network is not None
    if spikes is None:
        spikes = SpikeTimes([set_bits(bits) + 0.5 for bits in bits_of(recording)], 1.0, 0)
    return build_events(spikes, runs_of(recording), network.step * network.beat)


def _check_can_forecast(estimate: Estimate, covariates: Any) -> None:
    if estimate.origin.settings.common_input:
        raise ValueError(
            "a fit with common_input looks at future bins, so it cannot simulate or forecast; "
            "fit again with common_input=False"
        )
    if (flaws := estimate.flaws) and (flaws.drive.size or flaws.drift.size or flaws.n_hidden):
        raise ValueError(
            "a fit with a drive, a drift or hidden spins cannot simulate or forecast, as those "
            "belong to its own recording; kinetic.simulate(fit.J, steps) runs its network alone"
        )
    if covariates is None:
        _check_covariate_count(estimate, 0)


def _check_covariate_count(estimate: Estimate, count: int) -> None:
    if count != (fitted := covariate_weights(estimate).shape[1]):
        raise ValueError(f"the fit has {fitted} covariates, but covariates= gives {count}")
