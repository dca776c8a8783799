"""The record of one solve, across all the methods that it tries."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from gnep._form.accuracy import passes, refuted
from gnep._form.form import Form
from gnep._results.log import Log
from gnep._results.status import Status, Stop
from gnep._typing import Vector


@dataclass(frozen=True)
class Iterate:
    """What a callback is shown. It stops the solve by returning True."""

    iteration: int
    x: Vector
    residual: float
    merit: float
    step: float


Callback: TypeAlias = Callable[[Iterate], object]


class Progress:
    """Keeps the history and the best point, and alone may call a point solved."""

    def __init__(
        self,
        tol: float,
        stats: dict[str, Any],
        *,
        rtol: float = 0.0,
        deadline: float = math.inf,
        log: Log | None = None,
        callback: Callback | None = None,
    ) -> None:
        self.tol, self.rtol = tol, rtol
        self.stats = stats
        self.deadline = deadline
        self.log = log
        self.callback = callback
        self._rows: list[tuple[float, float, float]] = []  # residual, merit and step
        self._best: tuple[Form, Vector] | None = None
        self.best_residual = math.inf
        self.solved = False
        self.was_asked_to_stop = False  #: By the callback or Ctrl-C.

    @property
    def iterations(self) -> int:
        return max(len(self._rows) - 1, 0)

    @property
    def best(self) -> Vector | None:
        """The point of least residual so far, in the original form."""
        return None if self._best is None else self._best[0].restore(self._best[1])

    def keep(self, form: Form, z: Vector, residual: float) -> None:
        """Keep a copy of z if it is the best point so far."""
        if self._best is None or residual < self.best_residual:
            if self._best is not None and self._best[0] is form:
                np.copyto(self._best[1], z)
            else:
                self._best = form, z.copy()
            self.best_residual = residual

    def replace_best(self, form: Form, z: Vector, residual: float) -> None:
        """Keep a copy of z, even if an earlier point was better."""
        self._best = None
        self.keep(form, z, residual)

    def forget_best(self) -> None:
        """Go on after a point that was solved, but proved to be a saddle."""
        self._best, self.best_residual, self.solved = None, math.inf, False

    def passes_by_rtol(self, form: Form, z: Vector) -> bool:
        if not self.rtol:
            return False
        return passes(form.original, *confirm(form.original, form.restore(z)), self.tol, self.rtol)

    def out_of_time(self) -> bool:
        return perf_counter() >= self.deadline

    def record(
        self,
        form: Form,
        z: Vector,
        residual: float,
        merit: float,
        step: float,
        *,
        is_step: bool,
        may_finish: bool,
    ) -> Stop | None:
        """Take note of an iterate of `form`. A later method's start adds no row to the history."""
        if may_finish and (residual <= self.tol or self.passes_by_rtol(form, z)):
            point, residual = confirm(form.original, form.restore(z))
            tolerances = self.tol, self.rtol
            self.solved = passes(form.original, point, residual, *tolerances)
            if self.solved and (rows := refuted(form.original, point, *tolerances)) is not None:
                self.solved, residual = False, float(rows.max())
            if self.solved or residual < self.best_residual or self._best is None:
                self._best, self.best_residual = (form.original, point), residual
        else:
            self.keep(form, z, residual)

        if is_step or not self._rows:
            self._add_row(residual, merit, step)
            if self.callback:
                x = form.original.layout.x(form.restore(z)).copy()
                iterate = Iterate(self.iterations, x, residual, merit, step)
                self.was_asked_to_stop = bool(self.callback(iterate))
        elif self.solved:
            self._rows[-1] = (residual, merit, self._rows[-1][2])
        if self.solved:
            return Stop(Status.SOLVED)
        if self.was_asked_to_stop:
            return Stop(Status.STOPPED, "the callback asked to stop")
        return Stop(Status.TIME_LIMIT) if self.out_of_time() else None

    def accept(self, form: Form, z: Vector, residuals: list[float]) -> bool:
        """Record the full steps of a kernel that ended at z, but only if z solves the form.

        The form is the user's own, and the kernel evaluated it afresh for each of the `residuals`.
        So only the totals are left to recompute.
        """
        residual = residuals[-1]
        if residual <= self.tol and form.layout.totals:
            z, residual = confirm(form, z)
        if residual > self.tol or refuted(form, z, self.tol, self.rtol) is not None:
            return False
        for step, reached in enumerate([*residuals[:-1], residual]):
            self._add_row(reached, reached, 1.0 if step else math.nan)
        self.keep(form, z, residual)
        self.solved = True
        return True

    def _add_row(self, residual: float, merit: float, step: float) -> None:
        self._rows.append((residual, merit, step))
        if self.log:
            self.log.row(self.iterations, residual, merit, step)

    def history(self, last_residual: float) -> dict[str, Vector]:
        """A row for each iterate, or if there was none, one with `last_residual`."""
        rows = self._rows or [(last_residual, math.nan, math.nan)]
        residual, merit, step = np.array(rows).T.copy()
        return {"residual": residual, "merit": merit, "step": step}


def confirm(form: Form, z: Vector) -> tuple[Vector, float]:
    """The point as the user will get it, within bounds and with exact totals, and its residual."""
    point = form.update_totals(form.project(z))
    return point, form.residual(point, form.value(point))
