"""Respect the labels that spike sorting gives to units: good, mua, noise and the like."""

from collections import Counter

from kinetic._interpret.options import ReadOptions
from kinetic._warnings import listing, warn


def kept_units(labels: list[str], options: ReadOptions) -> list[int]:
    """List the units whose labels `variable` lists; by default, all but noise.

    Multi-unit activity stays because it is real input to the good units, and an input that is
    left out makes false edges between its targets.
    """
    labels = [label.strip().lower() or "unsorted" for label in labels]
    counts = Counter(labels)
    wanted = {label.lower() for label in options.requested([])} or set(counts) - {"noise"}
    found = listing([f"{count} {label}" for label, count in sorted(counts.items())])
    if wanted - {"good", "mua", "unsorted", *counts} or (counts and not wanted & set(counts)):
        raise ValueError(f'the units are {found}; choose among these labels with variable="a,b"')
    if options.variable is None and "good" in wanted and len(wanted) > 1:
        warn(
            f'the units are {found}, and all but noise are kept; variable="good" keeps only the '
            f'good, and variable="{",".join(sorted(wanted))}" silences this warning'
        )
    return [unit for unit, label in enumerate(labels) if label in wanted]
