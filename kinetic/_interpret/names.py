"""What the name of a column, variable or axis says about its meaning."""

import re
from collections.abc import Callable

from kinetic._interpret.seconds import named_unit

_NUMBERED = r"s?( ?(ids?|idx|ind|index|indices|name|label|number|num|nr|no|n))?"
_TIME = re.compile(r"(spike ?|spk ?)?(t|ts|times?|time ?stamps?|time steps?|samples?)( in)?")
_RELATIVE_TIME = re.compile(
    r"(trial|sweep|event|rel|relative|aligned) ?(spike ?)?times?( in)?"
    r"|(spike ?)?times? (in|within|since|from|rel|relative)\b.*"
)
_UNITS = "unit|neuron|cell|cluster|channel|electrode|sender|node|roi|spin"
_POPULATIONS = "population|pop|area|region|layer|group|probe|tetrode|shank|well"
_SUBJECTS = "subject|subj|participant|patient|animal|mouse|rat"
_TRIALS = "trial|sweep|segment|repeat|repetition|rep|presentation|episode|epoch|session|block|run"
_TRIAL_PREFIX = r"((stim|stimulus|recording|i|k|n|id|idx) ?)?"


def _spelled(pattern: str) -> Callable[[str], bool]:
    """Make a test for the names whose words, in lower case, match the pattern."""
    compiled = re.compile(pattern)
    return lambda name: bool(compiled.fullmatch(_words(name)))


is_unit = _spelled(rf"(spike ?)?(({_UNITS}){_NUMBERED}|g?ids?)")
is_channel = _spelled(rf"(channel|electrode){_NUMBERED}")
is_population = _spelled(rf"(brain |cell |node )?({_POPULATIONS}){_NUMBERED}")
is_subject = _spelled(rf"({_SUBJECTS}){_NUMBERED}")
is_trial = _spelled(rf"({_SUBJECTS}|{_TRIAL_PREFIX}({_TRIALS})){_NUMBERED}")
is_day = _spelled(rf"(recording )?(day|date){_NUMBERED}")
is_counter = _spelled(r"|unnamed 0|index|idx|row")  # row numbers, which need not follow time
_is_step = _spelled(r"(step|frame|bin|time ?(step|bin|point)|date ?time)s?")
# The markers that NeuroExplorer exports beside the channels.
is_interval = _spelled(r"sweep (start|stop)|start ?stop|all ?file( \w+)?")


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_without_unit(name)))


def is_relative_time(name: str) -> bool:
    return bool(_RELATIVE_TIME.fullmatch(_without_unit(name)))


def is_trial_or_day(name: str) -> bool:
    return is_trial(name) or is_day(name)


def groups_spikes(name: str) -> bool:
    return is_trial_or_day(name) or is_population(name)


def is_clock(name: str) -> bool:
    return is_time(name) or is_relative_time(name) or is_day(name) or _is_step(name)


def may_label(name: str) -> bool:
    return is_trial(name) or is_clock(name) or is_counter(name)


def stated_tick(name: str) -> float | None:
    """Return the seconds per unit that a name such as "time (ms)" or "TS_ms" ends in."""
    last = _words(name).partition(" ")[2].rpartition(" ")[2]
    tick = named_unit(last)
    # In a name, "min" and "h" are more often something else.
    return tick if tick and (tick <= 1 or _TIME.fullmatch(_words(name)[: -len(last) - 1])) else None


def _without_unit(name: str) -> str:
    words = _words(name)
    return words.rpartition(" ")[0] if stated_tick(name) else words


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)  # spikeTimes
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
