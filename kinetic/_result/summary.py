"""A fit in words and a table: for a terminal, and for a notebook."""

from html import escape
from typing import Any

import numpy as np

from kinetic._engine.design.windows import ONE_STEP
from kinetic._result.estimate import Estimate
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


def headline(estimate: Estimate) -> str:
    origin, flaws = estimate.origin, estimate.flaws
    windows = origin.settings.windows
    kind = "symmetric" if origin.settings.symmetric else "directed"
    is_windowed = windows != ONE_STEP and estimate.network is None
    within = f" in {counted(len(windows), 'window')}" if is_windowed else ""
    model = "synapse" if estimate.network else "windowed" if is_windowed else "one-step"
    bins = f", {model} model on bins of {duration(origin.bin_size)}" if origin.bin_size else ""
    found = f"; {', '.join(flaws.phrases()) or 'no flaws found'}" if flaws else ""
    return (
        f"Fit by {origin.method}: {counted(len(origin.names), 'spin')}, "
        f"{counted(len(estimate.model.couplings), f'{kind} coupling')}{within}, "
        f"{counted(origin.transitions, 'transition')}, "
        f"log-likelihood {estimate.log_likelihood:,.1f}{bins}{found}"
        f"{'' if estimate.converged else ', NOT converged'}"
    )


def census(edges: Edges) -> str:
    """Count the edges as the pictures and lists show them."""
    between = edges[edges["source"] != edges["target"]]
    return (
        f"{counted(len(between), 'edge')} between spins ({(between['weight'] > 0).sum():,} "
        f"positive), {len(edges) - len(between):,} from a spin to itself"
    )


def title(estimate: Estimate, edges: Edges) -> str:
    origin = estimate.origin
    found = (
        f"; {', '.join(phrases)}"
        if estimate.flaws and (phrases := estimate.flaws.phrases())
        else ""
    )
    return (
        f"{counted(len(origin.names), 'spin')}, {counted(origin.transitions, 'transition')}, by "
        f"{origin.method}: {census(edges)}{found}{'' if estimate.converged else '; NOT converged'}"
    )


def as_text(estimate: Estimate, edges: Edges, top: int) -> str:
    lines = [headline(estimate), *_gain(estimate)]
    if top and len(edges):
        cells = [[heading, *column] for heading, column in _columns(estimate, edges, top).items()]
        padded = [[cell.rjust(max(map(len, column)) + 2) for cell in column] for column in cells]
        lines += [f"{census(edges)}; the best supported:", *map("".join, zip(*padded, strict=True))]
    return "\n".join(lines)


def as_html(estimate: Estimate, edges: Edges, top: int) -> str:
    def row(tag: str, cells: Any) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = [headline(estimate), *_gain(estimate), census(edges)]
    text = f"<p>{'<br>'.join(map(escape, lines))}</p>"
    if len(edges) == 0:
        return text
    columns = _columns(estimate, edges, top)
    body = "".join(row("td", cells) for cells in zip(*columns.values(), strict=True))
    return f"{text}<table><thead>{row('th', columns)}</thead><tbody>{body}</tbody></table>"


def verdict(estimate: Estimate) -> str:
    try:
        return repr(estimate.check)
    except (ValueError, MemoryError) as reason:
        return f"Not checked: {reason}."


def _gain(estimate: Estimate) -> list[str]:
    if estimate.independent is None:
        return []
    gain = round(estimate.model.log_likelihood - estimate.independent, 1) + 0.0  # never -0.0
    each = gain / (len(estimate.origin.names) * estimate.origin.transitions)
    return [f"Gain over independent spins: {gain:,.1f}, or {each:.3g} per spin and transition"]


def _columns(estimate: Estimate, edges: Edges, top: int) -> dict[str, list[str]]:
    """Format the best edges between different spins, or else those there are."""
    is_between = edges["source"] != edges["target"]
    edges = (edges[is_between] if np.any(is_between) else edges)[:top]
    names, bin_size = edges.dtype.names or (), estimate.origin.bin_size
    columns = {
        name: [format(value, spec) for value in edges[name]]
        for name, spec in _FORMATS.items()
        if name in names
    }
    if "transmission" in names and bin_size:
        columns["delay"] = [duration(delay * bin_size) for delay in edges["delay"]]
        columns["transmission"] = [f"{share:+.4f}" for share in edges["transmission"]]
    elif estimate.origin.settings.windows != ONE_STEP:
        columns["delay"] = [f"{edge['delay_min']}-{edge['delay_max']}" for edge in edges]
    return columns
