import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kinetic

matplotlib = pytest.importorskip("matplotlib")
plot = kinetic.plot

J, K = np.zeros((2, 5, 5))
J[1, 0], J[2, 1] = 0.6, -0.3
K[[0, 1, 3, 4, 2, 3], [1, 0, 4, 3, 3, 2]] = np.repeat([0.5, -0.7, 0.4], 2)  # 0 and 1 have both


@pytest.fixture
def ax():
    return matplotlib.figure.Figure().add_subplot()


@pytest.fixture(scope="module")
def spins():
    return kinetic.simulate(J, 4000, K=K, seed=0)[0]


@pytest.fixture(scope="module")
def samples():
    return kinetic.simulate(0 * J, 4000, K=K, seed=0)[0, 1:]


@pytest.fixture(scope="module")
def fit(spins):
    return kinetic.infer(spins, same_step=True)


@pytest.fixture(scope="module")
def equilibrium(samples):
    return kinetic.infer_equilibrium(samples)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def image(ax):
    return ax.images[0].get_array().filled(np.nan)


def panels(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    return {ax.get_title(): ax for ax in figure.axes if ax.get_title()}


def test_pairs_are_dashed_and_straight_and_arrows_bend_around_them(fit, ax):
    points = plot.network(fit, ax=ax).collections[0].get_offsets().tolist()
    drawn = {
        (*(points.index(list(end)) for end in line._posA_posB), line.get_arrowstyle().arrow): (
            line.get_linestyle() == "solid",
            line.get_connectionstyle().rad > 0,
        )
        for line in ax.patches
    }
    assert drawn == {
        (0, 1, "-|>"): (True, True),
        (1, 2, "-|>"): (True, False),
        **{(*pair, "-"): (False, False) for pair in [(1, 0), (3, 2), (4, 3)]},
    }
    assert legend(ax) == ["J > 0, lagged", "J < 0, lagged", "K > 0, same step", "K < 0, same step"]
    assert_allclose(np.linalg.norm(np.diff(points, axis=0), axis=1), 1, atol=0.05)  # one chain


@pytest.mark.parametrize(
    ("options", "heads", "note"),
    [
        ({"same_step": True}, ["-"] * 3, ""),
        ({"same_step": False}, ["-|>"] * 2, "2 other spins not shown"),
        ({"most": 2}, ["-|>", "-"], "the strongest 2 of 5 couplings; 1 other spin not shown"),
    ],
)
def test_network_draws_a_choice(fit, ax, options, heads, note):
    plot.network(fit, ax=ax, **options)
    assert [line.get_arrowstyle().arrow for line in ax.patches] == heads
    assert ax.get_xlabel() == note


@pytest.mark.parametrize(
    ("name", "same_step", "symbol"),
    [("fit", None, "J"), ("fit", True, "K"), ("equilibrium", None, "K")],
)
def test_couplings_shows_one_matrix(request, ax, name, same_step, symbol):
    fit = request.getfixturevalue(name)
    plot.couplings(fit, same_step=same_step, ax=ax)
    assert_array_equal(image(ax), getattr(fit, symbol).toarray())
    assert ax.images[0].colorbar.ax.get_ylabel() == f"coupling {symbol}"


def test_histogram_keeps_the_pairs_apart(fit, ax):
    lagged, _, pairs = (
        [bar.get_center()[0] for bar in bars if bar.get_height()]
        for bars in plot.histogram(fit, ax=ax).containers
    )
    assert_allclose(lagged, [-0.3, 0.6], atol=0.08)
    assert_allclose(pairs, [-0.7, 0.4, 0.5], atol=0.08)
    assert legend(ax) == ["2 lagged", "3 same-step pairs"]


@pytest.mark.parametrize(("name", "same_step"), [("fit", True), ("equilibrium", None)])
def test_compare_and_roc_judge_the_pairs(request, name, same_step):
    fit, (left, right) = request.getfixturevalue(name), matplotlib.figure.Figure().subplots(1, 2)
    plot.compare(K, fit, same_step=same_step, ax=left)
    assert legend(left) == ["3 found", "0 false", "0 missed"]
    assert_allclose(*left.lines[1].get_data(), atol=0.08)
    plot.roc(K, fit, same_step=same_step, ax=right)
    assert legend(right) == ["area 1.000"]
    assert right.collections[0].get_offsets().tolist() == [[0, 1]]
    assert len(right.lines[0].get_xdata()) > 5  # rejected pairs are ranked too


def test_a_plain_fit_has_no_pairs_to_draw(spins):
    with pytest.raises(ValueError, match="fit with same_step=True"):
        plot.couplings(kinetic.fit_ml(spins), same_step=True)


def test_report_shows_both_kinds(fit):
    drawn = panels(figure := plot.report(fit))
    assert list(drawn) == ["Couplings", "Same-step couplings", "Network", "Path", "Histogram"]
    assert_array_equal(image(drawn["Same-step couplings"]), fit.K.toarray())
    assert "2 edges between spins" in figure.get_suptitle()
    assert "3 same-step pairs (2 positive)" in figure.get_suptitle()
    assert legend(drawn["Path"])[0].startswith("tilted pseudo-likelihood")
    assert drawn["Path"].get_xlabel() == "couplings kept"


def test_report_counts_pairs_at_no_delay_and_says_that_nothing_lags(samples):
    drawn = panels(plot.report(kinetic.infer(samples, same_step=True, windows=[(1, 1), (2, 3)])))
    assert [bar.get_height() for bar in drawn["Delays"].patches] == [3, 0, 0]
    assert drawn["Delays"].get_xticklabels()[0].get_text() == "0"
    assert "Couplings" not in drawn
    assert drawn["Network"].get_xlabel() == "no lagged couplings between spins"


def test_report_of_snapshots_shows_each_sample_once_and_marks_what_is_unknown(equilibrium, samples):
    data = (samples[:100] > 0).astype(float)
    data[7, 2] = np.nan
    drawn = panels(plot.report(equilibrium, data))
    assert list(drawn) == ["Same-step couplings", "Network", "Path", "Histogram", "Data"]
    assert_array_equal(image(drawn["Data"]), data.T)
    assert drawn["Data"].get_xlabel() == "sample"
    assert legend(drawn["Network"]) == ["K > 0, same step", "K < 0, same step"]
    assert legend(drawn["Histogram"]) == ["3 same-step pairs"]
