"""What a check can find, and how that is put into words."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

_CLEARLY = 1.5  # times the least that a sign must show


class Finding(NamedTuple):
    text: str
    keywords: Mapping[str, Any] = MappingProxyType({})  # of `infer`, that address it
    remedy: str = ""  # where no keyword does
    strength: float = 1.0  # of its sign, over what chance rarely gives
    has_advice: bool = True

    def is_one_of(self, *kinds: "Finding") -> bool:
        """Tell whether it names one of these causes, whatever its strength and its advice."""
        return any(self.text == kind.text for kind in kinds)

    @property
    def is_clear(self) -> bool:
        """Whether it is more than a near thing."""
        return self.strength > _CLEARLY

    def at(self, strength: float) -> "Finding":
        return self._replace(strength=float(strength))

    def advice(self, is_robust: bool = False) -> str:
        """Say what to do. A fit that `is_robust` has tried that already."""
        if not self.has_advice:
            return ""
        options = ["robust=True"] * (not is_robust) + spelled(self.keywords)
        return self.remedy or (f"try {', or '.join(options)}" if options else "")


# Structure that a model can be given.
STIMULUS = Finding("the spins follow a stimulus that is locked to the trial", {"fields": "time"})
LEVELS = Finding(
    "the spins' levels differ from trial to trial, or between subjects", {"subjects": True}
)
DELAYS = Finding("spins depend on others at longer delays than the model has")
PAIRS = Finding(
    "spins move together in pairs within a step, through a fast coupling or a shared input",
    {"same_step": True},
)
FORBIDDEN = Finding("the data show couplings that the model forbids")

# What no keyword mends.
DENSE = Finding(
    "the network is dense, with many more couplings than these data can single out",
    remedy="use fit.posterior(), whose mean keeps the weak ones, or fit_ml with ridge=",
)
SLOW = Finding(
    "spins are strongly correlated within a step: the recording may be slower than the "
    "interactions, as in calcium imaging, and then a lagged model sees little of them"
)
TOO_SLOW = Finding(
    "the recording seems slower than the interactions, as in calcium imaging, so that an edge may "
    "stand for a path of several",
    remedy="record at a finer step, or read each edge as such a path",
)
TRIPLES = Finding("spins act in threes, which couplings of pairs cannot express", has_advice=False)

# Parts that were not recorded.
UPDATE = Finding("spins keep their state more than any field explains", {"update": True})
DRIVE = Finding("many spins follow a signal that was not recorded", {"drive": True})
DRIFT = Finding("the fields wander slowly", {"fields": "drift"})
NOISE = Finding("entries seem to be misrecorded now and then", {"noise": True})
HIDDEN = Finding("some spins share an input that was not recorded", {"hidden": True})
EARLIER = Finding("spins depend on others at a delay that the model lacks", {"hidden": True})


@dataclass(frozen=True, repr=False)
class Check:
    """What `Fit.check` found, the likeliest cause first. Its repr says so in words.

    Attributes
    ----------
    ok : bool
        Whether the residuals look as they would if the model were right.
    suggested : dict
        Keywords for `infer` that address the likeliest cause, if any do. ``robust=True`` tries the
        causes in turn.
    """

    _findings: tuple[Finding, ...]
    _advice: str = ""  # in place of the findings' own
    _remark: str = ""  # on a fit that is sound, but leaves something out
    _is_robust: bool = False

    @property
    def ok(self) -> bool:
        return not self._findings

    @property
    def suggested(self) -> dict[str, Any]:
        return dict(_leading(self).keywords) if self._findings else {}

    def __repr__(self) -> str:
        if self.ok:
            return f"The residuals show nothing that the model lacks.\n{self._remark}".strip()
        lines = ["The data do not follow the model, so some couplings may be false:"]
        if self._findings[0].is_one_of(DENSE):
            lines = ["A sparse model does not suit these data:"]
        lines += [f"- {found.text}" for found in self._findings]
        if advice := _leading(self).advice(self._is_robust):
            lines.append(self._advice or f"If you have not yet, {advice}.")
        return "\n".join(lines).strip()


def _leading(check: Check) -> Finding:
    """Return the first finding about which anything can be done."""
    findings = findings_of(check)
    return next((found for found in findings if found.keywords or found.remedy), findings[0])


def findings_of(check: Check) -> tuple[Finding, ...]:
    return check._findings


def after_robust(check: Check) -> Check:
    return replace(check, _is_robust=True)


def without_remark(check: Check) -> Check:
    return replace(check, _remark="")


def clear_ones_first(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda found: not found.is_clear)


def is_clear(check: Check) -> bool:
    return any(found.is_clear for found in findings_of(check))


def warning_of(check: Check, is_robust: bool = False) -> str:
    if check.ok:
        return (
            "the data do not follow the model, so some couplings may be false and others too weak; "
            "fit.check() may say why, and robust=True allows for the usual causes"
        )
    first, advice = findings_of(check)[0], _leading(check).advice(is_robust)
    cause = f"the data do not follow the model, so some couplings may be false: {first.text}"
    if first.is_one_of(DENSE):
        cause = f"the data do not follow a sparse model: {first.text}"
    elif first.is_one_of(SLOW):
        cause = first.text
    return "; ".join(filter(None, [cause, advice, "fit.check() says more"]))


def spelled(keywords: Mapping[str, Any]) -> list[str]:
    """Write keywords as a user would."""
    return [
        f"{name}={json.dumps(value) if isinstance(value, str) else value}"
        for name, value in keywords.items()
    ]
