"""Values and derivatives of a NumPy function by the engine's two evaluators, and by differences."""

import numpy as np

import gnep
from gnep._autodiff import Program, Symbols, gradient, jacobian
from gnep._problems.expressions import as_expression
from gnep._problems.expressions.expression import from_formulas
from gnep._problems.expressions.store import Scope


def formulas_of(f, shape):
    """(the formulas of f, the symbols of its argument, the shape of its result)."""
    z = Symbols.vector(int(np.prod(shape)))
    result = as_expression(f(from_formulas(z.copy(), shape, Scope())))
    return result._formulas, z, result.shape


def scheduled(f, x):
    """f(x), as for a named player."""
    formulas, z, shape = formulas_of(f, np.shape(x))
    return Program(formulas, z)(np.ravel(x)).reshape(shape)


def interpreted(f, x):
    """f(x), as for a member of a population."""
    return for_members(f, np.asarray(x, float)[None])[0]


def for_members(f, points):
    game = gnep.Game()
    members = game.population("members", len(points), points.shape[1:])
    members.minimize(0)
    result = f(members.x)
    value = game._lower("variational").layout.value(points.ravel(), result)
    return np.broadcast_to(value, (len(points), *result.shape))


def dense_jacobian(formulas, z, x):
    slopes = jacobian(formulas, z)
    dense = np.zeros(slopes.shape)
    dense[slopes.row_indices(), slopes.indices] = Program(slopes.entries, z)(np.ravel(x))
    return dense


def jacobian_at(f, x):
    formulas, z, _ = formulas_of(f, np.shape(x))
    return dense_jacobian(formulas, z, x)


def derivatives_at(f, x):
    """The gradient and the Hessian of the sum of f."""
    total, z, _ = formulas_of(lambda x: f(x).sum(), np.shape(x))
    slopes = gradient(total, z)
    return Program(slopes, z)(np.ravel(x)), dense_jacobian(slopes, z, x)


def differences(f, x, step=1e-6):
    steps = step * np.eye(np.size(x)).reshape(-1, *np.shape(x))
    return np.transpose([np.ravel(f(x + h) - f(x - h)) / (2 * step) for h in steps])


def assert_derivatives(f, x):
    """The Jacobian and gradient against differences of f, and the Hessian likewise."""
    slopes = differences(f, x)
    total, z, _ = formulas_of(lambda x: f(x).sum(), np.shape(x))
    program = Program(gradient(total, z), z)
    first, second = derivatives_at(f, x)
    for found, wanted in (
        (jacobian_at(f, x), slopes),
        (first, slopes.sum(0)),
        (second, differences(lambda x: program(np.ravel(x)), x)),
    ):
        scale = 1 + np.abs(wanted).max(initial=0)
        np.testing.assert_allclose(found, wanted, 0, 1e-7 * scale, equal_nan=False)
