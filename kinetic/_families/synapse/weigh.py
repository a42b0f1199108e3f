"""What each pair's correlogram says: a scan of all hypotheses, then an exact fit of the best."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints, Singles
from kinetic._families.synapse.backgrounds import Rhythms
from kinetic._families.synapse.blind import hides_the_past, seen_cells
from kinetic._families.synapse.exact import Exact, fit_exactly
from kinetic._families.synapse.hypotheses import Correlograms, hypotheses
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.scan import Scan, scan
from kinetic._families.synapse.target import without_pulse

# The scan is true for counts of a few per cell, and understates the evidence of smaller ones, by up
# to this factor. A pair is fitted exactly if the log Bayes factor of its best shape could then
# pass this, which about pays for the choice among shapes.
_MOST_UNDERSTATED, _AMPLE_COUNT, _HOPEFUL_FACTOR = 3.0, 3.0, 4.0
_OVERWHELMING_FACTOR = 25.0  # beyond this, the scan's word is taken for the evidence
_UNWEIGHED_FACTOR = -10.0

# Scatter is judged in cells that expect this many spikes, beyond this many of its standard errors.
_LEAST_JUDGED, _CHANCE_ERRORS = 1.0, 2.0
_CANCELLED_SHARE = 0.7

# An echo is what the row expects near a pulse's peak, over what it expects around, in beats.
_NEAR, _AROUND, _TOUCH_UP_SHARE = 1.0, 10.0, 0.7
_QUIET_SHARE, _ECHO_MARGIN = 0.15, 1.2  # of the cells, that hold no echo; and its relative error
_ECHO_TRUST = 0.3  # so that a synapse within an echo needs about three times the usual gain

_DEEPEST, _FLATTEST = -0.9, 1e-3  # heights between which a pulse's logarithm is well defined
_LEAST_LOG = -60.0  # smaller exponentials would be subnormal, which is slow


class Weighed(NamedTuple):
    """By pair. A kind of synapse is a sign, positive first, and a shape."""

    null: Floats  # (pairs, backgrounds): the log marginal likelihood without a synapse
    factor: Floats  # (pairs, backgrounds): the log Bayes factor of a synapse
    kinds: Singles  # (pairs, 2, shapes): the probability of each, given a synapse
    pulse: Floats  # (pairs, cells): the likeliest one's log-odds, scaled to peak at 1
    weight: Floats  # its peak log-odds; 0 for a pair that is too plainly empty to be fitted
    stderr: Floats
    background: Floats  # (pairs, cells): the spikes expected without the synapse
    fitted: Floats  # and with it

    @property
    def log_odds(self) -> Floats:
        return self.weight[:, None] * self.pulse

    @property
    def extra_spikes(self) -> Floats:
        return (self.fitted - self.background).sum(axis=1)


def unweighed(count: int, step: float, rhythms: Rhythms) -> Weighed:
    """Return results that say nothing about backgrounds, and speak against a synapse."""
    lags, shapes, backgrounds, _ = hypotheses(step, rhythms)
    null = np.zeros((count, len(backgrounds)))
    kinds = np.zeros((count, 2, len(shapes.prior)), np.float32)
    pulse, background, fitted = np.zeros((3, count, len(lags.widths)))
    weight, stderr = np.zeros((2, count))
    return Weighed(null, null + _UNWEIGHED_FACTOR, kinds, pulse, weight, stderr, background, fitted)


def weigh(data: Correlograms, step: float, rhythms: Rhythms, spots: Ints, signs: Ints) -> Weighed:
    """Weigh pairs with rising blind spots. Where `signs` is not 0, that sign is fitted."""
    lags, shapes, backgrounds, shares = hypotheses(step, rhythms)
    seen, cells, rough = _scan_by_spot(data, step, rhythms, spots)
    pairs, gains = np.arange(len(signs)), rough.z * rough.z / 2
    odds = rough.null + np.log(shares)
    costs = rough.occam + np.log(shapes.prior, dtype=np.float32)
    is_seen = cells[:, shapes.by_cell.argmax(axis=1)]
    finalist, shape = _likeliest(rough, gains + costs, odds, is_seen, signs)
    best = pairs, finalist, shape
    own, rival = rough.finalists[pairs, finalist], odds.argmax(axis=1)
    # The shape that the scan saw in the square root of the rate, as it is in the logarithm.
    height = rough.z[best] * np.exp(rough.occam[best]) * rough.ranges
    height = np.maximum(height, _DEEPEST)[:, None].astype(float)
    height[np.abs(height) < _FLATTEST] = _FLATTEST
    pulse = np.log1p(height * shapes.by_cell[shape]) / np.log1p(height)

    estimate = gains[best] + rough.occam[best] + rough.null[pairs, own] - rough.null[pairs, rival]
    hopeful = _is_hopeful(seen, gains[best], estimate) | (signs != 0)
    with_it = fit_exactly(seen.take(hopeful), backgrounds, own[hopeful], pulse[hopeful])
    close = hopeful & (estimate < _OVERWHELMING_FACTOR)
    without = fit_exactly(seen.take(close), backgrounds, rival[close], None)
    weight, stderr, shortfall = np.zeros((3, len(pairs)))
    weight[hopeful], stderr[hopeful] = with_it.weight, with_it.stderr
    shortfall[close] = with_it.marginal[close[hopeful]] - without.marginal - estimate[close]
    fitted = seen.expected.copy()
    fitted[hopeful] = with_it.chance * seen.chances[hopeful]
    chance = without_pulse(fitted / np.maximum(seen.chances, 1), weight[:, None] * pulse)
    background = chance * seen.chances

    # What the scan missed of the best shape's gain, it missed of the others' in proportion.
    stretch = np.clip(1 + shortfall / (gains[best] + 1), 1, _MOST_UNDERSTATED)
    shift = shortfall - (stretch - 1) * gains[best]
    trust = np.ones(len(pairs))
    trust[hopeful] = _trust(lags, seen.take(hopeful), with_it, pulse[hopeful])
    if (echoes := hides_the_past(spots)).any():
        extra = fitted[echoes] - background[echoes]
        echoes[echoes] = _is_within_echo(seen.take(echoes), extra, pulse[echoes])
        trust[echoes] *= _ECHO_TRUST
    logs = costs + gains * (trust * stretch).astype(np.float32)[:, None, None]
    trusted = rough._replace(best_gain=rough.best_gain * trust[:, None])
    factor, kinds = _over_shapes(trusted, logs, odds)
    factor += (trust * shift)[:, None]
    return Weighed(rough.null, factor, kinds, pulse, weight, stderr, background, fitted)


def _scan_by_spot(
    data: Correlograms, step: float, rhythms: Rhythms, spots: Ints
) -> tuple[Correlograms, Bools, Scan]:
    """Return the correlograms without their blind spots, the cells that are left, and the scan."""
    lags, (distinct, places) = hypotheses(step).lags, np.unique(spots, return_inverse=True)
    cells = np.array([seen_cells(lags, spot) for spot in distinct.tolist()])[places]
    seen = Correlograms(data.observed * cells, data.chances * cells, data.expected * cells)
    scans = [scan(seen.take(spots == spot), step, rhythms, spot) for spot in distinct.tolist()]
    return seen, cells, Scan(*map(np.concatenate, zip(*scans, strict=True)))


def _likeliest(
    rough: Scan, logs: Singles, odds: Floats, is_seen: Bools, signs: Ints
) -> tuple[Ints, Ints]:
    """Return each pair's best finalist and shape, among the shapes whose peak it sees."""
    scores = logs + np.take_along_axis(odds, rough.finalists, 1).astype(np.float32)[:, :, None]
    scores.swapaxes(1, 2)[~is_seen] = -np.inf
    if signs.any():
        scores[rough.z * signs[:, None, None] < 0] = -np.inf
    return np.divmod(scores.reshape(len(scores), -1).argmax(axis=1), scores.shape[2])


