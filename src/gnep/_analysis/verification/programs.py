"""Best responses in a `QCQP` or an `ELQP`, whose players' problems are known to be convex."""

import numpy as np

from gnep._analysis.verification.responses import Responses
from gnep._analysis.verification.timed import solve_in_time
from gnep._form.form import Form
from gnep._problems.base import Problem
from gnep._problems.lcp import LCP
from gnep._problems.players import ROUNDING
from gnep._results.status import Status
from gnep._typing import Mask, Vector

#: Responses are solved this many times more accurately than gains are judged.
_EXTRA_ACCURACY = 100
#: A looser tolerance on gains than this does not loosen the solves.
_LOOSEST_TOL = 1e-6


def program_responses(problem: Problem, form: Form, z: Vector, tol: float) -> Responses:
    """One cold solve for each player: the minimizer, and in a saddle problem the maximizer too.

    z holds the point, and zero for every multiplier.
    """
    layout = form.layout
    f = form.value(z)
    # The totals of a QCQP are its one player's.
    owners = np.maximum(layout.owners(), 0)
    first = layout.first_multiplier
    count = owners.max() + 1
    objective = _objective(form, z)
    terms = abs(objective) + np.abs(layout.x(z * f)).sum()
    found = Responses(layout.x(z).copy(), np.zeros(count), np.full(count, ROUNDING * terms))
    is_infeasible = (wrong_signs(form, f)[first:] > tol).any()

    for player in range(count):
        own = owners == player
        own_problem = problem if count == 1 else _alone(form, z, f, own)
        result = solve_in_time(own_problem, "auto", tol=min(tol, _LOOSEST_TOL) / _EXTRA_ACCURACY)
        if not result.success:
            # For a player who can stay where it is, only an unbounded cost leaves no KKT point.
            unbounded = result.status in (Status.UNBOUNDED, Status.INFEASIBLE)
            if result.status is Status.INFEASIBLE and is_infeasible:
                found.gains[player] = 0
            else:
                found.gains[player] = np.inf if unbounded else np.nan
            continue
        best = z.copy()
        best[own] = result._z
        # The response may violate its constraints slightly. The Lagrangian corrects for that.
        correction = -best[first:] @ form.value(best)[first:]
        sense = -1 if player else 1
        gain = sense * (objective - _objective(form, best)) - correction
        found.gains[player] = np.maximum(gain, 0)
        np.copyto(found.points, layout.x(best), where=own[: layout.variables])
    return found


def wrong_signs(form: Form, f: Vector) -> Vector:
    """How far each row of f has a sign that no bound could excuse: a constraint's violation."""
    wrong = np.where(f < 0, form.ub == np.inf, form.lb == -np.inf)
    return np.where(np.isnan(f), np.inf, np.where(wrong, np.abs(f), 0))


def _alone(form: Form, z: Vector, f: Vector, own: Mask) -> LCP:
    """One player's KKT conditions in an affine form, with the other rows frozen at z."""
    matrix = form.jacobian(z).to_scipy()[own][:, own]
    return LCP(matrix, f[own] - matrix @ z[own], form.lb[own], form.ub[own])


def _objective(form: Form, z: Vector) -> float:
    value = form.layout.objective(z)
    assert value is not None
    return value
