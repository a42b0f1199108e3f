"""Real regressors from a file: a table of numbers, or an array."""

from pathlib import Path

import numpy as np

from kinetic._checks import Floats, finite_array
from kinetic._read.damage import naming
from kinetic._read.delimited import parse_sheet
from kinetic._read.npy import load_numbers
from kinetic._read.text import open_text


def read_covariates(path: Path, encoding: str | None, decimal: str | None) -> Floats:
    """Return a row per step and a column per covariate; an array may also have trials."""
    with naming(path):
        if path.suffix.lower() == ".npy":
            return finite_array("covariates", load_numbers(path))
        values = parse_sheet(open_text(path, encoding), decimal).values
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0] + 1
            raise ValueError(
                f"row {row:,} of column {column} is no number; covariates need a number in every "
                "cell, with a row per step and a column per covariate"
            )
        return np.asarray(values, float)
