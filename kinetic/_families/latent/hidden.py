"""Where to add a hidden spin, and when to drop one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from kinetic._checks import Bools
from kinetic._engine.check import signs
from kinetic._engine.check.findings import least_pair_z
from kinetic._engine.check.residuals import Residuals, Singles
from kinetic._families.latent.rounds import Rounds

_MAIN = 0.4  # of a hidden spin's largest weight out, or in, from which a link counts as its own


def add_hidden(rounds: Rounds, is_settled: bool) -> bool:
    """Add parents for pairs whose residuals agree or, failing that, relays for earlier inputs."""
    wanted, n = rounds.causes.hidden, rounds.sample.recording.n_spins
    if not wanted:
        return False
    drop_idle_hidden(rounds)
    room = (n // 2 if wanted is True else wanted) - rounds.sample.n_hidden
    residuals = replace(rounds.residuals, rows=np.arange(n))
    J = abs(rounds.model.matrix(np.float32))
    children, inputs = _main(J[:n, n:].toarray()), _main(J[n:, :n].toarray().T)
    # A parent that is still being learned leaves a trace too. A second one would only add noise,
    # and all weights of those rows would grow to match it.
    signals = _parents(residuals, children & (not is_settled))
    if not signals and not rounds.model.space.symmetric:  # where an input is a target too
        signals = _relays(residuals, children, inputs)
    signals = signals[:room]
    if signals:
        rounds.add_hidden(np.array(signals))
    return bool(signals)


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
    """Guess at hidden spins with one target, which show only as inputs from two steps back."""
    pairs = signs.two_steps_back(residuals, residuals.rows)
    rows, others, z = _unexplained(pairs, children, inputs)
    firsts = np.sort(np.unique(rows, return_index=True)[1])
    earlier = np.roll(residuals.before(others[firsts]), 1, axis=1)
    return list(earlier * np.sign(z[firsts, None]) + residuals.values[rows[firsts]])


def _unexplained(pairs: signs.Pairs, of_rows: Bools, of_others: Bools) -> signs.Pairs:
    """Keep the clear pairs that no hidden spin links, the clearest first."""
    linked = (of_rows[pairs.rows] & of_others[pairs.others]).any(axis=1)
    clear = np.flatnonzero((np.abs(pairs.z) > least_pair_z(len(of_rows))) & ~linked)
    order = clear[np.argsort(-np.abs(pairs.z[clear]))]
    return signs.Pairs(pairs.rows[order], pairs.others[order], pairs.z[order])


def drop_idle_hidden(rounds: Rounds) -> None:
    """Drop the hidden spins that do nothing that shows, or only blur what an older one does."""
    if rounds.sample.n_hidden == 0:
        return
    n, J = rounds.sample.recording.n_spins, abs(rounds.model.matrix(np.float32))
    J = J - sparse.diags_array(J.diagonal())
    outs, ins = (J[:, n:] > 0).sum(axis=0), (J[n:] > 0).sum(axis=1)
    is_busy = (outs >= 2) | ((outs == 1) & (ins > 0) & (not rounds.model.space.symmetric))
    weights_out = J[:n, n:].toarray()
    children, largest = _main(weights_out).astype(int), weights_out.max(axis=0)
    shared = children.T @ children
    is_within = np.tril(shared == shared.diagonal()[:, None], -1)  # the children of an older one
    is_faint = J[n:].toarray().max(axis=1)[:, None] < _MAIN * largest
    kept = np.append(np.ones(n, bool), is_busy & ~(is_within & is_faint).any(axis=1))
    if not kept.all():
        rounds.keep_spins(kept)
        rounds.refit()
