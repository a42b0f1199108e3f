"""Bytes to lines of text, in whichever encoding they were saved."""

import codecs
import gzip
import re
from pathlib import Path

from kinetic._read.damage import check_memory, parsing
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
_BYTES_PER_CHARACTER = 12  # the text, its lines, and a float for every second character


def read_lines(path: Path, encoding: str | None = None) -> list[str]:
    check_memory(path.name, _BYTES_PER_CHARACTER * path.stat().st_size)
    raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        with parsing("a gzip file"):
            raw = gzip.decompress(raw)
        check_memory(path.name, _BYTES_PER_CHARACTER * len(raw))
    encoding = encoding or _evident_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = len((raw[: error.start].decode(encoding or "utf-8", "replace") + ".").splitlines())
        if encoding is not None:
            raise ValueError(
                f"line {line} is not valid {encoding}; the file is cut short or needs another "
                'encoding, such as encoding="cp1252"'
            ) from None
        text = _without_marks(raw.decode("cp1252", "replace"))
        # Digits are the same in every code page, so a wrong guess can only misspell names.
        warn(
            f"{path.name}: line {line} is not UTF-8, so the file was read with "
            'encoding="cp1252" (Western European); name another if names look wrong'
        )
    return _without_marks(text).splitlines()


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit.
    head = raw[:4096]
    for encoding, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high.count(0) > len(high):
            return encoding
    return None


def _without_marks(text: str) -> str:
    """Drop byte-order marks and the end mark of DOS, and refuse what is not text at all."""
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if _CONTROL.search(text, 0, 4096):
        raise ValueError(
            "not a known format; use a text table, .xlsx, Parquet, .npy, .npz, .mat, HDF5 or NWB"
        )
    return text
