"""What follows a KKT point: the check that it is no saddle, and the way on if it is one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._form.restriction import without_fixed
from gnep._iteration.curvature.saddle import Saddle, find_saddle
from gnep._results.status import Status, Stop
from gnep._solving.attempts import Attempts
from gnep._solving.outcome import Outcome
from gnep._solving.restarts import unrelated_starts
from gnep._solving.start import Start
from gnep.methods._descent.method import Descent

# How far the players who can gain move before each further descent, relative to their variables.
# None stands for a start that has nothing to do with the saddle, to which a game may lead back.
_MOVES = (0.05, 0.3, None, 1.0, None, None)
_MOST_STALLS = 2  # of those descents, which on a large game cost as much as the solve
_BUDGET = 200  # iterations for each


def noting_saddle(form: Form, outcome: Outcome, attempts: Attempts) -> Outcome:
    """A named method's success, with a warning if it is a saddle."""
    if (saddle := find_saddle(form, outcome.z, attempts.system)) is None:
        return outcome
    note = f' It is a saddle: {_who_gains(form.layout, saddle)}. Method "auto" would go on.'
    return outcome._replace(message=outcome.message + note)


def beyond_saddles(
    form: Form,
    outcome: Outcome,
    attempts: Attempts,
    conclude: Callable[[Callable[[], Stop]], Outcome],
) -> Outcome:
    """A success that passes the check, or else the last saddle, as `STATIONARY`.

    `conclude` runs some iterations and judges their best point.
    """
    saddle, stalls, fresh = find_saddle(form, outcome.z, attempts.system), 0, unrelated_starts(form)
    ending = "each descent led to another saddle"
    for size in _MOVES:
        if saddle is None:
            break
        start = next(fresh) if size is None else _moved(form, outcome, saddle, size)
        attempts.progress.forget_best()
        attempts.note("descent from a saddle")
        further = conclude(partial(attempts.run, Descent(), without_fixed(form), start, _BUDGET))
        if further.status is Status.SOLVED:
            outcome, saddle = further, find_saddle(form, further.z, attempts.system)
            continue
        stalls += 1
        ending = f"a descent from there ended with the status {further.status.value!r}"
        if further.status is not Status.STALLED or stalls == _MOST_STALLS:
            break
    return outcome if saddle is None else _stationary(form.layout, outcome, saddle, ending)


def _moved(form: Form, outcome: Outcome, saddle: Saddle, size: float) -> Start:
    z, direction = outcome.z.copy(), saddle.direction
    x, z[form.layout.first_multiplier :] = z[: len(direction)], 0
    x += size * max(np.abs(x * direction).max(), 1) * direction
    return Start(form.project(z), given=True, warm=False)


def _stationary(layout: Layout, outcome: Outcome, saddle: Saddle, ending: str) -> Outcome:
    message = (
        f"Stationary, but no equilibrium: the residual is {outcome.residual:.1e}, yet "
        f"{_who_gains(layout, saddle)}, and {ending}. The game may have no equilibrium, or that "
        "cost no lower bound; else try another x0."
    )
    return outcome._replace(status=Status.STATIONARY, message=message)


def _who_gains(layout: Layout, saddle: Saddle) -> str:
    others = len(saddle.players) - 1
    more = f" and {others:,} more" if others else ""
    return f"player {layout.player_name(int(saddle.players[0]))!r}{more} can gain by a small move"
