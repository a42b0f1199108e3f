"""Whether a network changed: against statsmodels, with known changes, and with none."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import kinetic
from kinetic import KineticWarning

N = 12
J = kinetic.networks.erdos_renyi(N, 2, symmetric=False, scale=0.35, seed=0).toarray()
TARGETS, SOURCES = J.nonzero()
ABSENT = next((i, j) for i, j in np.argwhere(J == 0).tolist() if i != j)
NAMES = [f"cell {letter}" for letter in "abcdefghijkl"]


def changed():
    after = J.copy()
    after[TARGETS[:4], SOURCES[:4]] *= [0, -1, 2, 0.4]
    after[ABSENT] = 0.3
    words = ["lost", "reversed", "stronger", "weaker"]
    expected = {*zip(SOURCES.tolist(), TARGETS.tolist(), words, strict=False)}
    return after, expected | {(*ABSENT[::-1], "gained")}


def run(J, steps, seed, h=0.0, **options):
    return kinetic.simulate(J, steps, h=np.full(len(J), h), seed=seed, **options)[0]


def listed(comparison, fdr=0.01):
    return {*comparison.edges(fdr)[["source", "target", "change"]].tolist()}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"beta": 2},
        {"windows": [(1, 1), (2, 2)]},
        {"mask": J + changed()[0] ** 2},
        {"noise": 0.02},
    ],
    ids=lambda options: next(iter(options), "plain"),
)
def test_each_kind_of_change_is_named(options):
    after, expected = changed()
    data = {"before": run(J, 6000, 0), "after": run(after, 5000, 1, h=0.4)}
    if "noise" in options:
        rng = np.random.default_rng(0)
        data = {
            name: own * rng.choice([1, -1], own.shape, p=[0.98, 0.02]) for name, own in data.items()
        }
    comparison = kinetic.compare(data, **options)
    assert listed(comparison) == expected
    assert comparison.p_value < 1e-10
    edges = comparison.edges(0.01)
    true = after[edges["target"], edges["source"]] / options.get("beta", 1)
    assert (np.abs(edges["after"] - true) < 4 * edges["stderr_after"]).all()
    assert list(comparison.fits) == ["before", "after"]
    assert "1 gained" in comparison.summary(fdr=0.01)


@pytest.mark.parametrize("n_conditions", [2, 3])
def test_single_couplings_are_tested_as_statsmodels_does(n_conditions):
    statsmodels = pytest.importorskip("statsmodels.api")
    networks = [J, changed()[0], J][:n_conditions]
    data = {f"c{k}": run(own, 1500 + 500 * k, k, h=0.2 * k) for k, own in enumerate(networks)}
    edges = kinetic.compare(data, ridge=0).edges(fdr=1)
    assert len(edges) >= len(TARGETS)
    for target in np.unique(edges["target"]):
        own = edges[edges["target"] == target]
        regressors = [statsmodels.add_constant(s[:-1, own["source"]]) for s in data.values()]
        width = regressors[0].shape[1]
        blocks = [np.kron(np.eye(n_conditions)[k], x) for k, x in enumerate(regressors)]
        outcomes = np.concatenate([spins[1:, target] > 0 for spins in data.values()])
        theirs = statsmodels.Logit(outcomes, np.vstack(blocks)).fit(disp=False)
        assert_allclose(own["c1"], theirs.params[width + 1 : 2 * width] / 2, atol=1e-6)
        for at, edge in enumerate(own, 1):
            contrast = np.kron(np.diff(np.eye(n_conditions), axis=0), np.eye(width)[at])
            assert edge["p"] == pytest.approx(theirs.wald_test(contrast, scalar=True).pvalue, 1e-3)


def assert_mostly_quiet(comparisons):
    """Of 60 at a rate of 5 %, more than 8 would come about once in 300 times."""
    alarms = np.array([(len(own.edges()) > 0, own.p_value < 0.05) for own in comparisons])
    assert len(alarms) == 60
    assert (alarms.sum(axis=0) <= 8).all()


def test_weak_couplings_other_lengths_and_other_rates_are_no_change():
    weak = J * np.random.default_rng(0).uniform(0.1, 1, J.shape)
    assert_mostly_quiet(
        kinetic.compare({"a": run(weak, 3000, seed), "b": run(weak, 500, 100 + seed, h=0.4)})
        for seed in range(60)
    )


def test_many_small_changes_show_in_the_whole_network():
    wide = kinetic.networks.erdos_renyi(100, 3, symmetric=False, scale=0.3, seed=0).toarray()
    comparison = kinetic.compare({"a": run(wide, 2000, 0), "b": run(1.12 * wide, 2000, 1)})
    assert comparison.p_value < 1e-6
    assert len(comparison.edges()) < 30


def test_subjects_who_differ_among_themselves_are_no_change():
    small, vary = J[:6, :6] + 0.3 * np.eye(6), 0.15

    def comparison(seed):
        a, b = (reference.subjects(small, n, 80, [seed, n], vary=vary)[1] for n in (8, 12))
        return kinetic.compare({"a": a, "b": b}, subjects={"a": range(8), "b": range(8, 20)})

    assert_mostly_quiet(map(comparison, range(60)))


def test_subjects_are_paired_by_their_labels():
    rng, shift = np.random.default_rng(0), np.zeros_like(J)
    shift[TARGETS[0], SOURCES[0]] = 0.1 * np.sign(J[TARGETS[0], SOURCES[0]])
    own = J + rng.normal(0, 0.15, (16, N, N)) * (J != 0)
    before, after = ([run(one + more, 1500, rng) for one in own] for more in (0, shift))
    data, labels = {"before": before, "after": after[::-1]}, list(range(16))
    paired = kinetic.compare(data, subjects={"before": labels, "after": labels[::-1]})
    assert listed(paired) == {(SOURCES[0], TARGETS[0], "stronger")}
    assert "16 are paired" in paired.summary()
    assert not listed(kinetic.compare(data, subjects={"before": labels, "after": range(16, 32)}))


def test_same_step_pairs_and_symmetric_couplings_are_listed_once():
    K = kinetic.networks.lattice((3, 4), scale=0.25, seed=0).toarray()
    weaker = K.copy()
    weaker[0, 1] = weaker[1, 0] = 0
    data = {"a": run(J, 5000, 0, K=K), "b": run(J, 5000, 1, K=weaker)}
    comparison = kinetic.compare(data, same_step=True)
    assert listed(comparison) == {(0, 1, "lost")}
    assert len(comparison.edges(0.01, same_step=True)) == 1
    assert len(comparison.edges(0.01, same_step=False)) == 0
    data = {"a": run(K, 5000, 0), "b": run(weaker, 5000, 1)}
    assert listed(kinetic.compare(data, symmetric=True)) == {(0, 1, "lost")}


@pytest.mark.filterwarnings("ignore:.*in pairs within a step")  # those that the absent unit drives
def test_units_are_matched_by_name_and_the_absent_or_silent_are_untestable():
    pandas = pytest.importorskip("pandas")
    silent, absent = SOURCES[0], SOURCES[SOURCES[0] != SOURCES][0]
    h = np.where(np.arange(N) == silent, -30, 0.0)
    after = kinetic.simulate(J, 5000, h=h, initial=-np.ones(N), seed=1)[0]
    before, after = (pandas.DataFrame(own, columns=NAMES) for own in (run(J, 5000, 0), after))
    with pytest.warns(KineticWarning, match=f"after: these spins are constant.*{NAMES[silent]}"):
        comparison = kinetic.compare(
            {"before": before, "after": after.drop(columns=NAMES[absent]).iloc[:, ::-1]}
        )
    assert comparison.untestable == {
        NAMES[silent]: "silent or constant in after",
        NAMES[absent]: "absent in after",
    }
    tested = comparison.edges(fdr=1)
    assert not {*tested["source"], *tested["target"]} & comparison.untestable.keys()
    assert len(tested) > 5
    assert not listed(comparison)
    assert "Untestable" in comparison.summary()


def test_each_condition_has_its_own_covariates_and_checkpoint(tmp_path):
    rng = np.random.default_rng(0)
    stimuli = {"a": rng.normal(size=3001), "b": rng.normal(size=2001)}
    data = {
        name: kinetic.simulate(J, len(own) - 1, h=np.outer(own[:-1], rng.normal(0, 0.5, N)), seed=0)
        for name, own in stimuli.items()
    }
    assert not listed(kinetic.compare(data, covariates=stimuli, checkpoint=tmp_path / "run.npz"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.0.npz", "run.1.npz"]


def test_networks_without_couplings_do_not_differ():
    data = {name: reference.random_spins(seed, 500, 3) for seed, name in enumerate("ab")}
    comparison = kinetic.compare(data, mask=np.zeros((3, 3)))
    assert (len(comparison.edges(fdr=1)), comparison.p_value) == (0, 1)


@pytest.mark.parametrize(
    ("conditions", "options", "error", "words"),
    [
        (lambda s: [s, s], {}, TypeError, "map names to data"),
        (lambda s: {"a": s}, {}, ValueError, "at least two"),
        (lambda s: {"a": s, "p": s}, {}, ValueError, "column 'p'; rename"),
        (lambda s: {"a": s, "b": s[..., :5]}, {}, ValueError, "without names.*b has 5"),
        (lambda s: {"a": s, "b": 3 * s}, {}, ValueError, "b: data must be"),
        (lambda s: {"a": s, "b": s}, {"subjects": {"a": True}}, ValueError, "no entry for.*'b'"),
        (lambda s: {"a": s, "b": s}, {"symetric": True}, TypeError, "did you mean 'symmetric'"),
    ],
)
def test_bad_requests(small, conditions, options, error, words):
    with pytest.raises(error, match=words):
        kinetic.compare(conditions(small[1]), **options)
