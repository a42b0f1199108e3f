"""What the name of a column or variable says about its meaning."""

import re

from kinetic._read.options import SECONDS

_TIME_UNITS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|milliseconds?",
    "us": r"us|μs|usecs?|microseconds?",
}
_TIME = re.compile(
    rf"(spike ?|spk ?)?(t|ts|times?|time ?stamps?|time steps?|samples?)( in)?"
    rf"( ({'|'.join(_TIME_UNITS.values())}))?"
)
_UNIT = re.compile(
    r"(spike ?)?((unit|neuron|cell|cluster|channel|electrode|sender|node)s?"
    r"( ?(ids?|index|name|number))?|g?ids?)"
)
_INDEX = re.compile(r"|unnamed 0|index|idx|row|step|frame|bin|date|day|date ?time")
_TRIAL = re.compile(r"(trial|repeat|sweep)s?( ?(id|index|number))?")
_INTERVAL = re.compile(r"sweep (start|stop)|start ?stop|all ?file( \w+)?")


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_words(name)))


def is_unit(name: str) -> bool:
    return bool(_UNIT.fullmatch(_words(name)))


def is_index(name: str) -> bool:
    return is_time(name) or bool(_INDEX.fullmatch(_words(name)))


def is_trial(name: str) -> bool:
    return bool(_TRIAL.fullmatch(_words(name)))


def is_interval(name: str) -> bool:
    """Recognise the markers that NeuroExplorer exports beside the channels."""
    return bool(_INTERVAL.fullmatch(_words(name)))


def stated_tick(name: str) -> float | None:
    """Return the seconds per unit that a name such as "time (ms)" or "TS_ms" ends in."""
    last = _words(name).partition(" ")[2].rpartition(" ")[2]
    units = (unit for unit, spellings in _TIME_UNITS.items() if re.fullmatch(spellings, last))
    return next((SECONDS[unit] for unit in units), None)


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)  # spikeTimes
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
