"""What a fit keeps of its subjects. Files hold these fields by name."""

import json
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from kinetic._archive import Arrays
from kinetic._checks import Floats, Ints
from kinetic._data.packing import unpack
from kinetic._data.recording import Recording, unknown_of
from kinetic._data.subjects import subject_numbers
from kinetic._engine.model.keys import KeySpace
from kinetic._engine.model.model import Model
from kinetic._engine.model.saved import model_from_arrays, model_to_arrays
from kinetic._families.subjects.levels import Population
from kinetic._families.subjects.mixed import Mixed
from kinetic._warnings import listing

_PREFIX = "subjects_"


@dataclass(frozen=True)
class Group:
    """Arrays are by entry of `model`, by spin, or by subject, which is their last axis."""

    model: Model  # of every weight that varies, or that the group has
    labels: tuple[Any, ...]  # of the trials
    lengths: Ints  # of the trials
    centres: Floats
    variances: Floats  # between subjects
    to_raw: Floats  # see `Design`
    own_variances: Floats  # of the levels, beside those that the factors give
    loadings: Floats
    weights: Floats  # each subject's
    errors: Floats  # of those
    log_likelihoods: Floats
    transitions: Ints
    unknown: Ints  # entries that were filled in

    @classmethod
    def of(cls, mixed: Mixed, recording: Recording, of_the_group: Floats, inflation: float) -> Self:
        """`of_the_group` are the variances of the group's weights."""
        assert recording.subjects is not None
        design, (own, left) = mixed.problem.design, mixed.posterior_variances(inflation)
        return cls(
            mixed.model,
            recording.subjects,
            np.array(recording.lengths),
            mixed.centres,
            mixed.variances,
            design.to_raw,
            *mixed.population,
            weights=mixed.own_weights(mixed.deviations),
            errors=np.sqrt(own + left**2 * of_the_group[:, None]),
            log_likelihoods=mixed.seen.values,
            transitions=np.bincount(design.timeline.subjects, minlength=left.shape[1]),
            unknown=_unknown_counts(recording),
        )

    @cached_property
    def subjects(self) -> tuple[Any, ...]:
        return subject_numbers(self.labels)[0]

    @property
    def population(self) -> Population:
        return Population(self.own_variances, self.loadings)

    def place_of(self, label: Any) -> int:
        """Find a subject. A number also matches its text, as the command line gives it."""
        for known, wanted in ((self.subjects, label), (list(map(str, self.subjects)), str(label))):
            if wanted in known:
                return known.index(wanted)
        raise ValueError(f"there is no subject {label!r}; the fit has {listing(self.subjects)}")

    def trials_of(self, place: int) -> Ints:
        return np.flatnonzero(subject_numbers(self.labels)[1] == place)

    @property
    def spreads(self) -> Model:
        """The model of each weight's standard deviation, in the user's units; 0 for the levels."""
        spreads, reals = np.sqrt(self.variances), ~self.model.space.is_coupling(self.model.keys)
        spreads[reals] *= np.tile(np.r_[0, self.to_raw.diagonal()[1:]], len(self.model.rows))
        return replace(self.model, weights=spreads)

    def to_arrays(self) -> Arrays:
        arrays = {_PREFIX + name: getattr(self, name) for name in _array_names()}
        labels = {f"{_PREFIX}labels": np.array(json.dumps(self.labels))}
        return arrays | labels | model_to_arrays(self.model, f"{_PREFIX}model_")

    @classmethod
    def from_arrays(cls, space: KeySpace, arrays: Arrays) -> Self:
        model = model_from_arrays(space, arrays, f"{_PREFIX}model_")
        labels = tuple(json.loads(str(arrays[f"{_PREFIX}labels"])))
        group = cls(model, labels, *(arrays[_PREFIX + name] for name in _array_names()))
        entries, n, count = len(model.keys), space.n_spins, len(group.subjects)
        if not (
            group.lengths.shape == (len(labels),)
            and group.centres.shape == group.variances.shape == (entries,)
            and group.to_raw.shape == (space.n_reals,) * 2
            and group.own_variances.shape == group.loadings.shape[:1] == model.rows.shape == (n,)
            and group.weights.shape == group.errors.shape == (entries, count)
            and group.log_likelihoods.shape == (n, count)
            and group.transitions.shape == group.unknown.shape == (count,)
            and (group.variances > 0).all()
            and (group.own_variances > 0).all()
        ):
            raise ValueError("its subjects do not match each other")
        return group


def _unknown_counts(recording: Recording) -> Ints:
    unknown, subjects = unknown_of(recording), subject_numbers(recording.subjects or ())[1]
    if unknown is None:
        return np.zeros(subjects.max() + 1, np.int64)
    by_step = unpack(unknown, sum(recording.lengths)).sum(axis=0)
    return np.bincount(subjects.repeat(recording.lengths), by_step).astype(np.int64)


def _array_names() -> list[str]:
    return [own.name for own in fields(Group) if own.name not in ("model", "labels")]
