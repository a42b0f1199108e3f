"""Several Recordings as the trials of one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinetic._checks import Ints
from kinetic._data.packing import Bits, bands, empty_bits, pack_into, unpack
from kinetic._data.recording import (
    Recording,
    bits_of,
    check_length,
    is_named,
    runs_of,
    spikes_of,
    unknown_of,
    wants_spike_model,
)
from kinetic._data.spike_times import SpikeTimes, moved
from kinetic._interpret.spikes import Spikes, as_trials, common_names, joined_subjects

_PIECE = 1 << 16  # steps


def join_recordings(parts: Sequence[Recording]) -> Recording:
    if len(sizes := {part.bin_size for part in parts}) > 1:
        raise ValueError(f"the recordings have bins of {sizes} s; give all the same bin_size")
    starts = np.cumsum([0, *(sum(part.lengths) for part in parts)])
    check_length(starts[-1])
    labels = [list(part.names) if is_named(part) else None for part in parts]
    names = common_names(labels, [part.n_spins for part in parts])
    times = [own for part in parts if (own := spikes_of(part))]
    store: Bits | SpikeTimes
    unknown = None
    if len(times) == len(parts):
        shifted = [
            Spikes([moved(train, own.bin_size, start - own.first_bin) for train in own.trains], n)
            for own, start, n in zip(times, starts, labels, strict=False)
        ]
        store = replace(times[0], trains=as_trials(shifted).trains, first_bin=0)
    else:
        store = _joined_bits(parts, names, starts, [bits_of(part) for part in parts])
        if any(unknown_of(part) is not None for part in parts):
            unknown = _joined_bits(parts, names, starts, [unknown_of(part) for part in parts])
    return Recording(
        store,
        [length for part in parts for length in part.lengths],
        names,
        runs=np.concatenate([runs_of(part) + at for part, at in zip(parts, starts, strict=False)]),
        bin_size=parts[0].bin_size,
        spike_defaults=all(map(wants_spike_model, parts)),
        unknown=unknown,
        subjects=joined_subjects([part.subjects for part in parts]),
    )


def _joined_bits(
    parts: Sequence[Recording], names: list[str] | None, starts: Ints, rows: Sequence[Bits | None]
) -> Bits:
    joined = empty_bits(parts[0].n_spins, starts[-1])
    for trial, (part, bits) in enumerate(zip(parts, rows, strict=True)):
        order = np.arange(part.n_spins)
        if names:
            places = {name: at for at, name in enumerate(part.names)}
            if lacking := set(names) - set(places):
                raise ValueError(
                    f"recording {trial} lacks the spin {min(lacking)!r}; all need the same"
                )
            order = np.array([places[name] for name in names])
        if bits is None:
            continue
        length = sum(part.lengths)
        for band in bands(part.n_spins, min(length, _PIECE)):
            for at in range(0, length, _PIECE):
                octets = bits[order[band], at // 8 : (at + _PIECE) // 8]
                piece = unpack(octets, min(_PIECE, length - at))
                pack_into(joined[band], piece.T, starts[trial] + at)
    return joined
