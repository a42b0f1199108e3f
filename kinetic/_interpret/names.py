"""What the name of a column, variable or axis says about its meaning."""

import re

from kinetic._interpret.seconds import named_unit

_NUMBERED = r"s?( ?(ids?|idx|ind|index|indices|name|label|number|num|nr|no|n))?"
_TIME = re.compile(r"(spike ?|spk ?)?(t|ts|times?|time ?stamps?|time steps?|samples?)( in)?")
_RELATIVE_TIME = re.compile(
    r"(trial|sweep|event|rel|relative|aligned) ?(spike ?)?times?( in)?"
    r"|(spike ?)?times? (in|within|since|from|rel|relative)\b.*"
)
_UNIT = re.compile(
    rf"(spike ?)?((unit|neuron|cell|cluster|channel|electrode|sender|node|roi|spin){_NUMBERED}"
    r"|g?ids?)"
)
_CHANNEL = re.compile(rf"(channel|electrode){_NUMBERED}")
_POPULATION = re.compile(
    rf"(brain |cell |node )?(population|pop|area|region|layer|group|probe|tetrode|shank|well)"
    rf"{_NUMBERED}"
)
_SUBJECTS = "subject|subj|participant|patient|animal|mouse|rat"
_TRIALS = "trial|sweep|segment|repeat|repetition|rep|presentation|episode|epoch|session|block|run"
_SUBJECT = re.compile(rf"({_SUBJECTS}){_NUMBERED}")
_TRIAL = re.compile(rf"((stim|stimulus|recording|i|k|n|id|idx) ?)?({_TRIALS}){_NUMBERED}")
_DAY = re.compile(rf"(recording )?(day|date){_NUMBERED}")
_COUNTER = re.compile(r"|unnamed 0|index|idx|row")
_CLOCK = re.compile(r"(step|frame|bin|time ?(step|bin|point)|date ?time)s?")
_INTERVAL = re.compile(r"sweep (start|stop)|start ?stop|all ?file( \w+)?")


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_without_unit(name)))


def is_relative_time(name: str) -> bool:
    return bool(_RELATIVE_TIME.fullmatch(_without_unit(name)))


def is_unit(name: str) -> bool:
    return bool(_UNIT.fullmatch(_words(name)))


def is_channel(name: str) -> bool:
    return bool(_CHANNEL.fullmatch(_words(name)))


def is_population(name: str) -> bool:
    return bool(_POPULATION.fullmatch(_words(name)))


def is_subject(name: str) -> bool:
    return bool(_SUBJECT.fullmatch(_words(name)))


def is_trial(name: str) -> bool:
    return is_subject(name) or bool(_TRIAL.fullmatch(_words(name)))


def is_day(name: str) -> bool:
    return bool(_DAY.fullmatch(_words(name)))


def is_counter(name: str) -> bool:
    """Recognise row numbers, which need not follow time."""
    return bool(_COUNTER.fullmatch(_words(name)))


def is_clock(name: str) -> bool:
    named = is_time(name) or is_relative_time(name) or is_day(name)
    return named or bool(_CLOCK.fullmatch(_words(name)))


def may_label(name: str) -> bool:
    return is_trial(name) or is_clock(name) or is_counter(name)


def is_interval(name: str) -> bool:
    """Recognise the markers that NeuroExplorer exports beside the channels."""
    return bool(_INTERVAL.fullmatch(_words(name)))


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
