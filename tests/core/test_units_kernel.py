import numpy as np
import pytest
import scipy.sparse as sp

from gnep._core.iterate import units


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_against_numpy(seed):
    rng = np.random.default_rng(seed)
    J = rng.normal(size=(30, 30)) * 10 ** rng.uniform(-4, 4, 30) * (rng.random((30, 30)) < 0.1)
    z, f = rng.normal(size=(2, 30)) * (rng.random((2, 30)) < 0.6)
    J[0], J[:, 1] = 0, 0
    terms = np.abs(J) @ np.abs(z) + np.abs(f)
    effect = (np.abs(J[terms > 0]) / terms[terms > 0, None]).max(axis=0)
    expected = np.clip(1 / np.where(effect > 0, effect, 1), 0.01, 100 * np.maximum(np.abs(z), 1))
    lengths = np.linalg.norm(J * expected, axis=1)

    matrix, (unknowns, rows) = sp.csr_array(J), np.empty((2, 30))
    units.measure(matrix.indptr, matrix.indices, matrix.data, z, f, 0.01, 100, unknowns, rows)
    np.testing.assert_allclose(unknowns, expected, rtol=1e-13)
    np.testing.assert_allclose(rows, np.where(lengths > 0, lengths, 1), rtol=1e-13)
