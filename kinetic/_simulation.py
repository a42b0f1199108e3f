"""Run the dynamics: all at once with `simulate`, or step by step with `Simulator`."""

import numbers
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from kinetic._checks import (
    Floats,
    Matrix,
    Seed,
    finite_array,
    one_beta,
    real_number,
    square_matrix,
    whole_number,
)
from kinetic._core.bits import Packer
from kinetic._core.sampler import Chain, Couplings, random_states
from kinetic._data.packing import empty_bits, padded_length
from kinetic._data.recording import Recording, check_length, whole_trials
from kinetic._machine import require_memory, thread_count
from kinetic._same_step import checked_pairs, checked_sweeps, compile_pairs, warn_of_unsettled
from kinetic._warnings import counted, warn

Spins = NDArray[np.int8]

# `record` simulates a block of so many entries, but at least so many steps, and then packs it.
_BLOCK_ENTRIES, _LEAST_BLOCK_STEPS = 1 << 20, 8
_REMEDIES = {
    "h": "call set_fields(h)",
    "J": "call set_couplings(J)",
    "K": "call set_couplings(J, K=K)",
}


def simulate(
    J: Matrix,
    steps: int,
    *,
    trials: int = 1,
    h: ArrayLike | None = None,
    beta: float | ArrayLike = 1.0,
    initial: ArrayLike | None = None,
    seed: Seed = None,
    threads: int | None = None,
    update: float | str = 1.0,
    K: Matrix | None = None,
    sweeps: int | None = None,
) -> Spins:
    """Simulate a kinetic Ising model.

    Parameters
    ----------
    J : (N, N) array_like or sparse matrix
        ``J[i, j]`` is the effect of spin j on spin i.
    steps : int
        Updates per trial.
    trials : int, default 1
        Independent runs. Adding trials or steps leaves the earlier ones as they were.
    h : (N,) or (steps, N) array_like, optional
        Fields. Row t drives the update from step t to step t + 1.
    beta : float or (steps,) array_like, default 1
        Inverse temperature. Entry t applies to the update from step t to step t + 1.
    initial : (N,) or (trials, N) array_like, optional
        The first state, as ±1, 0/1 or booleans; random by default.
    seed : int, SeedSequence or Generator, optional
        One seed gives one trajectory, on any number of threads and any instruction set.
    threads : int, optional
        By default OMP_NUM_THREADS, or else the cores that the process may use.
    update : float or "sequential", default 1
        Each step redraws each spin with this probability, all from the same earlier state. With
        "sequential", a step is N Glauber updates of single spins, each picked at random.
    K : (N, N) array_like or sparse matrix, optional
        Couplings between the spins of one step: symmetric, with a zero diagonal. They add
        ``K[i, j] s'[i] s'[j]`` for each pair to the exponent that `beta` multiplies, and need
        ``update=1``. With J = 0, the steps after the first state are independent equilibrium
        samples.
    sweeps : int, optional
        Gibbs sweeps per step under `K`. By default each step takes as many as it needs to forget
        its start, up to 1024. A warning tells if those are too few, as when `K` orders the spins.

    Returns
    -------
    (trials, steps + 1, N) ndarray of int8
        The spins, ±1, with the first state.

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), seed=0)
    >>> kinetic.simulate(J, 100, trials=3, beta=0.5, seed=0).shape
    (3, 101, 16)
    >>> kinetic.simulate(J, 4, beta=[0, 0.5, 1, 2], seed=0).shape  # annealing
    (1, 5, 16)
    >>> kinetic.simulate(0 * J, 100, K=J, beta=0.3, seed=0).shape  # equilibrium samples
    (1, 101, 16)
    """
    steps = whole_number("steps", steps)
    fixed, betas = _schedule(beta, steps)
    simulator = Simulator(
        J,
        trials=trials,
        h=h,
        beta=fixed,
        initial=initial,
        seed=seed,
        threads=threads,
        update=update,
        K=K,
        sweeps=sweeps,
    )
    fields = simulator._h
    if fields is not None and fields.ndim == 2 and len(fields) != steps:
        raise ValueError(f"h has {len(fields)} rows for {steps} steps; give it one row per step")
    trials, n = simulator.state.shape
    require_memory(trials * (steps + 1) * n, "the trajectory", "a Simulator keeps no history")
    spins = np.empty((trials, steps + 1, n), np.int8)
    simulator._chain.trace(spins, steps, betas)
    simulator._review_sweeps()
    return spins


