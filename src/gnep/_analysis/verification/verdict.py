"""`verify`, and its answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from gnep import _clock
from gnep._analysis.verification.multistart import look_everywhere
from gnep._analysis.verification.nearby import look_nearby
from gnep._analysis.verification.programs import program_responses, wrong_signs
from gnep._analysis.verification.responses import Responses, Search
from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._problems.base import CompiledProblem, Problem
from gnep._problems.inputs import as_array, as_positive, as_vector
from gnep._problems.players import Players
from gnep._results.result import Result
from gnep._typing import Integers, Vector, VectorLike

_OUT_OF_TIME = "the time limit ran out"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification:
    """What `gnep.verify` found. It is true in an `if` exactly when `is_equilibrium` is.

    Attributes
    ----------
    is_equilibrium : bool
        Whether the point is feasible and no player gains, both within the tolerance.
    gains : ndarray
        For each player in order, what its best response would gain: infinite if there is no limit,
        and NaN if the response could not be computed, or not in time.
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


def verify(
    problem: Problem,
    result_or_x: Result | VectorLike,
    tol: float = 1e-6,
    *,
    local: bool = False,
    time_limit: float | None = None,
) -> Verification:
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
    local : bool, default False
        Look only near the point, which is far quicker. A player passes if second derivatives show
        a strict local minimum, or else if a search finds no gain while each variable moves by at
        most a tenth of its size, or by 0.1. A gain is then only a lower bound.
    time_limit : float, optional
        In seconds. If it runs out, `is_equilibrium` is false: the gains found so far are kept, and
        the others are NaN.

    Returns
    -------
    Verification
        The verdict, with each player's gain and best response.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a gnep problem, not {type(problem).__name__}")
    tol = as_positive("tol", tol)
    if not isinstance(local, bool | np.bool_):
        raise TypeError(f"local must be True or False, not {local!r}")
    seconds = math.inf if time_limit is None else as_positive("time_limit", time_limit, zero=True)
    deadline = perf_counter() + seconds
    try:
        with _clock.setup_deadline(seconds):
            form = problem._lower("variational")
    except _clock.OutOfTime:
        assert isinstance(problem, CompiledProblem)
        layout = problem._outline("variational").layout
        return Verification(
            is_equilibrium=False,
            gains=_no_gains(layout),
            violation=math.nan,
            responses=_as_point(layout, result_or_x),
            message=f"not verified: {_OUT_OF_TIME} during the set-up",
        )
    verifier = _Verifier(problem, form, _as_point(form.layout, result_or_x), tol, bool(local))
    # Trial points may leave a function's domain, and are then simply rejected.
    with np.errstate(all="ignore"):
        try:
            with _clock.Deadline(deadline):
                return problem._verify(verifier)
        except _clock.OutOfTime:
            return verifier.unfinished()


class _Verifier:
    """The checks of one point, among which `Problem._verify` chooses."""

    def __init__(self, problem: Problem, form: Form, x: Vector, tol: float, local: bool) -> None:
        self.form = form
        self.x = x
        self._problem = problem
        self._tol = tol
        self._local = local
        #: The search that has begun, and the titles of its players.
        self._begun: tuple[Responses, Callable[[int], str]] | None = None
        self._z = np.zeros(form.size)  # The point, with zero for every multiplier.
        self._z[: form.layout.variables] = form.layout.kept(x)

    def snapped_x(self) -> Vector:
        return self.form.layout.x(_snapped(self.form, self._z, self._tol))

    def by_local_search(
        self, players: Players, name: Callable[[int], str], *, exact: bool = True
    ) -> Verification:
        search = Search(players, self.x, self._tol)
        self._begun = search.found, name
        (look_nearby if self._local else look_everywhere)(search)
        search.found.gains[search.unknown & (search.found.gains <= self._tol)] = np.nan
        return self._judge(search.found, name, exact=exact)

    def by_convex_solves(self, names: Sequence[str]) -> Verification:
        z = self.form.update_totals(self._z)
        found = program_responses(self._problem, self.form, z, self._tol)
        return self._judge(found, names.__getitem__)

    def by_residuals(self) -> Verification:
        return _judge_rows(self.form, self._z, self.x, self._tol)

    def unfinished(self) -> Verification:
        """The verdict after the time ran out. Only the gains that were found are known."""
        gains = _no_gains(self.form.layout)
        nothing = Responses(self.x.copy(), gains, np.zeros(len(gains)))
        found, name = self._begun or (nothing, str)
        found.gains[~found.gaining(self._tol)] = np.nan
        return self._judge(found, name, in_time=False)

    def _judge(
        self,
        found: Responses,
        name: Callable[[int], str],
        *,
        exact: bool = True,
        in_time: bool = True,
    ) -> Verification:
        """The verdict on a point, given the players' best responses."""
        form, z, tol = self.form, self._z, self._tol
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
        if len(gainers := np.flatnonzero(found.gaining(tol))):
            worst = gainers[np.argmax(gains[gainers])]
            amount = "without limit" if gains[worst] == np.inf else f"{gains[worst]:.3g}"
            objections.append(f"{name(worst)} gains {amount} by moving alone{_others(gainers)}")
        verdict = "not an equilibrium" if objections else "not verified"
        if not in_time:
            objections.append(_OUT_OF_TIME)
        elif len(failed := np.flatnonzero(np.isnan(gains))):
            objections.append(f"no best response was found for {name(failed[0])}{_others(failed)}")

        if objections:
            message = f"{verdict}: {'; '.join(objections)}"
        else:
            figures = (
                f"the largest gain is {gains.max():.3g}, and the violation {violations[row]:.3g}"
            )
            message = f"{'a local' if self._local else 'an'} equilibrium: {figures}"
        if not exact:
            message += " (a player's effect on a nested total was taken to first order)"
        return Verification(
            is_equilibrium=not objections,
            gains=gains,
            violation=float(violations[row]),
            responses=found.points,
            message=message,
        )


def _as_point(layout: Layout, result_or_x: Result | VectorLike) -> Vector:
    size = len(layout.x(np.zeros(layout.size)))
    if isinstance(result_or_x, Result):
        return as_vector("the result's x", result_or_x.x, size)
    x = as_array("x", result_or_x, copy=False)
    return as_vector("x", x.reshape(-1) if x.ndim else x, size)


def _no_gains(layout: Layout) -> Vector:
    return np.full(layout.owners().max() + 1, np.nan)


def _snapped(form: Form, z: Vector, tol: float) -> Vector:
    """z, moved onto the bounds that it violates within `tol`, beyond which f may be undefined."""
    inside = form.project(z)
    return np.where(np.abs(z - inside) <= tol, inside, z)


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
