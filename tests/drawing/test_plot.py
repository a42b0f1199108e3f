import io
import subprocess
import sys

import numpy as np
import pytest
from memory import peak_memory
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import kinetic

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
pyplot = pytest.importorskip("matplotlib.pyplot")
plot = kinetic.plot

CHAIN = np.array([[0.0, 0, 0], [1, 0, 0], [0, -0.5, 2]])  # 0 → 1 → 2, and 2 on itself


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def J():
    return kinetic.networks.erdos_renyi(12, 2, symmetric=False, scale=0.4, seed=0)


@pytest.fixture(scope="module")
def spins(J):
    return kinetic.simulate(J, 500, trials=2, seed=0)


@pytest.fixture(scope="module")
def fit(spins):
    return kinetic.infer(spins)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def image(ax):
    return ax.images[0].get_array().filled(np.nan)


def panels(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=40)  # text is parsed only when it is drawn
    return {ax.get_title(): ax for ax in figure.axes if ax.get_title()}


def test_only_the_pictures_are_public():
    assert {name for name in vars(plot) if name[0] != "_"} - {"np"} == set(plot.__all__)


def test_missing_matplotlib_names_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import kinetic; kinetic.plot"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: pictures need matplotlib: pip install matplotlib" in result.stderr


def test_pictures_use_the_given_axes_and_leave_global_state(J, spins, fit):
    settings = dict(matplotlib.rcParams)
    comparison = kinetic.compare({"a": spins, "b": spins})
    arguments = {
        "comparison": (comparison,),
        "compare": (J, fit),
        "roc": (J, fit),
        "raster": (spins,),
    }
    for name in set(plot.__all__) - {"report", "correlogram"}:  # which needs spikes
        ax = matplotlib.figure.Figure().add_subplot()
        assert getattr(plot, name)(*arguments.get(name, (fit,)), ax=ax) is ax
        assert name in ("network", "comparison") or (ax.get_xlabel() and ax.get_ylabel())
    plot.report(fit)
    assert pyplot.get_fignums() == []
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("estimator", ["decimate", "infer", "fit_l1", "fit_ml"])
def test_path_marks_both_peaks_and_the_fit(estimator, spins):
    fit = getattr(kinetic, estimator)(spins).select(step=0)
    ax = plot.path(fit)
    *curves, own = ax.lines
    for rule, curve in zip(["tilted", "ebic"], curves, strict=True):
        scores = getattr(fit.path, rule)
        assert_allclose(curve.get_xydata(), np.c_[fit.path.n_couplings, scores - scores.max()])
        assert curve.get_markevery() == [fit.path.best(rule)]
    assert own.get_xdata()[0] == fit.n_couplings
    assert ax.get_xlim()[0] < fit.n_couplings < ax.get_xlim()[1]
    assert ("λ" in legend(ax)[-1]) == (estimator == "fit_l1")


def test_couplings_has_a_row_per_target_and_colours_centred_on_zero():
    ax = plot.couplings(CHAIN)
    assert_array_equal(image(ax), CHAIN)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("source j", "target i")
    assert ax.images[0].get_clim() == (-1, 1)  # not stretched by the self-coupling


def test_large_matrix_shows_the_strongest_of_each_block():
    J = sparse.coo_array(([1.0, -3, 2], ([0, 1, 999], [0, 4, 7])), (1000, 1000))
    cells = image(plot.couplings(J))
    assert (cells[0, 0], cells[199, 1], np.count_nonzero(cells)) == (-3, 2, 2)


def test_arrows_run_from_source_to_target():
    ax = plot.network(CHAIN)
    points = ax.collections[0].get_offsets()
    weak, strong = ax.patches
    assert_allclose(strong._posA_posB, points[[0, 1]])
    assert_allclose(weak._posA_posB, points[[1, 2]])
    assert strong.get_arrowstyle().arrow == "-|>"
    assert strong.get_linewidth() > weak.get_linewidth()
    assert strong.get_edgecolor() != weak.get_edgecolor()


