"""Sample networks near a fit: list candidates, expand the likelihood, learn the prior, repeat."""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.gibbs import Gibbs
from kinetic._core.tables import Tables
from kinetic._engine.model.keys import KeySpace, among
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem, hessian_bytes
from kinetic._engine.posterior.diffuse import Shared, diffuse_rows, has_wide_rows, shared_moments
from kinetic._engine.posterior.prior import (
    ZERO,
    Sightings,
    chance_at_cut,
    learn_prior,
    with_unlisted,
)
from kinetic._engine.posterior.values import Values, gathered, improve, propose
from kinetic._engine.select.candidates import shortlist
from kinetic._machine import require_memory, serial_blas, thread_count

# A row lists this many more candidates than it has couplings. That grows by a factor while one at
# the list's end is still likely, up to a limit that keeps the cost in step with the fit's.
_FIRST_SPARE, _WIDENING, _LIKELY_AT_CUT = 8, 4, 0.1
_DENSE = 0.25  # a share of the couplings
_MOST_SPARE, _MOST_SPARE_PER_COUPLING = 40, 6

# A row that loses more than a fair amount is tied to the fit, more tightly each time.
_HARMLESS = 0.25  # the length of a move that needs no check
_FAIR_LOSS, _FAIR_LOSS_PER_COUPLING = 8.0, 2.0
_LOOSEST, _TIGHTENING = 10.0, 10.0

_TINY = 1e-3  # a curvature that keeps copies of an input apart

_MOST_ROUNDS = 6
_SETTLED = 0.06  # the length of a typical row's move, within which its quadratic model holds
_SAMPLED_MOVE = 1 / 3  # of the posterior's spread: how far a mean of few draws strays in any case
_POOLED_MOVE = 0.5  # counts for less, as pooling alone moves a coupling by its whole error
_LEARNING_SWEEPS = 6
_POOLING_SWEEPS, _POOLING_LESSONS = 2, 3
_LEAST_SWEEPS, _MOST_SWEEPS = 40, 400
_LEAST_DRAWS, _DRAWS_PER_DATUM = 60_000, 0.2  # more sweeps are taken while they cost little


class Kind(IntEnum):
    """Each kind of coupling has a prior of its own."""

    LAGGED = 0
    SELF = 1
    SAME_STEP = 2


class Draws(NamedTuple):
    """By parameter, as in `kt_draws`."""

    probability: Floats
    mean: Floats
    square: Floats
    step: Floats
    peak: Floats
    curvature: Floats


class Beliefs(NamedTuple):
    """By sorted key of a coupling, in units of β."""

    keys: Ints
    probability: Floats
    mean: Floats
    variances: Floats

    def take(self, chosen: Bools) -> "Beliefs":
        return Beliefs(*(getattr(self, name)[chosen] for name in self._fields))


class Averaged(NamedTuple):
    model: Model  # of the means
    probability: Floats  # of each entry, like the variances
    variances: Floats

    def beliefs(self, space: KeySpace) -> Beliefs:
        """Report the couplings among the spins of this space."""
        is_kept, keys = self.model.space.within(self.model.keys, space)
        entries = np.flatnonzero(is_kept)[space.is_coupling(keys)]
        columns = self.probability, self.model.weights, self.variances
        return Beliefs(keys[space.is_coupling(keys)], *(column[entries] for column in columns))


