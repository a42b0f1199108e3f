"""The conditions of `kinetic compare`: a file for each, or the parts of one table."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import kinetic
from kinetic._compare.conditions import COLUMNS
from kinetic._read.reader import read_conditions
from kinetic._warnings import speaking_of


def read(files: list[str], by: str | None, reading: dict[str, Any]) -> dict[str, kinetic.Recording]:
    if by is not None:
        if len(files) > 1:
            raise ValueError("--by splits one table; pass one file, or leave --by out")
        return _parts(files[0], by, reading)
    if len(files) == 1:
        swallowed = os.path.exists(reading.get("subjects", ""))
        raise ValueError(
            "compare needs a file for each condition, or --by COLUMN to split one table"
            + "; put --subjects after the files" * swallowed
        )
    recordings = {}
    for name, file in zip(_file_names(files), files, strict=True):
        with speaking_of(name):
            recordings[name] = kinetic.read(file, **reading)
    return recordings


def _parts(file: str, by: str, reading: dict[str, Any]) -> dict[str, kinetic.Recording]:
    """Words keep the order of the table. Numbers are sorted, and named after their column."""
    parts = read_conditions(file, by, **reading)
    labels = list(parts)
    if len(labels) == 1:
        raise ValueError(f"{by} is {labels[0]} throughout; --by needs two or more conditions")
    for label, part in parts.items():
        if part.n_transitions == 0:
            raise ValueError(
                f"no two consecutive steps are known where {by} is {label}; --by needs a column "
                "that stays the same for stretches of time"
            )
    are_words = all(isinstance(label, str) for label in labels)
    if are_words and _are_usable(labels):
        return parts
    return {f"{by}_{label}": parts[label] for label in (labels if are_words else sorted(labels))}


def _file_names(files: list[str]) -> list[str]:
    """Return the shortest kind of name that tells all files apart."""
    paths = [Path(os.path.abspath(os.path.expanduser(file))) for file in files]
    for at, path in enumerate(paths):
        if path in paths[:at]:
            raise ValueError(f"{files[at]} is named twice; pass a file for each condition")
    kinds = [
        [Path(path.name.removesuffix(".gz")).stem for path in paths],
        [path.parent.name for path in paths],
        [path.name for path in paths],
        files,
    ]
    return next(filter(_are_usable, kinds), list(map(str, paths)))


def _are_usable(names: Sequence[str]) -> bool:
    """Test whether each name can head a column of its own in the table of edges."""
    is_taken = any(not name or name in COLUMNS or name.startswith("stderr_") for name in names)
    return len(set(names)) == len(names) and not is_taken