def test_symmetric_ring_is_drawn_as_a_ring_of_plain_lines():
    ax = plot.network(kinetic.networks.lattice(12, seed=0))
    assert [line.get_arrowstyle().arrow for line in ax.patches] == ["-"] * 12
    points = np.asarray(ax.collections[0].get_offsets())
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert_allclose(radii, radii.mean(), rtol=0.02)


def test_network_says_what_it_leaves_out():
    ax = plot.network(CHAIN, most=1)
    assert len(ax.patches) == 1
    assert ax.get_xlabel() == "the strongest 1 of 2 couplings; 1 other spin not shown"


def test_a_lattice_is_drawn_as_a_grid_whose_long_edges_are_stubs():
    ax = plot.network(kinetic.networks.lattice((4, 6), seed=0))
    assert ax.collections[0].get_offsets().tolist() == [[k % 6, -(k // 6)] for k in range(24)]
    lengths = [np.linalg.norm(np.subtract(*line._posA_posB)) for line in ax.patches]
    assert (len(lengths), max(lengths)) == (48 + 10, 1)


def test_a_name_lies_on_the_side_that_arrows_leave_free():
    ax = plot.network([[0, 0], [1, 0]])
    source, target = ax.collections[0].get_offsets()
    assert np.dot(ax.texts[0].xyann, source - target) > 0
    assert np.dot(ax.texts[1].xyann, target - source) > 0


def test_the_title_counts_what_the_panels_show():
    J = CHAIN / 3
    fit = kinetic.infer(kinetic.simulate(J, 9000, seed=0), windows=[(1, 1), (1, 2)], gamma=0)
    figure, drawn = plot.report(fit), np.count_nonzero(fit.J.toarray() * (1 - np.eye(3)))
    assert f"{drawn} edges between spins" in figure.get_suptitle()
    assert len(panels(figure)["Network"].patches) == drawn


def test_compare_sorts_couplings_into_found_false_and_missed():
    ax = plot.compare(CHAIN, [[0, 0, 0.25], [0.75, 0, 0], [0, 0, 0]])
    points = {line.get_label(): line.get_xydata().tolist() for line in ax.lines[1:]}
    assert points == {
        "1 found": [[1, 0.75]],
        "1 false": [[0, 0.25]],
        "2 missed": [[-0.5, 0], [2, 0]],
    }


def test_symmetric_pairs_count_once():
    J = kinetic.networks.lattice(5, seed=0)
    assert legend(plot.compare(J, J))[0] == "5 found"
    assert legend(plot.histogram(J))[0] == "5 between spins"


def test_roc_ranks_a_fit_by_evidence_and_overlays_curves(J, fit):
    ax = plot.roc(J, fit, label="infer")
    plot.roc(J, np.ones(J.shape), ax=ax)
    assert_allclose(ax.lines[0].get_data(), kinetic.metrics.roc(J, fit.evidence)[:2])
    assert ax.collections[0].get_offsets().tolist() == [[0, 1]]
    assert legend(ax) == ["infer: area 1.000", "area 0.500"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_histogram_keeps_self_couplings_apart():
    between, own = (
        [bar.get_center()[0] for bar in bars if bar.get_height()]
        for bars in plot.histogram(CHAIN).containers
    )
    assert_allclose(between, [-0.5, 1], atol=0.03)
    assert_allclose(own, [2], atol=0.03)


def test_raster_shows_each_state_and_the_joins_of_trials(spins):
    ax = plot.raster(spins, start=403, stop=610)
    assert_array_equal(image(ax), spins.reshape(-1, 12)[403:610].T > 0)
    assert ax.get_xlim() == (403, 610)
    assert [join[0, 0] for join in ax.collections[0].get_segments()] == [501]


def test_raster_averages_blocks_over_the_steps_that_were_seen():
    data = np.random.default_rng(0).integers(0, 2, (2400, 400)).astype(float)
    data[3:7, 0] = np.nan
    with pytest.warns(kinetic.KineticWarning, match="missing"):
        cells = image(plot.raster(data.T, time_axis=1, missing="skip"))
    expected = data.reshape(800, 3, 200, 2).mean(axis=(1, 3)).T
    expected[:, 1], expected[:, 2] = np.nan, data[7:9].reshape(2, 200, 2).mean(axis=(0, 2))
    assert_allclose(cells, expected)


def test_raster_of_an_hour_of_spikes_stays_packed():
    rng = np.random.default_rng(0)
    recording = kinetic.bin_spikes([np.r_[rng.uniform(0, 3600, 3600), 3600] for _ in range(40)])
    ax, memory = peak_memory(lambda: plot.raster(recording))
    assert memory < 40 * 3_600_000 / 10
    assert (ax.get_xlabel(), round(ax.get_xlim()[1])) == ("time (s)", 3600)
    assert image(ax).mean() == pytest.approx(1, rel=0.01)
    assert ax.images[0].colorbar.ax.get_ylabel() == "rate (Hz)"


def test_report_of_loaded_spikes_with_awkward_names(tmp_path):
    rng = np.random.default_rng(0)
    driver = rng.uniform(0, 60, 600)
    trains = {
        r"$\nonsense$": driver,
        "$a_{$\n": np.r_[driver[::2] + 0.004, rng.uniform(0, 60, 300)],
    }
    with pytest.warns(kinetic.KineticWarning, match="windowed model"):
        kinetic.infer_spikes(trains, common_input=False).save(tmp_path / "fit.npz")
    drawn = panels(plot.report(kinetic.load(tmp_path / "fit.npz"), kinetic.bin_spikes(trains)))
    assert list(drawn) == ["Couplings", "Network", "Path", "Histogram", "Delays", "Data"]
    assert drawn["Network"].texts[0].get_text() == r"\$\nonsense\$"
    assert [bar.get_height() for bar in drawn["Delays"].patches] == [0, 1, 0, 0, 0]
    assert drawn["Delays"].get_xticklabels()[1].get_text() == "3–5"


@pytest.mark.parametrize("n", [1, 101])
def test_report_without_couplings(n):
    noise = np.random.default_rng(0).integers(0, 2, (n, 120))
    fit = kinetic.infer(noise, time_axis=1, gamma=5)
    drawn = panels(plot.report(fit, noise, time_axis=1, figure=pyplot.figure()))
    assert drawn["Histogram"].texts[0].get_text() == "no couplings"
    assert drawn["Network"].get_xlabel() == "no couplings between spins"
    assert drawn["Path"].figure.canvas is pyplot.gcf().canvas


def test_twenty_thousand_spins_need_no_dense_matrix():
    J = kinetic.networks.erdos_renyi(20_000, symmetric=False, couplings="gaussian", seed=0)
    axes, memory = peak_memory(
        lambda: [plot.couplings(J), plot.network(J, most=50), plot.histogram(J), plot.compare(J, J)]
    )
    assert memory < 20_000**2 / 10
    assert np.abs(image(axes[0])).max() == np.abs(J.data).max()


def test_bad_arguments_are_explained(J, spins, fit):
    with pytest.raises(TypeError, match="what an estimator returns, not csr_array"):
        plot.path(J)
    with pytest.raises(ValueError, match="J must be a square matrix"):
        plot.couplings(spins[0])
    with pytest.raises(ValueError, match=r"found must have shape \(3, 3\)"):
        plot.compare(CHAIN, fit)
    with pytest.raises(ValueError, match="the data have 1,002"):
        plot.raster(spins, start=2000)
    with pytest.raises(ValueError, match="data have 5 spins, but the fit has 12"):
        plot.report(fit, spins[..., :5])
    assert pyplot.get_fignums() == []
