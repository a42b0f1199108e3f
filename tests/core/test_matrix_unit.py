"""Where the processor has AMX, it screens large networks. Elsewhere this tests its usual kernel."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_array_equal

from kinetic._engine.select.candidates import shortlist_rows
from kinetic._estimators import _prepare


@pytest.mark.parametrize(
    ("n", "transitions", "glance"),
    [(512, 255, False), (513, 1025, False), (559, 2500, False), (530, 5000, True)],
)
def test_lists_are_those_of_plain_c_in_a_batch_of_any_size(n, transitions, glance, monkeypatch):
    spins = reference.random_spins(n, transitions + 1, n, up=0.3)
    problem, _ = _prepare("test", spins, {"time_axis": 0})
    model = problem.independent_start().take(np.arange(n) >= n - 99)

    def listed(batch):
        tables, lengths = problem.tables(batch, traced=True), np.full(len(batch.rows), 16)
        return shortlist_rows(problem, batch, tables, lengths, glance)

    monkeypatch.delenv("KINETIC_ISA", raising=False)
    together, alone = listed(model), np.concatenate([listed(row) for row in model.batches(1)])
    monkeypatch.setenv("KINETIC_ISA", "portable")
    assert len(together) == 99 * 16
    assert_array_equal(together, listed(model))
    assert_array_equal(together, alone)
