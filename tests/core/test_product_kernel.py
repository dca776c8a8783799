"""Weighted sparse products and the other row operations, against NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from gnep import _threads
from gnep._problems import rows, stacks
from gnep._sparse import Matrix, Product, Union


def random_matrix(height, width, density, seed):
    dense = np.random.default_rng(seed).normal(size=(height, width))
    dense[np.random.default_rng(seed + 100).random(dense.shape) >= density] = 0
    return dense, Matrix.from_dense(dense)


@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize("density", [0, 0.004, 0.2, 1])
@pytest.mark.parametrize("shape", [(0, 3, 2), (1, 1, 1), (30, 17, 41), (60, 400, 400)])
def test_product_matches_numpy(shape, density, lower):
    middle, height, width = shape
    L, left = random_matrix(middle, height, density, 0)
    R, right = random_matrix(middle, width, density, 1)
    weights = np.random.default_rng(2).normal(size=middle)
    product = Product(left, right, lower=lower)
    found, expected = product(weights), (L.T * weights) @ R
    expected = np.tril(expected) if lower else expected
    np.testing.assert_allclose(found.to_dense(), expected, atol=1e-12)
    assert found.to_scipy().has_canonical_format
    assert found.pattern.entries == np.count_nonzero(expected)
    assert product(0 * weights).pattern is found.pattern
    product.set_factors(Matrix(left.pattern, 2 * left.values), Matrix(right.pattern, -right.values))
    np.testing.assert_allclose(product(weights).to_dense(), -2 * expected, atol=1e-12)


@pytest.mark.parametrize("density", [0, 0.2, 1])
def test_a_union_adds_matrices(density):
    dense, matrices = zip(*(random_matrix(7, 11, density, seed) for seed in range(3)), strict=True)
    union = Union(*(matrix.pattern for matrix in matrices))
    found = union.add(*(matrix.values for matrix in matrices))
    np.testing.assert_array_equal(found.to_dense(), sum(dense))
    assert found.to_scipy().has_canonical_format
    assert found.pattern.entries == np.count_nonzero(sum(dense))


def test_product_does_not_depend_on_the_threads():
    _, factor = random_matrix(300, 400, 0.1, 0)
    product, found = Product(factor, factor), []
    for threads in (1, 2):
        with _threads.limited_to(threads, hold_blas=False):
            found.append(product(np.arange(300.0)).values)
    np.testing.assert_array_equal(*found)


def test_take_stack_and_mirror():
    dense, matrix = random_matrix(9, 9, 0.4, 0)
    picked = np.array([8, 0, 0, 3])
    stacked = rows.stack(rows.take(matrix, picked), rows.zeros(2, 9), matrix.transposed())
    expected = np.vstack([dense[picked], np.zeros((2, 9)), dense.T])
    np.testing.assert_array_equal(stacked.to_dense(), expected)
    mirrored = rows.mirror(Matrix.from_dense(np.tril(dense)))
    np.testing.assert_array_equal(mirrored.to_dense(), np.tril(dense) + np.tril(dense, -1).T)
    assert mirrored.to_scipy().has_canonical_format


def test_a_stack_takes_mixed_formats():
    repeated = sp.csr_array(([1, 2, 4], [2, 0, 2], [0, 3]), shape=(1, 3))
    items = [repeated, [[1, 2, 3], [4, 5, 6]], None, sp.coo_array(np.eye(3)), np.ones(3)]
    items += [sp.csc_matrix(items[1]), sp.coo_array(np.arange(3)), sp.dia_array(items[1])]
    matrix, tops = stacks.as_stack(str, items, None, 3)
    expected = np.vstack([[2, 0, 5], items[1], np.eye(3), np.ones(3), items[1], range(3), items[1]])
    np.testing.assert_array_equal(matrix.to_dense(), expected)
    assert tops.tolist() == [0, 1, 3, 3, 6, 7, 9, 10, 12]


@pytest.mark.parametrize("wrong", [-1, 99])
@pytest.mark.parametrize(
    ("layout", "part"),
    [("csr", "indices"), ("csr", "indptr"), ("csc", "indices"), ("csc", "indptr"), ("coo", "row")],
)
def test_a_stack_names_a_malformed_matrix(layout, part, wrong):
    broken = sp.csr_array(np.eye(3)).asformat(layout)
    getattr(broken, part)[1] = wrong
    with pytest.raises(ValueError, match="item 1 is not a well-formed"):
        stacks.as_stack("item {}".format, [np.ones(3), broken], None, 3)
