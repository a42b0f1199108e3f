"""The library's warning category, reported at the caller's line, and words for messages."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import FrameType


class KineticWarning(UserWarning):
    """Something in the data or the fit deserves a look; the result is still usable."""


_PREFACE: ContextVar[str | None] = ContextVar("preface", default="")  # None: say nothing


def warn(message: str) -> None:
    """Warn at the first frame outside the library, however deep the call."""
    if (preface := _PREFACE.get()) is None:
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("kinetic", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(preface + message, KineticWarning, stacklevel=level)


@contextmanager
def speaking_of(subject: object) -> Iterator[None]:
    """Say in each warning and ValueError which of several data sets it is about."""
    outer = _PREFACE.get()
    with _prefaced(None if outer is None else f"{outer}{subject}: "):
        try:
            yield
        except ValueError as error:
            error.args = (f"{subject}: {error}",)
            raise


def silenced() -> AbstractContextManager[None]:
    """Keep quiet about fits that the user did not ask for. Other threads still warn."""
    return _prefaced(None)


@contextmanager
def _prefaced(preface: str | None) -> Iterator[None]:
    token = _PREFACE.set(preface)
    try:
        yield
    finally:
        _PREFACE.reset(token)


def listing(items: Sequence[object], most: int = 10) -> str:
    """Join the first few items for a message, and count the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.4g} ms" if seconds < 1 else f"{seconds:g} s"
