"""Which panels a report has, and where they lie."""

from collections.abc import Iterable

from kinetic._drawing.canvas import Axes, Figure
from kinetic._drawing.reduce import is_equilibrium
from kinetic._result.fit import Fit

LAGGED, SAME_STEP = "Couplings", "Same-step couplings"
_WIDTH, _SQUARE, _SYNAPSES, _CHARTS, _RASTER = 11, 5, 3.2, 3.5, 3  # inches


def panels(
    figure: Figure, fit: Fit, synapses: Iterable[str], has_data: bool, is_validated: bool
) -> dict[str, Axes]:
    """Fill the figure with blank axes, and return them by their titles."""
    matrices = [title for title, own in ((LAGGED, fit.J), (SAME_STEP, fit.K)) if own.nnz]
    matrices = matrices or [SAME_STEP if is_equilibrium(fit) else LAGGED]
    squares = [[*matrices, "Network"]] if len(matrices) == 1 else [matrices, ["Network"]]
    rows = [
        *((_SQUARE, titles) for titles in squares),
        (_SYNAPSES, list(synapses)),
        (_CHARTS, ["Path", "Histogram"] + ["Delays"] * (len(fit.windows) > 1)),
        (_CHARTS, ["Chance", "Stability"] * is_validated),
        (_RASTER, ["Data"] * has_data),
    ]
    rows = [(height, titles) for height, titles in rows if titles]
    heights = [height for height, _ in rows]
    figure.set(size_inches=(_WIDTH, sum(heights)), layout_engine="constrained")
    grid, found = figure.add_gridspec(len(rows), height_ratios=heights), {}
    for index, (_, titles) in enumerate(rows):
        row = figure.add_subfigure(grid[index])  # so that long names widen only their own row
        for place, title in enumerate(titles, 1):
            found[title] = row.add_subplot(1, len(titles), place, title=title)
    return found
