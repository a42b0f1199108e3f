"""One pair's correlogram, as people judge a synapse by it."""

import numbers

import numpy as np

from kinetic._drawing import canvas
from kinetic._families.synapse.fitted import SynapseFit
from kinetic._families.synapse.one_pair import candidate_of
from kinetic._result.fit import Fit, fitted_of

_IN_A_REPORT = 3
_SHOWN_LAGS = (-15, 25)  # beats, and further if the synapse is later
_AFTER_PEAK = 12


def strongest(fit: Fit) -> dict[str, tuple[int | str, int | str]]:
    """Return the best-supported synapses by a title each; none for a fit of another model."""
    if not isinstance(fitted_of(fit), SynapseFit):
        return {}
    ends = fit.edges()[["source", "target"]][:_IN_A_REPORT].tolist()
    return {f"Synapse {rank}": pair for rank, pair in enumerate(ends, 1)}


def draw(fit: Fit, source: int | str, target: int | str, ax: canvas.Axes | None) -> canvas.Axes:
    synapses = fitted_of(fit)
    if not isinstance(synapses, SynapseFit):
        raise ValueError(
            "correlogram needs a fit of the synapse model, as infer_spikes makes without windows= "
            "or common_input="
        )
    j, i = _index(fit, "source", source), _index(fit, "target", target)
    if i == j:
        raise ValueError("source and target are the same unit; name two")
    network, pair = synapses.network, candidate_of(synapses.network, synapses.data, j, i)
    lags, (per_bin, unit) = network.lags, canvas.time_unit(fit.bin_size)
    per_beat = per_bin * network.beat
    edges, centres = per_beat * lags.step * (lags.edges - 0.5), per_beat * lags.centres
    widths = np.diff(edges)  # cells differ in width, so counts are drawn as densities

    ax = canvas.axes(ax)
    ax.stairs(pair.observed[0] / widths, edges, fill=True, color="#CCCCCC", label="counts")
    ax.plot(centres, pair.background[0] / widths, color="black", linewidth=1, label="background")
    title = f"{canvas.literal(fit.names[j])} → {canvas.literal(fit.names[i])}"
    last = float(_SHOWN_LAGS[1])
    if fit.J[i, j] == 0:
        title += ": no synapse"
    else:
        acting = np.convolve(pair.log_odds[0] != 0, [1, 1, 1], "same") > 0
        colour = canvas.RED if fit.J[i, j] > 0 else canvas.BLUE
        fitted = np.where(acting, pair.fitted[0] / widths, np.nan)
        ax.plot(centres, fitted, color=colour, linewidth=1.5, label="with the synapse")
        delay = pair.delays(lags)[0]
        title += f": {pair.transmissions[0]:+.1%} at {per_beat * delay:.3g} {unit}"
        last = max(last, delay + _AFTER_PEAK)
    ax.axvline(0, color=canvas.GREY, linewidth=0.8, linestyle=":")
    ax.set(title=title, xlabel=f"time after the source's spike ({unit})")
    ax.set(ylabel=f"target's spikes per {unit}", ylim=(0, None))
    ax.set_xlim(per_beat * _SHOWN_LAGS[0], per_beat * last)
    canvas.legend_below(ax)
    return ax


def _index(fit: Fit, role: str, unit: int | str) -> int:
    if isinstance(unit, str) and unit in fit.names:
        return fit.names.index(unit)
    if isinstance(unit, numbers.Integral) and 0 <= int(unit) < len(fit.names):
        return int(unit)
    raise ValueError(
        f"{role} must be one of the fit's names, as a string, or an index below {len(fit.names)}, "
        f"not {unit!r}"
    )
