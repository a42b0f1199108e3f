"""Measure the same pairs in several conditions, so that their synapses can be compared.

Each condition has its own row and background. The pulse's shape and the blind spot are common,
since any difference in those would pass for a difference in strength.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.model.keys import among
from kinetic._families.synapse import blind
from kinetic._families.synapse.backgrounds import Rhythms
from kinetic._families.synapse.exact import fit_exactly
from kinetic._families.synapse.hypotheses import WEIGHT_SPREAD, Correlograms, hypotheses
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.network import Network
from kinetic._families.synapse.one_pair import correlograms_into
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.reweigh import DOMINANT_SHARE, in_batches
from kinetic._families.synapse.rhythms import find_rhythms
from kinetic._families.synapse.scan import scan
from kinetic._families.synapse.shortlist import shares_spikes
from kinetic._families.synapse.target import without_pulse
from kinetic._families.synapse.weigh import weigh

# Pooling can drown a synapse that only one condition has, or cancel one that is reversed. Then that
# condition's pulse is used, if it has this much evidence, which chance peaks do not reach.
_SURE_EVIDENCE = 5.0

# Variances are taken this share of the way from a condition's estimate to the common one. Wald's
# test then agrees with the likelihood ratio to third order, which matters for small counts.
_LOG_ODDS_WAY, _COUNT_WAY = 1 / 3, 2 / 3

# No synapse has exactly a listed shape, nor a target exactly its row. Against many thousands of
# coincidences that shows, so this share of a synapse's effect counts as an error of its own.
_MISFIT = 0.02

_NEWTON_STEPS, _LONGEST_STEP = 12, 1.0
_COVERED = 0.999  # of a cell, for a condition on other steps to have seen it
_TINY = 1e-12


class Strengths(NamedTuple):
    """(conditions, pairs). A pair that any condition cannot tell of is NaN in all."""

    log_odds: Floats  # at the pulse's peak
    log_odds_variances: Floats
    transmissions: Floats  # the target's extra spikes for each of the source's, weighted by lag
    transmission_variances: Floats


class Condition(NamedTuple):
    problem: SpikeProblem
    network: Network
    evidence: Floats  # for each of the network's candidates


class _Counted(NamedTuple):
    """One condition's pairs, on the common lags."""

    data: Correlograms
    spikes: Floats  # of the source
    pulses: Floats  # (pairs, cells): those that its own fit kept, peaking at 1
    squares: Floats  # the z² of those that are sure
    reverse: Floats  # (pairs, cells): likewise the pulses that run the other way
    is_dominated: Bools  # by that reverse synapse
    is_barred: Bools

    def take(self, pairs: Ints) -> "_Counted":
        arrays = (getattr(self, name)[pairs] for name in self._fields[1:])
        return _Counted(self.data.take(pairs), *arrays)


class _Peak(NamedTuple):
    """One condition's correlograms, split into a background and a pulse."""

    data: Correlograms
    base: Floats  # (pairs, cells): the background's log-odds
    weight: Floats
    doubt: Floats  # the variance of the background's log-odds under the pulse

    def chances(self, weight: Floats, pulses: Floats) -> Floats:
        return expit(self.base + weight[:, None] * pulses)


def strengths_across(conditions: Sequence[Condition], pairs: Ints) -> Strengths:
    """Measure these sorted target * N + source, which every condition must allow."""
    found = np.full((len(Strengths._fields), len(conditions), len(pairs)), np.nan)
    if len(pairs) == 0:
        return Strengths(*found)
    networks = [own.network for own in conditions]
    coarsest = max(networks, key=lambda network: network.bins_per_step)
    is_mixed = any(own.bins_per_step != coarsest.bins_per_step for own in networks)
    overlaps = [_overlaps(own, coarsest) for own in networks]
    covered = np.all([_coverage(own, coarsest) > _COVERED for own in networks], axis=0)
    counted = [
        _count(own, pairs, onto * covered, coarsest.lags)
        for own, onto in zip(conditions, overlaps, strict=True)
    ]
    is_barred = np.any([own.is_barred for own in counted], axis=0)
    pooled = np.sum([own.data.observed for own in counted], axis=0)
    rhythms = find_rhythms(pooled[~is_barred], coarsest.step)
    spots = _blind_spots(coarsest.lags, counted)
    for spot in np.unique(spots[~is_barred]).tolist():
        for places in in_batches(np.flatnonzero(~is_barred & (spots == spot))):
            batch = [own.take(places) for own in counted]
            found[:, :, places] = _measure(batch, coarsest.step, rhythms, spot, covered, is_mixed)
    return Strengths(*found)


