"""Guards against files that are cut short, corrupt or dishonest about their size."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kinetic._machine import require_memory
from kinetic._warnings import printable

DEFLATE_RATIO = 1032  # the most that zlib can compress anything


class RefusalError(ValueError):
    """A verdict of our own on a file, which `parsing` lets through unchanged."""


@contextmanager
def parsing(kind: str, *expected: type[Exception]) -> Iterator[None]:
    """Report a library's failure on a damaged file as ValueError, unless it is `expected`."""
    try:
        yield
    except Exception as error:
        if isinstance(error, (RefusalError, MemoryError, *expected)):
            raise
        raise RefusalError(f"damaged or not {kind} ({error or type(error).__name__})") from error


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before a refusal, and keep that to one line whatever it quotes."""
    try:
        yield
    except ValueError as error:
        line = " ".join(f"{path.name or path}: {error}".split())
        raise ValueError(printable(line)) from error.__cause__


def check_claim(what: str, claimed: int, limit: int) -> None:
    """Compare the bytes that a header claims with the most that its file could hold."""
    if not 0 <= claimed <= limit:
        raise RefusalError(
            f"{what} claims {claimed:,} bytes, but the limit for a file of this size is "
            f"{limit:,}; the file is damaged or cut short"
        )


def check_memory(what: str, n_bytes: float) -> None:
    require_memory(n_bytes, f"reading {what}", "save a smaller part in a file of its own")
