"""`Recorder`: pack a host's states as they come."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinetic._checks import whole_number
from kinetic._core.bits import Packer
from kinetic._data.packing import Bits, as_states, empty_bits, padded_length, steps_per_piece
from kinetic._data.recording import Recording, check_length, whole_trials
from kinetic._interpret.contents import first_non_binary
from kinetic._warnings import counted


class Recorder:
    """Collect the states of a running simulation, at one bit per entry.

    States that are appended one after another are consecutive steps of one trial, however they
    are split into calls. A recorder can be pickled or copied in mid-run.

    Parameters
    ----------
    n_spins : int
        Spins in each state.

    Examples
    --------
    >>> import kinetic
    >>> recorder = kinetic.Recorder(3)
    >>> recorder.append([1, -1, 1])
    >>> recorder.append([[1, 1, 1], [-1, 1, 1]])
    >>> recorder.recording().n_transitions
    2
    """

    def __init__(self, n_spins: int) -> None:
        self._n_spins = whole_number("n_spins", n_spins, least=1)
        # Pages of a fixed number of steps let the record grow without being copied.
        self._page_steps = padded_length(steps_per_piece(self._n_spins))
        self._pages: list[Bits] = []
        self._starts, self._steps = [0], 0  # the first step of each trial; the steps of all
        self._turn_page()

    def append(self, states: ArrayLike) -> None:
        """Add one step, or a block of steps, to the present trial.

        Parameters
        ----------
        states : (N,) or (steps, N) array_like
            Spins, as ±1, 0/1 or booleans. If they are refused, nothing is added.

        Examples
        --------
        >>> import kinetic
        >>> recorder = kinetic.Recorder(2)
        >>> recorder.append([True, False])
        >>> recorder.recording().to_array().tolist()
        [[1, -1]]
        """
        block = _checked_block(states, self._n_spins)
        check_length(self._steps + len(block))
        while len(block):
            if self._packer.room == 0:
                self._packer.flush()
                self._turn_page()
            steps = min(len(block), self._packer.room, steps_per_piece(self._n_spins))
            self._packer.add(as_states(block[:steps]))
            self._steps += steps
            block = block[steps:]

    def new_trial(self) -> None:
        """End the present trial, if it has begun, so that no transition leads to the next state.

        Examples
        --------
        >>> import kinetic
        >>> recorder = kinetic.Recorder(1)
        >>> recorder.append([[1], [1], [-1]])
        >>> recorder.new_trial()
        >>> recorder.append([[-1], [1]])
        >>> recorder.recording().lengths
        (3, 2)
        """
        if self._steps > self._starts[-1]:
            self._starts.append(self._steps)

    def recording(self) -> Recording:
        """Return a copy of all that has been appended. The recorder can go on afterwards.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import kinetic
        >>> recorder = kinetic.Recorder(2)
        >>> recorder.append([[0, 1], [1, 1], [0, 0]])
        >>> recorder.recording()
        <Recording: 2 spins, 3 steps; ...>
        """
        if self._steps == 0:
            raise ValueError("the recorder holds no states yet; call append first")
        self._packer.flush()
        bits, width = empty_bits(self._n_spins, self._steps), self._page_steps // 8
        for number, page in enumerate(self._pages):
            columns = bits[:, number * width : (number + 1) * width]
            columns[:] = page[:, : columns.shape[1]]
        lengths = np.diff([*self._starts, self._steps])
        return whole_trials(bits, lengths[lengths > 0].tolist())

    def _turn_page(self) -> None:
        self._pages.append(empty_bits(self._n_spins, self._page_steps))
        self._packer = Packer(self._pages[-1], 0)

    def __getstate__(self) -> dict[str, Any]:
        self._packer.flush()
        return {name: value for name, value in vars(self).items() if name != "_packer"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        *full, last = self._pages  # a copy may share the full pages, which never change
        self._pages, self._starts = [*full, last.copy()], self._starts.copy()
        self._packer = Packer(self._pages[-1], self._steps - len(full) * self._page_steps)

    def __repr__(self) -> str:
        return f"<Recorder: {counted(self._n_spins, 'spin')}, {counted(self._steps, 'step')}>"


def _checked_block(states: ArrayLike, n_spins: int) -> NDArray[Any]:
    """Return the states as (steps, spins), without copying an array."""
    if np.ma.is_masked(states):
        raise ValueError("states cannot be masked; leave such steps out, and call new_trial there")
    try:
        block = np.asarray(states)
    except ValueError:
        raise ValueError(f"states must be a rectangular array, {n_spins} spins wide") from None
    if block.dtype.kind not in "biuf":
        raise ValueError(f"states must be ±1, 0/1 or boolean, not of type {block.dtype}")
    if block.ndim not in (1, 2) or block.shape[-1] != n_spins:
        raise ValueError(
            f"states must have shape ({n_spins},) or (steps, {n_spins}), not {block.shape}; "
            "append one trial at a time, with new_trial between them"
        )
    if (at := first_non_binary(block, allow_missing=False)) is not None:
        raise ValueError(
            f"states must be all ±1, all 0/1 or boolean, but hold {block[at]:g} at index "
            f"{list(at)}; binarise them first, for example with states > 0"
        )
    return block.reshape(-1, n_spins)
