"""A fit in words and a table: for a terminal, and for a notebook."""

from html import escape
from typing import Any

import numpy as np

from kinetic._engine.design.windows import ONE_STEP
from kinetic._families.fitted import Fitted
from kinetic._result.export import Edges
from kinetic._warnings import counted, duration

_FORMATS = {
    "source": "",
    "target": "",
    "weight": "+.3f",
    "stderr": ".3f",
    "evidence": ".1f",
    "probability": ".3f",
}


class Summary(str):
    """Text that a prompt shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def headline(fitted: Fitted) -> str:
    origin = fitted.origin
    kind = "symmetric" if origin.settings.symmetric else "directed"
    return (
        f"Fit by {origin.method}: {counted(len(origin.names), 'spin')}, "
        f"{counted(len(fitted.model.couplings), f'{kind} coupling')}, "
        f"{counted(origin.transitions, 'transition')}, "
        f"log-likelihood {fitted.log_likelihood:,.1f}, {_model(fitted)}"
    )


def _model(fitted: Fitted) -> str:
    """Name the model that was fitted, and say if its fit is in doubt."""
    bin_size = fitted.origin.bin_size
    name = f"{fitted.name} model" + (f" on bins of {duration(bin_size)}" if bin_size else "")
    phrases = f"; {', '.join(fitted.phrases)}" if fitted.phrases else ""
    return f"{name}{phrases}{'' if fitted.converged else ', NOT converged'}"


def census(edges: Edges) -> str:
    """Count the edges as the pictures and lists show them."""
    between = edges[edges["source"] != edges["target"]]
    return (
        f"{counted(len(between), 'edge')} between spins ({(between['weight'] > 0).sum():,} "
        f"positive), {len(edges) - len(between):,} from a spin to itself"
    )


def title(fitted: Fitted, edges: Edges) -> str:
    origin = fitted.origin
    return (
        f"{counted(len(origin.names), 'spin')}, {counted(origin.transitions, 'transition')}, by "
        f"{origin.method}: {census(edges)}; {_model(fitted)}"
    )


def as_text(fitted: Fitted, edges: Edges, top: int) -> str:
    lines = [headline(fitted), *_gain(fitted)]
    if top and len(edges):
        cells = [[heading, *column] for heading, column in _columns(fitted, edges, top).items()]
        padded = [[cell.rjust(max(map(len, column)) + 2) for cell in column] for column in cells]
        lines += [f"{census(edges)}; the best supported:", *map("".join, zip(*padded, strict=True))]
    return "\n".join(lines)


def as_html(fitted: Fitted, edges: Edges, top: int) -> str:
    def row(tag: str, cells: Any) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = [headline(fitted), *_gain(fitted), census(edges)]
    text = f"<p>{'<br>'.join(map(escape, lines))}</p>"
    if len(edges) == 0:
        return text
    columns = _columns(fitted, edges, top)
    body = "".join(row("td", cells) for cells in zip(*columns.values(), strict=True))
    return f"{text}<table><thead>{row('th', columns)}</thead><tbody>{body}</tbody></table>"


def _gain(fitted: Fitted) -> list[str]:
    if fitted.statistics.independent is None:
        return []
    gain = round(fitted.model.log_likelihood - fitted.statistics.independent, 1) + 0.0  # never -0.0
    each = gain / (len(fitted.origin.names) * fitted.origin.transitions)
    return [f"Gain over independent spins: {gain:,.1f}, or {each:.3g} per spin and transition"]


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
    elif fitted.origin.settings.windows != ONE_STEP:
        columns["delay"] = [f"{edge['delay_min']}-{edge['delay_max']}" for edge in edges]
    return columns
