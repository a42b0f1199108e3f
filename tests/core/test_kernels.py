"""Every kernel against a plain formula, on every instruction set. CI runs this under sanitizers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import kinetic
from kinetic._core.latent import redraw
from kinetic._core.shapes import SHAPE_MULTIPLE, discount
from kinetic._data.clock import Clock
from kinetic._data.packing import empty_bits, set_bits_at, unpack
from kinetic._engine.check.residuals import all_residuals
from kinetic._engine.design.events import Events
from kinetic._engine.select import candidates
from kinetic._estimators import _prepare
from kinetic._families.synapse import target
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.shortlist import Counter

pytestmark = [pytest.mark.usefixtures("isa"), pytest.mark.filterwarnings("ignore:.*spins")]


@pytest.mark.parametrize("transitions", [1, 2, 63, 64, 65, 255, 256, 257, 5121])
def test_likelihood_matches_the_formula(transitions):
    rng = np.random.default_rng(transitions)
    for n in (1, 2, *rng.integers(3, 70, 2)):
        spins = reference.random_spins(rng, transitions + 1, n, up=rng.uniform(0.05, 0.95))
        J, h, beta = rng.normal(size=(n, n)), rng.normal(size=n), rng.uniform(0.1, 2)
        found = kinetic.Likelihood(spins).value_and_grad(J, h, beta)
        for ours, plain in zip(found, reference.value_and_grad([spins], J, h, beta), strict=True):
            assert_allclose(ours, plain, rtol=1e-11, atol=1e-13 * transitions)


@pytest.mark.parametrize("scale", [1e-12, 30, 1e3, 1e300])
def test_likelihood_holds_at_any_field_strength(scale):
    spins = reference.random_spins(0, 600, 9)
    J = scale * np.random.default_rng(0).normal(size=(9, 9))
    found = kinetic.Likelihood(spins).value_and_grad(J)
    for ours, plain in zip(found, reference.value_and_grad([spins], J), strict=True):
        assert_allclose(ours, plain, rtol=1e-11, atol=1e-9)


def test_a_nearly_certain_model_keeps_its_relative_accuracy():
    value = kinetic.Likelihood(np.ones((101, 1))).value_and_grad([[20.0]])[0]
    assert value == pytest.approx(-100 * np.exp(-40), rel=1e-12, abs=0)


# These reach each way of building a table: counting, hashing with one word or two, and no merging.
ROWS = [(0, 0.5), (3, 0.5), (9, 0.8), (13, 0.5), (30, 0.03), (30, 0.5), (70, 0.97)]
# Candidates are tallied by popcounts beside so few inputs, unless their events are rare.
ROWS += [(1, 0.5), (4, 0.85), (5, 0.7), (3, 0.01)]


@pytest.mark.parametrize(("degree", "up"), ROWS)
@pytest.mark.parametrize(("transitions", "levels"), [(255, 0), (768, 0), (577, 4), (512, 1000)])
@pytest.mark.parametrize("left_out", [0, 0.3])
def test_a_row_and_its_candidates_match_the_formulas(degree, up, transitions, levels, left_out):
    rng = np.random.default_rng(degree)
    spins = reference.random_spins(rng, transitions + 1, 80, up)
    stimulus = rng.integers(0, levels, (transitions, 2)) if levels else None
    problem, _ = _prepare("test", spins, {"covariates": stimulus})
    used = rng.random(transitions) >= left_out
    if left_out:
        bits = empty_bits(80, transitions)
        set_bits_at(bits[5], np.flatnonzero(~used))
        problem = replace(problem, design=problem.design.leaving_out(bits))
    space, inputs = problem.space, rng.permutation(80)
    own, others = np.sort(inputs[:degree]), np.sort(inputs[degree : degree + 10])
    model = problem.independent_start().take(np.arange(80) == 5).adding(space.key(5, own))
    model.weights[:] = rng.normal(size=len(model.keys)) / np.sqrt(1 + degree)

    before, after = reference.transitions([spins])
    reals = [(stimulus - stimulus.mean(0)) / stimulus.std(0)] if levels else []
    X, Z = np.column_stack([np.ones(transitions), *reals, before[:, own]]), before[:, others]
    X, Z, after = X[used], Z[used], after[used]
    H = X @ model.weights
    residual, curvature = after[:, 5] - np.tanh(H), 1 - np.tanh(H) ** 2
    hessian, mixed = X.T @ (curvature[:, None] * X), X.T @ (curvature[:, None] * Z)

    tables = problem.tables(model, traced=True)
    values, gradient, block = tables.evaluate(model.weights, hessian=True)
    assert_allclose(values, reference.log_likelihood(after[:, 5], H), rtol=1e-12)
    assert_allclose(gradient, X.T @ residual, atol=1e-10)
    assert_allclose(block, hessian.ravel(), atol=1e-10)

    assert_allclose(problem.tables(model).evaluate(model.weights)[1], gradient, atol=1e-10)

    precision = np.ones(len(model.keys))
    inverse = np.linalg.inv(hessian + np.diag(precision))
    assert_allclose(tables.invert(block, precision), inverse.diagonal(), rtol=1e-6)
    slope, left, *_ = candidates.row_derivatives(model, tables, space.key(5, others), precision)
    assert_allclose(slope, Z.T @ residual, atol=1e-10)
    assert_allclose(left, curvature.sum() - (mixed * (inverse @ mixed)).sum(axis=0), rtol=1e-5)


@pytest.mark.parametrize(("transitions", "up"), [(257, 0.5), (1100, 0.5), (4001, 0.02)])
def test_the_screen_finds_the_inputs_most_correlated_with_each_target(transitions, up):
    spins = reference.random_spins(transitions, transitions + 1, 131, up)
    problem, _ = _prepare("test", spins, {})
    listed = candidates.shortlist(problem, problem.independent_start(), spare=8)
    rows, inputs = problem.space.split(listed)
    size = np.abs(np.corrcoef(*reference.transitions([spins]), rowvar=False)[131:, :131])
    assert_array_equal(np.bincount(rows), 8)
    assert (inputs.reshape(131, 8) == size.argmax(axis=1)[:, None]).any(axis=1).all()


def test_transition_frequencies_match_exact_enumeration():
    rng = np.random.default_rng(0)
    J, h, beta = rng.normal(size=(3, 3)), rng.normal(size=3), 0.4
    states = np.array(list(itertools.product([-1, 1], repeat=3)))
    exact = np.exp(beta * (states @ J.T + h) @ states.T)
    exact /= exact.sum(axis=1, keepdims=True)
    index = (kinetic.simulate(J, 100_000, h=h, beta=beta, seed=0)[0] > 0) @ [4, 2, 1]
    counts = np.bincount(8 * index[:-1] + index[1:], minlength=64).reshape(8, 8)
    expected = exact * counts.sum(axis=1, keepdims=True)
    assert ((counts - expected) ** 2 / expected).sum() < 110  # χ² with 56 degrees: p = 2e-5


@pytest.mark.parametrize("graph", ["lattice", "random", "dense"])
def test_every_kind_of_slice_follows_its_fields_and_repeats_the_portable_trajectory(
    graph, monkeypatch
):
    J = {
        "lattice": kinetic.networks.lattice(
            (23, 25), couplings="gaussian", symmetric=False, seed=0
        ),
        "random": kinetic.networks.erdos_renyi(531, 4, couplings="gaussian", seed=0),
        "dense": np.random.default_rng(0).normal(size=(41, 41)),
    }[graph]
    h = np.random.default_rng(1).normal(size=(20, J.shape[0]))
    frozen = kinetic.simulate(J, 20, h=h, beta=1e9, seed=0)[0]
    assert_array_equal(frozen[1:], np.sign((J @ frozen[:-1].T).T + h))
    spins = kinetic.simulate(J, 20, trials=2, beta=0.5, seed=7)
    monkeypatch.setenv("KINETIC_ISA", "portable")
    assert_array_equal(kinetic.simulate(J, 20, trials=2, beta=0.5, seed=7), spins)


@pytest.mark.parametrize("transitions", [63, 64, 65, 255, 256, 257])
def test_fits_at_the_edges_of_a_word(transitions):
    spins = reference.random_spins(transitions, transitions + 1, 2)
    before, after = reference.transitions([spins])
    fit = kinetic.fit_ml(spins, solver="newton")
    for i in range(2):
        w, _, _ = reference.regression(np.c_[np.ones(transitions), before], after[:, i])
        assert_allclose(np.r_[fit.h[i], fit.J.toarray()[i]], w, atol=1e-6)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("method", [kinetic.infer, kinetic.fit_l1])
def test_every_option_at_once_still_finds_the_network(method, symmetric):
    J = np.array([[0, 0.8, 0], [0.8, 0, 0], [0, 0, 0]])
    spins = kinetic.simulate(np.kron(np.eye(2), J), 40, trials=12, seed=0)
    fit = method(
        spins,
        symmetric=symmetric,
        windows=[(1, 1), (2, 3)],
        fields="time",
        common_input=2,
        covariates=np.random.default_rng(0).normal(size=(12, 41, 1)),
    )
    edges = fit.edges()[: 2 if symmetric else 4]
    assert {frozenset(pair) for pair in edges[["source", "target"]].tolist()} == {
        frozenset([0, 1]),
        frozenset([3, 4]),
    }


@pytest.mark.parametrize("step", [0.25, 1.0])
@pytest.mark.parametrize("rate", [0.0005, 0.05])
@pytest.mark.parametrize("sizes", [(1, 1), (8, 0), (0, 0)])  # pulses may be clipped, or nil
def test_a_row_of_events_matches_a_step_by_step_formula(step, rate, sizes):
    rng, lags = np.random.default_rng(0), Lags(step)
    runs = np.array([[0, 21_000], [23_000, 23_005], [25_000, 40_000]])
    observed = np.searchsorted(runs.ravel(), np.arange(42_000), "right") % 2 == 1
    fires = (rng.random((4, 42_000)) < rate) & observed
    fires[0, [0, 20_999, 25_000]] = fires[1, [20_998, 39_999]] = True
    events = Events([np.flatnonzero(row) for row in fires], runs, step, Clock())
    spreads = np.outer(sizes, abs(lags.centres - 6) < 5)
    log_odds = target.rounded(rng.normal(size=spreads.shape) * spreads)
    slots = target.age_slots(step)
    history = target.History(-2.0, rng.normal(0, 0.3, slots[-1] + 1))

    field, age = np.zeros(42_000), 0
    for t in range(42_000):
        age = len(slots) - 1 if t in runs[:, 0] else 0 if fires[0, t - 1] else age + 1
        field[t] = history.field + history.offsets[slots[min(age, len(slots) - 1)]]
    pulses = log_odds[:, lags.cell_of][:, -lags.first :]
    pull = sum(np.convolve(fires[1 + k], pulses[k])[:42_000] for k in range(2))
    field += np.clip(pull, -10, 10) / 2
    chance = np.pad(observed * (1 + np.tanh(field)) / 2, 1000)
    around = 1000 + lags.first + np.arange(lags.n_steps)

    row = target.count_target(events, lags, 0, target.Pulses(np.array([1, 2]), log_odds))
    value = reference.log_likelihood(2.0 * fires[0, observed] - 1, field[observed])
    assert row.log_likelihood(history) == pytest.approx(value, rel=1e-12)
    expected = [chance[events.trains[source][:, None] + around].sum(axis=0) for source in (1, 3)]
    assert_allclose(row.expected(history, np.array([1, 3])), expected, rtol=1e-4)
    counts = [
        np.pad(fires[0], 1000)[train[:, None] + around].sum(axis=0) for train in events.trains
    ]
    found = Counter(SpikeProblem(events, None, None)).correlograms(0)
    assert_array_equal(found[1:], lags.pooled(np.array(counts))[1:])


def test_shapes_are_discounted_by_matrix_products():
    rng, starts, chosen = np.random.default_rng(0), np.array([0, 1, 8]), np.array([[1, 0], [0, 1]])
    overlaps = rng.random((8, 2 * SHAPE_MULTIPLE), np.float32)
    explained, taken = rng.random((2, 2, 8), np.float32)
    plain = 10 + rng.random((2, 2, 2 * SHAPE_MULTIPLE), np.float32)
    left = np.empty((2, *plain.shape), np.float32)
    gains = discount(overlaps, starts, explained, taken, plain, chosen, left)
    for (pair, k), background in np.ndenumerate(chosen):
        own = slice(*starts[background : background + 2])
        slopes = plain[pair, 0] - explained[pair, own] @ overlaps[own]
        curvatures = plain[pair, 1] - taken[pair, own] @ overlaps[own] ** 2
        assert_allclose(left[pair, k], [slopes, curvatures], rtol=1e-5)
        assert_allclose(gains[pair, k], (slopes**2 / curvatures).max() / 2, rtol=1e-5)


@pytest.mark.parametrize(("update", "own"), [(1.0, 0.0), (1.0, 0.3), (0.6, 0.0), (0.6, 0.3)])
@pytest.mark.parametrize("windows", [[(1, 1)], [(1, 1), (2, 3)], [(1, 2), (2, 3)], [(2, 2)]])
def test_unknown_spins_are_drawn_from_the_enumerated_posterior(update, own, windows):
    reach = max(last for _, last in windows)
    n, steps, copies, rates = 2, reach + 2, 20_000, (0.1, 0.25)
    W = np.stack([[[own, -0.9], [0.7, 0.0]], [[-own, 0.5], [0.0, 0.0]]], -1)[..., : len(windows)]
    h, first_odds = np.array([0.2, -0.4]), np.float32([1, 1] if reach == 1 else [2, 0.7])
    seen = np.array([[1, 0, -1, 0, 1], [0, 1, 1, -1, 0]], np.int8)[:, :steps]
    paths = np.array(list(itertools.product([-1, 1], repeat=n * steps))).reshape(-1, n, steps)
    wrong = np.where(paths > 0, rates[1], rates[0])
    exact = np.where(seen == 0, 1, np.where(seen == paths, 1 - wrong, wrong)).prod(axis=(1, 2))
    exact *= np.where(paths[..., :reach] > 0, 1, first_odds[:, None]).prod(axis=(1, 2))
    for t in range(reach, steps):
        inputs = np.stack([paths[..., t - b : t - a + 1].max(axis=2) for a, b in windows], -1)
        redrawn = expit(2 * paths[..., t] * (np.einsum("ijw,pjw->pi", W, inputs) + h))
        exact *= (update * redrawn + (1 - update) * (paths[..., t] == paths[..., t - 1])).prod(1)

    sources, targets, of_windows = map(np.ascontiguousarray, W.swapaxes(0, 1).nonzero())
    factors = np.exp(2 * W[targets, sources, of_windows]).astype(np.float32)
    couplings = np.searchsorted(sources, range(n + 1)), targets, of_windows, factors
    spins, odds = np.ones((n, steps * copies), np.int8), np.exp(-2 * h[:, None]).astype(np.float32)
    linked = np.tile(np.uint8([0] * (reach - 1) + [1, 1, 0]), copies)
    for turn in range(10):
        redraw(
            *(spins, np.tile(seen, copies), linked, odds, first_odds, couplings, windows),
            *(rates, (1 - update) / update, 4, 0, turn, 2),
        )
    drawn = spins.reshape(n, copies, steps).swapaxes(0, 1).reshape(copies, -1)
    counts = np.bincount((drawn > 0) @ 2 ** np.arange(n * steps)[::-1], minlength=len(paths))
    expected = copies * exact / exact.sum()
    cells = expected > 5
    chi_square = ((counts - expected) ** 2 / expected)[cells].sum()
    assert chi_square < cells.sum() + 5 * np.sqrt(2 * cells.sum())


def fitted_residuals(transitions, **options):
    J = kinetic.networks.erdos_renyi(12, 2, symmetric=False, scale=0.6, seed=0)
    spins = kinetic.simulate(J, transitions, h=np.linspace(-1, 1, 12), seed=0)[0]
    fit = kinetic.fit_ml(spins, support=J, **options)
    fields = spins[:-1] @ fit.J.T + fit.h
    if options:
        fields += options["covariates"] @ fit.covariate_weights.T
    return all_residuals(fit._fitted.data.problem, fit._fitted.model), spins.T, fields.T


@pytest.mark.parametrize("transitions", [300, 1024, 2500])
@pytest.mark.parametrize("covariates", [False, True])
def test_residuals_match_the_formula(transitions, covariates):
    options = {"covariates": np.sin(np.arange(transitions))[:, None]} if covariates else {}
    residuals, spins, fields = fitted_residuals(transitions, **options)
    assert_allclose(residuals.values, spins[:, 1:] - np.tanh(fields), atol=1e-5)
    assert_allclose(residuals.variances, np.cosh(fields) ** -2, atol=1e-5)


def test_the_sign_of_slowness_matches_the_formula():
    residuals, spins, fields = fitted_residuals(2048)
    sums = (spins[:, 1:] - np.tanh(fields)).reshape(12, -1, 32).sum(axis=2)
    found = residuals.fitted.signs(residuals.rows, residuals.length)[:, 2, 0]
    assert_allclose(found, (sums[:, 1:] * sums[:, :-1]).sum(axis=1), atol=0.01)


def test_same_step_products_match_the_formula():
    residuals, spins, fields = fitted_residuals(2500)
    values = spins[:, 1:] - np.tanh(fields)
    products, squares = residuals.fitted.same_step(residuals.rows, residuals.length)
    assert_allclose(products, np.tril(values @ values.T), atol=0.01)
    assert_allclose(squares, np.tril(values**2 @ values.T**2), atol=0.02)


@pytest.mark.parametrize("length", [100, 8192, 9000])
def test_the_sign_of_lost_relays_matches_the_formula(length):
    residuals, spins, _ = fitted_residuals(9000)
    signs = residuals.design.signs
    J = residuals.model.matrix(np.float32).toarray() * np.outer(signs, signs)
    events = spins[:, : length + 1] == signs[:, None]
    quiet = (J != 0) @ events[:, :-1] == 0
    relayed = quiet & np.pad((J > 0) @ (J > 0) @ events[:, :-2], [(0, 0), (1, 0)])
    rate = (quiet & events[:, 1:]).sum(axis=1) / quiet.sum(axis=1)
    excess = (relayed & events[:, 1:]).sum(axis=1) - rate * relayed.sum(axis=1)
    assert relayed.any()
    assert_allclose(residuals.fitted.relays(residuals.rows, length)[:, 0], excess, atol=1e-9)


def test_skipped_updates_are_drawn_with_their_conditional_chance():
    residuals, spins, fields = fitted_residuals(20_001)
    skipped = unpack(residuals.fitted.draw_skipped(0.3, 0, 1)[0], 20_001)
    stayed = spins[:, 1:] == spins[:, :-1]
    chance = stayed * 0.7 / (0.7 + 0.3 * expit(2 * spins[:, 1:] * fields))
    assert not skipped[~stayed].any()
    for part in (chance > 0.8, chance <= 0.8):
        assert skipped[part].mean() == pytest.approx(chance[part].mean(), abs=0.01)


@pytest.mark.parametrize(
    "J",
    [
        kinetic.networks.lattice((24, 25), seed=0),
        kinetic.networks.erdos_renyi(700, 5, seed=0),
        kinetic.networks.erdos_renyi(90, 13, symmetric=False, couplings="ferro", seed=0),
        kinetic.networks.erdos_renyi(1056, 1.5, symmetric=False, seed=0),
        (
            kinetic.networks.lattice((24, 25), seed=0) + kinetic.networks.erdos_renyi(600, seed=0)
        ).sign(),
    ],
    ids=["lattice", "random", "wide", "thin", "small world"],
)
@pytest.mark.parametrize("beta", [0.11, 1.0])
@pytest.mark.parametrize(
    ("trials", "steps"),
    [(1, 60), (16, 30), (19, 30), (1, 500)],
    ids=["gathered", "abreast", "uneven", "routed"],
)
def test_steps_by_counts_follow_those_by_fields(J, beta, trials, steps):
    options = {"trials": trials, "beta": beta, "seed": 3, "threads": 1}
    by_fields = kinetic.simulate(J, steps, h=np.zeros(J.shape[0]), **options)
    assert_array_equal(kinetic.simulate(J, steps, **options), by_fields)


@pytest.mark.parametrize(("degree", "up"), [(13, 0.5), (30, 0.06), (30, 0.5)])
def test_rough_tables_stay_close_to_exact_ones(degree, up):
    rng = np.random.default_rng(degree)
    problem, _ = _prepare("infer", reference.random_spins(rng, 4001, 80, up), {})
    model = problem.independent_start().take(np.arange(80) == 5)
    model = model.adding(problem.space.key(5, np.arange(degree)))
    weights = model.weights + rng.normal(0, 0.1, len(model.weights))
    model, precision = replace(model, weights=weights), problem.precision(model.keys)
    exact, rough = (own.tables(model, traced=True) for own in (problem, problem.roughly))

    keys = problem.space.key(5, np.arange(degree, degree + 11))
    slopes = [candidates.row_derivatives(model, own, keys, precision) for own in (exact, rough)]
    assert_allclose(*slopes, rtol=1e-3, atol=0.01)
    assert_allclose(exact.hessians(weights), rough.hessians(weights), atol=0.01)
    for move in (0, 0.001, 0.1):  # the first two are within reach of what it remembers
        moved = weights + rng.normal(0, move, len(weights))
        for own, plain in zip(rough.evaluate(moved)[:2], exact.evaluate(moved), strict=False):
            assert_allclose(own, plain, atol=0.05)
