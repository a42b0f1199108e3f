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
# These may as well be the units of a table of events, so they count only where they cannot be.
_PEOPLE = "person|pid|pp|ppn|ppt|ptp|respondent|individual|volunteer|user|sub|sbj|monkey"
_TRIALS = "trial|sweep|segment|repeat|repetition|rep|presentation|episode|epoch|session|block|run"
_KEYS = "ticker|symbol|stock|asset|security|company|firm|permno|isin|item|question|variable|measure"
_TRIAL_PREFIX = r"((stim|stimulus|recording|i|k|n|id|idx) ?)?"

AS_SUBJECT, AS_CONDITION = " as subject", " as condition"  # end the name of a column with that role


def _spelled(pattern: str) -> Callable[[str], bool]:
    """Make a test for the names whose words, in lower case, match the pattern."""
    compiled = re.compile(pattern)
    return lambda name: bool(compiled.fullmatch(_words(name)))


is_unit = _spelled(rf"(spike ?)?(({_UNITS}){_NUMBERED}|g?ids?)")
is_channel = _spelled(rf"(channel|electrode){_NUMBERED}")
is_population = _spelled(rf"(brain |cell |node )?({_POPULATIONS}){_NUMBERED}")
is_person = _spelled(rf"({_PEOPLE}){_NUMBERED}")
is_key = _spelled(rf"({_KEYS}|{_UNITS}){_NUMBERED}")  # of a long table
is_identifier = _spelled("id")  # of a subject, of a unit, or just of the row
_is_subject = _spelled(rf"({_SUBJECTS}){_NUMBERED}")
_is_trial = _spelled(rf"({_SUBJECTS}|{_TRIAL_PREFIX}({_TRIALS})){_NUMBERED}")
is_day = _spelled(rf"(recording )?(day|date){_NUMBERED}")
is_counter = _spelled(r"|unnamed 0|index|idx|row")  # row numbers, which need not follow time
_is_step = _spelled(rf"(step|frame|bin|time ?(step|bin|point)|date ?time)s?|beep{_NUMBERED}")
# The markers that NeuroExplorer exports beside the channels.
is_interval = _spelled(r"sweep (start|stop)|start ?stop|all ?file( \w+)?")


def has_role(name: str) -> bool:
    return name.endswith((AS_SUBJECT, AS_CONDITION))


def without_role(name: str) -> str:
    return name.removesuffix(AS_SUBJECT).removesuffix(AS_CONDITION)


def is_condition(name: str) -> bool:
    return name.endswith(AS_CONDITION)


def is_subject(name: str) -> bool:
    return name.endswith(AS_SUBJECT) or _is_subject(name)


def may_be_subject(name: str) -> bool:
    """Test for a name that means the subject only if the values bear that out."""
    return is_person(name) or is_identifier(name)


def subject_rank(name: str) -> tuple[bool, bool, bool]:
    """Order the names of subjects' columns by how sure they are."""
    return has_role(name), is_subject(name), is_person(name)


def is_trial(name: str) -> bool:
    return has_role(name) or _is_trial(name)


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_without_unit(name)))


def is_relative_time(name: str) -> bool:
    return bool(_RELATIVE_TIME.fullmatch(_without_unit(name))) and not has_role(name)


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
