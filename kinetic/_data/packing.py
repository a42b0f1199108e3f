"""Check binary values and pack them to one bit each, a cache-sized piece at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Bools, Ints
from kinetic._core.bits import Packer, gather_bits
from kinetic._interpret.codes import is_code
from kinetic._interpret.pieces import PIECE_ENTRIES, releasing

Bits = NDArray[np.uint8]
Locate = Callable[[int, int], str]

_KERNEL_BLOCK = 256  # transitions; KT_BLOCK in csrc/kernels.h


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


def bits_at(bits: Bits, positions: Ints) -> Bools:
    return (bits[:, positions >> 3] >> (positions & 7) & 1).astype(bool)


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


def bits_between(bits: Bits, start: int, stop: int) -> Bits:
    part = empty_bits(len(bits), stop - start)
    gather_bits(bits, np.array([[start, stop]], np.int64), 0, part, 1)
    return part


def steps_per_piece(n_spins: int) -> int:
    return max(1, PIECE_ENTRIES // n_spins)


def bands(n_spins: int, length: int) -> list[slice]:
    """Divide the spins so that `length` steps of a band make about one piece."""
    width = max(1, PIECE_ENTRIES // max(length, 1))
    return [slice(first, first + width) for first in range(0, n_spins, width)]


def as_states(piece: NDArray[Any]) -> NDArray[np.int8]:
    """Convert checked (time, spins) values to what a `Packer` takes."""
    is_ready = piece.dtype in (np.bool_, np.int8)
    return np.ascontiguousarray(piece if is_ready else piece > 0).view(np.int8)


def pack_trials(
    trials: Sequence[Any], shape: tuple[int, int], locate: Locate, allow_missing: bool
) -> tuple[Bits, Bits | None]:
    """Pack trials end to end; return a row of bits per spin, and likewise any missing values."""
    steps, n_spins = shape
    bits, unknown = empty_bits(n_spins, steps), None
    packer = Packer(bits, 0)
    is_by_spin = all(map(_is_stored_by_spin, trials))
    first_down: dict[int, tuple[int, int]] = {}
    for start, first, piece in releasing(_placed_pieces(trials, is_by_spin), trials[0]):
        up, band = piece == 1, slice(first, first + piece.shape[1])
        downs = piece.size - np.count_nonzero(up)
        if downs and not first_down:
            step, spin = divmod(int(up.argmin()), piece.shape[1])
            if piece[step, spin] in (0, -1):
                first_down[int(piece[step, spin])] = start + step, first + spin
        if downs and np.count_nonzero(piece == next(iter(first_down), 0)) != downs:
            missing = _inspect(piece, (start, first), first_down, locate, allow_missing)
            if missing.any():
                unknown = empty_bits(n_spins, steps) if unknown is None else unknown
                pack_into(unknown[band], missing, start)
        if is_by_spin:
            pack_into(bits[band], up, start)
        else:
            packer.add(as_states(up))
    packer.flush()
    return bits, unknown


def pack_into(bits: Bits, piece: Bools, start: int) -> None:
    """Set the bits of (time, spins) booleans, from step `start` on."""
    if not piece.flags.f_contiguous:
        packer = Packer(bits, start)
        packer.add(as_states(piece))
        packer.flush()
        return
    rows = np.pad(piece.T, ((0, 0), (start % 8, 0))) if start % 8 else piece.T
    octets = np.packbits(rows, axis=1, bitorder="little")
    bits[:, start // 8 : start // 8 + octets.shape[1]] |= octets


def _is_stored_by_spin(trial: Any) -> bool:
    """Test whether each spin's steps lie together in memory."""
    return isinstance(trial, np.ndarray) and abs(trial.strides[0]) <= abs(trial.strides[1])


def _placed_pieces(trials: Any, is_by_spin: bool) -> Iterator[tuple[int, int, NDArray[Any]]]:
    """Yield pieces in the order of memory, each after its first step and its first spin."""
    n_spins, longest = trials[0].shape[1], max(trial.shape[0] for trial in trials)
    for band in bands(n_spins, longest) if is_by_spin else [slice(0, n_spins)]:
        if isinstance(trials, np.ndarray):
            own: Any = trials[..., band]
        else:
            own = [trial[:, band] for trial in trials] if is_by_spin else trials
        start = 0
        for piece in _pieces(own, own[0].shape[1]):
            yield start, band.start, piece
            start += len(piece)


def _pieces(trials: Any, n_spins: int) -> Iterator[NDArray[Any]]:
    """Yield dense runs of steps, with masked entries as NaN."""
    height = steps_per_piece(n_spins)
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
    corner: tuple[int, int],
    first_down: dict[int, tuple[int, int]],
    locate: Locate,
    allow_missing: bool,
) -> Bools:
    """Note how the piece writes "down", refuse any other value, and mark its missing ones."""

    def first(found: Bools) -> tuple[int, int]:
        step, spin = np.unravel_index(np.argmax(found), found.shape)
        return corner[0] + int(step), corner[1] + int(spin)

    missing = piece != piece
    known = missing | (piece == 1)
    for value in (0, -1):
        if (down := piece == value).any():
            first_down.setdefault(value, first(down))
            known |= down
    if not known.all():
        value = piece[~known][0]
        code = f"for a missing value use read(data, missing_values=[{value:g}]), and else "
        raise ValueError(
            f"data must be ±1, 0/1 or boolean, but hold {value} at {locate(*first(~known))}; "
            f"{code * is_code(value)}binarise them first, for example with data > 0, or use "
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
