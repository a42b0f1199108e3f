"""What is wrong with the data, as the user says it and as a fit reports it."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinetic._checks import Floats, Ints, whole_number

Rates = tuple[float, float]


@dataclass(frozen=True)
class Causes:
    """Each is False if absent, True if it is to be learned, or else its value."""

    noise: bool | Rates = False
    drive: bool | int = False
    drift: bool = False
    hidden: bool | int = False
    update: bool | float = False


@dataclass(frozen=True)
class Flaws:
    """What a fit found. Signals and drifts are posterior means, and loadings are in units of β."""

    unknown: int  # entries that were filled in
    noise: Rates | None
    update: float | None
    n_hidden: int
    drive: Floats  # (transitions, K), with unit variance
    loadings: Floats  # (N, K)
    drift: Floats  # (N, slots); no columns if there is none
    drift_starts: Ints  # the first transition of each slot

    def phrases(self) -> list[str]:
        found = [f"{self.unknown:,} unknown entries"] * bool(self.unknown)
        if self.noise:
            found.append(f"noise {self.noise[0]:.1%} up and {self.noise[1]:.1%} down")
        if count := self.drive.shape[1]:
            found.append(f"{count} shared drive{'s' * (count > 1)}")
        found += ["drifting fields"] * bool(self.drift.size)
        found += [f"{self.n_hidden} hidden spin{'s' * (self.n_hidden > 1)}"] * bool(self.n_hidden)
        return found + ([f"updates with probability {self.update:.3g}"] if self.update else [])


def parse_causes(noise: Any, drive: Any, drift: bool, hidden: Any, update: Any) -> Causes:
    return Causes(
        _rates(noise), _count("drive", drive), drift, _count("hidden", hidden), _chance(update)
    )


def _is_switch(value: Any) -> bool:
    return value is None or isinstance(value, bool | np.bool_)


def _count(name: str, value: Any) -> bool | int:
    return bool(value) if _is_switch(value) else whole_number(name, value) or False


def _chance(update: Any) -> bool | float:
    if _is_switch(update):
        return bool(update)
    if not isinstance(update, numbers.Real) or not 0 < float(update) <= 1:
        raise ValueError(
            f"update must be True or a probability above 0, not {update!r}. Sequential updates can "
            "be fitted only if they were recorded often enough to pass for partial ones"
        )
    return float(update) if update != 1 else False


def _rates(noise: Any) -> bool | Rates:
    if _is_switch(noise):
        return bool(noise)
    try:
        false_up, false_down = np.broadcast_to(np.asarray(noise, float), 2).tolist()
    except (TypeError, ValueError):
        false_up = false_down = -1.0
    if not (false_up >= 0 and false_down >= 0 and false_up + false_down < 1):
        raise ValueError(
            "noise must be True, a rate below 0.5, or two rates (false_up, false_down) with a sum "
            f"below 1, not {noise!r}"
        )
    return (false_up, false_down) if false_up + false_down else False
