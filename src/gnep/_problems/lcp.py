"""Linear complementarity problems."""

import copy
import math
from collections.abc import Mapping
from typing import Any, Self

import scipy.sparse as sp

from gnep._form.form import AffineForm, Form
from gnep._form.layout import Layout
from gnep._problems.base import Equilibrium, ParameterDerivatives, Problem, require_known
from gnep._problems.inputs import as_bounds, as_matrix, as_vector
from gnep._sparse import Matrix
from gnep._typing import Array, MatrixLike, Vector, VectorLike


class LCP(Problem):
    """Find lb <= x <= ub such that M x + q is positive only at lb and negative only at ub.

    Parameters
    ----------
    M : matrix
        Square, dense or sparse.
    q : array_like
        The constant term.
    lb, ub : array_like, default 0 and inf
        Bounds on x. They broadcast, and None or an infinity is no bound.
    """

    def __init__(
        self, M: MatrixLike | Matrix, q: VectorLike, lb: VectorLike = 0, ub: VectorLike = math.inf
    ) -> None:
        self._labels.check_all(dict(M=M, q=q, lb=lb, ub=ub))
        matrix = as_matrix("M", M)
        size = matrix.shape[0]
        if size != matrix.shape[1] or size == 0:
            raise ValueError(f"M must be square and not empty, but has shape {matrix.shape}")
        lb, ub = as_bounds(lb, ub, size)
        self._arguments: dict[str, Any] = dict(M=matrix, q=as_vector("q", q, size), lb=lb, ub=ub)
        self._layout = Layout(size)

    def __repr__(self) -> str:
        return f"<LCP with {self._layout.size:,} variables>"

    def _constructor_arguments(self) -> dict[str, Any]:
        """Keyword arguments that make this problem anew."""
        return dict(self._arguments)

    def _lower(self, equilibrium: Equilibrium) -> Form:
        given = self._arguments
        return AffineForm(self._layout, given["M"], given["q"], given["lb"], given["ub"])

    def _parameters(self) -> Mapping[str, Array]:
        return {name: self._arguments[name] for name in ("q", "lb", "ub")}

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        require_known(self, changes, self._arguments)
        self._labels.check_all(changes)
        size = self._layout.size
        given = {**self._arguments, **changes}
        if "M" in changes:
            given["M"] = as_matrix("M", given["M"], size, size)
        if "q" in changes:
            given["q"] = as_vector("q", given["q"], size)
        if "lb" in changes or "ub" in changes:
            given["lb"], given["ub"] = as_bounds(given["lb"], given["ub"], size)
        updated = copy.copy(self)
        updated._arguments = given
        return updated

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        require_known(self, [name], self._parameters())
        return ParameterDerivatives(**{"f" if name == "q" else name: sp.eye_array(len(z))})
