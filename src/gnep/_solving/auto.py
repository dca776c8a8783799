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
from gnep._solving.diagnosis import diagnose
from gnep._solving.opening import completed, is_nonconvex
from gnep._solving.presolve import presolved
from gnep._solving.scaling import equilibrated
from gnep._solving.start import Start
from gnep._solving.tiny import try_tiny
from gnep._typing import Vector
from gnep.methods import InteriorPoint, Lemke, Semismooth
from gnep.methods._descent.method import Descent
from gnep.methods._lemke.howson import for_finite_game
from gnep.methods._semismooth.proximal_point import Proximal

DEFAULT_ITERATIONS = 2000
_LARGEST_FOR_PIVOTING = 1000
_LARGEST_FOR_RESTARTS = 20_000
_RANDOM_STARTS = 12
_START_SIZES = (1.0, 10.0, 3.0, 0.1, 100.0)
# A smaller solution would round less, but is seldom found, so only cheap tries look for one.
_TRIES_FOR_SMALLER, _LARGEST_FOR_SMALLER = 4, 5000
# After a stall below this residual, a second try is likelier to pay than a search for a proof.
_PROMISING = 1e-3
_FAR = 1e6  # rounding at a point beyond this would spoil a proof


class _Try(NamedTuple):
    what: str
    method: Method
    form: Form
    start: Start
    budget: int = 100  #: Of iterations.


def solve_automatically(form: Form, start: Start, attempts: Attempts) -> Stop:
    """Work through the plan until something other than a stall ends it."""
    if stop := try_tiny(form, start, attempts):
        return stop
    progress = attempts.progress
    stop = Stop(Status.STALLED)
    stalls_at_rounding = 0
    diagnosed = False
    for count, attempt in enumerate(_plan(form, start, attempts)):
        attempts.note(attempt.what)
        stop = attempts.run(attempt.method, attempt.form, attempt.start, attempt.budget)
        if stop.status not in (Status.STALLED, Status.ALMOST_SOLVED):
            return stop
        best = form.project(_best(start, attempts).z)
        if only_rounding_left(form, best, progress.tol):
            stalls_at_rounding += 1
            if stalls_at_rounding > _tries_at_rounding(form, best):
                return stop
        promising = progress.best_residual < _PROMISING and (count == 0 or stalls_at_rounding)
        if not (diagnosed or promising):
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
        yield _Try("lemke-howson", howson, plain, start, howson.budget)
    descends = plain.size > 0 and is_nonconvex(form, start, attempts.system)
    start = completed(start, plain, attempts.system, descends=descends)
    if descends:
        yield _Try("descent", Descent(), plain, start, 300)
    yield _Try("interior-point", InteriorPoint(correctors=2), plain, start, 200)
    if plain.size == 0:
        return
    if form.layout.may_be_nonconvex and not (descends or form.affine):
        yield _Try("descent", Descent(), plain, start._replace(warm=False), 300)

    cold = start._replace(warm=False)
    reduced = presolved(form)
    if reduced.size == 0:
        yield _Try("presolve", InteriorPoint(), reduced, cold)
        reduced = plain
    scaled = equilibrated(reduced, reduced.project(reduced.reduce(_best(start, attempts).z)))
    careful = InteriorPoint(correctors=2, spread=1e4 if form.affine else 1)
    if form.affine:
        yield _Try("interior-point, presolved and rescaled", careful, scaled, cold, 200)
        if reduced.size <= _LARGEST_FOR_PIVOTING:
            yield _Try("lemke from the best point", Lemke(), reduced, _best(start, attempts), 300)
    yield _Try("semismooth from the best point", Semismooth(), scaled, _best(start, attempts))
    if form.affine:
        # Where the solutions are unbounded, interior points drift off. These stay near the start.
        yield _Try("proximal steps from the start", Proximal(InteriorPoint()), scaled, cold, 30)
    yield _Try("semismooth from the start", Semismooth(), plain, start)
    if not form.affine:
        yield _Try("interior-point, rescaled", careful, scaled, cold)
    farther = InteriorPoint(correctors=2, spread=100)
    yield _Try("interior-point from farther inside", farther, reduced, cold, 200)
    yield _Try("proximal steps", Proximal(InteriorPoint()), scaled, _best(start, attempts), 40)

    rng = np.random.default_rng(0)
    for count in range(_RANDOM_STARTS if form.size <= _LARGEST_FOR_RESTARTS else 1):
        fresh = Start(_random_start(form, rng, count), given=True, warm=False)
        method = Semismooth() if count % 3 == 2 else InteriorPoint(correctors=1)
        yield _Try("fresh starts", method, plain, fresh, 60)


def _best(start: Start, attempts: Attempts) -> Start:
    best = attempts.progress.best
    if best is None or not np.isfinite(best).all():
        return start
    return Start(best.copy(), given=True, warm=True)


def _random_start(form: Form, rng: np.random.Generator, count: int) -> Vector:
    """A random point of the box, of a size that varies with the count."""
    size = _START_SIZES[count % len(_START_SIZES)]
    centre = form.project(np.zeros(form.size))
    low, high = np.maximum(form.lb, centre - size), np.minimum(form.ub, centre + size)
    z = low + (high - low) * (rng.random(form.size) if count else 0.75)
    z[form.layout.first_multiplier :] = 0
    return np.nan_to_num(form.update_totals(form.project(z)), nan=0, posinf=0, neginf=0)
