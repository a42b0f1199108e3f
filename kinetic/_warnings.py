"""The library's warning category, reported at the caller's line, and words for messages."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class KineticWarning(UserWarning):
    """Something in the data or the fit deserves a look; the result is still usable."""


# Control characters, breaks of line or of direction, and what is no character at all.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    """Warn at the first frame outside the library, however deep the call."""
    (_LISTENER.get() or _warn_the_user)(printable(message))


def _warn_the_user(message: str) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("kinetic", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, KineticWarning, stacklevel=level)


@contextmanager
def speaking_of(subject: object) -> Iterator[None]:
    """Say in each warning and ValueError which of several data sets it is about."""
    outer = _LISTENER.get() or _warn_the_user
    with _heard_by(lambda message: outer(f"{subject}: {message}")):
        try:
            yield
        except ValueError as error:
            error.args = (f"{subject}: {error}",)
            raise


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Collect the warnings of fits that the user may never see. Other threads still warn."""
    messages: list[str] = []
    with _heard_by(messages.append):
        yield messages


@contextmanager
def _heard_by(listener: Callable[[str], None]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def printable(text: str) -> str:
    """Escape what a name must not pass on to a terminal, or to XML."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def listing(items: Sequence[object], most: int = 10) -> str:
    """Join the first few items for a message, and count the rest."""
    shown = ", ".join(printable(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.4g} ms" if seconds < 1 else f"{seconds:g} s"
