"""The population kernels against a few lines of NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from gnep._core.autodiff import members
from gnep._core.autodiff.formulas import symbols
from gnep._core.autodiff.instructions import assemble
from gnep._core.autodiff.walks import SymbolMap

RANDOM = np.random.default_rng(0)


def places(address, lookup):
    offset, stride, table = address
    if table < 0:
        return offset + stride * np.arange(lookup.shape[1])
    return np.where(lookup[table] < 0, -1, offset + lookup[table])


@pytest.mark.parametrize("count", [1, 3, 70, 200])
@pytest.mark.parametrize("tables", [False, True])
def test_stamp_and_locate(count, tables):
    entries = [
        [0, 2, -1, 1, 3, -1],
        [0, 2, -1, 0, 3, -1],  # out of order
        [1, 2, -1, 5, 0, -1],
        [2 * count, 0, -1, 0, 3, -1],  # one long row
        [2 * count, 0, -1, 2, 0, -1],  # repeated by every member
    ]
    lookup = RANDOM.integers(-1, 6, (2 * tables, count), np.int32)
    if tables:
        entries += [[1, 2, -1, 2, 0, 0], [2 * count, 0, 1, 1, 0, 0]]
    entries, size = np.array(entries, np.int64), 3 * count + 8
    rows, columns = (np.array([places(e[k : k + 3], lookup) for e in entries]) for k in (0, 3))
    real = (rows >= 0) & (columns >= 0)
    wanted = sp.csr_array((np.ones(real.sum()), (rows[real], columns[real])), (size, size))

    indptr, indices = members.stamp(size, [(entries, lookup)])
    np.testing.assert_array_equal(indptr, wanted.indptr)
    np.testing.assert_array_equal(indices, wanted.indices)
    found = members.locate(indptr, indices, entries, lookup)
    np.testing.assert_array_equal(found >= 0, real)
    np.testing.assert_array_equal(indices[found[real]], columns[real])
    np.testing.assert_array_equal(np.searchsorted(indptr, found[real], "right") - 1, rows[real])


@pytest.mark.parametrize("count", [1, 31, 32, 2049])
def test_run(count):
    inputs = symbols(0, np.arange(2))
    code, registers = assemble((inputs[0] * inputs[1] - 0.5)[np.zeros(3, int)], SymbolMap(inputs))
    x, table = RANDOM.normal(size=2 * count), RANDOM.normal(size=4)
    lookup, out = RANDOM.integers(-1, 4, (2, count), np.int32), np.zeros(count + 4)
    sums = members.run(
        code,
        registers,
        [x, table],
        np.array([0, 1], np.int32),
        np.array([[1, 2, -1], [0, 0, 0]], np.int64),
        np.array([[0, 1, -1], [0, 0, -1], [count, 0, 1]], np.int64),
        lookup,
        out,
        1,
        1,
    )
    each = x[1::2] * np.append(table, 0)[lookup[0]] - 0.5
    np.testing.assert_array_equal(out[:count], each)
    np.testing.assert_allclose(sums, [each.sum()])
    np.testing.assert_allclose(out[count:], np.bincount(lookup[1] + 1, each, 5)[1:])
