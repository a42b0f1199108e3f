"""Matplotlib, behind the one check that it is there; colours and labels."""

import math
from collections.abc import Sequence

from kinetic._checks import Floats

try:
    from matplotlib import colormaps, patches, ticker, transforms
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.text import Text
except ImportError as error:
    raise ImportError("pictures need matplotlib: pip install matplotlib") from error

__all__ = ["Axes", "Figure", "colormaps", "patches", "ticker", "transforms"]  # behind that check

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = BLUE, RED, GREEN, ORANGE, PINK = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
GREY = "#999999"

POINTS_PER_INCH = 72
MOST_NAMES = 30  # more would overlap
_LONGEST_NAME = 16


def blank_figure(width: float, height: float) -> Figure:
    """Return a figure that pyplot does not know of, so that it needs no display or closing."""
    return Figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def literal(name: str) -> str:
    """Shorten a spin's name, and keep matplotlib from reading it as mathematics."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) > _LONGEST_NAME:  # names often differ only at one end
        name = f"{name[: _LONGEST_NAME // 2 - 1]}…{name[-_LONGEST_NAME // 2 :]}"
    return name.replace("$", r"\$")


def time_unit(bin_size: float | None) -> tuple[float, str]:
    """Return a unit that suits delays of a few bins, and how many of it make a bin."""
    if bin_size is None:
        return 1, "steps"
    return (1000 * bin_size, "ms") if bin_size < 1 else (bin_size, "s")


def count_on(axis: Axis) -> None:
    """Put ticks at whole numbers only."""
    axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5], min_n_ticks=1))
    axis.set_major_formatter("{x:,.0f}")


def name_spins(axis: Axis, names: Sequence[str]) -> None:
    if len(names) > MOST_NAMES or list(names) == [str(spin) for spin in range(len(names))]:
        count_on(axis)
        return
    labels = [literal(name) for name in names]
    upright = axis is axis.axes.xaxis and sum(map(len, labels)) > MOST_NAMES
    size = "small" if len(names) <= 20 else "x-small"
    axis.set_ticks(range(len(names)), labels, fontsize=size, rotation=90 if upright else 0)


def name_point(ax: Axes, point: Floats, name: str, angle: float, distance: float) -> Text:
    """Write a name beside a point, `distance` printer's points away in this direction."""
    x, y = math.cos(angle), math.sin(angle)
    return ax.annotate(
        literal(name),
        (point[0], point[1]),
        (distance * x, distance * y),
        textcoords="offset points",
        ha=("right", "center", "left")[1 + round(x)],
        va=("top", "center", "bottom")[1 + round(y)],
        fontsize="small",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
        zorder=3,
    )


def remark(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.25, text, ha="center", backgroundcolor="white", transform=ax.transAxes)


def legend_below(ax: Axes, columns: int = 2) -> None:
    """Put the legend under the axis label, where no data can be hidden by it."""
    lines_above = 3.8 if len(ax.get_xticks()) else 1.6  # the ticks and the label
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=lines_above,
        fontsize="small",
        frameon=False,
        ncols=columns,
        columnspacing=1,
    )
