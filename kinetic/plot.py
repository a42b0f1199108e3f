"""Pictures of fits, networks and data. They need matplotlib, which the extra ``plot`` installs.

Each function but `report` draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

import numpy as np

from kinetic import _checks
from kinetic import metrics as _metrics
from kinetic._compare.comparison import Comparison as _Comparison
from kinetic._data import accept as _accept
from kinetic._data import recording as _recording
from kinetic._drawing import canvas as _canvas
from kinetic._drawing import changes as _changes
from kinetic._drawing import correlogram as _correlogram
from kinetic._drawing import counts as _counts
from kinetic._drawing import network as _network
from kinetic._drawing import page as _page
from kinetic._drawing import reduce as _reduce
from kinetic._drawing import validation as _validation
from kinetic._drawing.canvas import Axes as _Axes
from kinetic._drawing.canvas import Figure as _Figure
from kinetic._result import pairs as _pairs
from kinetic._result import summary as _summary
from kinetic._result.fit import Fit as _Fit
from kinetic._result.fit import fitted_of as _fitted_of
from kinetic._result.fit import known_validation as _known_validation
from kinetic._result.validation import Validation as _Validation

__all__ = [
    "compare",
    "comparison",
    "correlogram",
    "couplings",
    "histogram",
    "network",
    "path",
    "raster",
    "report",
    "roc",
]


def path(fit: _Fit, *, ax: _Axes | None = None) -> _Axes:
    """Draw both stopping rules along the path, with their peaks and the fit's own place.

    Each score is shown less its maximum, on a scale that is logarithmic below -1. With
    same-step couplings, both rest on the pseudo-likelihood.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> fit = kinetic.infer(spins, symmetric=True)
    >>> kinetic.plot.path(fit).figure.savefig("path.png")
    """
    _require_fit(fit)
    steps, ax = fit.path, _canvas.axes(ax)
    sizes, pseudo = steps.n_couplings, "pseudo-" * fit.same_step
    for rule, name, colour, size in (
        ("tilted", f"tilted {pseudo}likelihood", _canvas.RED, 11),
        ("ebic", "EBIC", _canvas.BLUE, 6),
    ):
        scores, best = getattr(steps, rule), steps.best(rule)
        label = f"{name}: best at {sizes[best]:,}"
        drop = scores - scores[best]
        ax.plot(sizes, drop, "o-", color=colour, label=label, markevery=[best], markersize=size)
    lam = "" if fit.lam is None else f" (λ = {fit.lam:.4g})"
    own = f"this fit: {fit.n_couplings:,}{lam}"
    ax.axvline(fit.n_couplings, color="black", linestyle=":", label=own)

    ax.set_yscale("symlog", linthresh=1, linscale=0.5)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim(min(2 * ax.dataLim.ymin, -1), 1)
    _canvas.count_on(ax.xaxis)
    if sizes.max() > 5 * max(sizes[steps.best("ebic")], 10):  # the peaks would crowd the left edge
        ax.set_xscale("symlog", linthresh=10, linscale=0.5)
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.set_xlim(0.8 * sizes.min() - 1, 1.2 * sizes.max())
    if len(steps) == 1:
        ax.set_xticks(sizes)
        _canvas.remark(ax, "the only model fitted")
    by_window = ", counting each window of a pair" * (fit.n_couplings > fit.J.nnz + fit.K.nnz // 2)
    score = "pseudo-likelihood score\n" if fit.same_step else "score "
    ax.set(xlabel=f"couplings kept{by_window}", ylabel=f"{score}less its maximum")
    _canvas.legend_below(ax)
    return ax


def couplings(
    J: _Fit | _checks.Matrix, *, same_step: bool | None = None, ax: _Axes | None = None
) -> _Axes:
    """Draw the matrix J, with a row per target and a column per source, or the matrix K.

    Beyond 200 spins, a cell shows the strongest coupling of a square block. The colours span the
    couplings between different spins, which self-couplings often dwarf.

    Parameters
    ----------
    J : Fit, or (N, N) array_like or sparse matrix
    same_step : bool, optional
        Whether to draw a fit's K instead of its J. By default, only a fit of snapshots shows K.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), seed=0)
    >>> kinetic.plot.couplings(J).figure.savefig("couplings.png")
    """
    net, ax = _reduce.as_network(J, _reduce.means_same_step(same_step, J)), _canvas.axes(ax)
    cells, side = _reduce.strongest_in_blocks(net.J)
    strongest = np.abs(cells).max()
    limit = np.abs(net.links().data).max(initial=0) or strongest or 1
    end, last = len(cells) * side - 0.5, len(net.names) - 0.5
    extent = -0.5, end, end, -0.5
    image = ax.imshow(cells, "RdBu_r", vmin=-limit, vmax=limit, extent=extent, interpolation="none")
    label = (
        f"coupling {net.symbol}"
        if side == 1
        else f"strongest {net.symbol} in {side} × {side} block"
    )
    ax.figure.colorbar(image, ax=ax, label=label, extend="both" if strongest > limit else "neither")
    across, down = ("spin j", "spin i") if net.same_step else ("source j", "target i")
    ax.set(xlabel=across, ylabel=down, xlim=(-0.5, last), ylim=(last, -0.5))
    if not strongest:
        _canvas.remark(ax, f"no {net.kind} couplings")
    _canvas.name_spins(ax.xaxis, net.names)
    _canvas.name_spins(ax.yaxis, net.names)
    return ax


def network(
    J: _Fit | _checks.Matrix,
    *,
    most: int = 300,
    same_step: bool | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """Draw the network, with arrows from source to target, or lines if it is symmetric.

    Same-step pairs are dashed lines. Width shows a coupling's size, and colour its sign.
    Self-couplings and unconnected spins are left out. Spins that form a square lattice in their own
    order are drawn as one.

    Parameters
    ----------
    J : Fit, or (N, N) array_like or sparse matrix
    most : int, default 300
        Draw only this many couplings, the strongest.
    same_step : bool, optional
        True draws only a fit's K, and False only its J. By default both are drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.erdos_renyi(20, 2, symmetric=False, seed=0)
    >>> kinetic.plot.network(J).figure.savefig("network.png")
    """
    nets, most = _reduce.as_networks(J, same_step), _checks.whole_number("most", most, least=1)
    _network.draw(nets, most, ax := _canvas.axes(ax))
    return ax


def comparison(
    comparison: _Comparison, *, fdr: float = 0.05, most: int = 300, ax: _Axes | None = None
) -> _Axes:
    """Draw what was gained, lost and changed between conditions, over the unchanged network.

    Colour shows the ``change`` of `Comparison.edges`, and width its size. Couplings that a
    condition's fit has, and that are not listed, are grey. Self-couplings are loops, same-step
    pairs are dashed, and untestable units are crosses. Among three or more conditions, a few
    changes each bear the name of the condition that differs most from the first.

    Parameters
    ----------
    comparison : Comparison
        What `kinetic.compare` returns.
    fdr : float, default 0.05
        As in `Comparison.edges`.
    most : int, default 300
        Draw only this many changes, the surest, and as many unchanged couplings.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> before = kinetic.simulate([[0, 0, 0.4], [0.5, 0, 0], [0, 0, 0]], 2000, seed=0)
    >>> after = kinetic.simulate([[0, 0, 0.4], [0, 0, 0], [0, 0.5, 0]], 2000, seed=1)
    >>> comparison = kinetic.compare({"before": before, "after": after})
    >>> kinetic.plot.comparison(comparison).figure.savefig("comparison.png")
    """
    if not isinstance(comparison, _Comparison):
        raise TypeError(
            f"comparison must be what kinetic.compare returns, not {type(comparison).__name__}; "
            "plot.compare draws a fit against the truth"
        )
    fdr, most = _checks.share("fdr", fdr), _checks.whole_number("most", most, least=1)
    _changes.draw(comparison, fdr, most, ax := _canvas.axes(ax))
    return ax


def correlogram(
    fit: _Fit, source: int | str, target: int | str, *, ax: _Axes | None = None
) -> _Axes:
    """Draw the target's spikes around the source's, with the background and any fitted synapse.

    Parameters
    ----------
    fit : Fit
        Of the synapse model. A loaded one knows only its edges and their runners-up.
    source, target : int or str
        An index, or a name as in `Fit.edges`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> import kinetic
    >>> rng = np.random.default_rng(0)
    >>> driver = rng.uniform(0, 300, 1500)
    >>> follower = np.append(rng.uniform(0, 300, 1500), driver[::5] + 0.004)
    >>> fit = kinetic.infer_spikes({"a": driver, "b": follower})
    >>> kinetic.plot.correlogram(fit, "a", "b").figure.savefig("correlogram.png")
    """
    _require_fit(fit)
    return _correlogram.draw(fit, source, target, ax)


def compare(
    true: _Fit | _checks.Matrix,
    found: _Fit | _checks.Matrix,
    *,
    same_step: bool | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """Draw inferred against true couplings, marking the false and the missed ones.

    Parameters
    ----------
    true, found : Fit, or (N, N) array_like or sparse matrix
        If both are symmetric, a pair is drawn once.
    same_step : bool, optional
        Whether a fit stands for its K instead of its J. By default it does if either argument is a
        fit of snapshots.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> fit = kinetic.infer(spins, symmetric=True)
    >>> kinetic.plot.compare(J, fit).figure.savefig("compare.png")
    """
    same_step = _reduce.means_same_step(same_step, true, found)
    truth = _reduce.as_network(true, same_step, "true")
    guess = _reduce.as_network(found, same_step, "found", len(truth.names))
    # As real and imaginary parts, the two matrices line up on the union of their entries.
    both = _reduce.Graph(truth.J + 1j * guess.J, (), truth.symmetric and guess.symmetric)
    values, ax = both.entries().data, _canvas.axes(ax)
    x, y = values.real, values.imag
    ax.axline((0, 0), slope=1, color=_canvas.GREY, linewidth=1, zorder=0)
    for name, which, colour, marker in (
        ("found", (x != 0) & (y != 0), _canvas.BLUE, "."),
        ("false", x == 0, _canvas.RED, "x"),
        ("missed", y == 0, _canvas.GREEN, "+"),
    ):
        ax.plot(x[which], y[which], marker, color=colour, label=f"{which.sum():,} {name}")
    what = "same-step coupling" if same_step else "coupling"
    ax.locator_params(nbins=6)  # signs and decimals make long labels
    ax.set(xlabel=f"true {what}", ylabel=f"inferred {what}")
    ax.legend(loc="upper left")
    return ax


def roc(
    true: _Fit | _checks.Matrix,
    scores: _Fit | _checks.Matrix,
    *,
    label: str | None = None,
    same_step: bool | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """Draw the ROC curve of a ranking of the couplings, with its area in the legend.

    Parameters
    ----------
    true : Fit, or (N, N) array_like or sparse matrix
    scores : Fit, or (N, N) array_like or sparse matrix
        As in `kinetic.metrics.roc`. A fit is ranked by its evidence, and a dot marks what it kept.
    label : str, optional
        Names the curve among several on the same axes.
    same_step : bool, optional
        Whether a fit stands for its K instead of its J. By default it does if either argument is a
        fit of snapshots.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> fit = kinetic.infer(spins, symmetric=True)
    >>> kinetic.plot.roc(J, fit).figure.savefig("roc.png")
    """
    same_step = _reduce.means_same_step(same_step, true, scores)
    truth = _reduce.as_network(true, same_step, "true").J
    kept = _reduce.as_network(scores, same_step, "scores", truth.shape[0]).J
    ranking = _reduce.evidence(scores, same_step) if isinstance(scores, _Fit) else kept
    x, y, _ = _metrics.roc(truth, ranking)
    area = f"area {np.diff(x) @ (y[1:] + y[:-1]) / 2:.3f}"
    ax = _canvas.axes(ax)
    colour = _canvas.PALETTE[len(ax.lines) % len(_canvas.PALETTE)]
    ax.plot(x, y, color=colour, label=f"{label}: {area}" if label else area)
    if isinstance(scores, _Fit):
        tp, fp, fn, tn = _metrics.confusion(truth, kept)
        ax.scatter(fp / (fp + tn), tp / (tp + fn), color=colour)
    ax.set(xlabel="false positive rate", ylabel="true positive rate")
    ax.legend(loc="lower right")
    return ax


def histogram(
    J: _Fit | _checks.Matrix, *, same_step: bool | None = None, ax: _Axes | None = None
) -> _Axes:
    """Draw the histogram of the nonzero couplings, with self-couplings and same-step pairs apart.

    Parameters
    ----------
    J : Fit, or (N, N) array_like or sparse matrix
        A symmetric pair counts once.
    same_step : bool, optional
        True draws only a fit's K, and False only its J. By default both are drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.erdos_renyi(200, couplings="gaussian", seed=0)
    >>> kinetic.plot.histogram(J).figure.savefig("histogram.png")
    """
    nets = _reduce.as_networks(J, same_step)
    _counts.by_size(nets, ax := _canvas.axes(ax))
    return ax


def raster(
    data: _recording.Data,
    *,
    start: int = 0,
    stop: int | None = None,
    time_axis: int | None = None,
    missing: str = "error",
    ax: _Axes | None = None,
) -> _Axes:
    """Draw the spins over time: dark for up, orange where unknown, and trials end to end.

    Beyond 800 steps or 200 spins, a cell shows the share of up states in a block, or for spikes
    the rate in Hz.

    Parameters
    ----------
    data, time_axis, missing
        As for the estimators.
    start, stop : int, optional
        Draw only these steps, counted through all trials.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> kinetic.plot.raster(spins, stop=200).figure.savefig("raster.png")
    """
    recording = _accept.as_recording(data, time_axis=time_axis, missing=missing)
    steps, n = sum(recording.lengths), recording.n_spins
    start = _checks.whole_number("start", start)
    stop = steps if stop is None else min(_checks.whole_number("stop", stop), steps)
    if start >= stop:
        raise ValueError(f"no steps lie from {start:,} up to {stop:,}; the data have {steps:,}")
    unit = recording.bin_size or 1
    shares = _reduce.activity(recording, start, stop) / unit

    ax = _canvas.axes(ax)
    active = shares[shares > 0]
    lightest = np.fmin.reduce(shares, axis=None)
    darkest = np.quantile(active, 0.99) if active.size else 1  # or one burst would bleach the rest
    image = ax.imshow(
        shares,
        _canvas.colormaps["Greys"].with_extremes(bad=_canvas.ORANGE),
        vmin=lightest if lightest < darkest else 0,
        vmax=darkest,
        extent=(start * unit, stop * unit, n - 0.5, -0.5),
        aspect="auto",
        interpolation="none",
    )
    if shares.shape != (n, stop - start):
        extend = "max" if (active > darkest).any() else "neither"
        label = "rate (Hz)" if recording.bin_size else "share of states up"
        ax.figure.colorbar(image, ax=ax, label=label, extend=extend, pad=0.01)
    joins = np.cumsum(recording.lengths)
    if len(joins := joins[(start < joins) & (joins < stop)]) <= 50:
        ax.vlines(joins * unit, -0.5, n - 0.5, _canvas.BLUE, linewidth=1)
    ax.set(xlabel="time (s)" if recording.bin_size else "time step")
    ax.set(ylabel="unit" if recording.bin_size else "spin")
    if not recording.bin_size:
        _canvas.count_on(ax.xaxis)
    _canvas.name_spins(ax.yaxis, recording.names)
    return ax


def report(
    fit: _Fit,
    data: _recording.Data | None = None,
    *,
    time_axis: int | None = None,
    validation: _Validation | None = None,
    figure: _Figure | None = None,
) -> _Figure:
    """Draw a fit on one page: matrix, network, path, histogram, and any correlograms and data.

    Any same-step couplings K stand beside J, or in its place if J is empty.

    Parameters
    ----------
    fit : Fit
    data : array_like, list of arrays or Recording, optional
        Adds a raster.
    time_axis : int, optional
        As for the estimators.
    validation : Validation, optional
        Adds the edges against chance, and their stability. By default it is the one that the fit
        has kept, if `Fit.validate` was called.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on, such as ``pyplot.figure()`` for a window or a notebook. The
        default is unknown to pyplot and needs no display; write it with ``savefig``.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import kinetic
    >>> J = kinetic.networks.lattice((4, 4), scale=0.4, seed=0)
    >>> spins = kinetic.simulate(J, 2000, seed=0)
    >>> fit = kinetic.infer(spins, symmetric=True)
    >>> kinetic.plot.report(fit, spins).savefig("report.png")
    """
    _require_fit(fit)
    validation = _known_validation(fit) if validation is None else validation
    if not isinstance(validation, _Validation | None):
        raise TypeError(
            f"validation must be what fit.validate() returns, not {type(validation).__name__}"
        )
    fitted, of_samples = _fitted_of(fit), _reduce.is_equilibrium(fit)
    if data is not None:
        if of_samples:  # as given, without the step that the fit puts before them
            data = _accept.as_recording(data, time_axis=time_axis, missing="infer")
        else:
            data = fitted.recording_of(data, time_axis, fitted.missing)
        if data.n_spins != len(fit.names):
            raise ValueError(
                f"data have {data.n_spins:,} spins, but the fit has {len(fit.names):,}"
            )
    strongest = _correlogram.strongest(fit)
    figure = _Figure() if figure is None else figure
    panels = _page.panels(figure, fit, strongest, data is not None, validation is not None)
    figure.suptitle(_summary.title(fitted, _pairs.all_edges(fitted)), wrap=True)

    for title, same_step in (_page.LAGGED, False), (_page.SAME_STEP, True):
        if title in panels:
            couplings(fit, same_step=same_step, ax=panels[title])
    network(fit, ax=panels["Network"])
    for title, (source, target) in strongest.items():
        correlogram(fit, source, target, ax=panels[title])
    path(fit, ax=panels["Path"])
    histogram(fit, ax=panels["Histogram"])
    if "Delays" in panels:
        _counts.by_delay(fit, panels["Delays"])
    if validation is not None:
        _validation.chance(validation, panels["Chance"])
        _validation.stability(validation, panels["Stability"])
    if data is not None:
        raster(data, missing="infer", ax=panels["Data"])
        if of_samples and not data.bin_size:
            panels["Data"].set_xlabel("sample")
    return figure


def _require_fit(fit: object) -> None:
    if not isinstance(fit, _Fit):
        raise TypeError(f"fit must be what an estimator returns, not {type(fit).__name__}")
