"""`equilibria`, and its answer."""

import itertools
import math
from collections.abc import Iterator
from time import perf_counter

import numpy as np

from gnep import _threads
from gnep._analysis.equilibria.enumeration import Enumeration, Solutions, is_enumerable
from gnep._analysis.equilibria.search import SMALL, Search
from gnep._analysis.results import result_at
from gnep._analysis.verification import verify
from gnep._iteration.progress import confirm
from gnep._problems.base import Equilibrium, Problem
from gnep._problems.inputs import as_count, as_positive
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._typing import Vector


class Equilibria(list[Result]):
    """The list of results that `gnep.equilibria` returns."""

    complete: bool = False  #: The problem has no other equilibrium.
    message: str = ""  #: How they were found, and what is known of others.


def equilibria(
    problem: Problem,
    count: int = 10,
    seed: int | None = 0,
    *,
    tol: float = 1e-8,
    patience: int | None = None,
    time_limit: float | None = None,
) -> Equilibria:
    """Up to `count` distinct equilibria, each of which `gnep.verify` has accepted.

    A small linear-quadratic problem is enumerated. Any other is solved from random starts, and
    with random weights on its shared constraints, whose multipliers have a row per player.

    Args:
        tol: As for `gnep.solve`. Gains and violations may be 100 times as large.
        patience: Give up after this many tries in a row find nothing new. By default 60, or 8
            for a large problem.
        time_limit: In seconds.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a gnep problem, not {type(problem).__name__}")
    found = _Collector(problem, as_count("count", count), as_positive("tol", tol))
    form, rng = found.form, np.random.default_rng(seed)
    if patience is None:
        patience = 60 if form.size <= SMALL else 8
    patience = as_count("patience", patience)
    limit = math.inf if time_limit is None else as_positive("time_limit", time_limit, zero=True)
    deadline = perf_counter() + limit

    with _threads.limited_to(None, hold_blas=True), np.errstate(all="ignore"):
        search = Search(form, rng, tol, deadline)
        found.offer(search.default(), "search")
        if is_enumerable(form):
            solutions = Enumeration(form, rng).solutions(deadline)
            _take(found, solutions)
            if solutions.exhaustive and (found.full or not solutions.segments):
                return _enumerated(found, solutions)
        tries, fruitless = search.tries(), 0
        while not found.full and fruitless < patience and perf_counter() < deadline:
            fruitless = 0 if found.offer(next(tries), "search") else fruitless + 1
    why = "reached count" if found.full else f"found nothing new in {fruitless} tries"
    why = why if found.full or fruitless == patience else "ran out of time"
    return found.finish(False, f"the search {why}, and there may be others")


class _Collector:
    """Keeps the solutions of the KKT conditions that are new, and are equilibria."""

    def __init__(self, problem: Problem, count: int, tol: float) -> None:
        self._problem, self._count, self._tol = problem, count, tol
        layout = problem._lower("variational").layout
        shares = (layout.owners()[layout.first_multiplier :] < 0).any()
        self._kind: Equilibrium = "general" if shares else "variational"
        self.form = problem._lower(self._kind)
        self._kept, self._seen = Equilibria(), list[Vector]()
        #: Some solution was neither kept nor shown to be no equilibrium.
        self.undecided = False

    @property
    def full(self) -> bool:
        return len(self._kept) == self._count

    def is_new(self, z: Vector) -> bool:
        x = z[: self.form.layout.variables]
        # Solutions of an affine form are as exact as their residuals; others may be far less so.
        near = max(1e-6 if self.form.affine else 1e-5, 100 * self._tol) * (1 + np.abs(x))
        return not any((np.abs(x - other) <= near).all() for other in self._seen)

    def offer(self, z: Vector | None, method: str) -> bool:
        """Whether z was kept."""
        if z is None or not self.is_new(z):
            return False
        z, residual = confirm(self.form, z)
        if self.full or residual > self._tol:
            self.undecided = True
            return False
        self._seen.append(z[: self.form.layout.variables])
        message = f"Found by {method}, with a residual of {residual:.1e}."
        result = result_at(self.form, z, self._kind, Status.SOLVED, residual, message)
        result.method = method
        if check := verify(self._problem, result, 100 * self._tol):
            self._kept.append(result)
        self.undecided |= not check and not (check.gains > 100 * self._tol).any()
        return bool(check)

    def finish(self, complete: bool, how: str) -> Equilibria:
        kept = self._kept
        number = "1 equilibrium" if len(kept) == 1 else f"{len(kept)} equilibria"
        kept.complete, kept.message = complete, f"{number}: {how}"
        return kept


def _take(found: _Collector, solutions: Solutions) -> None:
    """Single points first, since a continuum would crowd them out."""
    ends = [end for segment in solutions.segments for end in segment]
    variables = found.form.layout.variables

    def is_end(z: Vector) -> bool:
        return any(np.allclose(z[:variables], end[:variables]) for end in ends)

    for z in sorted(solutions.points, key=is_end):
        found.offer(z, "enumeration")
    fruitless = 0
    for z in itertools.chain(ends, _between(solutions.segments)):
        if found.full or fruitless > 3 * len(ends):
            break
        fruitless = 0 if found.offer(z, "enumeration") else fruitless + 1


def _between(segments: list[tuple[Vector, Vector]]) -> Iterator[Vector]:
    """Points that divide the segments ever more finely."""
    for level in itertools.count(1) if segments else ():
        for odd in range(1, 2**level, 2):
            yield from (low + (high - low) * odd / 2**level for low, high in segments)


def _enumerated(found: _Collector, solutions: Solutions) -> Equilibria:
    if solutions.segments:
        return found.finish(False, "enumeration found a continuum of KKT points")
    if not found.undecided:
        return found.finish(True, "enumeration shows that there are no others")
    if found.full:
        return found.finish(False, "enumeration found more KKT points; raise count to see them")
    return found.finish(False, "enumeration found further KKT points that could not be verified")