def _cell_edges(network: Network) -> Floats:
    """In bins. The lag of a whole number of steps lies in the middle of its step."""
    return (network.lags.edges - 0.5) * network.bins_per_step


def _overlaps(own: Network, common: Network) -> Floats:
    """Return the share of each of a condition's cells that lies in each common cell."""
    edges = _cell_edges(own)
    before = (_cell_edges(common) - edges[:-1, None]) / np.diff(edges)[:, None]
    return np.diff(before.clip(0, 1), axis=1)


def _coverage(own: Network, common: Network) -> Floats:
    return np.diff(_cell_edges(own)) @ _overlaps(own, common) / np.diff(_cell_edges(common))


def _count(condition: Condition, pairs: Ints, onto: Floats, lags: Lags) -> _Counted:
    problem, network, _ = condition
    targets, sources = np.divmod(pairs, problem.n_units)
    rows = [
        correlograms_into(network, problem, target, sources[targets == target])
        for target in np.unique(targets).tolist()
    ]
    own = Correlograms(*map(np.concatenate, zip(*rows, strict=True)))
    spikes = problem.events.counts[sources].astype(float)
    chances = np.outer(spikes, lags.widths * onto.any(axis=0)).astype(float)
    pulses, squares, _ = _kept(condition, pairs, onto)
    reverse, _, caused = _kept(condition, sources * problem.n_units + targets, onto)
    return _Counted(
        Correlograms(np.minimum(own.observed @ onto, chances), chances, own.expected @ onto),
        spikes,
        pulses,
        squares,
        reverse,
        is_dominated=np.abs(caused) > DOMINANT_SHARE * spikes,
        is_barred=shares_spikes(problem, pairs, own.observed.astype(np.uint32)),
    )


def _kept(condition: Condition, pairs: Ints, onto: Floats) -> tuple[Floats, Floats, Floats]:
    """Return these synapses' shapes, z² if sure, and extra spikes; zeros where there is none."""
    network = condition.network
    synapses = network.candidates.take(network.kept)
    has = among(pairs, synapses.pairs)
    places = np.searchsorted(synapses.pairs, pairs[has])
    own, is_sure = synapses.take(places), condition.evidence[network.kept][places] > _SURE_EVIDENCE
    shapes, (squares, extra) = np.zeros((len(pairs), onto.shape[1])), np.zeros((2, len(pairs)))
    widths = network.lags.widths
    shapes[has] = np.abs(own.log_odds * widths) @ onto / (widths @ onto + _TINY)
    squares[has] = is_sure * (own.peaks / own.stderr) ** 2
    extra[has] = np.nansum(own.fitted - own.background, axis=1)
    return shapes / (shapes.max(axis=1, keepdims=True) + _TINY), squares, extra


def _blind_spots(lags: Lags, counted: Sequence[_Counted]) -> Ints:
    """Hide from all conditions what must be hidden from any."""
    reverse = np.max([own.reverse for own in counted], axis=0)
    is_dominated = np.any([own.is_dominated for own in counted], axis=0)
    spots = blind.reverse_spots(lags, reverse, is_dominated)
    observed = [own.data.observed for own in counted]
    dead = [blind.dead_spots(lags, own) for own in (*observed, np.sum(observed, axis=0))]
    return np.where(reverse.any(axis=1), spots, blind.NONE) + np.max(dead, axis=0)


