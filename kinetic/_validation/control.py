"""Data that keep what is not an interaction, and break what is.

Each spin is joined by a copy from another time, and any method fits those 2N spins as it does the
N. No edge between a spin and a copy can be real. The real sources stay, because a target without
them has slow residuals, which go with any other slow spin: a cold lattice would seem all chance.
"""

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._data.copies import with_copies_from, with_jittered_copies
from kinetic._data.recording import Recording
from kinetic._data.subjects import subject_numbers
from kinetic._engine.design.observed import Observed
from kinetic._families.fitted import Fitted
from kinetic._validation.memory import steps_to_forget
from kinetic._warnings import counted, duration

_JITTER = 10  # bins, as a standard deviation: far wider than a synapse's pulse
_MOST_LOST = 0.5  # of a subject's steps, where its trials differ in length


def control_of(fitted: Fitted, rng: np.random.Generator) -> tuple[str, Observed]:
    """Say how this fit's control is made, and return it."""
    recording, covariates, threads = fitted.observed
    if fitted.USES_SPIKE_TIMES:
        spread = _JITTER * (recording.bin_size or 0)
        jittered = with_jittered_copies(recording, spread, rng)
        return f"sources jittered by {duration(spread)}", Observed(jittered, None, threads)
    rings = _rings(recording, rng)
    shift = steps_to_forget(fitted, rng) if min(map(len, rings)) == 1 else 0
    steps = _other_steps(recording, rings, shift)
    if covariates is not None:  # the copies bring their own along
        moved = covariates[steps]
        covariates = np.hstack([covariates, moved[:, (moved != covariates).any(axis=0)]])
    control = Observed(with_copies_from(recording, steps), covariates, threads)
    return _in_words(recording, rings, shift), control


def with_copies(mask: Ints | None, n_spins: int) -> Ints | None:
    """Allow each pair of a mask also between the copies, and from either kind to the other."""
    if mask is None:
        return None
    (targets, sources), firsts = np.divmod(mask, n_spins), (0, n_spins)
    blocks = [(targets + i) * 2 * n_spins + sources + j for i in firsts for j in firsts]
    return np.sort(np.concatenate(blocks))


def chance_edges(fitted: Fitted, lagged: Ints, same_step: Ints) -> float:
    """Count a control's edges that cannot be real, on the scale of the fit's own.

    The arguments are its target * 2N + source of each kind.
    """
    n = len(fitted.origin.names)
    counts = _by_block(fitted, 2 * n, lagged, same_step)
    if fitted.USES_SPIKE_TIMES:  # whose copies have no past of their own, and are no targets
        return float(counts[0, 1])
    # A control has twice the spins, and so up to twice the chance edges. But where those stand in
    # for a stimulus, a spin and its copy share them. The fit's other edges say how far.
    across = counts[0, 1] + counts[1, 0]
    real = (counts.trace() - across) / 2
    own = _by_block(fitted, n, *fitted.pairs_by_kind(fitted.model.couplings)).sum()
    return float(np.clip(own - real, across / 2, across))


def _by_block(fitted: Fitted, width: int, lagged: Ints, same_step: Ints) -> Floats:
    """Count the edges between distinct spins, by whether the target and the source are copies."""
    n, counts = len(fitted.origin.names), np.zeros((2, 2))
    for pairs, is_mutual in ((lagged, fitted.origin.settings.symmetric), (same_step, True)):
        targets, sources = np.divmod(pairs, width)
        is_distinct = targets % n != sources % n
        np.add.at(counts, (targets // n, sources // n), is_distinct / (1 + is_mutual))
    return counts


def _rings(recording: Recording, rng: np.random.Generator) -> list[Ints]:
    """Order each subject's trials so that neighbours are alike in length, or leave each alone."""
    lengths, rings = np.array(recording.lengths), []
    subjects = subject_numbers(recording.subjects or [None] * len(lengths))[1]
    order = np.lexsort((rng.random(len(lengths)), lengths, subjects))
    for trials in np.split(order, np.cumsum(np.bincount(subjects))[:-1]):
        is_even = np.ptp(lengths[trials]) <= _MOST_LOST * lengths[trials].sum()
        rings += [trials] if is_even else list(trials[:, None])
    return rings


def _other_steps(recording: Recording, rings: list[Ints], shift: int) -> Ints:
    """Pair each step with the same one of the ring's next trial, or with an earlier one of its own.

    A step that the other trial lacks is paired with itself.
    """
    lengths, edges = recording.lengths, np.cumsum([0, *recording.lengths])
    steps = np.arange(edges[-1])
    for ring in rings:
        for trial, other in zip(ring, np.roll(ring, -1), strict=True):
            shared = np.arange(min(lengths[trial], lengths[other]))
            delay = min(shift, len(shared) // 2) if trial == other else 0
            steps[edges[trial] + shared] = edges[other] + np.roll(shared, delay)
    return steps


def _in_words(recording: Recording, rings: list[Ints], shift: int) -> str:
    ways = []
    if max(map(len, rings)) > 1:
        ways.append("from another trial" + " of the same subject" * (len(rings) > 1))
    if shift:
        ways.append(f"shifted by {counted(min(shift, max(recording.lengths) // 2), 'step')}")
    return f"sources {', or '.join(ways)}"
