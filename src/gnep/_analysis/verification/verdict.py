"""`verify`, and its answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gnep._analysis.verification.programs import program_responses, wrong_signs
from gnep._analysis.verification.responses import Responses, best_responses
from gnep._form.form import Form
from gnep._problems.base import Problem
from gnep._problems.inputs import as_array, as_positive, as_vector
from gnep._problems.players import Players
from gnep._results.result import Result
from gnep._typing import Integers, Vector, VectorLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification:
    """What `gnep.verify` found. It is true in an `if` exactly when `is_equilibrium` is.

    Attributes
    ----------
    is_equilibrium : bool
        Whether the point is feasible and no player gains, both within the tolerance.
    gains : ndarray
        For each player in order, what its best response would gain: infinite if there is no limit,
        and NaN if the response could not be computed.
    violation : float
        The most by which the point violates a bound or a constraint.
    responses : ndarray
        The players' best responses, laid out as x is.
    message : str
        The verdict, naming the player or constraint that decides it.
    """

    is_equilibrium: bool
    gains: Vector
    violation: float
    responses: Vector
    message: str

    def __bool__(self) -> bool:
        return self.is_equilibrium

    def __repr__(self) -> str:
        return f"<Verification: {self.message}>"


def verify(problem: Problem, result_or_x: Result | VectorLike, tol: float = 1e-6) -> Verification:
    """Check that a point is feasible, and that no player gains more than `tol` by moving alone.

    Each player's own problem is solved afresh, with its rivals held at the point. No multiplier
    of a result is used. A player whose problem may not be convex is tried from several starts,
    which can find a better response but cannot prove that there is none.

    A `QCQP` has one player, and an `ELQP` the two who choose u and v. An `LCP` or `MCP` has no
    costs, so each row's natural residual stands for a gain.

    Parameters
    ----------
    problem : Problem
        Any problem that `gnep.solve` takes.
    result_or_x : Result or array_like
        The point, laid out as `Result.x`.
    tol : float, default 1e-6
        The largest gain and the largest violation that are accepted.

    Returns
    -------
    Verification
        The verdict, with each player's gain and best response.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a gnep problem, not {type(problem).__name__}")
    tol = as_positive("tol", tol)
    form = problem._lower("variational")
    verifier = _Verifier(problem, form, _as_point(form, result_or_x), tol)
    # Trial points may leave a function's domain, and are then simply rejected.
    with np.errstate(all="ignore"):
        return problem._verify(verifier)


class _Verifier:
    """The checks of one point, among which `Problem._verify` chooses."""

    def __init__(self, problem: Problem, form: Form, x: Vector, tol: float) -> None:
        self.form = form
        self.x = x
        self._problem = problem
        self._tol = tol
        self._z = np.zeros(form.size)  # The point, with zero for every multiplier.
        self._z[: form.layout.variables] = form.layout.kept(x)

    def snapped_x(self) -> Vector:
        return self.form.layout.x(_snapped(self.form, self._z, self._tol))

    def by_local_search(
        self, players: Players, name: Callable[[int], str], *, exact: bool = True
    ) -> Verification:
        found = best_responses(players, self.x, self._tol)
        return _judge(found, name, self.form, self._z, self._tol, exact)

    def by_convex_solves(self, names: Sequence[str]) -> Verification:
        z = self.form.update_totals(self._z)
        found = program_responses(self._problem, self.form, z, self._tol)
        return _judge(found, names.__getitem__, self.form, z, self._tol)

    def by_residuals(self) -> Verification:
        return _judge_rows(self.form, self._z, self.x, self._tol)


def _as_point(form: Form, result_or_x: Result | VectorLike) -> Vector:
    size = len(form.layout.x(np.zeros(form.size)))
    if isinstance(result_or_x, Result):
        return as_vector("the result's x", result_or_x.x, size)
    x = as_array("x", result_or_x, copy=False)
    return as_vector("x", x.reshape(-1) if x.ndim else x, size)


def _snapped(form: Form, z: Vector, tol: float) -> Vector:
    """z, moved onto the bounds that it violates within `tol`, beyond which f may be undefined."""
    inside = form.project(z)
    return np.where(np.abs(z - inside) <= tol, inside, z)


def _judge(
    found: Responses,
    name: Callable[[int], str],
    form: Form,
    z: Vector,
    tol: float,
    exact: bool = True,
) -> Verification:
    """The verdict on a point, given the players' best responses."""
    first = form.layout.first_multiplier
    violations = np.abs(z - form.project(z))
    f = form.value(form.update_totals(_snapped(form, z, tol)))
    violations[first:] = wrong_signs(form, f)[first:]
    row = int(np.argmax(violations))
    gains = found.gains
    objections = []
    if violations[row] > tol:
        what = f"{'a bound of ' if row < first else ''}{form.layout.describe(row)}"
        objections.append(f"{what} is violated by {violations[row]:.3g}")
    if len(gainers := np.flatnonzero((gains > tol + found.noise) | (gains == np.inf))):
        worst = gainers[np.argmax(gains[gainers])]
        amount = "without limit" if gains[worst] == np.inf else f"{gains[worst]:.3g}"
        objections.append(f"{name(worst)} gains {amount} by moving alone{_others(gainers)}")
    verdict = "not an equilibrium" if objections else "not verified"
    if len(failed := np.flatnonzero(np.isnan(gains))):
        objections.append(f"no best response was found for {name(failed[0])}{_others(failed)}")

    if objections:
        message = f"{verdict}: {'; '.join(objections)}"
    else:
        figures = f"the largest gain is {gains.max():.3g}, and the violation {violations[row]:.3g}"
        message = f"an equilibrium: {figures}"
    if not exact:
        message += " (a player's effect on a nested total was taken to first order)"
    return Verification(
        is_equilibrium=not objections,
        gains=gains,
        violation=float(violations[row]),
        responses=found.points,
        message=message,
    )


def _judge_rows(form: Form, z: Vector, x: Vector, tol: float) -> Verification:
    """The verdict for a complementarity problem, whose rows stand for players."""
    inside = form.project(z)  # The user's own function must not see a point outside the bounds.
    f = form.value(inside)
    outside = float(np.abs(z - inside).max())
    # A model's auxiliary variables have no rows of their own, but must match their definitions.
    mismatch = float(np.nan_to_num(np.abs(form.layout.x(z) - x), nan=np.inf).max())
    residuals = np.where(np.isfinite(f), form.residuals(inside, f), np.nan)
    gains = np.abs(residuals)
    row = int(np.argmax(gains))
    solved = bool(gains[row] <= tol and max(outside, mismatch) <= tol)
    detail = f"the largest natural residual is {gains[row]:.3g}, at {form.layout.describe(row)}"
    if outside > tol:
        detail = f"it lies {outside:.3g} outside the bounds"
    elif mismatch > tol:
        detail = f"an auxiliary variable is {mismatch:.3g} from the value that defines it"
    return Verification(
        is_equilibrium=solved,
        gains=gains,
        violation=max(outside, mismatch, float(wrong_signs(form, f).max())),
        responses=form.layout.x(inside - residuals),
        message=f"{'a solution' if solved else 'not a solution'}: {detail}",
    )


def _others(players: Integers) -> str:
    return f" (one of {len(players):,} such players)" if len(players) > 1 else ""
