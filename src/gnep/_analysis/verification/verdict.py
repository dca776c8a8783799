"""`verify`, and its answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnep._analysis.verification.forms import FormPlayers
from gnep._analysis.verification.programs import program_responses, wrong_signs
from gnep._analysis.verification.quadratic import QuadraticPlayers
from gnep._analysis.verification.responses import Responses, best_responses
from gnep._form.form import Form
from gnep._problems.base import Problem
from gnep._problems.elqp.problem import ELQP
from gnep._problems.game import Game
from gnep._problems.game.layout import GameLayout
from gnep._problems.inputs import as_array, as_positive, as_vector
from gnep._problems.nl.layout import KKTLayout
from gnep._problems.qcqp.problem import QCQP
from gnep._problems.quadratic_game import QuadraticGame
from gnep._results.result import Result
from gnep._typing import Vector, VectorLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification:
    """What `gnep.verify` found. It is true in an `if` exactly when `is_equilibrium` is."""

    is_equilibrium: bool
    #: For each player in order, what its best response would gain: infinite if there is no limit,
    #: and NaN if the response could not be computed.
    gains: Vector
    violation: float  #: The most by which the point breaks a bound or a constraint.
    responses: Vector  #: The players' best responses, laid out as x is.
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
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a gnep problem, not {type(problem).__name__}")
    tol = as_positive("tol", tol)
    form = problem._lower("variational")
    layout, x = form.layout, _as_point(form, result_or_x)
    z = np.zeros(form.size)  # The point, with zero for every multiplier.
    z[: layout.variables] = layout.kept(x)

    # Trial points may leave a function's domain, and are then simply rejected.
    with np.errstate(all="ignore"):
        if isinstance(problem, Game):
            assert isinstance(layout, GameLayout)
            frozen = problem._best_responses(layout.x(_snapped(form, z, tol)))
            players = FormPlayers(frozen.form, frozen.costs, bool(frozen.convex.all()))
            found = best_responses(players, x, tol)
            return _judge(
                found, lambda i: f"player {layout.player_name(i)}", form, z, tol, frozen.exact
            )
        if isinstance(problem, QuadraticGame):
            found = best_responses(QuadraticPlayers(problem._arguments, x), x, tol)
            return _judge(found, "player {}".format, form, z, tol)
        if isinstance(problem, QCQP | ELQP):
            found = program_responses(problem, form, form.settle(z), tol)
            return _judge(found, ("the minimizer", "the maximizer").__getitem__, form, z, tol)
        if isinstance(layout, KKTLayout):
            sense = -1.0 if layout.model.maximize else 1.0
            players = FormPlayers(
                form, lambda z: np.array([sense * layout.objective(z)]), form.affine
            )
            return _judge(best_responses(players, x, tol), lambda _: "the optimizer", form, z, tol)
        return _judge_rows(form, z, x, tol)


def _as_point(form: Form, result_or_x: Result | VectorLike) -> Vector:
    size = len(form.layout.x(np.zeros(form.size)))
    if isinstance(result_or_x, Result):
        return as_vector("the result's x", result_or_x.x, size)
    x = as_array("x", result_or_x, copy=False)
    return as_vector("x", x.reshape(-1) if x.ndim else x, size)


def _snapped(form: Form, z: Vector, tol: float) -> Vector:
    """z, moved onto the bounds that it breaks by a hair, where a function may be undefined."""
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
    first = form.layout.first_multiplier
    violations = np.abs(z - form.project(z))
    violations[first:] = wrong_signs(form, form.value(form.settle(_snapped(form, z, tol))))[first:]
    row, gains, objections = int(np.argmax(violations)), found.gains, []
    if violations[row] > tol:
        what = f"{'a bound of ' if row < first else ''}{form.layout.describe(row)}"
        objections.append(f"{what} is violated by {violations[row]:.3g}")
    if len(gainers := np.flatnonzero((gains > tol + found.noise) | (gains == np.inf))):
        worst = gainers[np.argmax(gains[gainers])]
        amount = "without limit" if gains[worst] == np.inf else f"{gains[worst]:.3g}"
        objections.append(f"{name(worst)} gains {amount} by moving alone{_others(gainers)}")
    verdict = "not an equilibrium" if objections else "not verified"
    if len(lost := np.flatnonzero(np.isnan(gains))):
        objections.append(f"no best response was found for {name(lost[0])}{_others(lost)}")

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
    """A complementarity problem, whose rows stand for players."""
    inside = form.project(z)  # The user's own function must not see a point outside the bounds.
    f, outside = form.value(inside), float(np.abs(z - inside).max())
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


def _others(players: np.ndarray) -> str:
    return f" (one of {len(players):,} such players)" if len(players) > 1 else ""