class Complete:
    """The likelihood of data in which everything was recorded, as the sampler asks for it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _shared(self) -> Shared | None:
        return shared_moments(self.problem)

    def candidates(self, fitted: Model, spare: int) -> Ints:
        return shortlist(self.problem, fitted, spare)

    def expansions(
        self, model: Model, room: Floats | None
    ) -> Iterator[tuple[Tables, Floats, Floats]]:
        """Yield each batch of rows' tables, gradient and, if there is `room`, negative Hessians.

        Those may be written straight to their place in it.
        """
        filled, is_diffuse = 0, room is not None and has_wide_rows(self.problem, model)
        diffuse = diffuse_rows(self._shared, model) if is_diffuse and self._shared else None
        for batch in self.problem.roughly.batches(model):
            tables = self.problem.roughly.tables(batch)
            if room is not None and diffuse is not None and diffuse.holds[batch.rows].all():
                gradient = tables.evaluate(batch.weights)[1]
                hessians = diffuse.hessians(batch, room[filled:])
            else:
                _, gradient, hessians = tables.evaluate(batch.weights, hessian=room is not None)
            filled += len(hessians)
            if self.problem.design.fits_offsets:
                gradient += tables.debiasing_slope(batch.weights)
            yield tables, gradient, hessians


class _Tether(NamedTuple):
    """A pull of each row's couplings towards the fit's, with this precision."""

    home: Model
    precisions: Floats


class _Pools(NamedTuple):
    """What the chains so far have found, which each adds to."""

    values: dict[Kind, Values]  # of the kinds that take only a few
    refuted: set[Kind]  # those for which a trial has failed


def average_networks(data: Complete, fitted: Model, seed: int) -> Averaged:
    """Average the networks on the fit's couplings and on the best absent ones."""
    problem = data.problem
    most_spare = _MOST_SPARE + int(_MOST_SPARE_PER_COUPLING * fitted.degrees.mean())
    spare, seeds = _FIRST_SPARE, np.random.default_rng(seed).integers(2**63, size=_MOST_ROUNDS)
    home = state = _widened(data, fitted, fitted, spare)
    model = _first_point(problem, home)
    tethers = np.zeros(len(fitted.rows))
    pools, room = _Pools({}, set()), np.empty(0)
    with serial_blas():
        for own_seed in seeds.tolist():
            tether = _Tether(home, tethers)
            expansion = _expand(data, model, tether, room)
            chain = _Chain(problem, model, expansion, state, pools, own_seed)
            room = expansion[1]
            model, state = chain.learn(lists_may_grow=spare < most_spare)
            if (strays := _strays(problem, fitted, home, model)).any():
                tethers = np.where(strays, np.maximum(_TIGHTENING * tethers, _LOOSEST), tethers)
                model, state = (_called_home(own, home, strays) for own in (model, state))
            if spare < most_spare and chain.wants_more():
                spare = min(_WIDENING * spare, most_spare)
                home = _widened(data, fitted, home, spare)
                model, state = (own.on_support(home.couplings) for own in (model, state))
            elif not strays.any() and chain.is_settled():
                break
    entries = problem.space.n_spins * problem.design.transitions
    averaged = chain.average(max(_LEAST_DRAWS, _DRAWS_PER_DATUM * entries))
    mean, home = averaged.model, tether.home
    return averaged._replace(model=_called_home(mean, home, _strays(problem, fitted, home, mean)))


def _first_point(problem: Problem, home: Model) -> Model:
    is_fitted = home.space.is_coupling(home.keys) & (home.weights != 0)
    weights, least_error = home.weights.copy(), problem.design.transitions**-0.5
    weights[is_fitted] = gathered(weights[is_fitted], least_error)
    return replace(home, weights=weights)


def _strays(problem: Problem, fitted: Model, home: Model, model: Model) -> Bools:
    """Mark the rows that have moved to where the data are far less likely than under the fit.

    Outcomes that a row is certain of add no curvature, so its quadratic model cannot see them.
    """
    strays = model.row_sums((model.weights - home.weights) ** 2) > _HARMLESS**2
    values = _as_expanded(problem.roughly, model.take(strays), home.take(strays))
    least = fitted.log_likelihoods - _FAIR_LOSS - _FAIR_LOSS_PER_COUPLING * fitted.degrees
    strays[strays] = ~(values >= least[strays])
    return strays


def _as_expanded(problem: Problem, model: Model, home: Model) -> Floats:
    """Return each row's log-likelihood. What it gives up to be rid of a bias is no loss."""
    values = []
    for batch in problem.batches(model):
        tables = problem.tables(batch)
        values.append(tables.evaluate(batch.weights)[0])
        if problem.design.fits_offsets:
            moves = batch.weights - home.take(among(home.rows, batch.rows)).weights
            values[-1] += batch.row_sums(moves * tables.debiasing_slope(batch.weights))
    return np.concatenate(values)


def _called_home(model: Model, home: Model, rows: Bools) -> Model:
    entries = rows.repeat(model.sizes)
    entries |= entries[model.twins]
    return replace(model, weights=np.where(entries, home.weights, model.weights))


def _widened(data: Complete, fitted: Model, model: Model, spare: int) -> Model:
    selves = data.problem.keys_of(model.rows * (model.space.n_spins + 1))
    keys = np.append(data.candidates(fitted, spare), selves)
    return model.adding(keys[~among(keys, model.keys)])


