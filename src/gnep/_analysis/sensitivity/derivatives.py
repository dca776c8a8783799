"""`sensitivity`, and its answer."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from gnep import _threads
from gnep._analysis.sensitivity import differentiability
from gnep._analysis.sensitivity.branch import Branch
from gnep._analysis.sensitivity.point import Point
from gnep._memory import memory_bytes
from gnep._problems.base import Problem, require_known
from gnep._problems.inputs import as_array, as_vector
from gnep._problems.outputs import Output
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._typing import Array, Mask, VectorLike

#: A result belongs to a problem if its residual there is within this factor of its own,
_RESIDUAL_GROWTH = 10
#: or below this, where rounding alone could explain the growth.
_SMALL_RESIDUAL = 1e-8


def sensitivity(problem: Problem, result: Result, parameter: str) -> "Sensitivity":
    """How a solution moves with a game's parameter, or with a matrix problem's vector argument.

    Nothing is computed until it is asked for, and one factorization serves all entries.

    Parameters
    ----------
    problem : Problem
        The problem that was solved. After `Solver.update` that is `solver.problem`.
    result : Result
        A solution of it.
    parameter : str
        The name of a `Game`'s parameter, or of a vector argument such as "q" or "ub".

    Returns
    -------
    Sensitivity
        The derivatives of the variables, of expressions and of multipliers.

    Raises
    ------
    ValueError
        If `result` does not solve `problem`, or there is no such parameter.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a gnep problem, not {type(problem).__name__}")
    if not isinstance(result, Result):
        raise TypeError(f"result must be a gnep.Result, not {type(result).__name__}")
    if not isinstance(parameter, str):
        raise TypeError(f"parameter must be a name, not {type(parameter).__name__}")
    require_known(problem, [parameter], problem._parameters())
    with _computing():
        return Sensitivity(problem, _solution(problem, result).sharpened(), parameter)


