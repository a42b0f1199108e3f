"""A validation: the edges against chance, and how often each survives a refit."""

import numpy as np

from kinetic._drawing import canvas
from kinetic._result.validation import STABLE, Validation, between_spins

_BARS = 11  # one for each share of the default ten refits
_HEADROOM = 1.15  # for the numbers above the bars


def chance(validation: Validation, ax: canvas.Axes) -> None:
    counts = [validation.n_edges, validation.chance_edges]
    bars = ax.bar(["the fit", "by chance,\nin a control"], counts, color=[canvas.BLUE, canvas.GREY])
    ax.bar_label(bars, [f"{counts[0]:,}", f"{counts[1]:,.1f}"])
    ax.set(ylabel="edges between spins", ylim=(0, _HEADROOM * max(*counts, 1)))
    canvas.count_on(ax.yaxis)


def stability(validation: Validation, ax: canvas.Axes) -> None:
    shares, margin = between_spins(validation)["stability"], 0.5 / (_BARS - 1)
    ax.set(xlabel="share of refits that keep the edge", ylabel="edges between spins")
    ax.set_xlim(-margin, 1 + margin)
    canvas.count_on(ax.yaxis)
    if not len(shares):
        canvas.remark(ax, "no edges")
        return
    is_stable = shares >= STABLE
    ax.hist(
        [shares[is_stable], shares[~is_stable]],
        bins=_BARS,
        range=(-margin, 1 + margin),
        stacked=True,
        rwidth=0.9,
        color=[canvas.BLUE, canvas.ORANGE],
        label=[f"{is_stable.sum():,} in at least {STABLE:.0%}", f"{np.sum(~is_stable):,} in fewer"],
    )
    canvas.legend_below(ax)
