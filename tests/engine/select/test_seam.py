"""What later models build on: a row's own transitions, rebuilt tables, and warm starts."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import kinetic
from kinetic._data.packing import empty_bits, set_bits_at
from kinetic._engine.model import problem as problem_module
from kinetic._engine.select import row_search
from kinetic._engine.spread.run import run_search
from kinetic._estimators import _prepare
from kinetic._result.fit import fitted_of


def test_a_search_sees_only_each_rows_own_transitions():
    J = kinetic.networks.erdos_renyi(100, symmetric=False, scale=0.5, seed=0)
    problem, _ = _prepare("test", kinetic.simulate(J, 8000, seed=0), {})
    rng, left_out = np.random.default_rng(0), empty_bits(100, 8000)
    for row in left_out:
        set_bits_at(row, np.flatnonzero(rng.random(8000) < 0.5))
    # What is left out copies a false input, which no search could overlook.
    design = problem.design
    spoilt = design.targets & ~left_out | design.inputs[::-1] & left_out
    design = replace(design, targets=spoilt)
    truth = problem.space.key(*(index.astype(np.int64) for index in J.nonzero()))
    assert len(np.setdiff1d(run_search(replace(problem, design=design)).couplings, truth)) > 90
    found = run_search(replace(problem, design=design.leaving_out(left_out)))
    assert len(np.setxor1d(found.couplings, truth)) <= 2


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_search_from_an_earlier_model_drops_the_false_and_adds_the_missing(symmetric):
    J = kinetic.networks.erdos_renyi(90, symmetric=symmetric, scale=0.5, seed=0)
    other = kinetic.networks.erdos_renyi(90, symmetric=symmetric, scale=0.5, seed=1)
    earlier = kinetic.infer(kinetic.simulate(other, 4000, seed=0), symmetric=symmetric)
    options = {"symmetric": symmetric, "mask": abs(J) + abs(other)}
    problem, _ = _prepare("test", kinetic.simulate(J, 4000, seed=0), options)
    warm, cold = run_search(problem, earlier=fitted_of(earlier).model), run_search(problem)
    assert_array_equal(warm.keys, cold.keys)
    assert_allclose(warm.weights, cold.weights, atol=1e-6)


def test_a_search_from_its_own_answer_takes_fewer_rounds(monkeypatch):
    J = kinetic.networks.erdos_renyi(90, 6, symmetric=False, scale=0.3, seed=0)
    problem, _ = _prepare("test", kinetic.simulate(J, 4000, seed=0), {})
    rounds, one_round = [], row_search._round
    monkeypatch.setattr(row_search, "_round", lambda *args: rounds.append(1) or one_round(*args))
    answer = run_search(problem)
    from_nothing = len(rounds)
    assert_array_equal(run_search(problem, earlier=answer).keys, answer.keys)
    assert len(rounds) - from_nothing == 2 < from_nothing


@pytest.mark.filterwarnings("ignore:the data do not follow")  # the network is directed
@pytest.mark.parametrize("fields", [True, "time"])
def test_tables_that_are_built_again_for_each_use_change_nothing(small, fields, monkeypatch):
    options = {"covariates": np.random.default_rng(0).normal(size=(3, 401, 2)), "fields": fields}
    held = kinetic.infer(small[1], symmetric=True, **options)
    monkeypatch.setattr(problem_module, "_BATCH_BYTES", 1)
    monkeypatch.setattr(problem_module, "_HELD_BYTES", 1)
    rebuilt = kinetic.infer(small[1], symmetric=True, **options)
    reference.assert_same_fit(held, rebuilt, 1e-9)
    assert_allclose(rebuilt.evidence.toarray(), held.evidence.toarray(), rtol=1e-6)
