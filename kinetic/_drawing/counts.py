"""Couplings, counted by their size or their delay."""

from collections.abc import Sequence

import numpy as np

from kinetic._drawing import canvas
from kinetic._drawing.reduce import Graph
from kinetic._result.fit import Fit
from kinetic._warnings import counted

_BINS = 51


def by_size(nets: Sequence[Graph], ax: canvas.Axes) -> None:
    ax.set(xlabel=f"coupling {' or '.join(net.symbol for net in nets)}", ylabel="couplings")
    canvas.count_on(ax.yaxis)
    stacks = []
    for net in nets:
        entries = net.entries()
        if net.same_step:
            stacks += [(entries.data, canvas.GREEN, counted(entries.nnz, "same-step pair"))]
            continue
        own, kind = entries.row == entries.col, "lagged" if len(nets) > 1 else "between spins"
        on_itself = f"{own.sum():,} of a spin on itself" * int(own.any())
        stacks += [
            (entries.data[~own], canvas.BLUE, f"{np.sum(~own):,} {kind}"),
            (entries.data[own], canvas.ORANGE, on_itself),
        ]
    weights, colours, labels = zip(*stacks, strict=True)
    every = np.concatenate(weights)
    if every.size == 0:
        canvas.remark(ax, "no couplings")
        return
    span = every.min(initial=0), every.max(initial=0)
    ax.hist(weights, bins=_BINS, range=span, stacked=True, color=colours, label=labels)
    ax.use_sticky_edges = False
    ax.set_ylim(bottom=0)
    canvas.legend_below(ax)


def by_delay(fit: Fit, ax: canvas.Axes) -> None:
    """Count the couplings between different spins by their delay or window."""
    edges = fit.edges()
    scale, unit = canvas.time_unit(fit.bin_size)
    if "transmission" in (edges.dtype.names or ()):
        delays = scale * edges["delay"]
        longest = max(delays.max(initial=0), 5 * scale)
        ax.hist(delays, bins=20, range=(0, longest), color=canvas.BLUE)
        what = "synapses"
    else:
        found = edges[edges["source"] != edges["target"]][["delay_min", "delay_max"]].tolist()
        labels = ["–".join(f"{lag * scale:g}" for lag in sorted({*own})) for own in fit.windows]
        if fit.same_step:
            ax.bar(["0"], [len(fit.edges(same_step=True))], color=canvas.GREEN)
        ax.bar(labels, [found.count(window) for window in fit.windows], color=canvas.BLUE)
        ax.tick_params("x", labelrotation=90 if len(labels) > 5 else 0)
        what = "couplings between spins"
    ax.set(xlabel=f"delay ({unit})", ylabel=what, ylim=(0, None))
    canvas.count_on(ax.yaxis)
