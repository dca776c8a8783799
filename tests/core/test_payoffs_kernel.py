import numpy as np
import pytest

from gnep._core.iterate import payoffs
from gnep._sparse import Matrix


@pytest.mark.parametrize("own_entry", [0, 1])
def test_against_numpy(own_entry):
    rng, player = np.random.default_rng(0), np.array([0, 1, 0, -1, 2, 1], np.int32)
    dense = rng.normal(size=(6, 6)) * (player[:, None] != player)
    dense[0, 2] = own_entry
    columns, (rows, unit) = Matrix.from_dense(dense.T.copy()), rng.random((2, 6))
    parts = columns.pattern.indptr, columns.pattern.indices, columns.values

    largest = np.full(6, 0.3)
    assert payoffs.raise_to_largest(*parts, player, unit, largest) == (not own_entry)
    np.testing.assert_allclose(largest, abs(dense * unit)[:, player >= 0].max(1, initial=0.3))

    scaled = Matrix(columns.pattern, np.empty(len(columns.values)))
    payoffs.scale(*parts, rows, unit, scaled.values)
    np.testing.assert_allclose(scaled.to_dense().T, rows[:, None] * dense * unit)
