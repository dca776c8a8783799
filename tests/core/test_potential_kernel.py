import numpy as np
import pytest

from gnep._core.iterate import potential


def random_line(size):
    rng = np.random.default_rng(size)
    point = (rng.normal(size=7), *np.exp(rng.normal(0, 20, (3, size))))
    return point, tuple(-part * rng.uniform(0, 1.9, len(part)) for part in point)


def psi(parts, zeta):
    e, r, lam, w = parts
    if min(np.min(part, initial=1) for part in (r, lam, w)) <= 0:
        return np.inf
    positive = np.r_[r, lam * w]
    return zeta * np.log(e @ e + positive @ positive) - np.log(positive).sum()


@pytest.mark.parametrize("size", [0, 1, 13, 1000, 2501])
def test_kernel_against_numpy(size):
    (point, direction), zeta = random_line(size), 1.5 * size + 1
    positive = np.r_[point[1], point[2] * point[3]]
    norm, least = np.linalg.norm(np.r_[point[0], positive]), positive.min(initial=np.inf)
    expected = psi(point, zeta), norm, positive.sum(), least
    np.testing.assert_allclose(potential.measure(point, zeta), expected, rtol=1e-12)

    steps = 0.8 ** np.arange(30)
    values = [
        psi([part + t * change for part, change in zip(point, direction, strict=True)], zeta)
        for t in steps
    ]
    for bound in np.array(values[3::5]) + 1e-3:
        for fall in 0.0, 0.5:
            first = np.r_[values <= bound - steps * fall, True].argmax()
            assert potential.search(point, direction, zeta, bound, fall, steps) == first


@pytest.mark.parametrize("part", range(4))
@pytest.mark.parametrize("bad", [np.nan, np.inf, 0, -1])
def test_potential_is_infinite_outside_the_interior(part, bad):
    point = np.ones((4, 20))
    point[part, 11] = bad
    is_allowed = part == 0 and np.isfinite(bad)
    assert (potential.measure(tuple(point), 30)[0] == np.inf) != is_allowed


def test_a_positive_product_of_negative_factors_is_outside():
    assert potential.measure((np.ones(1), np.ones(1), -np.ones(1), -np.ones(1)), 2)[0] == np.inf
