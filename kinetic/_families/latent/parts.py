"""All the parts: the keywords that ask for them, and their form in files."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from kinetic._archive import Arrays
from kinetic._families.latent.drift import Drift
from kinetic._families.latent.drive import Drive, first_memory, whitened
from kinetic._families.latent.gaps import Gaps
from kinetic._families.latent.hidden import Hidden
from kinetic._families.latent.noise import Noise
from kinetic._families.latent.part import Part
from kinetic._families.latent.time_fields import TimeFields
from kinetic._families.latent.updates import Updates

# In the order in which they start and are drawn.
KINDS: dict[str, type[Part]] = {
    kind.KEYWORD: kind for kind in (Gaps, TimeFields, Noise, Updates, Hidden, Drive, Drift)
}


def parts_for(keywords: dict[str, Any], n_spins: int) -> list[Part]:
    """Make the parts that these keywords ask for: True learns a size, and a value fixes it."""
    parts: list[Part | None] = []
    for keyword, value in keywords.items():
        if value is not None and not isinstance(value, bool | np.bool_):
            parts.append(KINDS[keyword].of_size(value, n_spins))
        elif value:
            parts.append(KINDS[keyword]())
    return in_order(filter(None, parts))


def keywords_of(parts: Iterable[Part]) -> dict[str, Any]:
    """Return the keywords of `infer` that learn these parts."""
    names = [part.KEYWORD for part in parts if not isinstance(part, Gaps | TimeFields)]
    return dict(("fields", name) if name == Drift.KEYWORD else (name, True) for name in names)


def in_order(parts: Iterable[Part]) -> list[Part]:
    return sorted(parts, key=lambda part: list(KINDS).index(part.KEYWORD))


def parts_to_arrays(parts: Iterable[Part], learned_only: bool = True) -> Arrays:
    return {
        f"{part.KEYWORD}_{own.name}": np.asarray(getattr(part, own.name))
        for part in parts
        for own in fields(part)
        if own.name in ("is_fixed", *part.LEARNED) or not learned_only
    }


def parts_from_arrays(arrays: Arrays) -> list[Part]:
    parts = []
    for keyword, kind in KINDS.items():
        if f"{keyword}_is_fixed" in arrays:
            present = (own.name for own in fields(kind) if f"{keyword}_{own.name}" in arrays)
            found = {name: arrays[f"{keyword}_{name}"] for name in {*kind.LEARNED, *present}}
            values: dict[str, Any] = {name: a if a.ndim else a.item() for name, a in found.items()}
            parts.append(kind(**values))
    return parts


def parts_of_version_2(arrays: Arrays) -> list[Part]:
    """Read what that format has. How signals and drifts move is estimated from their means."""
    unknown, n_hidden = arrays["flaw_counts"].tolist()
    drive, drift = arrays["flaw_drive"], arrays["flaw_drift"]
    parts: list[Part] = [Gaps(count=unknown)] if unknown else []
    if arrays["flaw_noise"].size:
        parts.append(Noise(True, *arrays["flaw_noise"].tolist()))
    if arrays["flaw_update"].size:
        parts.append(Updates(True, arrays["flaw_update"].item()))
    if n_hidden:
        parts.append(Hidden(True, count=n_hidden))
    if drive.size:
        memory = first_memory(whitened(drive)[0], np.arange(len(drive)) > 0)
        parts.append(Drive(True, mean=drive, loadings=arrays["flaw_loadings"], memory=memory))
    if drift.size:
        parts.append(Drift(mean=drift, starts=arrays["flaw_drift_starts"], spread=drift.std()))
    return parts
