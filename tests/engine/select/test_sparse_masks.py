"""Under a sparse mask, a row looks at its allowed inputs alone."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import kinetic
from kinetic._engine.select.candidates import shortlist_rows
from kinetic._estimators import _prepare


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize("glance", [False, True])
def test_a_row_screened_alone_lists_what_it_does_among_all_inputs(glance):
    n, spins = 200, reference.random_spins(0, 2500, 200, up=0.3)
    rng = np.random.default_rng(0)
    mask = rng.random((n, n)) < np.linspace(0, 1, n)[:, None]  # from no inputs to all
    problem, _ = _prepare("test", spins, {"mask": mask, "windows": [(1, 1), (2, 3)]})
    start = problem.independent_start()
    model = start.adding(problem.all_keys(start.rows)[::97])

    def listed(batch):
        tables, lengths = problem.tables(batch, traced=True), np.full(len(batch.rows), 8)
        return shortlist_rows(problem, batch, tables, lengths, glance)

    together = listed(model)
    assert_array_equal(np.concatenate([listed(row) for row in model.batches(1)]), together)
    assert mask[problem.space.ends(together)].all()
    assert not np.isin(together, model.keys).any()
    absent = 2 * mask.sum(axis=1) - model.degrees
    assert_array_equal(np.diff(model.starts_in(together)), np.minimum(absent, 8))


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("radius", [2, 5], ids=["tallied", "screened"])
def test_a_lattice_is_found_among_near_pairs(radius, symmetric):
    J = kinetic.networks.lattice((20, 20), scale=0.5, seed=0)
    near = kinetic.networks.within(np.argwhere(np.ones((20, 20))), radius, period=20)
    spins = kinetic.simulate(J, 1700, seed=0)
    fit = kinetic.infer(spins, mask=near, symmetric=symmetric, threads=1)
    errors = kinetic.metrics.confusion(J, fit)
    assert errors.false_negatives == 0
    assert errors.false_positives <= 5
    assert (fit.evidence.astype(bool) > near).nnz == 0
    reference.assert_same_fit(kinetic.infer(spins, mask=near, symmetric=symmetric, threads=2), fit)


def test_spins_outside_each_others_masks_do_not_matter():
    J = kinetic.networks.erdos_renyi(20, symmetric=False, scale=0.5, seed=0)
    groups = [kinetic.simulate(J, 1000, seed=seed) for seed in range(5)]
    mask = sparse.block_diag([np.ones((20, 20))] * 5)
    whole = kinetic.infer(np.dstack(groups), mask=mask, gamma=0)  # a price that ignores the rest
    apart = sparse.block_diag([kinetic.infer(group, gamma=0).J for group in groups])
    assert_allclose(whole.J.toarray(), apart.toarray(), rtol=0, atol=1e-12)


def test_an_empty_mask_leaves_the_fields():
    spins = reference.random_spins(0, 500, 100, up=0.3)
    fit = kinetic.infer(spins, mask=sparse.csr_array((100, 100)))
    assert fit.n_couplings == fit.evidence.nnz == 0
    assert_allclose(np.tanh(fit.h), spins[1:].mean(axis=0), atol=1e-8)


def test_a_mask_confirms_the_shape_of_more_spins_than_steps():
    spins, mask = reference.random_spins(0, 60, 300), sparse.eye_array(300)
    with pytest.warns(kinetic.KineticWarning, match="time_axis"):
        kinetic.infer(spins)
    assert kinetic.infer(spins, mask=mask).n_transitions == 59
