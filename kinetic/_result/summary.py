"""A fit in words and a table: for a terminal, and for a notebook."""

from html import escape
from typing import Any

import numpy as np

from kinetic._engine.design.windows import ONE_STEP
from kinetic._families.fitted import Fitted
from kinetic._result.export import Edges
from kinetic._warnings import counted, duration, printable

_FORMATS = {
    "source": "",
    "target": "",
    "weight": "+.3f",
    "stderr": ".3f",
    "spread": ".3f",
    "evidence": ".1f",
    "probability": ".3f",
    "stability": ".2f",
}
_CONDITIONAL = ", given the other spins of the step; this does not compare with a plain fit's"


class Summary(str):
    """Text that a prompt shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def headline(fitted: Fitted) -> str:
    origin, model, settings = fitted.origin, fitted.model, fitted.origin.settings
    kind = "symmetric" if settings.symmetric else "directed"
    pairs = int(model.space.is_same_step(model.couplings).sum())
    sizes = [counted(len(origin.names), "spin")]
    sizes += [counted(len(model.couplings) - pairs, f"{kind} coupling")] * bool(settings.windows)
    sizes += [counted(pairs, "same-step pair")] * settings.same_step
    sizes += [counted(origin.transitions, _datum(fitted))]
    return (
        f"Fit by {origin.method}: {', '.join(sizes)}, "
        f"log-{'pseudo-' * settings.same_step}likelihood {fitted.appraised.log_likelihood:,.1f}, "
        f"{_model(fitted)}"
    )


def _datum(fitted: Fitted) -> str:
    return "sample" if fitted.origin.settings.is_equilibrium else "transition"


def _model(fitted: Fitted) -> str:
    """Name the model that was fitted, and say if its fit is in doubt."""
    bin_size = fitted.origin.bin_size
    name = f"{fitted.name} model" + (f" on bins of {duration(bin_size)}" if bin_size else "")
    phrases = f"; {', '.join(fitted.phrases)}" if fitted.phrases else ""
    if (chosen := fitted.origin.chosen) is not None:
        phrases += f"; robust=True added {', '.join(chosen) or 'nothing'}"
    if "fdr" in fitted.origin.selection:
        phrases += f"; selected at fdr={fitted.origin.selection['fdr']:g}"
    return f"{name}{phrases}{'' if fitted.converged else ', NOT converged'}"


def census(edges: Edges) -> str:
    """Count the edges of one kind as the pictures and lists show them."""
    between = edges[edges["source"] != edges["target"]]
    positive = f"({(between['weight'] > 0).sum():,} positive)"
    if len(edges) and not edges["delay_max"].any():
        return f"{counted(len(edges), 'same-step pair')} {positive}"
    return (
        f"{counted(len(between), 'edge')} between spins {positive}, "
        f"{len(edges) - len(between):,} from a spin to itself"
    )


def _by_kind(edges: Edges) -> list[Edges]:
    """Return the lagged edges and the same-step pairs, as far as there are any."""
    if "same_step" not in (edges.dtype.names or ()) or len(edges) == 0:
        return [edges]
    return [own for own in (edges[~edges["same_step"]], edges[edges["same_step"]]) if len(own)]


def title(fitted: Fitted, edges: Edges) -> str:
    origin = fitted.origin
    return (
        f"{counted(len(origin.names), 'spin')}, {counted(origin.transitions, _datum(fitted))}, by "
        f"{origin.method}: {', '.join(map(census, _by_kind(edges)))}; {_model(fitted)}"
    )


def as_text(fitted: Fitted, edges: Edges, top: int) -> str:
    lines = [headline(fitted), *_gain(fitted)]
    for own in _by_kind(edges) if top and len(edges) else []:
        lines += [f"{census(own)}; the best supported:", *aligned(_columns(fitted, own, top))]
    return "\n".join(lines)


def aligned(columns: dict[str, list[str]]) -> list[str]:
    """Return the lines of a table."""
    cells = [list(map(printable, [heading, *column])) for heading, column in columns.items()]
    padded = [[cell.rjust(max(map(len, column)) + 2) for cell in column] for column in cells]
    return list(map("".join, zip(*padded, strict=True)))


def as_html(fitted: Fitted, edges: Edges, top: int) -> str:
    def row(tag: str, cells: Any) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}>{escape(printable(cell))}</{tag}>" for cell in cells)
            + "</tr>"
        )

    lines = [headline(fitted), *_gain(fitted), *map(census, _by_kind(edges))]
    text = f"<p>{'<br>'.join(map(escape, lines))}</p>"
    for own in _by_kind(edges) if len(edges) else []:
        columns = _columns(fitted, own, top)
        body = "".join(row("td", cells) for cells in zip(*columns.values(), strict=True))
        text += f"<table><thead>{row('th', columns)}</thead><tbody>{body}</tbody></table>"
    return text


def _gain(fitted: Fitted) -> list[str]:
    if fitted.statistics.independent is None:
        return []
    gain = fitted.appraised.model.log_likelihood - fitted.statistics.independent
    gain = round(gain, 1) + 0.0  # never -0.0
    each = gain / (len(fitted.origin.names) * fitted.origin.transitions)
    line = f"Gain over independent spins: {gain:,.1f}, or {each:.3g} per spin and {_datum(fitted)}"
    return [line + _CONDITIONAL * fitted.origin.settings.same_step]


def _columns(fitted: Fitted, edges: Edges, top: int) -> dict[str, list[str]]:
    """Format the best edges between different spins, or else those there are."""
    is_between = edges["source"] != edges["target"]
    edges = (edges[is_between] if np.any(is_between) else edges)[:top]
    names, bin_size = edges.dtype.names or (), fitted.origin.bin_size
    columns = {
        name: [format(value, spec) for value in edges[name]]
        for name, spec in _FORMATS.items()
        if name in names
    }
    if "transmission" in names and bin_size:
        columns["delay"] = [duration(delay * bin_size) for delay in edges["delay"]]
        columns["transmission"] = [f"{share:+.4f}" for share in edges["transmission"]]
    elif fitted.origin.settings.windows != ONE_STEP and edges["delay_max"].any():
        columns["delay"] = [f"{edge['delay_min']}-{edge['delay_max']}" for edge in edges]
    return columns
