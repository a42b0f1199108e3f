"""Check binary values and pack them to one bit each, a cache-sized piece at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Bools, Ints

Bits = NDArray[np.uint8]
Locate = Callable[[int, int], str]

_KERNEL_BLOCK = 256  # transitions; KT_BLOCK in csrc/kernels.h
_PIECE_ENTRIES = 1 << 19


def empty_bits(rows: int, length: int) -> Bits:
    """Rows of zero bits, padded to whole blocks as the kernels read them."""
    return np.zeros((rows, padded_length(length) // 8), np.uint8)


def padded_length(length: int) -> int:
    return length + -length % _KERNEL_BLOCK


def all_ones(length: int) -> Bits:
    bits = empty_bits(1, length)[0]
    bits[: length // 8] = 0xFF
    bits[length // 8 : length // 8 + 1] = (1 << length % 8) - 1
    return bits


def set_bits_at(row: Bits, positions: Ints) -> None:
    np.bitwise_or.at(row, positions >> 3, (1 << (positions & 7)).astype(np.uint8))


def packed(marks: Bools) -> Bits:
    bits = empty_bits(*marks.shape)
    bits[:, : -(-marks.shape[1] // 8)] = np.packbits(marks, axis=1, bitorder="little")
    return bits


def unpack(bits: Bits, length: int) -> Bools:
    return np.unpackbits(bits, axis=-1, count=length, bitorder="little").view(bool)


def set_bits(bits: Bits) -> Ints:
    """Return the positions of the set bits in one row, in time proportional to their number."""
    busy = np.flatnonzero(bits != 0)
    among_busy = np.flatnonzero(unpack(bits[busy], 8 * len(busy)))
    return 8 * busy[among_busy >> 3] + (among_busy & 7)


def pack_trials(
    trials: Sequence[Any], shape: tuple[int, int], locate: Locate, allow_missing: bool
) -> tuple[Bits, Bits | None]:
    """Pack trials end to end; return a row of bits per spin, and likewise any missing values."""
    steps, n_spins = shape
    bits, unknown = empty_bits(n_spins, steps), None
    first_down: dict[int, tuple[int, int]] = {}
    start = 0
    for piece in _pieces(trials, n_spins):
        up = piece == 1
        downs = piece.size - np.count_nonzero(up)
        if downs and not first_down:
            step, spin = divmod(int(up.argmin()), n_spins)
            if piece[step, spin] in (0, -1):
                first_down[int(piece[step, spin])] = start + step, spin
        if downs and np.count_nonzero(piece == next(iter(first_down), 0)) != downs:
            missing = _inspect(piece, start, first_down, locate, allow_missing)
            if missing.any():
                unknown = empty_bits(n_spins, steps) if unknown is None else unknown
                pack_into(unknown, missing, start)
        pack_into(bits, up, start)
        start += len(piece)
    return bits, unknown


def pack_into(bits: Bits, piece: Bools, start: int) -> None:
    packed = _pack_piece(piece, start % 8)
    bits[:, start // 8 : start // 8 + packed.shape[1]] |= packed


def _pieces(trials: Any, n_spins: int) -> Iterator[NDArray[Any]]:
    """Yield dense runs of steps, with masked entries as NaN."""
    height = max(64, _PIECE_ENTRIES // n_spins // 64 * 64)
    if isinstance(trials, np.ndarray) and 0 < 2 * trials.shape[1] <= height:
        many = height // trials.shape[1]
        stack = trials
        trials = (stack[at : at + many].reshape(-1, n_spins) for at in range(0, len(stack), many))
    for trial in trials:
        for at in range(0, trial.shape[0], height):
            piece = trial[at : at + height]
            if np.ma.is_masked(piece):
                piece = piece.astype(np.float64).filled(np.nan)
            yield piece.toarray() if sparse.issparse(piece) else np.asarray(piece)


def _inspect(
    piece: NDArray[Any],
    start: int,
    first_down: dict[int, tuple[int, int]],
    locate: Locate,
    allow_missing: bool,
) -> Bools:
    """Note how the piece writes "down", refuse any other value, and mark its missing ones."""

    def first(found: Bools) -> tuple[int, int]:
        step, spin = np.unravel_index(np.argmax(found), found.shape)
        return start + int(step), int(spin)

    missing = piece != piece
    known = missing | (piece == 1)
    for value in (0, -1):
        if (down := piece == value).any():
            first_down.setdefault(value, first(down))
            known |= down
    if not known.all():
        step, spin = first(~known)
        raise ValueError(
            f"data must be ±1, 0/1 or boolean, but hold {piece[step - start, spin]} at "
            f"{locate(step, spin)}; binarise them first, for example with data > 0, or use "
            "infer_spikes for spike times"
        )
    if len(first_down) > 1:
        raise ValueError(
            f"data mix the value 0 at {locate(*first_down[0])} with -1 at "
            f"{locate(*first_down[-1])}; use ±1 or 0/1, and NaN for a missing value"
        )
    if missing.any() and not allow_missing:
        raise ValueError(
            f"data have a missing value (NaN or masked) at {locate(*first(missing))}; "
            'missing="skip" drops the transitions that touch one, and missing="infer" fills them in'
        )
    return missing


def _pack_piece(up: Bools, offset: int) -> Bits:
    """Pack (time, spins) booleans along time, after `offset` zero bits."""
    steps, n_spins = up.shape
    if offset or steps % 8:
        padded = np.zeros_like(up, shape=(-(-(offset + steps) // 8) * 8, n_spins))
        padded[offset : offset + steps] = up
        up = padded
    if n_spins < 32 or not up.flags.c_contiguous:
        return np.packbits(np.ascontiguousarray(up.T), axis=1, bitorder="little")
    # Merging eight steps first leaves an eighth as much to transpose.
    octets = up.view(np.uint8).reshape(-1, 8, n_spins)
    packed: Bits = np.einsum("tbs,b->ts", octets, np.uint8(1) << np.arange(8, dtype=np.uint8))
    return packed.T
