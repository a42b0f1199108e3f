"""The likelihood of what was recorded, for the posterior, from many draws of what was not.

Its gradient is the mean of the draws' gradients (Fisher's identity). Its curvature is theirs less
the variance of their gradients (Louis's), so what is missing does not count as information.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._core.tables import Tables
from kinetic._engine.model.keys import rank_in_row
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.posterior.sampling import Complete
from kinetic._engine.select.candidates import derivatives, shortlist
from kinetic._engine.solve.solve import sharing

_SETTLING, _SCREENED, _POOLED = 2, 6, 16  # draws
_INDEPENDENT = 0.7 * _POOLED  # what those are worth, as each starts from the one before
_LEAST_SHARE = 0.02  # of a draw's information that the recording is taken to hold
_TINY = 1e-9


class Incomplete(Complete):
    """`redraw` draws what was not recorded under a model, and returns that draw's likelihood."""

    def __init__(self, problem: Problem, redraw: Callable[[Model], Complete]) -> None:
        super().__init__(problem)
        self._redraw = redraw

    def candidates(self, fitted: Model, spare: int) -> Ints:
        """Of the couplings that any draw lists, keep those to which the draws together point."""
        draws = [draw.problem.roughly for draw in self._draws(fitted, _SCREENED)]
        lists = [shortlist(problem, fitted, spare) for problem in draws]
        keys = fitted.space.with_twins(np.concatenate(lists))
        precision = sharing(self.problem).outside_precision(self.problem, fitted)
        found = np.sum([derivatives(problem, fitted, keys, precision) for problem in draws], axis=0)
        rows, lengths = fitted.space.row(keys), np.diff(fitted.starts_in(lists[0]))
        return keys[rank_in_row(rows, found[0] ** 2 / (found[1] + _TINY)) < lengths[rows]]

    def expansions(
        self, model: Model, room: Floats | None
    ) -> Iterator[tuple[Tables, Floats, Floats]]:
        slopes = [_gradient(last := draw, model) for draw in self._draws(model, _POOLED)]
        gradients = np.array(slopes)
        by_row = np.split(gradients, model.starts[1:-1], axis=1)
        rows = [_Row(own, model.space.n_reals) for own in by_row]
        hessians = np.concatenate([own for _, _, own in last.expansions(model, room)])
        ends = np.cumsum([0, *model.sizes**2])
        blocks = np.split(hessians, ends[1:-1])
        shares = np.concatenate([row.weigh(own) for row, own in zip(rows, blocks, strict=True)])
        couplings = model.keys[model.space.is_coupling(model.keys)]
        shares = _smoothed(shares, *model.space.ends(couplings))
        for row, own in zip(rows, np.split(shares, model.degrees.cumsum()[:-1]), strict=True):
            row.discount(own)
        for batch in last.problem.batches(model):
            first, stop = batch.rows[0], batch.rows[-1] + 1
            gradient = np.concatenate([row.gradient for row in rows[first:stop]])
            yield last.problem.roughly.tables(batch), gradient, hessians[ends[first] : ends[stop]]

    def _draws(self, model: Model, count: int) -> Iterator[Complete]:
        draws = (self._redraw(model) for _ in range(_SETTLING + count))
        return islice(draws, _SETTLING, None)


class _Row:
    """One row's derivatives. Couplings are judged net of the reals, which follow them."""

    def __init__(self, gradients: Floats, n_reals: int) -> None:
        self.gradients, self.gradient, self.q = gradients, gradients.mean(axis=0), n_reals

    def weigh(self, hessian: Floats) -> Floats:
        """Return the share of each coupling's information that is not missing; it is noisy."""
        q, size = self.q, len(self.gradient)
        self.hessian = H = hessian.reshape(size, size)
        follow = np.linalg.solve(H[:q, :q] + _TINY * np.eye(q), H[:q, q:])
        self.net_gradients = self.gradients[:, q:] - self.gradients[:, :q] @ follow
        self.net_hessian = H[q:, q:] - H[q:, :q] @ follow
        missing = self.net_gradients.var(axis=0, ddof=1)
        return 1 - np.minimum(missing / np.maximum(self.net_hessian.diagonal(), _TINY), 2)

    def discount(self, shares: Floats) -> None:
        """Keep these shares, in place, less what the noise in a mean of few draws takes."""
        trust = shares / (shares + (1 - shares) / _INDEPENDENT)
        scale = np.sqrt(trust * shares)
        self.gradient[self.q :] -= (1 - trust) * self.net_gradients.mean(axis=0)
        self.hessian[self.q :, self.q :] -= (1 - np.outer(scale, scale)) * self.net_hessian


def _gradient(draw: Complete, model: Model) -> Floats:
    return np.concatenate([own for _, own, _ in draw.expansions(model, None)])


def _smoothed(shares: Floats, targets: Ints, sources: Ints) -> Floats:
    """Take each share to be a product of one for its target and one for its source."""
    if len(shares) == 0:
        return shares
    by_target = np.maximum(_group_means(shares, targets), _LEAST_SHARE)
    return np.clip(by_target * _group_means(shares / by_target, sources), _LEAST_SHARE, 1)


def _group_means(values: Floats, groups: Ints) -> Floats:
    """Return the mean of each value's group, shrunk as far as chance explains their differences."""
    counts, overall = np.bincount(groups)[groups], values.mean()
    means = np.bincount(groups, values)[groups] / counts
    within = ((values - means) ** 2).sum() / max(len(values) - len(np.unique(groups)), 1)
    between = max(((means - overall) ** 2 - within / counts).mean(), 0)
    return overall + (means - overall) * between / (between + within / counts + _TINY)
