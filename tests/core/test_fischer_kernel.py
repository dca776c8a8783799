import numpy as np
import pytest

from gnep._iteration.fischer import fischer_burmeister

LB = np.tile([0, -np.inf, -1, -np.inf], 10)
UB = np.tile([np.inf, 1, 2, np.inf], 10)


@pytest.mark.parametrize("mu", [0, 0.3])
@pytest.mark.parametrize("penalty", [0, 0.2])
def test_the_kernel_against_numpy(penalty, mu):
    def soft_minimum(a, b):
        with np.errstate(invalid="ignore"):
            product = np.maximum(a, 0) * np.maximum(b, 0)
            value = (1 - penalty) * (a + b - np.sqrt(a**2 + b**2 + 2 * mu)) + penalty * product
        return np.where(np.isinf(a), b, value)

    def phi(z, f):
        return soft_minimum(z - LB, -soft_minimum(UB - z, -f))

    z, f = 2 * np.random.default_rng(0).normal(size=(2, 40))
    point, h = fischer_burmeister(z, f, LB, UB, penalty, mu), 1e-6
    np.testing.assert_allclose(point.phi, phi(z, f), atol=1e-14)
    np.testing.assert_allclose(point.by_z, (phi(z + h, f) - phi(z - h, f)) / (2 * h), atol=1e-7)
    np.testing.assert_allclose(point.by_f, (phi(z, f + h) - phi(z, f - h)) / (2 * h), atol=1e-7)
    assert point.merit == pytest.approx(point.phi @ point.phi / 2)


def test_the_kernel_at_the_extremes():
    lb, ub = np.zeros(3), np.full(3, np.inf)
    point = fischer_burmeister(np.array([1e-20, 0, 1.0]), np.array([1e10, 0, 1e200]), lb, ub)
    np.testing.assert_allclose(point.phi, [1e-20, 0, 1], rtol=1e-12)
    for undefined in (np.nan, np.inf):
        assert fischer_burmeister(lb, np.full(3, undefined), lb, ub).merit == np.inf
