"""Test a fit against its residuals, and say what was found."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from kinetic._checks import Bools, Floats
from kinetic._engine.check import signs
from kinetic._engine.check.residuals import ENTRY_BYTES, Residuals
from kinetic._engine.design.windows import SAME_STEP
from kinetic._machine import require_memory, serial_blas

_FALSE_ALARMS = 1e-3  # of each test
_LEAST_Z = 4.0  # of a pooled test, whose tails are a little heavier than a normal's
_ABOVE_CHANCE = 1.15  # how far an eigenvalue must pass the edge of those that chance gives
_PLAINLY = 1.25  # and how far, before noise is fitted, which lifts it too
_WIDE, _WIDE_SHARE = 15, 0.2  # the spins that a drive reaches, and a hidden spin does not
_SUSPECT_Z, _CERTAIN_Z = 2.0, 5.0  # in a glance; between them, a closer look follows
_SUSPECT_SQUARE = 2.3  # the mean z² of a few rows' pairs, which chance passes once in 300 times
_GLANCE_SHARE, _FEW, _GLANCE, _CLOSER, _THOROUGH = 1 / 6, 6, 16, 128, 2000  # rows
_COINCIDENCES = 512  # of two spins' rarer values, that a glance is long enough to expect
_SHORTEST, _LONGEST_SHARE = 2048, 1 / 16  # of all transitions: rare events make a fit itself quick
_RARE = 0.15  # a share of events, below which the glance is too short to show that some are lost
_ENTRIES = 1 << 23  # rows times transitions, at most, of a look that nobody asked for
_STRONG = 0.3  # a same-step correlation of residuals, which typical spins have with some other
_MISFIT = (
    "the data do not follow the model, so some couplings may be false and others too weak; "
    "fit.check() says why, and robust=True allows for the usual causes"
)


class Finding(NamedTuple):
    text: str
    cause: str | None  # the keyword of the unrecorded part that addresses it


UPDATE = Finding("spins keep their state more than any field explains", "update")
DRIVE = Finding("many spins follow a signal that was not recorded", "drive")
DRIFT = Finding("the fields wander slowly", "drift")
NOISE = Finding("entries seem to be misrecorded now and then", "noise")
HIDDEN = Finding("some spins share an input that was not recorded", "hidden")
EARLIER = Finding("spins depend on others at a delay that the model lacks", "hidden")
SLOW = Finding(
    "spins are strongly correlated within a step: the recording may be slower than the "
    "interactions, as in calcium imaging, and then a lagged model sees little of them",
    None,
)
TRIPLES = Finding("spins act in threes, which couplings of pairs cannot express", None)
_PERSISTENT = 0.1  # a correlation of neighbouring samples that makes errors a tenth too small
_BEYOND_PAIRS = "With same-step pairs, try longer windows=; fit any flaw without same_step."


@dataclass(frozen=True, repr=False)
class Check:
    """What `Fit.check` found. Its repr says so in words.

    Attributes
    ----------
    ok : bool
        Whether the residuals look as they would if the model were right.
    suggested : dict
        Keywords for `infer` that address the first finding. One flaw often shows as several, so
        ``robust=True``, which tries them in turn, is the safer choice.
    """

    _findings: tuple[Finding, ...]
    _advice: str = ""  # where robust=True is no remedy

    @property
    def ok(self) -> bool:
        return not self._findings

    @property
    def suggested(self) -> dict[str, Any]:
        cause = next(iter(causes_of(self)), None)
        if cause == "drift":
            return {"fields": "drift"}
        return {cause: True} if cause else {}

    def __repr__(self) -> str:
        if self.ok:
            return "The residuals show nothing that the model lacks."
        lines = ["The data do not follow the model, so some couplings may be false:"]
        lines += [f"- {found.text}" for found in self._findings]
        words = "".join(f", or {name}={value!r}" for name, value in self.suggested.items())
        lines.append(self._advice or f"If you have not yet, try robust=True{words}.")
        return "\n".join(lines).strip()


def causes_of(check: Check) -> list[str]:
    return [found.cause for found in check._findings if found.cause]


def examine(residuals: Residuals) -> tuple[Finding, ...]:
    """Return the findings, those first that can give rise to the others."""
    if residuals.model.space.same_step:
        return _examine_with_pairs(residuals)
    together = signs.closest_pairs(residuals, residuals.rows, residuals.values)
    earlier = signs.closest_pairs(residuals, residuals.rows, residuals.out_of_sight(residuals.rows))
    least = least_pair_z(len(residuals.rows))
    is_paired = bool(np.any(np.abs(together.z) > least))
    misrecording, saturation, slowness = signs.pooled(residuals)
    misrecording = max(misrecording, signs.lost_relays(residuals))
    sizes, _, reach = signs.shared_signals(residuals, 1)
    plain, wide = sizes > _PLAINLY, _is_wide(reach, residuals)
    # Rare events lift eigenvalues too, so one alone proves nothing.
    is_confirmed = is_paired or max(slowness, misrecording) > _LEAST_Z
    drift = DRIFT._replace(cause=None) if residuals.has_time_fields else DRIFT  # fields is taken
    lesser = [(drift, slowness > _LEAST_Z), (NOISE, misrecording > _LEAST_Z)]
    found = [
        (SLOW, _is_slow(signs.same_step(residuals.busiest(_FEW)))),
        (UPDATE, saturation > _LEAST_Z),
        (DRIVE, is_confirmed and bool(np.any(plain & wide))),
        (HIDDEN, is_paired and bool(plain.any())),
        *(lesser if slowness > misrecording else reversed(lesser)),
        (HIDDEN, is_paired),
        (EARLIER, bool(np.any(np.abs(earlier.z) > least))),
    ]
    return tuple(dict.fromkeys(finding for finding, present in found if present))


def _examine_with_pairs(residuals: Residuals) -> tuple[Finding, ...]:
    """Leave out the signs within a step, where the residuals of a coupled pair must agree."""
    least = least_pair_z(len(residuals.rows))
    if residuals.design.windows == SAME_STEP:
        in_threes = np.abs(signs.triples(residuals.busiest(_CLOSER))).max() > least
        return (*correlated_samples(residuals), *[TRIPLES] * bool(in_threes))
    earlier = signs.closest_pairs(residuals, residuals.rows, residuals.out_of_sight(residuals.rows))
    misrecording, saturation, slowness = signs.pooled(residuals)
    found = [
        (UPDATE, saturation > _LEAST_Z),
        (DRIFT, slowness > _LEAST_Z),
        (NOISE, misrecording > _LEAST_Z),
        (EARLIER, bool(np.any(np.abs(earlier.z) > least))),
    ]
    return tuple(finding._replace(cause=None) for finding, present in found if present)


def correlated_samples(residuals: Residuals) -> list[Finding]:
    """Find out whether snapshots depend on their neighbours enough to spoil the errors."""
    closer = residuals.busiest(_CLOSER)
    correlation, z = signs.persistence(closer.at_most(_ENTRIES / len(closer.rows)))
    if correlation < _PERSISTENT or z < _LEAST_Z:
        return []
    text = (
        f"neighbouring samples are correlated (r = {correlation:.2f} after the fit), so the errors "
        "are too small and some pairs may be false; keep fewer samples, further apart, or if they "
        "are a time series use infer with same_step=True"
    )
    return [Finding(text, None)]


def subjects_differ(residuals: Residuals) -> bool:
    few = residuals.busiest(int(np.clip(_ENTRIES // residuals.length, 1, _GLANCE)))
    return signs.levels(few, residuals.design.timeline.subjects) > _CERTAIN_Z


def thorough_check(residuals: Residuals) -> Check:
    residuals = residuals.busiest(_THOROUGH)
    needed = ENTRY_BYTES * len(residuals.rows) * residuals.length
    require_memory(needed, "the check", "check a fit of fewer spins or steps")
    with serial_blas():
        findings = examine(residuals)
    if not residuals.model.space.same_step:
        return Check(findings)
    return Check(findings, " " if residuals.design.windows == SAME_STEP else _BEYOND_PAIRS)


def quick_check(residuals: Residuals) -> str | None:
    """Glance at a few rows, and at more only if those are suspect; return a warning, if any.

    It calls no BLAS, which starts threads of its own, and ends the process if memory runs out.
    """
    closer = residuals.busiest(_CLOSER)
    closer = closer.at_most(_ENTRIES / len(closer.rows))
    glance = closer.busiest(min(max(int(_GLANCE_SHARE * len(residuals.rows)), _FEW), _GLANCE))
    design = residuals.design
    rarity = (1 + design.input_counts[glance.rows].sum() / len(glance.rows)) / design.transitions
    enough = min(_COINCIDENCES / rarity**2, max(_SHORTEST, _LONGEST_SHARE * design.transitions))
    glance = glance.at_most(enough)
    together = signs.same_step(glance.busiest(_FEW))
    if _is_slow(together):
        return f"{SLOW.text}; fit.check() says more, and robust=True may help"
    z = max(signs.pooled(glance))
    is_suspect = z > _SUSPECT_Z or (rarity >= _RARE and _move_together(together))
    is_flawed = (
        z > _CERTAIN_Z
        or (rarity < _RARE and signs.lost_relays(closer) > _LEAST_Z)
        or (is_suspect and max(signs.pooled(closer)) > _LEAST_Z)
    )
    return _MISFIT if is_flawed else None


def _move_together(pairs: signs.SameStep) -> bool:
    """Tell whether a few rows' residuals seem to share something, as under a fast drive."""
    count = len(pairs.z)
    return bool((pairs.z**2).sum() > _SUSPECT_SQUARE * count * (count - 1))


def _is_slow(pairs: signs.SameStep) -> bool:
    """Tell whether most of a few rows have residuals that go closely with another row's."""
    strong = (pairs.correlations > _STRONG) & (pairs.z > least_pair_z(_CLOSER))
    return bool(2 * np.count_nonzero(strong.any(axis=1)) > len(strong))


def least_pair_z(n: int) -> float:
    return float(-ndtri(_FALSE_ALARMS / (2 * n * n)))


def drive_signals(residuals: Residuals, count: int | None = None) -> Floats:
    """Return the signals, (transitions, K), that many spins share, or the `count` strongest."""
    sizes, signals, reach = signs.shared_signals(residuals, count or 1)
    chosen = slice(count) if count else (sizes > _ABOVE_CHANCE) & _is_wide(reach, residuals)
    return signals[chosen].T.astype(float)


def least_drive(residuals: Residuals) -> float:
    """Return the variance that a signal must add to the residuals', to count as a drive."""
    return _ABOVE_CHANCE * signs.edge_of_chance(len(residuals.rows), residuals.length) - 1


def _is_wide(reach: Floats, residuals: Residuals) -> Bools:
    return reach > min(_WIDE, _WIDE_SHARE * len(residuals.rows))
