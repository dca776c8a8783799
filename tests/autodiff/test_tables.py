"""Formulas as plain arrays, which is how they are pickled."""

import autodiff_support as ad
import numpy as np
import pytest

from gnep._autodiff import Program, concatenate, jacobian
from gnep._core.autodiff.tables import from_table, to_table

MATRIX = np.random.default_rng(0).normal(size=(32, 33))
X = np.linspace(0.1, 1, 33)
OPERATIONS, DETAILS, STARTS, SCALES, SOURCES, MATRICES = range(6)


def model(x):
    hidden = np.tanh(MATRIX @ x)
    return np.hstack([(hidden @ MATRIX)[:2], np.where(x[0] > 0, x[1] / 3, np.inf), -x[2], 7])


@pytest.fixture
def table():
    return list(to_table(ad.formulas_of(model, X.shape)[0]))


def test_a_round_trip_changes_nothing(table):
    formulas, z, _ = ad.formulas_of(model, X.shape)
    restored = from_table(*table)
    np.testing.assert_equal(list(to_table(restored)), table)
    np.testing.assert_array_equal(Program(restored, z)(X), Program(formulas, z)(X))
    assert len(from_table(*to_table(concatenate([])))) == 0


@pytest.mark.parametrize(
    ("part", "damage"),
    [
        *[(part, lambda array: array[:-1]) for part in range(6)],
        (OPERATIONS, lambda array: np.full_like(array, 255)),
        (DETAILS, lambda array: array - 1),
        (DETAILS, lambda array: array + 1000),
        (STARTS, lambda array: np.r_[0, 2**63 - 1, -2, array[3:]]),
        (SOURCES, lambda array: -array),
        (SOURCES, lambda array: np.full_like(array, 2)),
        (SCALES, np.zeros_like),
        (MATRICES, lambda matrices: [matrix[:5, :5] for matrix in matrices]),
        (MATRICES, lambda matrices: [matrix[0] for matrix in matrices]),
    ],
)
def test_damage_is_refused(table, part, damage):
    table[part] = damage(table[part])
    with pytest.raises(ValueError, match="damaged"):
        from_table(*table)


def test_random_damage_is_refused_or_harmless(table):
    random, z = np.random.default_rng(0), ad.formulas_of(model, X.shape)[1]
    for _ in range(1000):
        damaged, part = list(table), random.integers(MATRICES)
        array = damaged[part] = table[part].copy()
        value = random.choice([random.choice(array), random.integers(-3, 70), 2**31 - 1, 2**62])
        array[random.integers(len(array))] = np.asarray(value).astype(array.dtype)
        try:
            formulas = from_table(*damaged)
            Program(concatenate([formulas, jacobian(formulas[2:], z).entries]), z)(X)
        except ValueError as error:
            assert "damaged" in str(error) or "has no value" in str(error)