class _Chain:
    """A Gibbs sampler on the quadratic model of the likelihood around one point."""

    def __init__(
        self,
        problem: Problem,
        point: Model,
        expansion: tuple[Floats, Floats],
        state: Model,
        pools: _Pools,
        seed: int,
    ) -> None:
        self.point, self.priors = point, [ZERO] * len(Kind)
        self.pools, self.refuted = pools
        leads, self.parameter = point.parameters
        targets, sources = point.space.ends(point.keys[leads])
        self.is_coupling, is_pair = sources >= 0, point.space.is_same_step(point.keys[leads])
        self.kinds = (Kind.SELF * (targets == sources) + Kind.SAME_STEP * is_pair).astype(np.uint8)
        pairs = problem.n_allowed_same_step - int(is_pair.sum())
        lagged = problem.n_allowed - len(point.couplings) - pairs
        self.unlisted = {Kind.LAGGED: lagged, Kind.SELF: 0, Kind.SAME_STEP: pairs}
        self.state = state.weights[leads]
        by_entry, hessians = expansion
        gradient = np.bincount(self.parameter, by_entry, len(self.state)).astype(float)
        self.gibbs = Gibbs(
            point.starts,
            point.space.n_reals,
            hessians,
            self.parameter,
            gradient,
            point.weights[leads],
            self.kinds,
            self.state,
            seed,
            thread_count(problem.threads),
        )
        self.draws = self._sweep(0)
        is_sighted = self.is_coupling & (self.draws.curvature > 0)
        self.sighted = [np.flatnonzero(is_sighted & (self.kinds == kind)) for kind in Kind]

    def learn(self, lists_may_grow: bool) -> tuple[Model, Model]:
        """Alternate between the prior and the draws. Return the mean and the last draw."""
        for kind, values in self.pools.items():
            self.priors[kind] = values.prior
        self._learn_from_menu([kind for kind in Kind if kind not in self.pools])
        for kind in Kind:
            if kind in self.pools:
                self.pools[kind], _ = self._pool(kind, self.pools[kind])
            elif kind not in self.refuted:
                self._try_values(kind, lists_may_grow)
        # Where no coupling was drawn, a second lesson would see what the first did.
        drawn = [kind for kind in Kind if self.state[self.sighted[kind]].any()]
        if unpooled := [kind for kind in drawn if kind not in self.pools]:
            self._learn_from_menu(unpooled)
        return self._mean(), replace(self.point, weights=self.state[self.parameter])

    def _learn_from_menu(self, kinds: list[Kind]) -> None:
        for kind in kinds:
            self.priors[kind] = learn_prior(self._sightings(kind))
        self.draws = self._sweep(_LEARNING_SWEEPS)

    def _try_values(self, kind: Kind, lists_may_grow: bool) -> None:
        """Put the couplings on a few values, and go back unless that explains them better.

        Draws under a wide prior scatter each other's peaks, so only a trial can tell.
        """
        sighted, rival = self.sighted[kind], self.priors[kind]
        if not self.state[sighted].any():
            return
        proposal = propose(self._sightings(kind), self.state[sighted] != 0, rival)
        if proposal is None or (lists_may_grow and self._wants_more_of(kind)):
            return
        values, members = proposal
        state, draws = self.state.copy(), self.draws
        self.state[sighted] = np.where(members.any(axis=0), values.places @ members, state[sighted])
        self.draws = self._sweep(0)
        values, seen = self._pool(kind, values)
        if values.beat(rival, seen):
            self.pools[kind] = values
        else:
            self.state[:], self.draws, self.priors[kind] = state, draws, rival
            self.refuted.add(kind)

    def _pool(self, kind: Kind, values: Values) -> tuple[Values, Sightings]:
        """Alternate between the values and the draws. Return the last sightings too."""
        sighted, seen = self.sighted[kind], self._sightings(kind)
        members = values.members(seen)
        information = self._information(sighted, members)
        for _ in range(_POOLING_LESSONS):
            before, values = values, improve(values, seen, information)
            # Drawn one at a time, the members would hold each other back.
            moves = (values.places - before.places) @ members
            self.state[sighted] += moves * (self.state[sighted] != 0)
            self.priors[kind] = values.prior
            self.draws = self._sweep(_POOLING_SWEEPS)
            seen = self._sightings(kind)
        return values, seen

    def _information(self, sighted: Ints, groups: Bools) -> Floats:
        """Return the negative Hessian in moves of whole groups, from how they change the slopes."""
        state, slopes, changes = self.state.copy(), self._slopes(self.draws), []
        for group in groups:
            self.state[sighted[group]] += 1
            changes.append((slopes - self._slopes(self._sweep(0)))[sighted])
            self.state[:] = state
        return groups.astype(float) @ np.transpose(changes)

    def _slopes(self, draws: Draws) -> Floats:
        return (draws.peak - self.state) * draws.curvature

    def is_settled(self) -> bool:
        """Say whether the mean is near enough to the point for the quadratic model to hold."""
        moves = self.draws.step * self.is_coupling
        for kind in self.pools:
            moves[self.sighted[kind]] *= _POOLED_MOVE
        variances = (self.draws.square - self.draws.mean**2)[self.parameter]
        least = max(len(self.point.rows) * _SETTLED**2, _SAMPLED_MOVE**2 * variances.sum())
        return bool((moves[self.parameter] ** 2).sum() < least)

    def wants_more(self) -> bool:
        return any(map(self._wants_more_of, Kind))

    def _wants_more_of(self, kind: Kind) -> bool:
        seen = self._sightings(kind)
        if not seen.unlisted:
            return False
        # Unlisted weak couplings leave a gap in a dense prior, which would hide them for good.
        is_dense = 1 - self.priors[kind][0, 0] > _DENSE
        return bool(is_dense or chance_at_cut(self.priors[kind], seen) > _LIKELY_AT_CUT)

    def average(self, budget: float) -> Averaged:
        sweeps = np.clip(budget / max(len(self.state), 1), _LEAST_SWEEPS, _MOST_SWEEPS)
        self.draws = draws = self._sweep(int(sweeps))
        probability = np.minimum(draws.probability, 1)[self.parameter]
        variances = np.maximum(draws.square - draws.mean**2, 0)[self.parameter]
        return Averaged(self._mean(), probability, variances)

    def _sweep(self, sweeps: int) -> Draws:
        return Draws(*self.gibbs.run(self.priors, sweeps))

    def _mean(self) -> Model:
        return replace(self.point, weights=self.point.weights + self.draws.step[self.parameter])

    def _sightings(self, kind: Kind) -> Sightings:
        chosen = self.sighted[kind]
        seen = Sightings(self.draws.peak[chosen], self.draws.curvature[chosen] ** -0.5)
        if not self.unlisted[kind] or len(chosen) == 0:
            return seen
        return with_unlisted(seen, self.state[chosen] == 0, self.unlisted[kind])


