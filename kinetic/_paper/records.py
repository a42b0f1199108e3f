"""The numbers behind a figure: a list of rows with the same columns."""

import csv
import io
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._archive import atomic_write

Records = list[dict[str, Any]]


def column(records: Records, name: str) -> NDArray[Any]:
    return np.array([row[name] for row in records])


def groups(records: Records, *names: str) -> dict[Any, Records]:
    """Split the rows by their values in these columns, in order of first appearance."""
    parts: dict[Any, Records] = {}
    for row in records:
        parts.setdefault(itemgetter(*names)(row), []).append(row)
    return parts


def write_records(path: Path, records: Records) -> None:
    def cell(value: Any) -> Any:
        return f"{value:.8g}" if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows(map(cell, row.values()) for row in records)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())
