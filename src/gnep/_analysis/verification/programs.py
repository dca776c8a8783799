"""Best responses in a `QCQP` or an `ELQP`, whose players' problems are known to be convex."""

import numpy as np

from gnep._analysis.verification.responses import Responses
from gnep._form.form import Form
from gnep._problems.base import Problem
from gnep._problems.lcp import LCP
from gnep._problems.players import ROUNDING
from gnep._results.status import Status
from gnep._solving.solver import solve
from gnep._typing import Mask, Vector


def program_responses(problem: Problem, form: Form, z: Vector, tol: float) -> Responses:
    """One cold solve for each player: the minimizer, and in a saddle problem the maximizer too.

    z holds the point, and zero for every multiplier.
    """
    layout, f = form.layout, form.value(z)
    # The totals of a QCQP are its one player's.
    owners, first = np.maximum(layout.owners(), 0), layout.first_multiplier
    count, now = owners.max() + 1, _objective(form, z)
    terms = abs(now) + np.abs(layout.x(z * f)).sum()
    found = Responses(layout.x(z).copy(), np.zeros(count), np.full(count, ROUNDING * terms))
    broken = (wrong_signs(form, f)[first:] > tol).any()

    for player in range(count):
        own = owners == player
        result = solve(problem if count == 1 else _alone(form, z, f, own), tol=min(tol, 1e-6) / 100)
        if not result.success:
            # For a player who can stay where it is, only an unbounded cost leaves no KKT point.
            unbounded = result.status in (Status.UNBOUNDED, Status.INFEASIBLE)
            stuck = result.status is Status.INFEASIBLE and broken
            found.gains[player] = 0 if stuck else np.inf if unbounded else np.nan
            continue
        best = z.copy()
        best[own] = result._z
        # The response may break its constraints by a hair, and is charged for that.
        charge = -best[first:] @ form.value(best)[first:]
        sense = -1 if player else 1
        found.gains[player] = np.maximum(sense * (now - _objective(form, best)) - charge, 0)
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
