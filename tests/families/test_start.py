"""Fits that begin from an earlier one."""

import numpy as np
import pytest
import reference

import kinetic
from kinetic._engine.select import row_search
from kinetic._engine.spread import run

J = kinetic.networks.erdos_renyi(90, scale=0.5, seed=0)
X = np.sin(np.arange(3001) / 9) + 2
SPINS = kinetic.simulate(J, 3000, h=np.outer(X[:-1] - 2, np.full(90, 0.3)), seed=0)[0]


@pytest.mark.parametrize("options", [{}, {"symmetric": True}, {"windows": [(1, 1), (2, 2)]}])
def test_a_start_from_less_data_or_a_file_gives_the_fresh_fit(options, tmp_path):
    kinetic.infer(SPINS[:300], covariates=X[:300], **options).save(tmp_path / "fit.npz")
    continued = kinetic.infer(
        SPINS, covariates=X, start=kinetic.load(tmp_path / "fit.npz"), **options
    )
    reference.assert_same_fit(continued, kinetic.infer(SPINS, covariates=X, **options), 1e-5)


def test_a_start_saves_work(monkeypatch):
    earlier, rows, one_round = (
        kinetic.infer(SPINS[:2700], covariates=X[:2700]),
        [],
        row_search._round,
    )
    monkeypatch.setattr(
        row_search, "_round", lambda *a: rows.append(len(a[1].rows)) or one_round(*a)
    )
    kinetic.infer(SPINS, covariates=X, start=earlier)
    continued = sum(rows)
    kinetic.infer(SPINS, covariates=X)
    assert continued < sum(rows) - continued


def test_fit_ml_starts_at_the_earlier_weights():
    fit = kinetic.fit_ml(SPINS)
    reference.assert_same_fit(kinetic.fit_ml(SPINS, start=fit, max_iter=1), fit, 1e-4)
    reference.assert_same_fit(
        kinetic.fit_ml(SPINS, support=J, start=fit), kinetic.fit_ml(SPINS, support=J), 1e-5
    )


@pytest.mark.parametrize(
    ("spins", "options", "message"),
    [
        (SPINS[:, :50], {"covariates": X}, "number of spins"),
        (SPINS, {"covariates": X, "symmetric": True}, "symmetric"),
        (SPINS, {}, "covariates"),
        (SPINS, {"covariates": X, "noise": 0.1}, "start does not work with noise"),
    ],
)
def test_a_start_that_does_not_match_is_refused(spins, options, message):
    start = kinetic.infer(SPINS, covariates=X)
    with pytest.raises(ValueError, match=message):
        kinetic.infer(spins, start=start, **options)
    with pytest.raises(TypeError, match="start must be a Fit"):
        kinetic.infer(spins, start=start.J)


@pytest.mark.filterwarnings("ignore:the data do not follow")  # the network is directed
def test_a_checkpoint_that_holds_progress_is_not_replaced_by_the_start(monkeypatch, tmp_path):
    options = {"symmetric": True, "checkpoint": tmp_path / "run.npz"}
    earlier = kinetic.infer(SPINS[:100], symmetric=True)
    finished = kinetic.infer(SPINS, start=earlier, **options)
    starts, search = [], run.search_pairs
    monkeypatch.setattr(run, "search_pairs", lambda *a: starts.append(a[1]) or search(*a))
    kinetic.infer(SPINS, start=earlier, **options)
    assert 0 < earlier.n_couplings < finished.n_couplings == len(starts[0].couplings)
