"""A file's lines of text, streamed in whichever encoding they were saved."""

import codecs
import gzip
import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from kinetic._machine import memory_limit
from kinetic._read.damage import parsing
from kinetic._warnings import warn

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b]")
_TEXT_PER_MEMORY = 1 / 12  # a table has a double for every second character, and copies of it
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".lzma")
_CHUNK, _HEAD = 1 << 20, 4096  # bytes
_NOTED = ',."'  # the characters that decide on the decimal mark
_STRAYS = "\ufeff\x1a"  # byte-order marks, and the end mark of DOS


@dataclass(frozen=True)
class Text:
    """Lines without their ends, which are streamed anew for each loop over them."""

    stream: Callable[[], IO[str]]
    marks: frozenset[str]  # those of `_NOTED` and `_STRAYS` that occur
    plain: tuple[Path, str] | None = None  # a file and its encoding, if NumPy can read it as it is

    @classmethod
    def of(cls, text: str) -> Self:
        return cls(partial(io.StringIO, text, None), _marks_in(text))

    def __iter__(self) -> Iterator[str]:
        strays = dict.fromkeys(ord(mark) for mark in _STRAYS if mark in self.marks)
        with self.stream() as file:
            for line in file:
                yield (line.translate(strays) if strays else line).removesuffix("\n")


class _File(NamedTuple):
    path: Path
    is_packed: bool

    def raw(self) -> Any:
        return gzip.open(self.path) if self.is_packed else self.path.open("rb")

    def decoded(self, encoding: str, errors: str) -> IO[str]:
        return io.TextIOWrapper(self.raw(), encoding, errors)

    def unpacking(self) -> AbstractContextManager[Any]:
        return parsing("a gzip file", UnicodeError) if self.is_packed else nullcontext()

    @property
    def is_as_named(self) -> bool:
        """Whether NumPy can read it, which takes a file's ending for its compression."""
        suffix = self.path.suffix
        return suffix == ".gz" if self.is_packed else suffix not in _PACKED_SUFFIXES


def open_text(path: Path, encoding: str | None = None) -> Text:
    """Go through a file once, to settle its encoding and to refuse one that is too large."""
    with path.open("rb") as raw:
        file = _File(path, is_packed=raw.read(2) == b"\x1f\x8b")
    _check_size(path, 0 if file.is_packed else path.stat().st_size, "holds")
    with file.unpacking(), file.raw() as raw:
        head = raw.read(_HEAD)
    stated = encoding or _evident_encoding(head)
    encoding = stated or "utf-8"
    if _CONTROL.search(head.decode(encoding, "replace").rstrip("\x1a")):
        raise ValueError(
            "not a known format; use a text table, .xlsx, Parquet, .npy, .npz, .mat, HDF5 or NWB"
        )
    encoding = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
    try:
        text = _surveyed(file, encoding, "strict")
    except UnicodeError:
        return _in_another_encoding(file, encoding, stated)
    is_plain = file.is_as_named and text.marks.isdisjoint(_STRAYS)
    return replace(text, plain=(path, encoding)) if is_plain else text


def _in_another_encoding(file: _File, tried: str, stated: str | None) -> Text:
    # This comes first, since a line of a file that is too large may have no end.
    text = _surveyed(file, tried, "replace")
    line = next(at for at, own in enumerate(text, 1) if "\ufffd" in own)
    if stated is not None:
        raise ValueError(
            f"line {line} is not valid {stated}; the file is cut short or needs another "
            'encoding, such as encoding="cp1252"'
        ) from None
    # Digits are the same in every code page, so a wrong guess can only misspell names.
    warn(
        f"{file.path.name}: line {line} is not UTF-8, so the file was read with "
        'encoding="cp1252" (Western European); name another if names look wrong'
    )
    return replace(text, stream=partial(file.decoded, "cp1252", "replace"))


def _surveyed(file: _File, encoding: str, errors: str) -> Text:
    stream = partial(file.decoded, encoding, errors)
    marks: frozenset[str] = frozenset()
    size = 0
    with file.unpacking(), stream() as decoded:
        while chunk := decoded.read(_CHUNK):
            marks, size = marks | _marks_in(chunk), size + len(chunk)
            _check_size(file.path, size, "expands to")
    return Text(stream, marks)


def _check_size(path: Path, size: int, verb: str) -> None:
    if size > (limit := _TEXT_PER_MEMORY * memory_limit()):
        raise MemoryError(
            f"{path.name} {verb} more text than the limit of {limit / 1e6:,.0f} MB, which is a "
            "twelfth of the memory here; save a smaller part in a file of its own, or save it as "
            ".npy"
        )


def _marks_in(text: str) -> frozenset[str]:
    return frozenset(mark for mark in _NOTED + _STRAYS if mark in text)


def _evident_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit.
    for encoding, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high.count(0) > len(high):
            return encoding
    return None
