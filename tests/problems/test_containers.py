"""Arrays as people hold them: np.matrix, pandas and xarray, and the order of their labels."""

import operator
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import gnep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

M, Q, POINT = np.array([[2.0, 1], [1, 3]]), np.array([-8.0, -9]), np.array([[1.0, 2], [4, 3]])
FRAME = pd.DataFrame(M, index=["a", "b"], columns=["a", "b"])
SERIES = pd.Series(Q, FRAME.index)
REVERSED = SERIES[::-1]


def arrow(dtype):
    def hold(array):
        pytest.importorskip("pyarrow")
        return plain(array).astype(f"{dtype}[pyarrow]")

    return hold


def plain(array):
    return pd.DataFrame(array) if np.ndim(array) == 2 else pd.Series(array)


def data_array(array):
    return pytest.importorskip("xarray").DataArray(array)


HOLDERS = {
    "plain": plain,
    "nullable": lambda array: plain(array).convert_dtypes(),
    "nullable floats": lambda array: plain(array).astype("Float32"),
    "arrow floats": arrow("float64"),
    "arrow integers": arrow("int32"),
    "xarray": data_array,
}
holders = pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)


@pytest.fixture(scope="module")
def fixed():
    """Variables that equal POINT, and the function that evaluates expressions in them."""
    game = gnep.Game()
    a = game.player("a", size=(2, 2), lb=POINT, ub=POINT)
    a.minimize(a.x.sum())
    return a.x, gnep.solve(game).value


@holders
def test_every_problem_type_takes_them(hold):
    problems = [
        gnep.LCP(hold(M), hold(Q), ub=hold(-Q)),
        gnep.QCQP(hold(M), hold(Q), A=hold(M), u=hold(-2 * Q), quadratic=[(hold(M), hold(Q), -9)]),
        gnep.QuadraticGame(hold([1, 1]), hold(M), hold(Q), A=hold(M), b=hold(-2 * Q)),
        gnep.MCP(lambda x: x * hold([2, 3]) + x[::-1] + hold(Q), 2, lb=hold(Q)),
        gnep.MCP(lambda x: hold(Q) + M @ x, 2, lb=hold(Q)),
    ]
    for problem in problems:
        assert gnep.solve(problem, x0=hold([1, 1])).x == pytest.approx([3, 2], abs=1e-6)


@holders
@pytest.mark.parametrize(
    "function",
    [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, operator.le,
     operator.eq, np.maximum, np.dot],
)  # fmt: skip
def test_either_side_of_an_operator(fixed, hold, function):
    x, value = fixed
    assert value(function(hold(M), x)) == pytest.approx(function(M, POINT) * 1.0)
    assert value(function(x, hold(M))) == pytest.approx(function(POINT, M) * 1.0)


@holders
def test_a_game_stated_with_them(hold):
    game = gnep.Game()
    a = game.player("a", size=2, lb=hold(Q), start=hold([1, 1]))
    a.minimize(a.x @ hold(M) @ a.x / 2 + (hold(Q) * a.x).sum())
    a.subject_to(hold([2, 1]) * a.x <= hold([4, 9]))
    game.shared(hold([9, 9]) >= a.x)
    crowd = game.population("crowd", 2, size=2)
    target = crowd.take(a.x, at=hold([[0, 1], [1, 0]]))
    crowd.minimize(((crowd.x - target - crowd.data(hold(M))) ** 2).sum())
    result = gnep.solve(game)
    assert result.value(a) == pytest.approx([2, 7 / 3])
    assert result.value(crowd) == pytest.approx(M + np.array([[2, 7 / 3], [7 / 3, 2]]))


def test_a_frame_times_an_expression(fixed):
    x, value = fixed
    for frame in (FRAME, FRAME.convert_dtypes()):
        assert value(frame @ x) == pytest.approx(M @ POINT)
        assert value(x[1] + frame @ x[0]) == pytest.approx(POINT[1] + M @ POINT[0])
    with pytest.raises(TypeError, match=r"write np.dot\(frame, x\)"):
        _ = FRAME @ x[0] <= 1


@holders
def test_sums_and_means_of_products(fixed, hold):
    x, value = fixed
    product = hold(M) * x
    assert value(product.sum()) == pytest.approx((M * POINT).sum())
    assert value(product.sum(axis=0)) == pytest.approx((M * POINT).sum(axis=0))
    assert value(product.mean()) == pytest.approx((M * POINT).mean())


