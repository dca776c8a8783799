"""Mixed complementarity problems, from the user's own function."""

import copy
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._form.outline import Outline
from gnep._problems.base import CompiledProblem, Equilibrium, ParameterDerivatives, require_known
from gnep._problems.differences import FiniteDifferences
from gnep._problems.expressions.tracing import Tracer, agrees_at
from gnep._problems.inputs import as_bounds, as_count, as_matrix
from gnep._sparse import Matrix, Pattern, Union, require_indexable
from gnep._typing import Array, MatrixLike, Vector, VectorLike


class MCP(CompiledProblem):
    """Find lb <= x <= ub, of length n, such that f(x) is positive only at lb, negative only at ub.

    Both functions are called only within the bounds, and may return NaN where they are undefined.

    Parameters
    ----------
    f : callable
        Maps a vector of length n to another.
    n : int
        The number of variables.
    jac : callable, optional
        `jac(x)` returns the Jacobian, dense or sparse; its pattern may change between calls.
        Without it, f is traced to get exact derivatives. If f cannot be traced, finite differences
        are used.
    lb, ub : float or array_like
        The bounds, which may be infinite.
    sparsity : array_like or sparse matrix, optional
        Nonzero wherever the Jacobian can be. It makes finite differences cheap.
    """

    def __init__(
        self,
        f: Callable[[Vector], Any],
        n: int,
        jac: Callable[[Vector], Any] | None = None,
        lb: VectorLike = 0,
        ub: VectorLike = math.inf,
        sparsity: MatrixLike = None,
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function, not {type(f).__name__}")
        if jac is not None and not callable(jac):
            raise TypeError(f"jac must be a function or None, not {type(jac).__name__}")
        n = as_count("n", n)
        require_indexable(n, "variables")
        self._f, self._jac = f, jac
        self._layout = Layout(n)
        self._lb, self._ub = as_bounds(lb, ub, n)
        self._tracer = Tracer(f) if jac is None else None
        self._sparsity = None if sparsity is None else as_matrix("sparsity", sparsity, n, n).pattern

    def __repr__(self) -> str:
        return f"<MCP with {self._layout.size:,} variables>"

    def _lower(self, equilibrium: Equilibrium) -> Form:
        if self._tracer and (traced := self._tracer.form(self._layout, self._lb, self._ub)):
            return traced
        return FunctionForm(self._layout, self._lb, self._ub, self._f, self._jac, self._sparsity)

    def _as_given(self, form: Form) -> Form | None:
        if form.black_box:
            return None

        def traced_jacobian(z: Vector) -> sp.csr_array:
            return form.jacobian(z).to_scipy()

        return FunctionForm(self._layout, self._lb, self._ub, self._f, traced_jacobian, None)

    def _drop_if_stale(self, form: Form, z: Vector) -> bool:
        if self._tracer is None or form.black_box or agrees_at(form, self._f, z):
            return False
        self._tracer.forget()
        return True

    def _outline(self, equilibrium: Equilibrium) -> Outline:
        return Outline(self._layout, self._lb, self._ub)

    def _parameters(self) -> Mapping[str, Array]:
        return {"lb": self._lb, "ub": self._ub}

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        require_known(self, changes, self._parameters())
        given = {**self._parameters(), **changes}
        updated = copy.copy(self)
        updated._lb, updated._ub = as_bounds(given["lb"], given["ub"], self._layout.size)
        return updated

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        require_known(self, [name], self._parameters())
        return ParameterDerivatives(**{name: sp.eye_array(len(z))})


class FunctionForm(Form):
    """The form of an `MCP` whose functions are called as they are."""

    black_box = True

    def __init__(
        self,
        layout: Layout,
        lb: Vector,
        ub: Vector,
        f: Callable[[Vector], Any],
        jac: Callable[[Vector], Any] | None,
        sparsity: Pattern | None,
    ) -> None:
        super().__init__(layout, lb, ub)
        self._f, self._jac = f, jac
        self._pattern = sparsity
        self._differences = FiniteDifferences(self.value, lb, ub, sparsity) if jac is None else None

    def value(self, z: Vector) -> Vector:
        f = _real("f", self._f(z.copy())).reshape(-1)
        if len(f) != self.size:
            raise ValueError(f"f returned {len(f)} values, but n is {self.size}")
        return f

    def jacobian(self, z: Vector) -> Matrix:
        if self._differences is not None:
            return self._on_known_pattern(self._differences.jacobian(z))
        assert self._jac is not None
        given = self._jac(z.copy())
        if sp.issparse(given):
            matrix = as_matrix("jac(x)", given, self.size, self.size, finite=False)
        else:
            dense = np.atleast_2d(_real("jac", given))
            if dense.shape != (self.size, self.size):
                raise ValueError(f"jac returned shape {dense.shape}, but n is {self.size}")
            matrix = Matrix.from_dense(dense)
        return self._on_known_pattern(matrix)

    def _on_known_pattern(self, matrix: Matrix) -> Matrix:
        """Spread a matrix over the union of all patterns so far, so that analysis is rare."""
        known = self._pattern or matrix.pattern
        if known.matches(matrix.pattern):
            self._pattern = known
            return Matrix(known, matrix.values)
        spread = Union(known, matrix.pattern).add(np.zeros(known.entries), matrix.values)
        if spread.pattern.entries > known.entries:
            self._pattern = known = spread.pattern
        return Matrix(known, spread.values)


def _real(name: str, returned: object) -> Array:
    array = np.asarray(returned)
    if array.dtype == object and all(isinstance(entry, Real) for entry in array.flat):
        array = array.astype(np.float64)  # NumPy made it of objects, as from a nullable table
    if array.dtype.kind not in "fiub":
        found = "None" if returned is None else f"an array of {array.dtype}"
        raise TypeError(f"{name} must return real numbers, but returned {found}")
    return array.astype(np.float64, order="C")
