"""Controls find what needs no interaction, and refits find what is stable."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kinetic
from kinetic import networks
from kinetic._data.copies import with_copies_from
from kinetic._data.recording import runs_of, within
from kinetic._result.fit import fitted_of
from kinetic._validation.control import control_of
from kinetic._validation.halves import halves_of

N = 20
J = networks.erdos_renyi(N, 2, symmetric=False, scale=0.4, seed=0)
SPINS = kinetic.simulate(J, 4000, seed=0)
STIMULUS = np.sin(np.arange(201) / 8)


def quietly(estimator, *data, **options):
    with warnings.catch_warnings(action="ignore"):
        return estimator(*data, **options)


def stimulated(trials):
    h = np.outer(STIMULUS[:-1], np.linspace(-1, 1, N))
    return kinetic.simulate(0 * J, 200, trials=trials, h=h, seed=0)


def test_real_edges_are_stable_and_not_by_chance():
    validation = kinetic.infer(SPINS).validate()
    assert validation.chance_edges <= 1
    assert (validation.stability.toarray()[J.nonzero()] == 1).all()
    assert validation.stability.sum() < J.nnz + 1
    edges = validation.edges()
    assert_array_equal(edges["stability"], validation.stability[edges["target"], edges["source"]])
    assert f"{J.nnz} of {validation.n_edges} edges" in repr(validation)
    assert "need no interaction" not in repr(validation)


@pytest.mark.parametrize("n", [1, N])
def test_nothing_is_found_where_nothing_is(n):
    validation = kinetic.infer(kinetic.simulate(np.zeros((n, n)), 2000, seed=0)).validate()
    assert validation.n_edges <= 1
    assert validation.chance_edges <= 1
    assert validation.stability.shape == (n, n)
    assert validation.stability.sum() < 1


@pytest.mark.parametrize("options", [{}, {"symmetric": True}, {"same_step": True}])
def test_a_stimulus_gives_as_many_edges_in_the_control(options):
    validation = quietly(kinetic.infer, stimulated(30), **options).validate(repeats=1)
    assert validation.n_edges > 20
    assert 0.7 < validation.chance_edges / validation.n_edges < 1.3
    assert "need no interaction" in repr(validation)


def test_a_robust_fit_is_validated_with_the_model_that_it_chose():
    spins = stimulated(12)
    robust, chosen = kinetic.infer(spins, robust=True), kinetic.infer(spins, fields="time")
    assert repr(robust.validate(repeats=2)) == repr(chosen.validate(repeats=2))


def test_copies_bring_their_own_covariates():
    signal = np.random.default_rng(0).normal(size=(8, 40)).repeat(10, axis=1)
    spins = [
        kinetic.simulate(J, 400, h=own[:, None] * np.ones(N), seed=k)[0]
        for k, own in enumerate(signal)
    ]
    fit = kinetic.infer(spins, covariates=signal[..., None])
    assert fit.validate(repeats=1).chance_edges <= 1


def test_a_control_keeps_the_levels_of_labelled_subjects():
    levels = np.random.default_rng(0).normal(0, 0.7, (6, N))
    spins = np.vstack(
        [kinetic.simulate(0 * J, 300, trials=2, h=h, seed=k) for k, h in enumerate(levels)]
    )
    subjects = np.arange(6).repeat(2)
    group = kinetic.infer(spins, subjects=subjects)
    pooled = quietly(kinetic.infer, fitted_of(group).observed.recording).validate(repeats=1)
    assert pooled.chance_edges > 0.7 * pooled.n_edges > 20
    assert "of the same subject" in repr(pooled)
    assert group.validate(repeats=2).chance_edges <= 1
    assert "half of the subjects" in repr(group.validate(repeats=2))
    assert group.for_subject(0).validate(repeats=2).chance_edges <= 1


@pytest.mark.parametrize("trials", [1, 10])
def test_slow_spins_do_not_pass_for_chance(trials):
    lattice = networks.lattice((7, 7), seed=0)
    spins = kinetic.simulate(lattice, 5000 // trials, trials=trials, beta=1.5, seed=0)
    validation = quietly(kinetic.infer, spins, symmetric=True).validate(repeats=1)
    assert validation.chance_edges <= 0.05 * validation.n_edges


def test_snapshots_have_the_stability_of_their_pairs():
    K = networks.lattice((4, 4), scale=0.3, seed=0)
    fit = kinetic.infer_equilibrium(kinetic.simulate(0 * K, 3000, K=K, seed=0)[0, 1:])
    validation = fit.validate(repeats=2)
    assert (validation.stability.toarray()[K.nonzero()] == 1).all()
    assert len(validation.edges(same_step=True)) == validation.n_edges >= K.nnz // 2
    assert validation.chance_edges <= 1
    assert (fit.select(fdr=0.01).K * K).count_nonzero() == K.nnz


def test_each_method_is_its_own(tmp_path):
    support = J + np.eye(N, k=1)
    fitted = kinetic.fit_ml(SPINS, support=support).validate(repeats=2)
    assert_array_equal(fitted.stability.toarray(), support != 0)
    assert fitted.chance_edges == fitted.n_edges
    kinetic.fit_l1(SPINS, lam=1e5).save(tmp_path / "fit.npz")
    assert kinetic.load(tmp_path / "fit.npz").validate(2, data=SPINS).stability.nnz == 0
    masked = quietly(kinetic.infer, SPINS, mask=np.tri(N)).validate(repeats=2)
    assert (masked.stability.toarray()[np.tril(J.toarray()) != 0] == 1).all()
    assert not np.triu(masked.stability.toarray(), 1).any()


def test_a_selection_is_made_again():
    fit = kinetic.infer(SPINS)
    assert fit.select(n_couplings=0).validate(repeats=2).stability.nnz == 0
    larger = fit.select(step=0)
    validation = larger.validate(repeats=2)
    assert validation.stability.sum() == larger.n_couplings
    assert 0.4 < validation.chance_edges / (validation.n_edges - J.nnz) < 2


def test_the_default_validation_is_saved(tmp_path):
    fit, path = kinetic.infer(SPINS), tmp_path / "fit.npz"
    fit.validate(repeats=2)
    fit.save(path)
    with pytest.raises(ValueError, match="validate needs the data"):
        kinetic.load(path).validate()
    live, again = fit.validate(), kinetic.load(path).validate(data=SPINS)
    fit.save(path)
    for other in (again, kinetic.load(path).validate()):
        assert repr(other) == repr(live)
        assert_array_equal(other.stability.toarray(), live.stability.toarray())
    with pytest.raises(ValueError, match="not the data"):
        kinetic.load(path).validate(data=-SPINS)
    kinetic.load(path).select(fdr=0.05, data=SPINS).save(path)
    with pytest.raises(ValueError, match="validate needs the data"):
        kinetic.load(path).validate()


def test_bad_arguments_and_short_data_are_refused():
    fit = kinetic.infer(SPINS)
    with pytest.raises(ValueError, match="repeats"):
        fit.validate(repeats=0)
    with pytest.raises(ValueError, match="fdr must be a share"):
        fit.select(fdr=5)
    with pytest.raises(TypeError, match="exactly one"):
        fit.select("ebic", fdr=0.05)
    with pytest.raises(ValueError, match="validate needs more data"):
        quietly(kinetic.infer, SPINS[0, :8, :3], windows=[(1, 5)]).validate()


def test_no_transition_of_a_control_crosses_a_gap_or_a_jump():
    recording = within(kinetic.bin_spikes([[1.5, 9.5]], bin_size=1), np.array([[0, 4], [5, 10]]))
    control = with_copies_from(recording, np.roll(np.arange(10), 2))
    assert runs_of(control).tolist() == [[0, 2], [2, 4], [5, 6], [7, 10]]
    assert np.argwhere(control.to_array() > 0).tolist() == [[1, 0], [1, 1], [3, 1], [9, 0]]


@pytest.mark.parametrize("lengths", [[4000], [3700, 200, 100], [500, 700, 900, 900, 1000]])
def test_halves_and_controls_lose_little(lengths):
    fitted = fitted_of(kinetic.infer(np.split(SPINS[0, 1:], np.cumsum(lengths)[:-1])))
    rng = np.random.default_rng(0)
    halves = halves_of(fitted, rng)[1]
    first, second = (next(halves).recording.to_array()[:, 0] != 0 for _ in range(2))
    assert (first != second).all()
    assert control_of(fitted, rng)[1].recording.n_transitions > 3400


def test_a_false_discovery_rate_finds_weak_couplings():
    weak = networks.erdos_renyi(100, 5, symmetric=False, scale=0.1, seed=0)
    fit = kinetic.infer(kinetic.simulate(weak, 1500, seed=0))
    selected = fit.select(fdr=0.05)
    found = (weak * selected.J).count_nonzero()
    assert found > 1.5 * fit.n_couplings
    assert found > 0.9 * selected.n_couplings
    assert "selected at fdr=0.05" in repr(selected)


def test_a_listed_pair_keeps_each_window_that_acts():
    rng = np.random.default_rng(0)
    source = rng.choice([-1, 1], 3000)
    field = 0.5 * (np.roll(source, 1) + np.roll(source, 2))
    spins = np.c_[source, np.where(rng.uniform(-1, 1, 3000) < np.tanh(field), 1, -1)]
    selected = kinetic.infer(spins, windows=[(1, 1), (2, 2), (3, 3)]).select(fdr=0.01)
    assert [own[1, 0] for own in selected.J_by_window] == pytest.approx([0.5, 0.5, 0], abs=0.1)
