"""The paper's five figures, each drawn from its table alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kinetic._drawing.canvas import BLUE, GREEN, GREY, PINK, RED, Axes, Figure, blank_figure, ticker
from kinetic._paper.records import Records, column, groups

_METHODS = {
    "ml": "maximum likelihood",
    "decimation": "decimation",
    "deci-o2": "Deci-O2",
    "l1": "ℓ1",
    "l1-cutoff": "ℓ1 with cut-off",
}
_RULES = {"tilted": "tilted rule", "oracle": "oracle", "ebic": "EBIC"}
_COLOURS = {"decimation": BLUE, "deci-o2": GREEN, "l1": RED, "l1-cutoff": PINK}
_MARKERS = {"decimation": "o", "deci-o2": "s", "l1": "^", "l1-cutoff": "v"}
_MEASURES = {"neighborhood_recovery": r"$P_\mathrm{neigh}$", "relative_error": "relative error ε"}
_LETTERS = "abcd"


def couplings_by_method(records: Records) -> Figure:
    figure = blank_figure(9, 6)
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    curves = groups(records, "method", "rule")
    for letter, ax, (key, rows) in zip(_LETTERS, panels, curves.items(), strict=True):
        rows = sorted(rows, key=lambda row: row["true"])
        true, inferred = column(rows, "true"), column(rows, "inferred")
        ax.plot(true, "o", color=BLUE, markerfacecolor="none", markersize=6, label="true")
        ax.plot(inferred, "x", color=RED, markersize=3, label="inferred")
        ax.set_title(f"({letter}) {_label(*key)}: ε = {rows[0]['relative_error']:.3f}")
        ax.set(xlabel="pair, in order of true coupling", ylabel="coupling J")
        ax.label_outer()
    panels[0].legend(loc="upper left")
    figure.suptitle("2D lattice, N = 49, J = ±1, β = 2")
    return figure


def l1_histograms(records: Records) -> Figure:
    figure = blank_figure(9, 5.5)
    panels = figure.subplots(2, 2, sharex=True, sharey=True).T.ravel()
    bins = np.histogram_bin_edges(column(records, "inferred"), 60).tolist()
    for ax, rows in zip(panels, groups(records, "lam").values(), strict=True):
        inferred, bond = column(rows, "inferred"), column(rows, "true") != 0
        ax.hist(inferred[~bond], bins, log=True, color=GREY, label="true J = 0")
        ax.hist(inferred[bond], bins, histtype="step", color=BLUE, lw=2, label="true J = 1")
        ax.set_title(
            f"λ = {rows[0]['paper_lam']} against the {rows[0]['scale']} log-likelihood\n"
            f"{np.sum(inferred == 0):,} of {len(rows):,} couplings are zero"
        )
        ax.set(xlabel="ℓ1 estimate of J", ylabel="pairs")
        ax.label_outer()
    panels[0].legend()
    figure.suptitle("2D ferromagnet, N = 49, β = 0.61, R = 1, T = 1000")
    return figure


def paths(records: Records) -> Figure:
    figure = blank_figure(11, 4.8)
    left, right = figure.subplots(1, 2)
    _tilted(left, groups(records, "method")["decimation"])
    _roc(right, records)
    figure.suptitle("2D lattice, N = 49, J = ±1, β = 1.5")
    return figure


def sweeps(records: Records) -> Figure:
    """Draw a column per system, with P_neigh above ε."""
    systems = groups(records, "system")
    figure = blank_figure(max(9, 3 * len(systems)), 6.5)
    panels = figure.subplots(2, len(systems), sharex=True, sharey="row", squeeze=False)
    for letter, pair, (system, rows) in zip(_LETTERS, panels.T, systems.items(), strict=False):
        for ax, measure in zip(pair, _MEASURES, strict=True):
            _sweep(ax, rows, measure)
        prefix = f"({letter}) " if len(systems) > 1 else ""
        pair[0].set(title=f"{prefix}{system}, N = {rows[0]['n_spins']}", ylim=(-0.04, 1.04))
        _log_scale(pair[1])
        for ax in pair:
            ax.label_outer()
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(f"Mean and range of {len(groups(records, 'seed'))} instances")
    return figure


DRAW: dict[str, Callable[[Records], Figure]] = {
    "figure1": couplings_by_method,
    "figure2": l1_histograms,
    "figure3": paths,
    "figure4": sweeps,
    "figure5": sweeps,
}


def _tilted(ax: Axes, rows: Records) -> None:
    kept = column(rows, "n_couplings")
    stops = _stops(rows)
    inset = ax.inset_axes((0.6, 0.62, 0.37, 0.35))
    for panel, name in ((ax, "tilted"), (inset, "relative_error")):
        panel.plot(kept, column(rows, name), color=BLUE)
        for rule, row in stops.items():
            label = f"{_RULES[rule]}: {row['n_couplings']} couplings"
            panel.plot(row["n_couplings"], row[name], label=label, **_stop("decimation", rule))
    ax.set(title="(a) decimation", xlabel="couplings kept", ylabel="tilted log-likelihood")
    ax.set_ylim(0, 1.3 * column(rows, "tilted").max())  # room for the inset
    ax.legend(loc="lower left", bbox_to_anchor=(0.1, 0))
    inset.set(xlabel="couplings kept", ylabel="ε", ymargin=0.12)
    _log_scale(inset)


def _roc(ax: Axes, records: Records) -> None:
    for method, rows in groups(records, "method").items():
        curve = column(rows, "true_negatives"), column(rows, "true_positives")
        ax.plot(*curve, "--" if method == "deci-o2" else "-", color=_COLOURS[method])
        for rule, row in _stops(rows).items():
            errors = f"{row['false_positives']} false, {row['false_negatives']} missed"
            point = row["true_negatives"], row["true_positives"]
            ax.plot(*point, label=f"{_label(method, rule)}: {errors}", **_stop(method, rule))
    absent = column(records, "true_negatives").max()
    present = column(records, "true_positives").max()
    ax.set(title="(b) ROC, near the perfect corner", xlabel="true negatives")
    ax.set(ylabel="true positives", xlim=(0.8 * absent, 1.01 * absent))
    ax.set_ylim(0.7 * present, 1.02 * present)
    ax.legend(loc="lower left")


def _sweep(ax: Axes, records: Records, measure: str) -> None:
    curves = groups(records, "method", "rule")
    # Side by side, so that equal values do not hide each other.
    shifts = np.linspace(-0.05, 0.05, len(curves))
    for shift, ((method, rule), rows) in zip(shifts, curves.items(), strict=True):
        by_beta = groups(rows, "beta")
        values = np.array([column(instances, measure) for instances in by_beta.values()])
        betas, style = np.array(list(by_beta)) + shift, _style(method, rule)
        ax.vlines(betas, values.min(axis=1), values.max(axis=1), style["color"], linewidth=0.7)
        ax.plot(betas, values.mean(axis=1), label=_label(method, rule), markersize=5, **style)
    ax.set(xlabel="β", ylabel=_MEASURES[measure], xticks=list(groups(records, "beta")))


def _log_scale(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def _stops(rows: Records) -> dict[str, dict[str, Any]]:
    return {rule: row for rule in _RULES for row in rows if rule in row["stops"].split()}


def _label(method: str, rule: str) -> str:
    return f"{_METHODS[method]}, {_RULES[rule]}" if rule else _METHODS[method]


def _style(method: str, rule: str) -> dict[str, Any]:
    """Colour and shape tell the method. The paper's rules are solid, and EBIC is open."""
    look = {"color": _COLOURS[method], "marker": _MARKERS[method]}
    return look | {"linestyle": "--", "markerfacecolor": "none"} if rule == "ebic" else look


def _stop(method: str, rule: str) -> dict[str, Any]:
    return _style(method, rule) | {"linestyle": "", "markersize": 11 if rule == "ebic" else 6}
