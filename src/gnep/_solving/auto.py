"""The default: the fastest method first, then more robust ones, all on one budget."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnep._form.accuracy import only_rounding_left, outgrows_data
from gnep._form.form import Form
from gnep._form.restriction import without_fixed
from gnep._iteration.method import Method
from gnep._results.status import Status, Stop
from gnep._solving.attempts import Attempts
from gnep._solving.diagnosis import diagnose, is_worth_diagnosing
from gnep._solving.opening import completed, kkt_form, nonconvex_form
from gnep._solving.presolve import presolved
from gnep._solving.restarts import multiples_of, unrelated_starts
from gnep._solving.scaling import equilibrated
from gnep._solving.start import Start
from gnep._solving.tiny import try_tiny
from gnep._typing import Vector
from gnep.methods import InteriorPoint, Lemke, Semismooth
from gnep.methods._descent.method import Descent
from gnep.methods._lemke.howson import for_finite_game
from gnep.methods._semismooth.levenberg_marquardt import LevenbergMarquardt
from gnep.methods._semismooth.newton import Newton
from gnep.methods._semismooth.proximal_point import Proximal

DEFAULT_ITERATIONS = 2000
_LARGEST_FOR_PIVOTING = 1000
_LARGEST_FOR_RESTARTS = 20_000
_NEWTON_BUDGET = 25
_DESCENT_BUDGET = 300
_NEARLY_SOLVED = 1e-3  # a descent that stalls below this is finished, and not begun again
# A smaller solution would round less, but is seldom found, so only cheap tries look for one.
_TRIES_FOR_SMALLER, _LARGEST_FOR_SMALLER = 4, 5000
_FAR = 1e6  # rounding at a point beyond this would spoil a proof


class _Try(NamedTuple):
    what: str
    method: Method
    form: Form
    start: Start
    budget: int = 60  #: Of iterations.
    is_shortcut: bool = False  #: It is expected to fail often, which says nothing of the problem.


def solve_automatically(form: Form, start: Start, attempts: Attempts) -> Stop:
    """Work through the plan until something other than a stall ends it."""
    if stop := try_tiny(form, start, attempts):
        return stop
    progress = attempts.progress
    stop = Stop(Status.STALLED)
    stalls = stalls_at_rounding = 0
    diagnosed = False
    for attempt in _plan(form, start, attempts):
        attempts.note(attempt.what)
        stop = attempts.run(attempt.method, attempt.form, attempt.start, attempt.budget)
        if stop.status not in (Status.STALLED, Status.ALMOST_SOLVED):
            return stop
        if attempt.is_shortcut:
            continue
        stalls += 1
        best = form.project(_best(start, attempts).z)
        if only_rounding_left(form, best, progress.tol):
            stalls_at_rounding += 1
            if stalls_at_rounding > _tries_at_rounding(form, best):
                return stop
        elif not diagnosed and is_worth_diagnosing(form, best, stalls):
            diagnosed = True
            near = best if np.abs(best).max() < _FAR else start.z
            if proof := diagnose(form, near, progress.deadline, progress.tol):
                return proof
        if progress.out_of_time():
            return Stop(Status.TIME_LIMIT)
    return Stop(Status.STALLED, "no method made further progress") if stop.reason else stop


def _tries_at_rounding(form: Form, z: Vector) -> int:
    """How many more methods may look for a smaller solution than z, which would round less."""
    return _TRIES_FOR_SMALLER if form.size <= _LARGEST_FOR_SMALLER and outgrows_data(form, z) else 0


def _plan(form: Form, start: Start, attempts: Attempts) -> Iterator[_Try]:
    """What to try, in order. It is lazy: each entry sees the best point so far."""
    plain = without_fixed(form)
    if howson := for_finite_game(plain):
        yield _Try("lemke-howson", howson, plain, start, howson.budget, is_shortcut=True)
    nonconvex = nonconvex_form(plain, start, attempts.system)
    start = completed(start, plain, attempts.system, descends=nonconvex is plain)
    if nonconvex:
        yield _Try("descent", Descent(), nonconvex, start, _DESCENT_BUDGET)
        if attempts.progress.best_residual < _NEARLY_SOLVED:
            start = _best(start, attempts)
    elif _suits_newton(plain, start):
        yield _Try("newton", Newton(), plain, start, _NEWTON_BUDGET, is_shortcut=True)
    yield _Try("interior-point", InteriorPoint(correctors=2), plain, start, 200)
    if plain.size == 0:
        return
    cold = start._replace(warm=False)
    # Curvature may turn negative only away from the start.
    if not (nonconvex or form.affine) and (kkt := kkt_form(plain, start, attempts.system)):
        yield _Try("descent", Descent(), kkt, cold, _DESCENT_BUDGET)

    reduced = presolved(form)
    if reduced.size == 0:
        yield _Try("presolve", InteriorPoint(), reduced, cold)
        reduced = plain
    scaled = equilibrated(reduced, reduced.project(reduced.reduce(_best(start, attempts).z)))
    if form.affine:
        careful = InteriorPoint(correctors=2, spread=1e4)
        yield _Try("interior-point, presolved and rescaled", careful, scaled, cold, 200)
        if reduced.size <= _LARGEST_FOR_PIVOTING:
            yield _Try("lemke from the best point", Lemke(), reduced, _best(start, attempts), 300)
    yield _Try("levenberg-marquardt", LevenbergMarquardt(), reduced, cold)

    multiples = multiples_of(form, start)
    if not form.affine:
        # This one does not wait for the other restarts, since it so often succeeds.
        yield _Try("a larger start", LevenbergMarquardt(), plain, next(multiples))
    yield _Try("proximal steps", Proximal(InteriorPoint()), scaled, _best(start, attempts), 40)
    yield _Try("semismooth from the best point", Semismooth(), scaled, _best(start, attempts), 100)
    for unrelated, multiple in zip(unrelated_starts(form), multiples, strict=False):
        yield _Try("fresh starts", InteriorPoint(correctors=1), plain, unrelated)
        if form.size > _LARGEST_FOR_RESTARTS:
            return
        yield _Try("fresh starts", LevenbergMarquardt(), plain, multiple)


def _suits_newton(form: Form, start: Start) -> bool:
    """Whether the start may lie near a solution, from which interior points would move away.

    Without the multipliers of its inequalities it does not. A warm start has steps of its own, and
    a linear problem is solved as fast from anywhere.
    """
    has_inequalities = np.isfinite(form.lb[form.layout.first_multiplier :]).any()
    return start.given and form.size > 0 and not (start.warm or form.affine or has_inequalities)


def _best(start: Start, attempts: Attempts) -> Start:
    best = attempts.progress.best
    if best is None or not np.isfinite(best).all():
        return start
    return Start(best.copy(), given=True, warm=True)