class Sensitivity:
    """The derivatives that `gnep.sensitivity` found. Check `differentiable` before using them.

    At a kink they are those on the side where all entries of the parameter grow. Where the
    solution is not isolated, they follow one path of solutions. What is undetermined is NaN.
    """

    def __init__(self, problem: Problem, point: Point, parameter: str) -> None:
        self._problem = problem
        self._name = parameter
        self._shape = problem._parameters()[parameter].shape
        self._variables = point.form.layout.variables
        moves = problem._differentiate(point.form, point.z, parameter)
        self._held = Branch(point, moves, math.prod(self._shape))

    @property
    def differentiable(self) -> bool:
        """Whether x has a derivative here: it is isolated, and there is no kink."""
        return self._verdict.differentiable

    @property
    def isolated(self) -> bool:
        """False if, to first order, x can move while the data stay as they are."""
        return self._verdict.isolated

    @property
    def message(self) -> str:
        """The verdict, naming the variable or constraint that spoils the derivative."""
        return self._verdict.message

    @cached_property
    def dx(self) -> Array:
        """The derivative of x, of shape x.shape + parameter.shape, at one solve a column."""
        with _computing():
            dx = self._allocate(self._variables)
            for k, change in enumerate(_unit_vectors(self._held.size)):
                dx[:, k] = self._branch.forward(change)[: self._variables]
        return dx.reshape(self._variables, *self._shape)

    def vjp(self, v: VectorLike) -> Any:
        """The gradient of v'x in the parameter, from one solve however large that is.

        Parameters
        ----------
        v : array_like
            A weight for each entry of `Result.x`.

        Returns
        -------
        ndarray or float
            Of the parameter's shape.
        """
        weights = np.zeros(self._held.point.form.size)
        weights[: self._variables] = _flat("v", v, (self._variables,))
        with _computing():
            return self._branch.backward(weights).reshape(self._shape)[()]

    def jvp(self, direction: VectorLike) -> Array:
        """The rate at which x moves as the parameter moves along `direction`, even at a kink.

        Parameters
        ----------
        direction : array_like
            Of the parameter's shape, or one number for all its entries.

        Returns
        -------
        ndarray
            Laid out as `Result.x`.
        """
        change = _flat("direction", direction, self._shape)
        with _computing():
            dz = self._held.forward(change)
            if self._kinks.any():
                dz = self._held.directional(change)[0]
        return dz[: self._variables]

    def value(self, what: Any) -> Any:
        """The total derivative of `Result.value(what)`.

        Parameters
        ----------
        what : Expression, Player, str or int
            As for `Result.value`.

        Returns
        -------
        ndarray or float
            With the value's axes first, and the parameter's last.
        """
        with _computing():
            output = self._problem._value_output(self._branch.linearization(), what, self._name)
            return self._differentiate(output)

    def multiplier(self, name: str) -> Any:
        """The derivative of `Result.multiplier(name)`.

        Parameters
        ----------
        name : str
            The constraint's name.

        Returns
        -------
        ndarray or float
            With the multiplier's axes first, and the parameter's last.
        """
        with _computing():
            output = self._problem._multiplier_output(self._branch.linearization(), name)
            return self._differentiate(output)

    def __repr__(self) -> str:
        return f"<Sensitivity to {self._name!r}: {self.message}>"

    def _differentiate(self, output: Output) -> Any:
        """In reverse or in forward mode, whichever takes fewer solves."""
        branch = self._branch
        rows = math.prod(output.shape)
        found = self._allocate(rows)
        if rows < branch.size:
            for k, weights in enumerate(_unit_vectors(rows)):
                through_z, direct = output.backward(weights)
                found[k] = branch.backward(through_z) + direct
        else:
            for k, change in enumerate(_unit_vectors(branch.size)):
                found[:, k] = output.forward(branch.forward(change), change)
        return found.reshape(output.shape + self._shape)[()]

    def _allocate(self, rows: int) -> Array:
        needed = rows * self._held.size * np.dtype(np.float64).itemsize
        if needed > memory_bytes() / 2:
            raise MemoryError(
                f"a derivative of {rows:,} values in {self._held.size:,} needs "
                f"{1e-9 * needed:,.1f} GB; vjp and jvp give products with it"
            )
        return np.empty((rows, self._held.size))

    @cached_property
    def _kinks(self) -> Mask:
        return differentiability.kinks(self._held)

    @cached_property
    def _branch(self) -> Branch:
        """The branch on the side where all entries of the parameter grow."""
        held = self._held
        if not self._kinks.any():
            return held
        _, released = held.directional(np.ones(held.size))
        return Branch(held.point, held.moves, held.size, released)

    @cached_property
    def _verdict(self) -> differentiability.Verdict:
        split = self._problem._split_equalities(self._held.point.form, self._name)
        with _computing():
            return differentiability.judge(self._held, self._kinks, split)


def _solution(problem: Problem, result: Result) -> Point:
    if result.status not in (Status.SOLVED, Status.ALMOST_SOLVED):
        raise ValueError(f"result is not a solution: its status is {result.status.name}")
    form = problem._lower("general" if result._equilibrium == "general" else "variational")
    if form.size != len(result._z) or form.layout.variables != len(result.x):
        raise ValueError("result belongs to another problem: their sizes differ")
    point = Point(form, form.project(result._z), rough=True)
    residual = max(point.residual, np.abs(point.z - result._z).max())
    if not residual <= max(_RESIDUAL_GROWTH * result.residual, _SMALL_RESIDUAL):
        raise ValueError(
            f"result is not a solution of this problem: its residual here is {residual:.1e}. "
            "After Solver.update, pass solver.problem"
        )
    return point


def _flat(name: str, given: VectorLike, shape: tuple[int, ...]) -> Array:
    """An array of this shape, or a vector of its size, or one number for all entries."""
    array = as_array(name, given, copy=False)
    if len(shape) > 1 and array.ndim > 1 and array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but needs {shape}")
    return as_vector(name, array.reshape(-1) if array.ndim else array, math.prod(shape))


def _unit_vectors(size: int) -> Iterator[Array]:
    return (np.eye(1, size, k)[0] for k in range(size))


@contextmanager
def _computing() -> Iterator[None]:
    with _threads.limited_to(None, hold_blas=True), np.errstate(all="ignore"):
        yield
