"""The mixed model against exact integration, and against statsmodels' on a real diary."""

import numpy as np
import pytest
import reference
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp

import kinetic

ITEMS = ["opgewkt_", "onplplez", "pieker", "angstig_", "somber__", "ontspann"]


def test_weights_spread_and_error_are_those_of_the_exact_marginal_likelihood():
    """Spin 1 follows spin 0, a fair coin, so its row is a regression with two random effects."""
    J = np.array([[0, 0], [0.4, 0]])
    spins = reference.subjects(J, 150, 40, 0, vary=0.2 * (J != 0), shared=0, own=[0, 0.5])[1]
    inputs, outcomes = spins[:, :-1, 0], spins[:, 1:, 1]
    counts = np.array(
        [((inputs == x) & (outcomes == y)).sum(axis=1) for x in (-1, 1) for y in (-1, 1)]
    )
    points, masses = hermegauss(41)
    log_masses = np.log(np.outer(masses, masses)).ravel()

    def loss(values):
        h, weight, level_spread, spread = values
        level, slope = h + level_spread * points[:, None], weight + spread * points
        logs = [-np.logaddexp(0, -2 * y * (level + x * slope)) for x in (-1, 1) for y in (-1, 1)]
        return -logsumexp(counts.T @ np.reshape(logs, (4, -1)) + log_masses, axis=1).sum()

    best, step = minimize(loss, [0, 0.4, 0.5, 0.2]).x, np.array([0, 0.01, 0, 0])
    error = step[1] / np.sqrt(loss(best + step) + loss(best - step) - 2 * loss(best))
    fit = kinetic.infer(spins, subjects=True, mask=J)
    (edge,) = fit.edges()
    assert_allclose([fit.h[1], edge["weight"], edge["spread"]], best[[0, 1, 3]], atol=0.008)
    assert edge["stderr"] == pytest.approx(error, rel=0.05)


@pytest.fixture(scope="module")
def diary(shared_data):
    table = pytest.importorskip("pandas").read_csv(shared_data / "mood_diary.txt")
    items = table[ITEMS]
    days = (2.0 * (items > items.median()) - 1).mask(items.isna()).to_numpy()
    return days.reshape(-1, 11, len(ITEMS)), table["subjno"].to_numpy()[::11]


@pytest.mark.filterwarnings("ignore:skipped")
@pytest.mark.filterwarnings("ignore:the data do not follow")  # answers agree within a beep
def test_the_diary_has_no_edges_once_each_person_is_shuffled(diary):
    days, people = diary
    shuffled, rng = days.copy(), np.random.default_rng(0)
    for person in np.unique(people):
        own = days[people == person]
        shuffled[people == person] = rng.permutation(own.reshape(-1, len(ITEMS))).reshape(own.shape)
    assert kinetic.infer(shuffled, subjects=people, missing="skip").n_couplings <= 1


@pytest.mark.filterwarnings("ignore:skipped")
@pytest.mark.filterwarnings("ignore:the data do not follow")  # answers agree within a beep
def test_the_diary_agrees_with_a_mixed_model_of_statsmodels(diary):
    mixed = pytest.importorskip("statsmodels.genmod.bayes_mixed_glm")
    days, people = diary
    fit = kinetic.infer(days, subjects=people, missing="skip")
    is_whole = ~np.isnan(days[:, :-1] + days[:, 1:]).any(axis=2)
    before, after = days[:, :-1][is_whole], days[:, 1:][is_whole]
    who = np.equal.outer(people.repeat(is_whole.sum(axis=1)), np.unique(people))
    # A regression on its own knows nothing of the other items' levels, unless it is given them.
    means = who @ (who.T @ before / who.sum(axis=0).clip(1)[:, None])
    for target in (0, 2):
        weights, errors = fit.J.toarray()[target], fit.stderr.toarray()[target]
        sources, others = np.flatnonzero(weights), np.delete(means, target, axis=1)
        fixed = np.column_stack([before[:, sources], np.ones(len(before)), others])
        model = mixed.BinomialBayesMixedGLM(
            after[:, target] > 0, fixed, who.astype(float), np.zeros(who.shape[1], int), vcp_p=2
        )
        start = np.zeros(model.k_fep + model.k_vcp + model.k_vc)
        theirs = model.fit_vb(mean=start, sd=start + 0.3).fe_mean[: len(sources)] / 2
        assert (np.abs(weights[sources] - theirs) < errors[sources]).all()
