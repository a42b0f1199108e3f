"""Spins that were not recorded: where to add one, and when to drop it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from kinetic._checks import Bools, Singles, whole_number
from kinetic._engine.check import signs
from kinetic._engine.check.residuals import Residuals, all_residuals
from kinetic._engine.check.signs import least_pair_z
from kinetic._engine.model.model import Model
from kinetic._families.latent.part import Part, Stage
from kinetic._families.latent.rounds import Rounds
from kinetic._warnings import counted

_MAIN = 0.4  # of a hidden spin's largest weight out, or in, from which a link counts as its own


@dataclass
class Hidden(Part):
    KEYWORD, LEARNED, DRAWS_SPINS = "hidden", ("count",), True

    most: int = 0
    count: int = 0

    @classmethod
    def of_size(cls, size: Any, n_spins: int) -> Self | None:
        return cls(True, int(size)) if whole_number("hidden", size) else None

    def redraw(self, rounds: Rounds, stage: Stage) -> None:
        self.count = rounds.sample.n_hidden

    def after_search(self, rounds: Rounds, is_settled: bool) -> bool:
        """Add parents for pairs whose residuals agree or, failing that, relays of older inputs."""
        self.tidy(rounds)
        n = rounds.sample.recording.n_spins
        room = (self.most if self.is_fixed else n // 2) - rounds.sample.n_hidden
        residuals = replace(all_residuals(rounds.problem, rounds.model), rows=np.arange(n))
        J = _sizes(rounds.model)
        children, inputs = _main(J[:n, n:].toarray()), _main(J[n:, :n].toarray().T)
        # A parent that is still being learned leaves a trace too. A second one would only add
        # noise, and all weights of those rows would grow to match it.
        signals = _parents(residuals, children & (not is_settled))
        if not signals and not rounds.model.space.symmetric:  # where an input is a target too
            signals = _relays(residuals, children, inputs)
        if signals := signals[:room]:
            rounds.sample.add_hidden(np.array(signals))
            rounds.carry_over(rounds.model.rows, rounds.model.reals)
        return bool(signals)

    def tidy(self, rounds: Rounds) -> None:
        n = rounds.sample.recording.n_spins
        if rounds.sample.n_hidden and not (is_useful := _useful(rounds.model, n)).all():
            kept = np.append(np.ones(n, bool), is_useful)
            rounds.sample.keep_spins(kept)
            rounds.carry_over(np.where(kept, np.cumsum(kept) - 1, -1), rounds.model.reals)
            rounds.refit()

    @property
    def phrase(self) -> str:
        return counted(self.count, "hidden spin") if self.count else ""

    @property
    def attributes(self) -> dict[str, Any]:
        return {"n_hidden": self.count}


def _sizes(model: Model) -> sparse.csr_array:
    """Return the size of each pair's couplings, added over the windows."""
    J, space = abs(model.matrix(np.float32)).tocoo(), model.space
    return sparse.csr_array((J.data, (J.row, J.col // space.n_windows)), (space.n_spins,) * 2)


def _main(sizes: Singles) -> Bools:
    return sizes > _MAIN * sizes.max(axis=0)


def _parents(residuals: Residuals, children: Bools) -> list[Singles]:
    """Return a first guess at a parent for each group of correlated rows that has none yet."""
    pairs = signs.closest_pairs(residuals, residuals.rows, residuals.values)
    rows, others, z = _unexplained(pairs, children, children)
    taken, signals = np.zeros(len(residuals.rows), bool), []
    for row, other, sign in zip(rows, others, np.sign(z), strict=True):
        ends = [row, other]
        if not taken[ends].any():
            signals.append(residuals.values[row] + sign * residuals.values[other])
            taken[others[np.isin(rows, ends)]] = taken[ends] = True
    return signals


def _relays(residuals: Residuals, children: Bools, inputs: Bools) -> list[Singles]:
    """Guess at hidden spins with one target, which show only as inputs from further back."""
    earlier = residuals.out_of_sight(residuals.rows)
    pairs = signs.closest_pairs(residuals, residuals.rows, earlier)
    rows, others, z = _unexplained(pairs, children, inputs)
    firsts = np.sort(np.unique(rows, return_index=True)[1])
    return list(earlier[others[firsts]] * np.sign(z[firsts, None]) + residuals.values[rows[firsts]])


def _unexplained(pairs: signs.Pairs, of_rows: Bools, of_others: Bools) -> signs.Pairs:
    """Keep the clear pairs that no hidden spin links, the clearest first."""
    linked = (of_rows[pairs.rows] & of_others[pairs.others]).any(axis=1)
    clear = np.flatnonzero((np.abs(pairs.z) > least_pair_z(len(of_rows))) & ~linked)
    order = clear[np.argsort(-np.abs(pairs.z[clear]))]
    return signs.Pairs(pairs.rows[order], pairs.others[order], pairs.z[order])


def _useful(model: Model, n: int) -> Bools:
    """Mark the hidden spins that do something that shows, and more than blur an older one."""
    J = _sizes(model)
    J = J - sparse.diags_array(J.diagonal())
    outs, ins = (J[:, n:] > 0).sum(axis=0), (J[n:] > 0).sum(axis=1)
    is_busy = (outs >= 2) | ((outs == 1) & (ins > 0) & (not model.space.symmetric))
    weights_out = J[:n, n:].toarray()
    children, largest = _main(weights_out).astype(int), weights_out.max(axis=0)
    shared = children.T @ children
    is_within = np.tril(shared == shared.diagonal()[:, None], -1)  # the children of an older one
    is_faint = J[n:].toarray().max(axis=1)[:, None] < _MAIN * largest
    return is_busy & ~(is_within & is_faint).any(axis=1)