def _measure(
    counted: Sequence[_Counted],
    step: float,
    rhythms: Rhythms,
    spot: int,
    covered: Bools,
    is_mixed: bool,
) -> Floats:
    """Return the `Strengths` of pairs that have one blind spot."""
    cells = blind.seen_cells(hypotheses(step).lags, spot) & covered
    seen = [Correlograms(*(np.asarray(part) * cells for part in own.data)) for own in counted]
    pooled = Correlograms(*np.sum(seen, axis=0))
    pulses = _common_pulses(counted, pooled, step, rhythms, spot) * cells
    windows = _widened(pulses) * cells if is_mixed else pulses
    shared = _likeliest_backgrounds(pooled, step, rhythms, spot)
    peaks = []
    for data in seen:
        # A short condition can lack the counts to show a background that the others prove.
        kinds = _likeliest_backgrounds(data, step, rhythms, spot), shared
        peaks.append(_fit_peak(data, step, rhythms, kinds, pulses, windows))
    spikes = np.array([own.spikes for own in counted])
    plain = [_over_a_level(own, cells, pulses, windows) for own in peaks]
    log_odds, variances = _log_odds(peaks, pulses, windows)
    variances += _unconfirmed(log_odds, np.array([own.weight for own in plain])) ** 2
    transmissions, spreads = _transmissions(peaks, spikes, windows)
    spreads += _unconfirmed(transmissions, _transmissions(plain, spikes, windows)[0]) ** 2
    found = log_odds, variances, transmissions, spreads
    return np.where(pulses.any(axis=1), found, np.nan)


def _common_pulses(
    counted: Sequence[_Counted], pooled: Correlograms, step: float, rhythms: Rhythms, spot: int
) -> Floats:
    """Choose shapes on the sum of the counts, which says nothing of how it is divided."""
    pairs = np.arange(len(pooled.observed))
    squares = np.array([own.squares for own in counted])
    weighed = weigh(pooled, step, rhythms, np.full_like(pairs, spot), np.zeros_like(pairs))
    pooled_squares = (weighed.weight / (weighed.stderr + _TINY)) ** 2
    clearest = np.array([own.pulses for own in counted])[squares.argmax(axis=0), pairs]
    is_drowned = squares.max(axis=0) > pooled_squares
    return np.where(is_drowned[:, None], clearest, weighed.pulse)


def _widened(pulses: Floats) -> Floats:
    """Return windows whose flat top holds a sharp peak, however another clock has blurred it."""
    padded = np.pad(pulses, ((0, 0), (1, 1)))
    return np.max([padded[:, :-2], pulses, padded[:, 2:]], axis=0)


def _likeliest_backgrounds(data: Correlograms, step: float, rhythms: Rhythms, spot: int) -> Ints:
    return scan(data, step, rhythms, spot).finalists[:, 0]


def _fit_peak(
    data: Correlograms,
    step: float,
    rhythms: Rhythms,
    kinds: Sequence[Ints],
    pulses: Floats,
    windows: Floats,
) -> _Peak:
    """Fit each pair under whichever of these backgrounds leaves more doubt."""
    fits = [fit_exactly(data, hypotheses(step, rhythms).backgrounds, own, pulses) for own in kinds]
    best = np.argmax([own.stderr for own in fits], axis=0), np.arange(len(pulses))
    weight = np.array([own.weight for own in fits])[best]
    stderr = np.array([own.stderr for own in fits])[best]
    chance = np.array([own.chance for own in fits])[best]
    base = logit(without_pulse(chance, weight[:, None] * pulses).clip(_TINY, 1 - _TINY))

    # The error beyond that of the pulse's own counts is the background's.
    information = data.chances * chance * (1 - chance)
    curvature = (information * pulses**2).sum(axis=1) + _TINY
    precision = curvature + WEIGHT_SPREAD**-2
    excess = np.maximum(precision - stderr**-2.0, 0)
    lever = (information * pulses).sum(axis=1) + _TINY
    doubt = excess * curvature / np.maximum(curvature - excess, _TINY) / lever**2
    peak = _Peak(data, base, weight, doubt)
    return peak._replace(weight=_matching_weight([peak], pulses, windows))


