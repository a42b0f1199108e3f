"""The check names the cause of a misfit, and robust=True gets there by itself."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_array_equal

import kinetic
from kinetic import KineticWarning, metrics, networks
from kinetic._engine.model.options import Options
from kinetic._families import robust
from kinetic._families.request import Request

N = 30
J = networks.erdos_renyi(N, 3, symmetric=False, scale=0.5, seed=0).toarray()


def stimulus(trials=30):
    rng = np.random.default_rng(0)
    h = 2 * (rng.random((200, 4)) < 0.1).repeat(2, axis=0)[:200] @ rng.uniform(0, 1, (4, N)) - 0.4
    return kinetic.simulate(J, 200, trials=trials, h=h, seed=0)


def levels():
    return reference.subjects(J, 40, 150, 0)[1]


def pairs():
    return kinetic.simulate(J, 6000, K=networks.erdos_renyi(N, 2, scale=0.4, seed=1), seed=0)


def delays():
    rng = np.random.default_rng(0)
    is_two, spins = rng.random(J.shape) < 0.5, reference.random_spins(0, 6000, N)
    for t in range(3, len(spins)):
        field = (J * is_two) @ spins[t - 2] + (J * ~is_two) @ spins[t - 3]
        spins[t] = np.where(rng.uniform(-1, 1, N) < np.tanh(field), 1, -1)
    return spins


CAUSES = {
    'fields="time"': (stimulus, {"fields": "time"}),
    "subjects=True": (levels, {"subjects": True}),
    "same_step=True": (pairs, {"same_step": True}),
    "windows=[(1, 1), (2, 2), (3, 3)]": (delays, {"windows": [(1, 1), (2, 2), (3, 3)]}),
}


@pytest.mark.parametrize("words", CAUSES)
def test_a_known_structure_is_named_alone_and_then_chosen(words, tmp_path):
    make, keywords = CAUSES[words]
    with pytest.warns(KineticWarning) as caught:
        check = kinetic.infer(data := make()).check()
    assert words in str(caught[0].message)
    assert check.suggested == keywords
    assert repr(check).count("\n- ") == 1

    fit = kinetic.infer(data, robust=True)
    reference.assert_same_fit(fit, kinetic.infer(data, **keywords))
    assert metrics.confusion(J, fit).false_positives <= 2
    fit.save(tmp_path / "fit.npz")
    assert f"robust=True added {words}" in repr(kinetic.load(tmp_path / "fit.npz"))


def test_a_stimulus_shows_in_four_trials():
    with pytest.warns(KineticWarning, match='fields="time"'):
        kinetic.infer(stimulus(trials=4))


def test_structure_is_found_through_missing_entries():
    spins = levels()
    spins[np.random.default_rng(0).random(spins.shape) < 0.05] = np.nan
    fit = kinetic.infer(spins[:20], robust=True)
    assert len(fit.subjects) == 20
    assert "unknown entries" in repr(fit)


def test_large_data_are_diagnosed_on_their_first_trials(monkeypatch):
    monkeypatch.setattr(robust, "_PILOT_ENTRIES", 0)
    sizes, attempt = [], robust._attempt

    def noted(request, *arguments):
        sizes.append((len(request.recording.lengths), request.settings.fields))
        return attempt(request, *arguments)

    monkeypatch.setattr(robust, "_attempt", noted)
    assert kinetic.infer(stimulus(trials=64), robust=True).h.shape == (200, N)
    assert [fields for trials, fields in sizes if trials > 16] == ["time"]


def test_a_structure_is_kept_only_if_it_helps_on_held_out_data():
    def helps(spins):
        plain = Request.of("infer", spins, Options())
        return robust._helps(plain, plain.with_structure({"fields": "time"}), {}, seed=0)

    assert helps(stimulus())
    assert not helps(kinetic.simulate(J, 200, trials=8, seed=0))


def test_what_no_model_fits_gets_a_warning_and_no_invented_parts():
    dense = np.random.default_rng(0).normal(0, 0.09, (128, 128))
    strong = networks.erdos_renyi(40, 3, symmetric=False, seed=0)
    for words, spins in {
        "dense": kinetic.simulate(dense, 1000, seed=0),
        "slower than the interactions": kinetic.simulate(strong, 12_000, seed=0)[0, ::2],
    }.items():
        with pytest.warns(KineticWarning, match=words):
            plain = kinetic.infer(spins)
        with pytest.warns(KineticWarning, match=f"did not mend everything.*{words}"):
            fit = kinetic.infer(spins, robust=True)
        assert plain.check().suggested == {}
        assert_array_equal(fit.edges(), plain.edges())
        assert "robust=True added nothing" in repr(fit)


def test_many_weak_couplings_are_not_taken_for_noise():
    weak = networks.erdos_renyi(80, 79, couplings="gaussian", scale=0.07, seed=0)
    with pytest.warns(KineticWarning, match="dense"):
        kinetic.infer(kinetic.simulate(weak, 2500, seed=0), symmetric=True)


@pytest.mark.parametrize(
    "option", [{"symmetric": True}, {"self_couplings": False}, {"mask": np.tri(N, dtype=bool)}]
)
def test_an_option_that_forbids_true_couplings_is_named(option):
    spins = kinetic.simulate(J + 0.4 * np.eye(N), 5000, seed=0)
    with pytest.warns(KineticWarning, match=f"forbids; try without {next(iter(option))}="):
        assert kinetic.infer(spins, **option).check().suggested == {}


def test_a_flaw_is_not_taken_for_a_structure():
    lattice = networks.lattice((6, 6), scale=0.7, seed=0)
    spins = kinetic.simulate(lattice, 250, trials=20, seed=0)
    spins[np.random.default_rng(0).random(spins.shape) < 0.05] *= -1
    fit = kinetic.infer(spins, symmetric=True, robust=True)
    assert repr(fit).endswith("robust=True added noise=True>")


def test_sound_data_get_no_finding_and_only_weak_couplings_get_a_remark():
    checks = [
        kinetic.infer(kinetic.simulate(J, 100, trials=30, seed=seed)).check() for seed in range(20)
    ]
    assert {*map(repr, checks)} == {"The residuals show nothing that the model lacks."}
    weak = networks.erdos_renyi(100, 5, symmetric=False, scale=0.1, seed=0)
    fit = kinetic.infer(kinetic.simulate(weak, 1200, seed=0))
    assert fit.check().ok
    assert "many more weak couplings than were kept" in fit.summary()
    assert "many more weak couplings" not in fit.select(fdr=0.05).summary()


def test_conditions_are_compared_under_one_structure():
    comparison = kinetic.compare(
        {"a": stimulus(), "b": kinetic.simulate(J, 200, trials=30, seed=1)}, robust=True
    )
    assert all(fit.h.ndim == 2 for fit in comparison.fits.values())
    assert len(comparison.edges(fdr=0.01)) == 0