def test_a_bare_nullable_array(fixed):
    x, value = fixed
    assert value(pd.array([1, 2]) * x) == pytest.approx(POINT * [1, 2])


def test_columns_of_mixed_types():
    frame = pd.DataFrame({"a": pd.array([2, 1]), "b": [True, True]})
    assert gnep.solve(gnep.LCP(frame, [-8, -5])).x == pytest.approx([3, 2])
    with pytest.raises(TypeError, match="M must hold real numbers"):
        gnep.LCP(frame.assign(b=["1", "2"]), Q)


@pytest.mark.parametrize("hold", [HOLDERS["nullable"], arrow("float64")])
def test_a_missing_value_is_no_number(hold):
    with pytest.raises(ValueError, match=r"M\[1, 0\] is nan"):
        gnep.LCP(hold([[1, 0], [None, 1]]), Q)
    with pytest.raises(ValueError, match=r"ub\[1\] is nan"):
        gnep.LCP(M, Q, ub=hold([1, None]))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("kind", [np.matrix, sp.csr_matrix])
def test_star_is_the_matrix_product_for_matrix_classes(fixed, kind):
    x, value = fixed
    assert value(kind(M) * x) == pytest.approx(M @ POINT)
    assert value(x * kind(M)) == pytest.approx(POINT @ M)
    assert value(kind(M) * x[:, :1]) == pytest.approx(M @ POINT[:, :1])
    assert value(kind(M) * x[0, 1]) == pytest.approx(2 * M)
    assert value(np.multiply(x, np.matrix(M))) == pytest.approx(POINT * M)


def test_a_masked_array_on_the_left(fixed):
    x, value = fixed
    assert value(np.ma.array(M) * x) == pytest.approx(M * POINT)
    with pytest.raises(ValueError, match="masked"):
        value(np.ma.masked_equal(M, 1) * x)


def player():
    return gnep.Game().player("p", size=2, lb=SERIES)


def crowd():
    members = gnep.Game().population("crowd", 2)
    members.data(SERIES)
    return members


def weigh(weights):
    game = gnep.Game()
    game.shared(game.player("a").x + game.player("b").x <= 1, weights=-weights)


def update_parameter(series):
    game = gnep.Game()
    a = game.player("p", size=2)
    a.minimize(((a.x - game.parameter("c", SERIES)) ** 2).sum())
    gnep.Solver(pickle.loads(pickle.dumps(game))).update(c=series)


USES = {
    "LCP": lambda s: gnep.LCP(FRAME, s),
    "columns": lambda s: gnep.LCP(FRAME[s.index], Q),
    "xarray": lambda s: gnep.LCP(FRAME, data_array(s)),
    "integers": lambda s: gnep.LCP(plain(M), s.rename({"a": 0, "b": 1})),
    "QCQP": lambda s: gnep.QCQP(gnep.Gram(FRAME), s),
    "quadratic": lambda s: gnep.QCQP(FRAME, Q, quadratic=[(M, s, -1)]),
    "QuadraticGame": lambda s: gnep.QuadraticGame([1, 1], M, Q, A=FRAME, b=s),
    "update": lambda s: gnep.Solver(gnep.LCP(FRAME, Q)).update(q=s),
    "parameter": update_parameter,
    "bounds": lambda s: player().bound(ub=-s),
    "operator": lambda s: s * player().x,
    "xarray operator": lambda s: player().x + data_array(s),
    "product": lambda s: player().x @ s,
    "data": lambda s: crowd().data(s),
    "weights": weigh,
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_the_same_labels_in_another_order_are_warned_of(use):
    use(SERIES)
    with pytest.warns(UserWarning, match="same labels .* another order") as caught:
        use(REVERSED)
    assert [warning.filename for warning in caught] == [__file__]


def test_position_counts_and_other_labels_are_no_concern():
    with pytest.warns(UserWarning, match="q has the same labels as M"):
        assert gnep.solve(gnep.LCP(FRAME, REVERSED)).x == pytest.approx([3.8, 1.4])
    gnep.LCP(FRAME, REVERSED.rename({"a": "c"}))
    gnep.LCP(M, REVERSED)


def test_neither_package_is_imported():
    code = (
        "import sys, gnep; gnep.solve(gnep.LCP([[1]], [-1])); gnep.Game().player('a').x * [1, 2]; "
        "assert not {'pandas', 'xarray'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