def _trust(lags: Lags, data: Correlograms, exact: Exact, pulse: Floats) -> Floats:
    """Return the share of each gain that counts.

    It is less where the counts scatter more than any background explains, and none where the pulse
    merely cancels one side of a feature across zero lag, or touches up the echo of a chain.
    """
    fitted = exact.chance * data.chances
    judged = (fitted > _LEAST_JUDGED) & (pulse == 0)
    squares = np.where(judged, (data.observed - fitted) ** 2 / (fitted + _LEAST_JUDGED), 0)
    cells = judged.sum(axis=1) + 1
    scatter = squares.sum(axis=1) / cells - _CHANCE_ERRORS * np.sqrt(2 / cells)

    peak = np.arange(len(pulse)), pulse.argmax(axis=1)
    cancels = -exact.centre[peak] * exact.weight > _CANCELLED_SHARE * exact.weight**2
    rates = data.expected / np.maximum(data.chances, 1)
    distance = np.abs(lags.centres - lags.centres[peak[1], None])
    around = (distance > _NEAR) & (distance < _AROUND) & (rates > 0)
    usual = (rates * around).sum(axis=1) / around.sum(axis=1)
    echo = (rates * (distance <= _NEAR)).max(axis=1) / usual
    touches_up = np.abs(exact.weight) < _TOUCH_UP_SHARE * np.log(echo)
    return np.where(cancels | touches_up, 0, 1 / np.maximum(scatter, 1))


