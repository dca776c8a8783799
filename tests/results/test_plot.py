import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import gnep


@pytest.fixture
def ax():
    return Figure().subplots()


def curves(ax):
    ax.figure.draw_without_rendering()
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_convergence(ax):
    game = gnep.library.load("A13")
    results = {"whole": gnep.solve(game), r"$\cut$": gnep.solve(game, max_iter=2)}
    drawn = curves(gnep.plot.convergence(results, ax=ax))
    assert list(drawn) == ["whole", r"\$\cut\$ (iteration limit)"]
    assert_allclose(drawn["whole"][:, 1], results["whole"].history["residual"], atol=1e-15)
    with pytest.raises(ValueError, match="merit"):
        gnep.plot.convergence(results["whole"], "speed")


def test_performance_profile(ax):
    costs = {"a": [1, 4, np.nan, np.nan], "b": [2, 1, 5, np.inf]}
    drawn = curves(gnep.plot.performance_profile(costs, ax=ax))
    assert_allclose(drawn["a"], [[1, 0.25], [4, 0.5], [5, 0.5]])
    assert_allclose(drawn["b"], [[1, 0.5], [2, 0.75], [5, 0.75]])
    with pytest.raises(ValueError, match="each problem"):
        gnep.plot.performance_profile({"a": [1], "b": [1, 2]})


def test_harkers_picture(ax):
    drawn = curves(gnep.plot.two_players(gnep.library.load("Harker"), resolution=11, ax=ax))
    x, y = drawn["best response of player 1"].T
    assert_allclose(x, np.clip(17 - 4 / 3 * y, 0, np.minimum(10, 15 - y)), atol=1e-5)
    x, y = drawn["best response of player 2"].T
    assert_allclose(y, np.clip(12.125 - 0.625 * x, 0, np.minimum(10, 15 - x)), atol=1e-5)
    assert np.isfinite(y).all() and len(y) == 11
    assert_allclose(drawn["equilibria"][0], [5, 9])
    (region,) = ax.collections[0].get_paths()
    assert region.contains_point((7, 7)) and not region.contains_point((8, 8))


def test_responses_under_an_equation(ax):
    game = gnep.QuadraticGame([1, 1], np.eye(2), 0, Aeq=[[1, 3]], beq=[1.1])
    drawn = curves(gnep.plot.two_players(game, [], resolution=5, ax=ax))
    assert_allclose(drawn["best response of player 0"] @ [1, 3], 1.1)


def test_only_two_players_have_a_picture():
    with pytest.raises(ValueError, match="two players"):
        gnep.plot.two_players(gnep.library.load("A13"))


def test_modules_load_on_first_use_and_matplotlib_is_optional():
    program = """
import sys, gnep
assert not {"gnep.plot", "gnep.library", "matplotlib", "distributed", "tqdm"} & set(sys.modules)
sys.modules["matplotlib"] = None
gnep.plot.convergence(gnep.solve(gnep.library.load("obstacle", side=2)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install 'gnep[plot]'" in done.stderr.splitlines()[-1]
