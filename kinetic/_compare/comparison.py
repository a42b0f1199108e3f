"""`Comparison`, which `compare` returns."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._archive import FilePath
from kinetic._checks import Floats, Ints, share, whole_number
from kinetic._compare.discoveries import Verdicts
from kinetic._families.fitted import Estimates
from kinetic._result import export, pairs, summary
from kinetic._result.fit import Fit, fitted_of
from kinetic._warnings import counted, listing, printable

_PRESENT = 2.5  # standard errors, from which a condition is said to have a coupling


class Comparison:
    """How a network differs between conditions. Made by `compare`, not directly.

    Attributes
    ----------
    p_value : float
        Of the hypothesis that no coupling differs. It can be small while no single coupling is
        listed, if many changed a little.
    fits : dict of Fit
        Each condition's own fit, of the units that all conditions have.
    untestable : dict
        The names of the units whose couplings could not be compared, each with the reason.
    """

    def __init__(
        self,
        fits: dict[Any, Fit],
        couplings: Ints,
        estimates: Sequence[Estimates],
        verdicts: Verdicts,
        untestable: dict[str, str],
    ) -> None:
        self.fits, self.p_value, self.untestable = fits, float(verdicts.p_value), untestable
        self._first = first = fitted_of(next(iter(fits.values())))
        space, beta = first.model.space, first.origin.settings.beta
        weights = np.array([own.weights for own in estimates]) / beta
        errors = np.sqrt([own.variances for own in estimates]) / beta
        keys = np.maximum(couplings, space.twin(couplings))  # the half whose source comes first
        columns: dict[str, NDArray[Any]] = dict(zip(map(str, fits), weights, strict=True))
        columns |= {"p": verdicts.p, "q": verdicts.q, "change": _changes(weights, errors)}
        columns |= {f"stderr_{name}": own for name, own in zip(fits, errors, strict=True)}
        if first.name == "windowed":
            columns |= {name: first.delays(keys)[name] for name in ("delay_min", "delay_max")}
        if space.same_step:
            columns["same_step"] = space.is_same_step(keys)
        self._tested = pairs.edge_table(first, keys, columns)[np.lexsort((verdicts.p, verdicts.q))]

    def edges(self, fdr: float = 0.05, *, same_step: bool | None = None) -> NDArray[Any]:
        """List the couplings that differ, the surest first.

        Parameters
        ----------
        fdr : float, default 0.05
            The false discovery rate: the share of the list that may be expected to be unchanged.
            With 1, every coupling that was tested is listed.
        same_step : bool, optional
            List only the same-step pairs, or only the lagged couplings. By default both are listed.

        Returns
        -------
        structured ndarray
            With fields ``source`` and ``target``; the weight in each condition, under its name;
            ``p``, of that coupling alone; ``q``, the least `fdr` that lists it; ``change``; and
            ``stderr_<name>`` for each condition. The change is "gained", "lost", "stronger",
            "weaker" or "reversed", from the first condition to the one that differs most from it.

        Examples
        --------
        >>> import kinetic
        >>> a, b = (kinetic.simulate([[0, 0], [J, 0]], 2000, seed=0) for J in (0.3, 0.6))
        >>> kinetic.compare({"a": a, "b": b}).edges()[["source", "target", "change"]].tolist()
        [(0, 1, 'stronger')]
        """
        listed = self._tested[self._tested["q"] <= share("fdr", fdr)]
        if same_step is None:
            return listed
        is_pair = (
            listed["same_step"]
            if self._first.model.space.same_step
            else np.zeros(len(listed), bool)
        )
        return listed[is_pair == bool(same_step)]

    def summary(self, top: int = 10, *, fdr: float = 0.05) -> str:
        """Describe the conditions, the verdict, and the couplings that differ most surely.

        Parameters
        ----------
        top : int, default 10
            The couplings to show.
        fdr : float, default 0.05
            As in `edges`.

        Returns
        -------
        str

        Examples
        --------
        >>> import kinetic
        >>> a, b = (kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=seed) for seed in (0, 1))
        >>> kinetic.compare({"a": a, "b": b}).summary()
        Comparison of a, b: 0 of ... differ at fdr=0.05; for the whole network, p = ...
        """
        listed, lines = self.edges(fdr), [self._headline(fdr)]
        for name, fit in self.fits.items():
            lines.append(printable(f"{name}: {summary.headline(fitted_of(fit))}"))
        if self._first.subjects:
            seen = Counter(label for fit in self.fits.values() for label in fit.subjects or ())
            paired = sum(count > 1 for count in seen.values())
            lines.append(f"The tests count {len(seen):,} subjects, of whom {paired:,} are paired.")
        if self.untestable:
            reasons = [f"{unit} ({reason})" for unit, reason in self.untestable.items()]
            lines.append(f"Untestable: {listing(reasons)}")
        if len(listed) and whole_number("top", top):
            changes = Counter(listed["change"].tolist()).most_common()
            lines.append(
                f"{', '.join(f'{count:,} {word}' for word, count in changes)}; the surest:"
            )
            lines += summary.aligned(self._columns(listed[:top]))
        return summary.Summary("\n".join(lines))

    def save_edges(self, path: FilePath, fdr: float = 0.05) -> None:
        """Write `edges` as GraphML if `path` ends in ``.graphml``, and as CSV otherwise.

        Parameters
        ----------
        path : path-like
        fdr : float, default 0.05
            As in `edges`.

        Examples
        --------
        >>> from pathlib import Path
        >>> import kinetic
        >>> a, b = (kinetic.simulate([[0, 0], [J, 0]], 2000, seed=0) for J in (0.3, 0.6))
        >>> kinetic.compare({"a": a, "b": b}).save_edges("changes.csv")
        >>> print(Path("changes.csv").read_text())
        source,target,a,b,p,q,change,stderr_a,stderr_b
        0,1,...
        """
        origin = self._first.origin
        export.write_edges(path, self.edges(fdr), origin.nodes, not origin.settings.symmetric)

    def _headline(self, fdr: float) -> str:
        return (
            f"Comparison of {listing(list(self.fits))}: {len(self.edges(fdr)):,} of "
            f"{counted(len(self._tested), 'tested coupling')} differ at fdr={fdr:g}; "
            f"for the whole network, p = {self.p_value:.2g}"
        )

    def _columns(self, edges: NDArray[Any]) -> dict[str, list[str]]:
        formats = {"source": "", "target": ""} | dict.fromkeys(map(str, self.fits), "+.3f")
        formats |= {"p": ".1e", "change": "", "same_step": "", "delay_min": "", "delay_max": ""}
        present = (name for name in formats if name in (edges.dtype.names or ()))
        return {
            name: [format(own, formats[name]) for own in edges[name].tolist()] for name in present
        }

    def __repr__(self) -> str:
        return f"<{self._headline(0.05)}>"


def _changes(weights: Floats, errors: Floats) -> NDArray[np.str_]:
    """Name the change from the first condition to the one that differs most from it."""
    furthest = np.abs(weights - weights[0]).argmax(axis=0), np.arange(weights.shape[1])
    before, after = weights[0], weights[furthest]
    had, has = np.abs(before) > _PRESENT * errors[0], np.abs(after) > _PRESENT * errors[furthest]
    has_grown = np.abs(after) > np.abs(before)
    cases = {
        "gained": ~had & has_grown,
        "lost": ~has & ~has_grown,
        "reversed": before * after < 0,
        "stronger": has_grown,
    }
    return np.select(list(cases.values()), list(cases), "weaker")