def _is_within_echo(data: Correlograms, extra: Floats, pulse: Floats) -> Bools:
    """Test whether a pulse is no larger than the echo of a strong synapse the other way.

    The target's bursts carry that echo to positive lags, and one spike of history predicts it only
    roughly.
    """
    rates = np.divide(data.expected, data.chances, where=data.chances > 0, out=np.ones_like(pulse))
    echo = data.expected - data.chances * np.quantile(rates, _QUIET_SHARE, axis=1, keepdims=True)
    return np.abs(extra.sum(axis=1)) < _ECHO_MARGIN * np.where(pulse > 0, echo, 0).sum(axis=1)


def _is_hopeful(data: Correlograms, gain: Singles, estimate: Floats) -> Bools:
    middle = data.observed.shape[1] // 2  # a full sort is vectorised, and beats `np.median`
    per_cell = np.sort(data.observed)[:, middle - 1 : middle + 1].mean(axis=1)
    scarcity = np.maximum(1 - per_cell / _AMPLE_COUNT, 0)
    return estimate + (_MOST_UNDERSTATED - 1) * scarcity * gain > _HOPEFUL_FACTOR


def _over_shapes(rough: Scan, logs: Singles, odds: Floats) -> tuple[Floats, Singles]:
    """Sum the finalists' log Bayes factors over shapes, and find the probability of each kind."""
    top = logs.max(axis=2, keepdims=True)
    mass = logs - top
    np.exp(np.maximum(mass, _LEAST_LOG, out=mass), out=mass)
    exact = np.log(mass.sum(axis=2)) + top[:, :, 0]
    # Under the other backgrounds, the sum is taken to fall as far short of the best gain.
    pairs = np.arange(len(logs))[:, None]
    short = (exact - rough.best_gain[pairs, rough.finalists]).mean(axis=1, keepdims=True)
    factor = rough.best_gain + short
    factor[pairs, rough.finalists] = exact

    belief = top[:, :, 0] + odds[pairs, rough.finalists]
    belief = np.exp(np.maximum(belief - belief.max(axis=1, keepdims=True), _LEAST_LOG / 4))
    belief = belief.astype(np.float32)[:, None]
    positive = mass * (rough.z > 0)
    kinds = np.concatenate([belief @ positive, belief @ (mass - positive)], axis=1)
    return factor, kinds / kinds.sum(axis=(1, 2), keepdims=True)
