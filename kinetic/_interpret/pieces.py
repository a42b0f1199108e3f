"""Walk through a large array in cache-sized pieces, even one that stays in its file."""

import mmap
from collections.abc import Iterable, Iterator
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

PIECE_ENTRIES = 1 << 19
_PIECES_KEPT = 16  # of a mapped file, before their memory goes back to the system

Piece = TypeVar("Piece")


class MappedFile(mmap.mmap):
    """A read-only map of our own, whose pages can be dropped at any time."""


def flat_pieces(array: NDArray[Any], order: Literal["C", "K"]) -> Iterable[NDArray[Any]]:
    """Return the entries as vectors, in the order of their indices ("C") or of memory ("K")."""
    if array.size <= PIECE_ENTRIES:
        return [array.ravel(order)]
    walk: Any = np.nditer(
        array, ["external_loop", "buffered"], order=order, buffersize=PIECE_ENTRIES
    )
    return releasing(walk, array)


def releasing(pieces: Iterable[Piece], source: object) -> Iterator[Piece]:
    """Yield pieces of `source`. If that views a mapped file, keep little of it in memory."""
    while isinstance(source, np.ndarray):
        source = source.base
    for count, piece in enumerate(pieces, 1):
        yield piece
        is_due = count % _PIECES_KEPT == 0 and hasattr(mmap, "MADV_DONTNEED")
        if is_due and isinstance(source, MappedFile):
            source.madvise(mmap.MADV_DONTNEED)
