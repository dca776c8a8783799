"""What one process does for a sweep."""

import dataclasses
import pickle
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

from gnep._problems.base import Problem
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._solving.solver import Solver

Scenario: TypeAlias = Mapping[str, Any]
Outcome: TypeAlias = Result | Exception


class Sweep:
    """A problem and its settings, which solves batches of scenarios, from any number of threads.

    A batch starts from the solution of the sweep's first scenario, which each process finds for
    itself, and goes on from solution to solution. So no answer depends on who ran what, or when.
    """

    def __init__(self, problem: Problem, settings: dict[str, Any], first: Scenario) -> None:
        self._problem = problem
        self._settings = settings
        self._first = first
        self._lock = threading.Lock()
        self._first_outcome: Outcome | None = None
        self._idle: list[tuple[Solver, set[str]]] = []  # each with the names that it has changed

    def outcomes(self, batch: Sequence[Scenario], is_first: bool) -> Iterator[Outcome]:
        with self._lock:
            if self._first_outcome is None:
                self._first_outcome = self._solve(self._first, None)
        start = None
        outcome = self._first_outcome
        if is_first:
            yield outcome
        for scenario in batch[1:] if is_first else batch:
            if isinstance(outcome, Result) and outcome.success:
                start = outcome
            outcome = self._solve(scenario, start)
            yield outcome

    def run(self, batch: Sequence[Scenario], is_first: bool) -> list[Outcome]:
        """The outcomes, ready to be pickled: without layouts, which hold the whole problem."""
        return [
            with_layout(outcome, None) if isinstance(outcome, Result) else _sendable(outcome)
            for outcome in self.outcomes(batch, is_first)
        ]

    def _solve(self, scenario: Scenario, start: Result | None) -> Outcome:
        try:
            solver, changed = self._idle.pop()
        except IndexError:
            solver = None
            changed = set()
        try:
            # A used solver starts warm, and keeps the changes that this scenario does not replace.
            if solver is None or start is None or not changed <= scenario.keys():
                solver = Solver(self._problem, **self._settings)
            solver.update(**scenario)
            result = solver.solve(start)
        except Exception as error:
            return error
        if result.status is Status.STOPPED and "interrupted" in result.message:
            raise KeyboardInterrupt  # it was meant for the sweep, not for this solve alone
        self._idle.append((solver, set(scenario)))
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, self._packed

    @cached_property
    def _packed(self) -> tuple[str, bytes]:
        try:
            from cloudpickle import dumps  # it can also send lambdas, and comes with Dask
        except ImportError:
            from pickle import dumps
        return uuid.uuid4().hex, dumps((self._problem, self._settings, self._first))


#: The last sweep that was sent to this process, so that its next batch finds it set up.
unpickled: dict[str, Sweep] = {}


def _unpickle(token: str, payload: bytes) -> Sweep:
    if (sweep := unpickled.get(token)) is None:
        sweep = Sweep(*pickle.loads(payload))
        unpickled.clear()
        unpickled[token] = sweep
    return sweep


def with_layout(result: Result, layout: Any) -> Result:
    """A copy with another layout, or with None for its way between processes."""
    certificate = result.certificate and dataclasses.replace(result.certificate, _layout=layout)
    return dataclasses.replace(result, _layout=layout, certificate=certificate)


def _sendable(error: Exception) -> Exception:
    """The error, or a stand-in if it cannot be unpickled, which would break a process pool."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