def _over_a_level(peak: _Peak, cells: Bools, pulses: Floats, windows: Floats) -> _Peak:
    """Measure the pulse as the plain correlogram shows it, with nothing explained away."""
    level = np.median(peak.base[:, cells], axis=1, keepdims=True)
    plain = peak._replace(base=np.broadcast_to(level, peak.base.shape))
    return plain._replace(weight=_matching_weight([plain], pulses, windows))


def _unconfirmed(values: Floats, plain: Floats) -> Floats:
    """Return the part of each condition's departure that its plain correlogram does not show.

    Two fits can explain one unchanged peak differently: by a synapse here, and by a chain or a
    shared source there. That is no change, so it counts as error.
    """
    departures, shown = values - values.mean(axis=0), plain - plain.mean(axis=0)
    return departures - shown.clip(np.minimum(departures, 0), np.maximum(departures, 0))


def _matching_weight(peaks: Sequence[_Peak], pulses: Floats, windows: Floats) -> Floats:
    """Return the one weight at which these conditions expect the counts in their windows."""
    weight = np.mean([own.weight for own in peaks], axis=0)
    for _ in range(_NEWTON_STEPS):
        missing, slope = -weight / WEIGHT_SPREAD**2, np.full(len(weight), WEIGHT_SPREAD**-2)
        for own in peaks:
            chance = own.chances(weight, pulses)
            missing += (windows * (own.data.observed - own.data.chances * chance)).sum(axis=1)
            slope += (windows * pulses * own.data.chances * chance * (1 - chance)).sum(axis=1)
        weight = weight + np.clip(missing / slope, -_LONGEST_STEP, _LONGEST_STEP)
    return weight


def _log_odds(peaks: Sequence[_Peak], pulses: Floats, windows: Floats) -> tuple[Floats, Floats]:
    common, variances = _matching_weight(peaks, pulses, windows), []
    for own in peaks:
        # Not upwards past zero: an absent synapse would borrow a precision that shows it present.
        goal = np.minimum(common, np.maximum(own.weight, 0))
        chance = own.chances(own.weight + _LOG_ODDS_WAY * (goal - own.weight), pulses)
        information = windows * own.data.chances * chance * (1 - chance)
        of_counts = (information * windows).sum(axis=1) + _TINY
        of_background = own.doubt * information.sum(axis=1) ** 2
        slope = (information * pulses).sum(axis=1) + _TINY
        misfit = _MISFIT * np.expm1(-np.abs(own.weight))
        variances.append((of_counts + of_background) / slope**2 + misfit**2)
    return np.array([own.weight for own in peaks]), np.array(variances)


def _transmissions(
    peaks: Sequence[_Peak], spikes: Floats, windows: Floats
) -> tuple[Floats, Floats]:
    """Read them from the counts, so that they hold whatever the pulse's true shape."""
    observed = np.array([own.data.observed for own in peaks])
    backgrounds = np.array([own.data.chances * expit(own.base) for own in peaks])
    extra = observed - backgrounds
    common = extra.sum(axis=0) / spikes.sum(axis=0)[:, None]
    alike = np.maximum(backgrounds + spikes[:, :, None] * common, 0)
    of_counts = (windows**2 * (observed + _COUNT_WAY * (alike - observed))).sum(axis=2) + _TINY
    doubts = np.array([own.doubt for own in peaks])
    of_background = doubts * (windows * backgrounds).sum(axis=2) ** 2
    transmissions = (windows * extra).sum(axis=2) / spikes
    return transmissions, (of_counts + of_background) / spikes**2 + (_MISFIT * transmissions) ** 2
