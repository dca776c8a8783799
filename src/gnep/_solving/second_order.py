"""What follows a KKT point: the check that it is no saddle, and the way on if it is one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._form.restriction import without_fixed
from gnep._iteration.curvature.saddle import Saddle, find_saddle
from gnep._iteration.method import Method
from gnep._results.status import Status, Stop
from gnep._solving.attempts import Attempts
from gnep._solving.outcome import ADVICE, Outcome, judge
from gnep._solving.restarts import unrelated_starts
from gnep._solving.start import Start
from gnep.methods import InteriorPoint
from gnep.methods._descent.method import Descent

# How far the players who can gain move before a further descent, relative to their variables.
_NEAR, _FARTHER, _FARTHEST = 0.05, 0.3, 1.0
_MOST_STALLS = 3  # of the further tries, each of which costs as much as a solve
_BUDGET = 200  # iterations for each
_UNCHECKED = " It was not checked for saddles: that takes factors which do not fit."


def noting_saddle(form: Form, outcome: Outcome, attempts: Attempts) -> Outcome:
    """A named method's success, with a warning if it is a saddle."""
    saddle = _check(form, outcome, attempts)
    if not isinstance(saddle, Saddle):
        return outcome
    note = f' It is a saddle: {_who_gains(form.layout, saddle)}. Method "auto" would go on.'
    return outcome._replace(message=outcome.message + note)


def beyond_saddles(form: Form, start: Start, outcome: Outcome, attempts: Attempts) -> Outcome:
    """A success that passes the check, or else the last saddle, which is no success."""
    saddle = _check(form, outcome, attempts)
    if isinstance(saddle, Saddle):
        outcome, saddle = _Escape(form, start, outcome, saddle, attempts).run()
    if not isinstance(saddle, Stop):
        return outcome
    if saddle.status is Status.SOLVED:
        return outcome._replace(message=outcome.message + saddle.reason)
    message = (
        f"{saddle.status.value.capitalize()} at a KKT point, with a residual of "
        f"{outcome.residual:.1e}, before it was checked for saddles. {_advice(saddle.status)}"
    )
    return outcome._replace(status=saddle.status, message=message)


def _check(form: Form, outcome: Outcome, attempts: Attempts) -> Saddle | Stop | None:
    """None for no saddle, and a stop for a check that could not be finished."""
    try:
        return attempts.guarded(partial(find_saddle, form, outcome.z, attempts.system))
    except MemoryError:
        return Stop(Status.SOLVED, _UNCHECKED)


class _Escape:
    """Tries to get from a saddle to an equilibrium."""

    def __init__(
        self, form: Form, start: Start, outcome: Outcome, saddle: Saddle, attempts: Attempts
    ) -> None:
        self.form, self.start, self.attempts = form, start, attempts
        self.outcome, self.saddle = outcome, saddle

    def run(self) -> tuple[Outcome, Stop | None]:
        """The outcome, and what cut its check short."""
        attempts, stalls = self.attempts, 0
        for what, method, start in self.tries():
            if attempts.progress.was_asked_to_stop:
                return self.failure(Status.STOPPED), None
            attempts.progress.forget_best()
            attempts.note(what)
            run = partial(attempts.run, method, without_fixed(self.form), start, _BUDGET)
            further = judge(self.form, attempts.guarded(run), start.z, attempts)
            if further.status is Status.SOLVED:
                saddle = _check(self.form, further, attempts)
                if not isinstance(saddle, Saddle):
                    return further, saddle
                self.outcome, self.saddle = further, saddle
            elif further.status not in (Status.STALLED, Status.ALMOST_SOLVED):
                return self.failure(further.status), None
            elif (stalls := stalls + 1) == _MOST_STALLS:
                break
        return self.failure(Status.STATIONARY), None

    def tries(self) -> Iterator[tuple[str, Method, Start]]:
        """It is lazy: each move is from the last saddle. A game may well lead back to that one."""
        moving, fresh = "descent from a saddle", unrelated_starts(self.form)
        yield moving, Descent(), self.moved(_NEAR)
        yield moving, Descent(), self.moved(_FARTHER)
        if "interior-point" not in self.attempts.tried:
            yield "interior-point", InteriorPoint(correctors=2), self.start._replace(warm=False)
        yield "fresh starts", Descent(), next(fresh)
        yield moving, Descent(), self.moved(_FARTHEST)
        yield "fresh starts", Descent(), next(fresh)

    def moved(self, size: float) -> Start:
        z, direction = self.outcome.z.copy(), self.saddle.direction
        x, z[self.form.layout.first_multiplier :] = z[: len(direction)], 0
        x += size * max(np.abs(x * direction).max(), 1) * direction
        return Start(self.form.project(z), given=True, warm=False)

    def failure(self, status: Status) -> Outcome:
        message = (
            f"{status.value.capitalize()} at a saddle: the residual is "
            f"{self.outcome.residual:.1e}, but {_who_gains(self.form.layout, self.saddle)}. "
            f"Tried: {'; '.join(self.attempts.tried)}. {_advice(status)}"
        )
        return self.outcome._replace(status=status, message=message)


def _advice(status: Status) -> str:
    return f"{ADVICE[status][0].upper()}{ADVICE[status][1:]}."


def _who_gains(layout: Layout, saddle: Saddle) -> str:
    others = len(saddle.players) - 1
    more = f" and {others:,} more" if others else ""
    return f"player {layout.player_name(int(saddle.players[0]))!r}{more} can gain by a small move"
