"""The options of `read`, checked before any file is opened."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from kinetic._checks import one_of, real_number
from kinetic._interpret.numerals import number
from kinetic._interpret.seconds import parse_tick
from kinetic._interpret.spikes import spelling

MISSING = ("error", "skip", "infer")


@dataclass(frozen=True)
class ReadOptions:
    variable: str | None = None
    layout: str | None = None
    time_axis: int | None = None
    time_unit: str | float | None = None
    bin_size: float | None = None
    binarize: str | float | None = None
    missing: str = "error"
    encoding: str | None = None
    decimal: str | None = None
    trial_axis: int | None = None
    epochs: Any = None
    subjects: str | None = None
    by: str | None = None  # the column of conditions
    missing_values: Any = ()  # a tuple of numbers and words, once it is checked

    def __post_init__(self) -> None:
        one_of("missing", self.missing, MISSING)
        object.__setattr__(self, "missing_values", _codes(self.missing_values))
        if not isinstance(self.variable, str | None):
            raise TypeError(f"variable must be a name or names with commas, not {self.variable!r}")
        if not isinstance(self.subjects, str | None):
            raise TypeError(
                f"subjects must be the name of a column, not {self.subjects!r}; leave it out here, "
                "and pass it to infer"
            )
        if self.layout is not None:
            one_of("layout", self.layout, ("matrix", "events", "trains"))
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if isinstance(self.time_unit, str):
            parse_tick(self.time_unit)
        elif self.time_unit is not None:
            real_number("time_unit", self.time_unit, positive=True)
        if self.binarize not in (None, "sign", "median") and not _is_threshold(self.binarize):
            raise ValueError(
                f'binarize must be "sign", "median" or a number, not {self.binarize!r}'
            )
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise ValueError(f'encoding="{self.encoding}" is not a text encoding') from None

    @property
    def tick(self) -> float | None:
        """Seconds per unit of time, if the caller gave it."""
        return parse_tick(self.time_unit) if isinstance(self.time_unit, str) else self.time_unit

    def requested(self, available: list[str]) -> list[str]:
        """Split `variable` at its commas, unless it is one name that has commas in it."""
        if self.variable is None:
            return []
        spelled = {spelling(name): name for name in available}
        wanted = spelling(self.variable)
        parts = [wanted] if wanted in spelled else [name.strip() for name in wanted.split(",")]
        return [spelled.get(name, name) for name in parts]

    def refuse(self, *names: str, because: str) -> None:
        """Refuse options that would do nothing: the caller expects another kind of file."""
        for name in names:
            if (value := getattr(self, name)) is not None:
                shown = f'"{value}"' if isinstance(value, str) else value
                raise ValueError(f"{name}={shown} does not apply, because {because}")


def _codes(given: Any) -> tuple[float | str, ...]:
    """Return each code as a number if it is one, and else as a word in lower case."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    codes = list(given) if is_list else [given] * (given is not None)
    if not all(isinstance(code, str | numbers.Real) for code in codes):
        raise TypeError(f"missing_values must be numbers or words, as in [9999], not {given!r}")
    values = [number(code, ".") if isinstance(code, str) else float(code) for code in codes]
    return tuple(
        value if math.isfinite(value) else str(code).strip().lower()
        for code, value in zip(codes, values, strict=True)
    )


def _is_threshold(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
