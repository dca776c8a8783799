"""The record of one solve, across all the methods that it tries."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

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
        callback: Callable[[Iterate], Any] | None = None,
    ) -> None:
        self.tol, self.rtol, self.stats, self.deadline = tol, rtol, stats, deadline
        self.log, self.callback = log, callback
        self.rows: list[tuple[float, float, float]] = []
        self._best: tuple[Form, Vector] | None = None
        self.best_residual = math.inf
        self.solved = False

    @property
    def iterations(self) -> int:
        return max(len(self.rows) - 1, 0)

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

        stopped = False
        if is_step or not self.rows:
            self.add_row(residual, merit, step)
            if self.callback:
                x = form.original.layout.x(form.restore(z)).copy()
                stopped = bool(self.callback(Iterate(self.iterations, x, residual, merit, step)))
        elif self.solved:
            self.rows[-1] = (residual, merit, self.rows[-1][2])
        if self.solved:
            return Stop(Status.SOLVED)
        if stopped:
            return Stop(Status.STOPPED, "the callback asked to stop")
        return Stop(Status.TIME_LIMIT) if self.out_of_time() else None

    def add_row(self, residual: float, merit: float, step: float) -> None:
        self.rows.append((residual, merit, step))
        if self.log:
            self.log.row(self.iterations, residual, merit, step)

    def history(self) -> dict[str, Vector]:
        residual, merit, step = np.array(self.rows).reshape(-1, 3).T.copy()
        return {"residual": residual, "merit": merit, "step": step}


def confirm(form: Form, z: Vector) -> tuple[Vector, float]:
    """The point as the user will get it, within bounds and with exact totals, and its residual."""
    point = form.settle(form.project(z))
    return point, form.residual(point, form.value(point))
