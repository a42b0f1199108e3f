"""What a source says of its cells: a sorter's labels, and the regions that imaging rejects."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Ints
from kinetic._interpret.contents import Series
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.spikes import Spikes
from kinetic._warnings import counted, listing, warn

# Returns what a source has under a name, or None.
Lookup = Callable[[str], Any]

NOISE = {"noise", "artifact", "artefact", "reject", "rejected", "bad"}
# In order of authority: a person's curation, a program's, and what the sorter itself wrote.
LABEL_NAMES = (
    *("quality", "group"),
    *("bombcell_label", "unitrefine_label", "decoder_label"),
    *("KSLabel", "label"),
)
_ACCEPTING, _REJECTING = ("iscell", "keep"), ("Rejected", "rejected")


def labels_in(lookup: Lookup, count: int) -> list[str]:
    """Return each unit's label. A column of numbers, such as a group of channels, has none."""
    labels = [""] * count
    for name in LABEL_NAMES:
        column = lookup(name)
        if column is not None and len(column) == count:
            labels = [known or _word(label) for known, label in zip(labels, column, strict=True)]
    return labels


def _word(label: Any) -> str:
    label = label.decode(errors="replace") if isinstance(label, bytes) else label
    return label.strip().lower() if isinstance(label, str) else ""


def kept_units(labels: list[str], ids: Sequence[str], options: ReadOptions | None) -> list[int]:
    """List the units whose labels `variable` lists; by default, all but noise.

    Multi-unit activity stays because it is real input to the good units, and an input that is
    left out makes false edges between its targets. Without `options`, nobody can choose.
    """
    labels = [_word(label) or "unsorted" for label in labels]
    counts = Counter(labels)
    asked = {label.lower() for label in options.requested([])} if options else set()
    wanted = asked or set(counts) - NOISE
    found = listing([f"{count} {label}" for label, count in sorted(counts.items())])
    if wanted - {"good", "mua", "unsorted", *counts} or (counts and not wanted & set(counts)):
        raise ValueError(f'the units are {found}; choose among these labels with variable="a,b"')
    if options and not asked and "good" in wanted and len(wanted) > 1:
        warn(
            f'the units are {found}, and all but noise are kept; variable="good" keeps only the '
            f'good, and variable="{",".join(sorted(wanted))}" silences this warning'
        )
    elif not asked:
        say_left_out([unit for unit, label in zip(ids, labels, strict=True) if label in NOISE])
    return [unit for unit, label in enumerate(labels) if label in wanted]


def judged(spikes: Spikes, lookup: Lookup, options: ReadOptions | None) -> Spikes:
    """Keep the units that their labels allow."""
    ids = spikes.names or [str(unit) for unit in range(len(spikes.trains))]
    return spikes.of_units(kept_units(labels_in(lookup, len(ids)), ids, options))


def say_left_out(noise: Sequence[object]) -> None:
    if noise:
        warn(f"left out {counted(len(noise), 'unit')} labelled noise: {listing(noise)}")


def rejected_regions(lookup: Lookup, count: int) -> Bools | None:
    """Mark the regions that are no cells, if suite2p or CaImAn has judged so many."""
    marks = []
    for name in (*_ACCEPTING, *_REJECTING):
        column = np.asarray(lookup(name))
        if column.dtype.kind in "biuf" and count and column.shape[:1] == (count,):
            marks.append((column.reshape(count, -1)[:, 0] != 0) == (name in _REJECTING))
    bad = np.asarray(lookup("idx_components_bad"))
    if bad.dtype.kind in "iuf" and np.isin(bad, np.arange(count)).all():
        marks.append(np.isin(np.arange(count), bad))
    return np.logical_or.reduce(marks) if marks else None


def cells_among(is_rejected: Bools) -> Ints:
    if is_rejected.all():
        raise ValueError("every region is marked as no cell; accept some, and save them again")
    if rejected := int(is_rejected.sum()):
        warn(
            f"left out the {rejected:,} of {len(is_rejected):,} regions that are marked as no cell"
        )
    return np.flatnonzero(~is_rejected)


def of_cells(traces: NDArray[Any], is_rejected: Bools | None) -> Series:
    """Keep the cells among traces that have a row for each region, and name them by that row."""
    cells = np.arange(len(traces)) if is_rejected is None else cells_among(is_rejected)
    return Series(traces[cells], [str(cell) for cell in cells], time_axis=1)
