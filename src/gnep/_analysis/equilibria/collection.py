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

#: The default number of tries in a row that may find nothing new, for a small and a large problem.
_PATIENCE_SMALL = 60
_PATIENCE_LARGE = 8
#: Gains and violations may be this many times the tolerance on the residual.
_VERIFY_FACTOR = 100
#: Points within this relative distance are one equilibrium. Solutions of an affine form are as
#: accurate as their residuals; others may be far less so.
_SAME_AFFINE = 1e-6
_SAME_NONLINEAR = 1e-5
#: Sampling of segments ends after this many fruitless points in a row, for each of their ends.
_TRIES_PER_END = 3


class Equilibria(list[Result]):
    """The list of results that `gnep.equilibria` returns.

    Attributes
    ----------
    complete : bool
        Whether the problem is known to have no other equilibrium.
    message : str
        How they were found, and what is known of others.
    """

    complete: bool = False
    message: str = ""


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

    Parameters
    ----------
    problem : Problem
        Any problem that `gnep.solve` takes.
    count : int, default 10
        The most equilibria to return.
    seed : int or None, default 0
        For the random starts and weights.
    tol : float, default 1e-8
        As for `gnep.solve`. Gains and violations may be 100 times as large.
    patience : int, optional
        Give up after this many tries in a row find nothing new. By default 60, or 8 for a large
        problem.
    time_limit : float, optional
        In seconds.

    Returns
    -------
    Equilibria
        A list of results, which also says whether it is complete.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a gnep problem, not {type(problem).__name__}")
    found = _Collector(problem, as_count("count", count), as_positive("tol", tol))
    form = found.form
    rng = np.random.default_rng(seed)
    if patience is None:
        patience = _PATIENCE_SMALL if form.size <= SMALL else _PATIENCE_LARGE
    patience = as_count("patience", patience)
    limit = math.inf if time_limit is None else as_positive("time_limit", time_limit, zero=True)
    deadline = perf_counter() + limit

    with _threads.limited_to(None, hold_blas=True), np.errstate(all="ignore"):
        search = Search(form, rng, tol, deadline)
        found.offer(search.default(), "search")
        if is_enumerable(form):
            solutions = Enumeration(form, rng).solutions(deadline)
            _offer_all(found, solutions)
            if solutions.exhaustive and (found.full or not solutions.segments):
                return _finish_enumeration(found, solutions)
        tries = search.tries()
        fruitless = 0
        while not found.full and fruitless < patience and perf_counter() < deadline:
            fruitless = 0 if found.offer(next(tries), "search") else fruitless + 1
    if found.full:
        why = "reached count"
    elif fruitless == patience:
        why = f"found nothing new in {fruitless} tries"
    else:
        why = "ran out of time"
    return found.finish(False, f"the search {why}, and there may be others")


class _Collector:
    """Keeps the solutions of the KKT conditions that are new, and are equilibria."""

    def __init__(self, problem: Problem, count: int, tol: float) -> None:
        self._problem = problem
        self._count = count
        self._tol = tol
        self._verify_tol = _VERIFY_FACTOR * tol
        layout = problem._lower("variational").layout
        has_shared = (layout.owners()[layout.first_multiplier :] < 0).any()
        self._kind: Equilibrium = "general" if has_shared else "variational"
        self.form = problem._lower(self._kind)
        self._kept = Equilibria()
        self._seen = list[Vector]()
        #: Some solution was neither kept nor shown to be no equilibrium.
        self.undecided = False

    @property
    def full(self) -> bool:
        return len(self._kept) == self._count

    def is_new(self, z: Vector) -> bool:
        x = z[: self.form.layout.variables]
        same = _SAME_AFFINE if self.form.affine else _SAME_NONLINEAR
        near = max(same, self._verify_tol) * (1 + np.abs(x))
        return not any((np.abs(x - other) <= near).all() for other in self._seen)

    def offer(self, z: Vector | None, method: str) -> bool:
        """Keep z if it is a new, verified equilibrium, and return whether it was."""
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
        if check := verify(self._problem, result, self._verify_tol):
            self._kept.append(result)
        self.undecided |= not check and not (check.gains > self._verify_tol).any()
        return bool(check)

    def finish(self, complete: bool, how: str) -> Equilibria:
        kept = self._kept
        number = "1 equilibrium" if len(kept) == 1 else f"{len(kept)} equilibria"
        kept.complete = complete
        kept.message = f"{number}: {how}"
        return kept


def _offer_all(found: _Collector, solutions: Solutions) -> None:
    """Offer the enumerated solutions: isolated ones first, or a continuum would crowd them out."""
    ends = [end for segment in solutions.segments for end in segment]
    variables = found.form.layout.variables

    def is_end(z: Vector) -> bool:
        return any(np.allclose(z[:variables], end[:variables]) for end in ends)

    for z in sorted(solutions.points, key=is_end):
        found.offer(z, "enumeration")
    fruitless = 0
    for z in itertools.chain(ends, _between(solutions.segments)):
        if found.full or fruitless > _TRIES_PER_END * len(ends):
            break
        fruitless = 0 if found.offer(z, "enumeration") else fruitless + 1


def _between(segments: list[tuple[Vector, Vector]]) -> Iterator[Vector]:
    """Points that divide the segments ever more finely."""
    for level in itertools.count(1) if segments else ():
        for odd in range(1, 2**level, 2):
            yield from (low + (high - low) * odd / 2**level for low, high in segments)


def _finish_enumeration(found: _Collector, solutions: Solutions) -> Equilibria:
    if solutions.segments:
        return found.finish(False, "enumeration found a continuum of KKT points")
    if not found.undecided:
        return found.finish(True, "enumeration shows that there are no others")
    if found.full:
        return found.finish(False, "enumeration found more KKT points; raise count to see them")
    return found.finish(False, "enumeration found further KKT points that could not be verified")
