import numpy as np
import pytest
import scipy.sparse as sp
from planted_lcps import lcp_residual, stored_lcp
from support import public_files

import gnep
from gnep.methods import Lemke
from gnep.methods._lemke.search import solve_lcp


def test_limits_end_a_long_path():
    lcp = np.eye(200), -np.arange(200.0), np.zeros(200), np.full(200, np.inf)
    assert solve_lcp(*lcp, max_pivots=100).pivots == 100
    assert solve_lcp(*lcp, deadline=0).pivots == 50
    result = gnep.solve(gnep.LCP(*lcp), Lemke(pivots_per_iteration=7), max_iter=3)
    assert (result.status, result.stats["pivots"]) == (gnep.Status.ITERATION_LIMIT, 21)


def test_the_merit_is_the_artificial_variable():
    result = gnep.solve(gnep.LCP([[2, 1], [1, 2]], [-5, -6]), "lemke")
    np.testing.assert_allclose(result.x, [4 / 3, 7 / 3])
    assert result.history["merit"][-1] == 0 < result.history["merit"][-2]


@pytest.mark.parametrize("path", public_files("lcp"))
def test_public_problems(path):
    lcp, solvable = stored_lcp(path)
    result = gnep.solve(gnep.LCP(*lcp), "lemke")
    assert result.success == solvable == (lcp_residual(lcp, result.x) <= 1e-8)


def test_refusals_name_another_method():
    with pytest.raises(ValueError, match=r"linear.*semismooth"):
        gnep.solve(gnep.MCP(lambda x: x**3 - 1, 1, jac=lambda x: np.diag(3 * x**2)), "lemke")
    with pytest.raises(ValueError, match=r"dense.*interior-point"):
        gnep.solve(gnep.LCP(sp.eye_array(5000), -np.ones(5000)), "lemke")


@pytest.mark.parametrize("bad", [{"restarts": -1}, {"restarts": 1.5}, {"pivots_per_iteration": 0}])
def test_bad_parameters_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        Lemke(**bad)