def _expand(data: Complete, model: Model, tether: _Tether, room: Floats) -> tuple[Floats, Floats]:
    """Return the gradient by entry, and the rows' Hessians with their reals eliminated.

    Those overwrite `room` if they fit it, since fresh memory costs as much as filling it.
    """
    require_memory(
        hessian_bytes(model.degrees).sum(),
        f"a posterior over {len(model.couplings):,} couplings",
        "fit again with fewer allowed by mask=",
    )
    # The reals keep their ridge. For the couplings, the mixture takes its place.
    is_coupling = model.space.is_coupling(model.keys)
    ties = tether.precisions.repeat(model.sizes)
    precision = np.where(is_coupling, ties, data.problem.precision(model.keys))
    gradient = precision * (is_coupling * tether.home.weights - model.weights)
    is_pair, size = model.space.is_same_step(model.keys), (model.sizes**2).sum()
    hessians = room if len(room) == size else np.empty(size)
    first = filled = 0
    for tables, slopes, own in data.expansions(model, hessians):
        entries = slice(first, first + len(slopes))
        if model.space.same_step:
            starts = model.starts[(model.starts >= first) & (model.starts <= entries.stop)] - first
            _count_pairs_once(starts, is_pair[entries], slopes, own)
        tables.invert(own, precision[entries], reals_only=True)
        gradient[entries] += slopes
        hessians[filled : filled + len(own)] = own  # free, if they are there already
        first, filled = entries.stop, filled + len(own)
    return gradient, hessians


def _count_pairs_once(starts: Ints, is_pair: Bools, gradient: Floats, hessians: Floats) -> None:
    """Halve, in place, what each row knows of its same-step pairs, since another row knows it too.

    How the row's other weights follow those pairs stays as it is.
    """
    blocks = np.split(hessians, np.cumsum(np.diff(starts) ** 2)[:-1])
    for (start, stop), block in zip(pairwise(starts), blocks, strict=True):
        pairs, rest = np.flatnonzero(is_pair[start:stop]), np.flatnonzero(~is_pair[start:stop])
        slopes, H = gradient[start:stop], block.reshape(stop - start, stop - start)
        across = H[rest[:, None], pairs]
        follow = np.linalg.solve(H[rest[:, None], rest] + _TINY * np.eye(len(rest)), across)
        slopes[pairs] -= (slopes[pairs] - slopes[rest] @ follow) / 2
        H[pairs[:, None], pairs] -= (H[pairs[:, None], pairs] - across.T @ follow) / 2