class Simulator:
    """The dynamics of `simulate`, step by step, keeping no history unless asked to.

    Any split of the steps gives the trajectory of `simulate` for the same arguments. A simulator
    can be pickled or copied in mid-run. Use each one from one thread at a time.

    Parameters
    ----------
    J, trials, h, beta, initial, seed, threads, update, K, sweeps
        As in `simulate`, but `beta` is one number; `set_beta` changes it between steps.

    Examples
    --------
    >>> import kinetic
    >>> simulator = kinetic.Simulator(kinetic.networks.lattice((4, 4), seed=0), seed=0)
    >>> simulator.step(100)
    >>> simulator.state.shape
    (1, 16)
    """

    def __init__(
        self,
        J: Matrix,
        *,
        trials: int = 1,
        h: ArrayLike | None = None,
        beta: float = 1.0,
        initial: ArrayLike | None = None,
        seed: Seed = None,
        threads: int | None = None,
        update: float | str = 1.0,
        K: Matrix | None = None,
        sweeps: int | None = None,
    ) -> None:
        self._update = _update_rule(update)
        self._J = square_matrix("J", J)
        self._beta, self._seed, self._threads = one_beta(beta), _seed_key(seed), threads
        thread_count(threads)  # refuse a bad value now, not at the first long step
        trials, n = whole_number("trials", trials, least=1), self._J.shape[0]
        require_memory(3 * trials * n, "the state", "use fewer trials")
        self._pairs, self._fixed_sweeps = checked_pairs(K, n, self._update), checked_sweeps(sweeps)
        self._h: Floats | None = None
        self._start(np.empty((trials, 2, n), np.int8), time=0)
        self.state = random_states(trials, n, self._seed) if initial is None else initial
        self.set_fields(h)

    def _start(self, frames: Spins, time: int) -> None:
        self._frames, couplings = frames, _compile(self._J, self._beta)
        self._chain = Chain(couplings, frames, self._seed, time, self._update, self._threads)
        self._chain.same_step = compile_pairs(self._pairs, self._fixed_sweeps)
        self.set_fields(self._h)

    def _review_sweeps(self) -> None:
        if self._chain.same_step is not None:
            warn_of_unsettled(self._chain.same_step)

    @property
    def time(self) -> int:
        """Number of steps taken."""
        return self._chain.time

    @property
    def sweeps_used(self) -> int:
        """The most Gibbs sweeps that any step has taken so far; 0 without `K`."""
        return self._chain.sweeps_used

    @property
    def beta(self) -> float:
        """The inverse temperature. Assigning to it is the same as calling `set_beta`."""
        return self._chain.couplings.beta if hasattr(self, "_chain") else self._beta

    @beta.setter
    def beta(self, beta: float) -> None:
        # A subclass may note its β before it calls `__init__`, or in a `set_beta` of its own.
        if hasattr(self, "_chain"):
            Simulator.set_beta(self, beta)
        else:
            self._beta = beta

    @property
    def state(self) -> Spins:
        """A copy of the present spins, (trials, N) int8. Assign to it to set them."""
        return self._frames[:, self.time % 2].copy()

    @state.setter
    def state(self, spins: ArrayLike) -> None:
        trials, _, n = self._frames.shape
        values = finite_array("the state", spins)
        if values.shape not in ((n,), (1, n), (trials, n)):
            raise ValueError(
                f"the initial state must have shape ({n},) or ({trials}, {n}), not {values.shape}"
            )
        down = -1 if (values == -1).any() else 0
        if (wrong := (values != 1) & (values != down)).any():
            at = np.argwhere(wrong)[0]
            raise ValueError(
                f"the initial state must be ±1, 0/1 or boolean, but holds {values[tuple(at)]:g} "
                f"at index {at.tolist()}"
            )
        self._frames[:, self.time % 2] = np.where(values == 1, 1, -1)

    def step(self, n: int = 1) -> None:
        """Advance every trial.

        Parameters
        ----------
        n : int, default 1
            Number of steps. If interrupted, the simulator stops after a whole step; see `time`.

        Examples
        --------
        >>> import kinetic
        >>> simulator = kinetic.Simulator([[0, 0], [0, 0]], seed=0)
        >>> simulator.step(5)
        >>> simulator.time
        5
        """
        if type(n) is not int or n < 0:  # the full check takes as long as a small step
            n = whole_number("the number of steps", n)
        self._chain.advance(n)
        self._review_sweeps()

    def record(self, steps: int) -> Recording:
        """Advance every trial, and return those steps at one bit per entry.

        Parameters
        ----------
        steps : int
            Number of steps.

        Returns
        -------
        Recording
            Each trial has ``steps + 1`` states, since it starts with the present one. So a list
            of consecutive recordings, which every estimator takes, holds each transition once.

        Examples
        --------
        >>> import kinetic
        >>> simulator = kinetic.Simulator(kinetic.networks.lattice((4, 4), seed=0), seed=0)
        >>> recording = simulator.record(100)
        >>> recording.lengths, recording.n_transitions, simulator.time
        ((101,), 100, 100)
        """
        steps = whole_number("steps", steps)
        (trials, _, n), length = self._frames.shape, steps + 1
        check_length(trials * length)
        self._chain.check_fields(steps)
        require_memory(n * padded_length(trials * length) / 8, "the recording", "take fewer steps")
        bits = empty_bits(n, trials * length)
        packers = [Packer(bits, trial * length) for trial in range(trials)]
        for packer, state in zip(packers, self._frames[:, self.time % 2, None], strict=True):
            packer.add(state)
        most = max(_LEAST_BLOCK_STEPS, _BLOCK_ENTRIES // (trials * n))
        block = np.empty((trials, min(most, steps) + 1, n), np.int8)
        for done in range(0, steps, most):
            count = min(most, steps - done)
            self._chain.trace(block, count)
            for packer, states in zip(packers, block[:, 1 : count + 1], strict=True):
                packer.add(states)
        for packer in packers:
            packer.flush()
        self._review_sweeps()
        return whole_trials(bits, [length] * trials)

    def set_beta(self, beta: float) -> None:
        """Use another inverse temperature from the next step on.

        The call takes constant time. The steps that follow are exactly those of a simulator that
        was built with this β, and has the same seed, state and time.

        Parameters
        ----------
        beta : float
            Zero or positive.

        Examples
        --------
        >>> import kinetic
        >>> simulator = kinetic.Simulator([[-1]], beta=0, initial=[1], seed=0)
        >>> simulator.set_beta(20)  # so cold that the spin follows its coupling
        >>> simulator.step()
        >>> simulator.beta, simulator.state.tolist()
        (20.0, [[-1]])
        """
        self._chain.couplings.set_beta(beta)

    def set_fields(self, h: ArrayLike | None) -> None:
        """Use a copy of `h` from the next step on.

        Parameters
        ----------
        h : (N,) or (steps, N) array_like, or None
            Constant fields, one row for each of the coming steps, or no fields.

        Examples
        --------
        >>> import kinetic
        >>> simulator = kinetic.Simulator([[0, 0], [0, 0]], seed=0)
        >>> simulator.set_fields([20, -20])
        >>> simulator.step()
        >>> simulator.state.tolist()
        [[1, -1]]
        """
        n = self._frames.shape[2]
        fields = None if h is None else finite_array("h", h).copy()
        if fields is None:
            self._chain.set_fields(None, False)
        elif fields.ndim in (1, 2) and fields.shape[-1] == n:
            self._chain.set_fields(fields.reshape(-1, n), fields.ndim == 2)
        else:
            raise ValueError(f"h must have shape ({n},) or (steps, {n}), not {fields.shape}")
        self._h, self._h_since = fields, self._chain.time

    def set_couplings(self, J: Matrix, *, K: Matrix | EllipsisType | None = ...) -> None:
        """Use a copy of `J`, and of `K` if it is given, from the next step on.

        Parameters
        ----------
        J : (N, N) array_like or sparse matrix
            Its pattern of nonzeros may be new.
        K : (N, N) array_like or sparse matrix, or None, optional
            New same-step couplings, or None for none. By default they stay as they are.

        Examples
        --------
        >>> import kinetic
        >>> simulator = kinetic.Simulator([[0, 0], [0, 0]], initial=[1, -1], seed=0)
        >>> simulator.set_couplings([[0, 20], [20, 0]])  # each spin copies the other
        >>> simulator.step()
        >>> simulator.state.tolist()
        [[-1, 1]]
        """
        n = self._frames.shape[2]
        matrix = square_matrix("J", J, n)
        couplings = _compile(matrix, self._chain.couplings.beta)
        if K is not ...:
            pairs = checked_pairs(K, n, self._update)
            self._chain.same_step, self._pairs = compile_pairs(pairs, self._fixed_sweeps), pairs
        self._chain.couplings, self._J = couplings, matrix

    def __setattr__(self, name: str, value: Any) -> None:
        """Warn of a J, K or h that the dynamics ignore. A subclass may have its own."""
        if type(self) is Simulator:
            if name == "beta":  # the way through the property takes longer than a small step
                self._chain.couplings.set_beta(value)
                return
            if name in _REMEDIES:
                warn(f"setting {name} does not change the simulation; {_REMEDIES[name]}")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        h = self._h
        if h is not None and h.ndim == 2:
            h = h[self.time - self._h_since :]
        # Released pickles have these keys, so they stay as they are when an attribute changes.
        return {
            "_J": self._J,
            "_beta": self._chain.couplings.beta,
            "_seed": self._seed,
            "_threads": self._threads,
            "_h": h,
            "update": self._update,
            "frames": self._frames,
            "time": self.time,
            "K": self._pairs,
            "sweeps": self._fixed_sweeps,
            "sweeps_used": self._chain.sweeps_used,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._J, self._beta, self._h = state["_J"], state["_beta"], state["_h"]
        self._seed, self._threads = state["_seed"], state["_threads"]
        self._update = state.get("update", 1.0)
        self._pairs, self._fixed_sweeps = state.get("K"), state.get("sweeps")
        self._start(state["frames"].copy(), state["time"])
        self._chain.sweeps_used = state.get("sweeps_used", 0)

    def __repr__(self) -> str:
        trials, _, n = self._frames.shape
        return f"<Simulator: {counted(n, 'spin')}, {counted(trials, 'trial')}, step {self.time:,}>"


def first_state(n: int, trials: int, initial: ArrayLike | None, seed: Seed) -> Spins:
    """Check or draw the state from which a simulation of other dynamics starts."""
    return Simulator(sparse.csr_array((n, n)), trials=trials, initial=initial, seed=seed).state


def _schedule(beta: Any, steps: int) -> tuple[float, Floats | None]:
    """Return the β to store weights for, and that of each step if they were given."""
    if isinstance(beta, str) or not hasattr(beta, "__len__"):
        return real_number("beta", beta), None
    betas = finite_array("beta", beta)
    if betas.shape != (steps,):
        raise ValueError(
            f"beta has shape {betas.shape} for {steps} steps; give one number, or one per step"
        )
    if (betas < 0).any():
        step = betas.argmin()
        raise ValueError(f"beta must be zero or positive, but is {betas[step]:g} at step {step}")
    return betas.max(initial=0), betas


def _update_rule(update: Any) -> float | str:
    if isinstance(update, str) and update == "sequential":
        return update
    is_number = isinstance(update, numbers.Real) and not isinstance(update, bool)
    if not is_number or not 0 < update <= 1:
        raise ValueError(f'update must be a probability above 0, or "sequential", not {update!r}')
    return float(update)


def _compile(J: sparse.csr_array, beta: float) -> Couplings:
    return Couplings(J.indptr.astype(np.int64), J.indices.astype(np.int64), J.data, beta)


def _seed_key(seed: Seed) -> int:
    """Return the generator's 64-bit key. An integer is the key itself, as in the C interface."""
    if isinstance(seed, numbers.Integral) and (key := whole_number("seed", seed)) < 2**64:
        return key
    return int(np.random.default_rng(seed).integers(2**64, dtype=np.uint64))
