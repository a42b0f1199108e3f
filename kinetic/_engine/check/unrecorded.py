"""The signs of parts that were not recorded, such as noise or a drive."""

from collections.abc import Iterable

import numpy as np

from kinetic._checks import Bools, Floats, Singles
from kinetic._engine.check import signs
from kinetic._engine.check.findings import (
    DRIFT,
    DRIVE,
    EARLIER,
    HIDDEN,
    NOISE,
    SLOW,
    UPDATE,
    Finding,
)
from kinetic._engine.check.residuals import Residuals
from kinetic._engine.check.signs import LEAST_Z, least_pair_z

_ABOVE_CHANCE = 1.15  # how far an eigenvalue must pass the edge of those that chance gives
_PLAINLY = 1.25  # and how far, before noise is fitted, which lifts it too
_WIDE, _WIDE_SHARE = 15, 0.2  # the spins that a drive reaches, and a hidden spin does not
_STRONG = 0.3  # a same-step correlation of residuals, which typical spins have with some other
_FEW, _MANY = 6, 128  # rows


def unrecorded(residuals: Residuals) -> list[Finding]:
    """Return the findings, those first that can give rise to the others."""
    settings = residuals.problem.settings
    found = _beside_pairs(residuals) if settings.same_step else _without_pairs(residuals)
    if settings.same_step or settings.subjects:  # with which no such part can be fitted
        option = "subjects" if settings.subjects else "same_step"
        remedy = f"try longer windows=; what was not recorded can be fitted only without {option}"
        return [Finding(own.text, remedy=remedy).at(own.strength) for own in found]
    return found


def _without_pairs(residuals: Residuals) -> list[Finding]:
    paired = _of_pairs(residuals, residuals.values)
    misrecording, saturation, slowness = np.divide(signs.pooled(residuals), LEAST_Z)
    misrecording = max(misrecording, signs.lost_relays(residuals) / LEAST_Z)
    sizes, _, reach = signs.shared_signals(residuals, 1)
    plain, wide = sizes > _PLAINLY, _is_wide(reach, residuals)
    drift = Finding(DRIFT.text) if residuals.has_time_fields else DRIFT  # fields is taken
    lesser = [drift.at(slowness), NOISE.at(misrecording)]
    found = [
        SLOW.at(max(paired, 1) * is_slow(signs.same_step(residuals.busiest(_FEW)))),
        UPDATE.at(saturation),
        # Rare events lift eigenvalues too, so one alone proves nothing.
        DRIVE.at(max(paired, slowness, misrecording) * np.any(plain & wide)),
        HIDDEN.at(paired * plain.any()),
        *(lesser if slowness > misrecording else reversed(lesser)),
        HIDDEN.at(paired),
        EARLIER.at(_of_pairs(residuals, residuals.out_of_sight(residuals.rows))),
    ]
    return _present(found)


def _beside_pairs(residuals: Residuals) -> list[Finding]:
    """Leave out the signs within a step, where the residuals of a coupled pair must agree."""
    misrecording, saturation, slowness = np.divide(signs.pooled(residuals), LEAST_Z)
    earlier = _of_pairs(residuals, residuals.out_of_sight(residuals.rows))
    found = UPDATE.at(saturation), DRIFT.at(slowness), NOISE.at(misrecording), EARLIER.at(earlier)
    return _present(found)


def _of_pairs(residuals: Residuals, signals: Singles) -> float:
    z = signs.closest_pairs(residuals, residuals.rows, signals).z
    return np.abs(z).max(initial=0) / least_pair_z(len(residuals.rows))


def _present(findings: Iterable[Finding]) -> list[Finding]:
    return list({found.text: found for found in findings if found.strength >= 1}.values())


def causes_of(findings: Iterable[Finding]) -> list[str]:
    """Return the keywords of the unrecorded parts that address these findings."""
    causes = (
        "drift" if found.is_one_of(DRIFT) else name for found in findings for name in found.keywords
    )
    return [cause for cause in causes if cause in ("update", "drive", "drift", "noise", "hidden")]


def is_slow(pairs: signs.SameStep) -> bool:
    """Tell whether most of a few rows have residuals that go closely with another row's."""
    strong = (pairs.correlations > _STRONG) & (pairs.z > least_pair_z(_MANY))
    return bool(2 * np.count_nonzero(strong.any(axis=1)) > len(strong))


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
