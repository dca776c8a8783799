"""`QuadraticGame` against cases worked on paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gnep

EYE = np.eye(2)


def solved(game, **settings):
    result = gnep.solve(game, **settings)
    assert result.success, result.message
    return result


def test_a_shared_row_has_one_multiplier():
    # Costs x^2/2 - 3 x and y^2/2 - 2 y, with x + y <= 3.
    result = solved(gnep.QuadraticGame([1, 1], EYE, [-3, -2], A=[[1, 1], [1, 0]], b=[3, 9]))
    assert_allclose(result.x, [2, 1])
    assert_allclose(result.multiplier("A"), [1, 0], atol=1e-8)
    assert_allclose([result.objectives[0], result.objectives[1]], [-4, -1.5])
    assert_allclose(result._layout.slacks(result._z), [0, 7], atol=1e-8)
    assert result.multiplier("Aeq").shape == (0,)


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize(("owner", "x"), [(0, [1, 2]), (1, [3, 0])])
@pytest.mark.parametrize("names", [("A", "b", "owner"), ("Aeq", "beq", "owner_eq")])
def test_an_owned_row_binds_its_owner_alone(names, owner, x, equilibrium):
    row = dict(zip(names, ([[1, 1]], 3, [owner]), strict=True))
    result = solved(gnep.QuadraticGame([1, 1], EYE, [-3, -2], **row), equilibrium=equilibrium)
    assert_allclose(result.x, x, atol=1e-8)
    expected = 2 * EYE[:, [owner]] if equilibrium == "general" else [2]
    assert_allclose(result.multiplier(names[0]), expected, atol=1e-8)


def test_an_equality_multiplier_may_be_negative():
    result = solved(gnep.QuadraticGame([1, 1], EYE, [-3, -2], Aeq=[1, 1], beq=9))
    assert_allclose(result.x, [5, 4])
    assert_allclose(result.multiplier("Aeq"), [-2])


def test_general_equilibrium_has_a_multiplier_for_each_sharer():
    game = gnep.QuadraticGame([1, 1, 1], np.eye(3), [-3, -2, -1], A=[1, 1, 0], b=3)
    result = solved(game, equilibrium="general")
    x, prices = result.x, result.multiplier("A")
    assert prices.shape == (3, 1)
    assert prices.min() >= 0
    assert_allclose([x[0] + x[1], x[2]], [3, 1])
    assert_allclose(prices[:, 0], [3 - x[0], 2 - x[1], 0], atol=1e-8)


@pytest.mark.parametrize("firms", [2, 500])
def test_cournot_through_low_rank(firms):
    # Profit (10 - sum(x) - 1) x_i, so each sells 9 / (firms + 1) and earns its square.
    ones, share = np.ones((firms, 1)), 9 / (firms + 1)
    game = gnep.QuadraticGame([1] * firms, np.eye(firms), -9, low_rank=(ones, ones.T), lb=0)
    result = solved(game)
    assert_allclose(result.x, share, rtol=1e-6)
    assert_allclose(list(result.objectives.values()), -(share**2), rtol=1e-5)


def test_low_rank_is_the_same_game_as_its_product():
    rng = np.random.default_rng(0)
    S = rng.normal(size=(2, 6))
    common = dict(c=rng.normal(size=6), A=np.ones(6), b=-1, lb=-1)
    factored = solved(gnep.QuadraticGame([1, 2, 3], np.eye(6), low_rank=(S.T, S), **common))
    formed = solved(gnep.QuadraticGame([1, 2, 3], np.eye(6) + S.T @ S, **common))
    assert_allclose(factored.x, formed.x, atol=1e-7)
    assert_allclose(factored.multiplier("A"), formed.multiplier("A"), atol=1e-7)
    assert_allclose(np.array(factored.objectives), np.array(formed.objectives), atol=1e-7)


def test_values_and_objectives_of_players_of_unequal_size():
    # Costs a^2 + a b1 - 4 a, and |b|^2/2 - a b1 - b1 - 3 b2.
    result = solved(gnep.QuadraticGame([1, 2], [[2, 1, 0], [-1, 1, 0], [0, 0, 1]], [-4, -1, -3]))
    assert_allclose(result.value(0), [1])
    assert_allclose(result.value(1), [2, 3])
    assert_allclose(np.array(result.objectives), [-1, -6.5])
    with pytest.raises(ValueError, match="no player 2"):
        result.value(2)


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
def test_a_row_without_variables(equilibrium):
    def game(b):
        return gnep.QuadraticGame([1, 1], EYE, -1, A=[0, 0], b=b)

    assert_allclose(solved(game(0), equilibrium=equilibrium).x, [1, 1])
    assert gnep.solve(game(-1), equilibrium=equilibrium).status is gnep.Status.INFEASIBLE
