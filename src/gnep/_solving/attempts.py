"""Running methods one after another on one budget."""

import math
from collections.abc import Callable
from typing import TypeVar

from gnep import _clock
from gnep._form.form import Form
from gnep._iteration.method import Method
from gnep._iteration.progress import Progress
from gnep._iteration.run import Run
from gnep._linalg.system import NewtonSystem
from gnep._results.status import Status, Stop
from gnep._solving.start import Start

_Answer = TypeVar("_Answer")


class Attempts:
    """Starts runs that share a history, a best point, a clock and an iteration limit."""

    def __init__(self, progress: Progress, system: NewtonSystem, max_iter: int) -> None:
        self.progress = progress
        self.system = system
        self.max_iter = max_iter
        self.method = "none"  #: The name of the one that ran last.
        self.linear_solver: str | None = None  #: Set where the Newton system was not used.
        self.tried: list[str] = []  #: What "auto" did, in order, for the message.

    def note(self, what: str) -> None:
        if self.progress.log and self.tried:
            self.progress.log.note(f"{'':5} trying {what}")
        if what not in self.tried:
            self.tried.append(what)

    def guarded(self, work: Callable[[], _Answer]) -> _Answer | Stop:
        """Do some work, which the time limit and Ctrl-C turn into a stop."""
        try:
            with _clock.Deadline(self.progress.deadline):
                return work()
        except _clock.OutOfTime:
            return Stop(Status.TIME_LIMIT)
        except KeyboardInterrupt:
            self.progress.was_asked_to_stop = True
            return Stop(Status.STOPPED, "interrupted")

    def run(self, method: Method, form: Form, start: Start, budget: int | None = None) -> Stop:
        """Run from a point of the original form. Using up a `budget` of iterations is a stall."""
        self.method = method.name
        self.linear_solver = method._own_linear_solver
        left = self.max_iter - self.progress.iterations
        run = Run(
            form,
            form.reduce(start.z),
            self.progress,
            self.system,
            max_iter=left if budget is None else min(left, budget),
            start_given=start.given,
            warm=start.warm,
        )
        if form.size == 0:
            nothing_left = Stop(Status.STALLED, "f is not finite at the only feasible point")
            return run.check(run.start, run.start, merit=0, step=math.nan) or nothing_left
        stop = method._run(run)
        self.linear_solver = run.linear_solver or self.linear_solver
        if stop.status is Status.ITERATION_LIMIT and run.max_iter < left:
            return Stop(Status.STALLED, f"{method.name} made too little progress")
        return stop
