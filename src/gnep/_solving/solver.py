"""`solve`, and the `Solver` that keeps its set-up between solves."""

from time import perf_counter
from typing import Any, Unpack

import numpy as np

from gnep import _clock, _threads
from gnep._form.accuracy import passes
from gnep._form.form import Form
from gnep._form.outline import Outline
from gnep._iteration.method import Method
from gnep._iteration.progress import Callback, confirm
from gnep._linalg.system import NewtonSystem
from gnep._problems.base import CompiledProblem, Equilibrium, Problem
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._solving.driver import solve_form, unstarted
from gnep._solving.settings import Settings, SettingsByName, as_method
from gnep._solving.start import StartLike


def solve(
    problem: Problem,
    method: str | Method = "auto",
    *,
    x0: StartLike = None,
    tol: float = Settings.tol,
    rtol: float = Settings.rtol,
    max_iter: int | None = Settings.max_iter,
    time_limit: float | None = Settings.time_limit,
    equilibrium: Equilibrium = Settings.equilibrium,
    linear_solver: str = Settings.linear_solver,
    threads: int | None = Settings.threads,
    verbose: bool = Settings.verbose,
    callback: Callback | None = Settings.callback,
) -> Result:
    """Solve a game, a complementarity problem, a QCQP or an ELQP.

    Wrong input raises at once. Not converging is a status: check `result.success`.

    Parameters
    ----------
    problem : Game, QuadraticGame, LCP, MCP, QCQP or ELQP
        It is never changed.
    method : str or Method
        A name, or an object from `gnep.methods` with that method's own parameters.
    x0 : array_like, Result or mapping, optional
        A vector, a number, or an earlier `Result` for a warm start with its multipliers. A
        mapping takes players, variables or their names to values, and constraints' names to
        multipliers, shaped as `Result.value` and `Result.multiplier` give them. Variables that it
        leaves out have the model's start, and multipliers are estimated.
    tol : float
        The largest natural residual accepted, in the problem's own units.
    rtol : float
        A row also passes if its residual is at most this times the size of its terms. For models
        in large units.
    max_iter : int, optional
        A limit on all iterations together; by default the method's own.
    time_limit : float, optional
        In seconds, set-up included. It is heeded within a factorization too.
    equilibrium : {"variational", "general"}
        "variational" gives a shared constraint one multiplier; "general" gives each player its own.
    linear_solver : str
        "auto", "dense", "banded", "sparse-lu", "iterative" or "cholmod".
    threads : int, optional
        By default, all cores or OMP_NUM_THREADS. The answer does not depend on it.
    verbose : bool
        Print a row per iteration.
    callback : callable, optional
        Called at the start and after each iteration with an object that has `iteration`, `x`,
        `residual`, `merit` and `step`. Returning True stops the solve.

    Returns
    -------
    Result
        The best point found, with its status and residual.
    """
    solver = Solver(
        problem,
        method,
        tol=tol,
        rtol=rtol,
        max_iter=max_iter,
        time_limit=time_limit,
        equilibrium=equilibrium,
        linear_solver=linear_solver,
        threads=threads,
        verbose=verbose,
        callback=callback,
    )
    return solver.solve(x0)


class Solver:
    """Solves a problem again and again as its data change, keeping all set-up and starting warm.

    Use one `Solver` in one thread at a time.

    Parameters
    ----------
    problem : Game, QuadraticGame, LCP, MCP, QCQP or ELQP
        It is never changed; `update` works on a copy.
    method : str or Method
        A name, or an object from `gnep.methods` with that method's own parameters.
    x0 : array_like, Result or mapping, optional
        The start, until a solve has succeeded.
    **settings
        The other keywords of `gnep.solve`. If `time_limit` cuts the set-up short, the first solve
        says so. An update or a second solve then finishes the set-up, whatever the limit.
    """

    def __init__(
        self,
        problem: Problem,
        method: str | Method = "auto",
        *,
        x0: StartLike = None,
        **settings: Unpack[SettingsByName],
    ) -> None:
        began = perf_counter()
        if not isinstance(problem, Problem):
            raise TypeError(
                "problem must be a Game, QuadraticGame, LCP, MCP, QCQP or ELQP, "
                f"not {type(problem).__name__}"
            )
        self._method, self._settings = as_method(method), Settings(**settings)
        # Lowered first, so that the snapshot shares what the problem has compiled.
        self._form, self._problem = self._lower_in_time(problem), problem._snapshot()
        self._system = NewtonSystem(self._settings.linear_solver)
        self._x0 = x0
        self._is_first_solve = True
        self._setup_time = perf_counter() - began

    @property
    def problem(self) -> Problem:
        """The problem as it stands after all updates."""
        return self._problem

    def update(self, /, **changes: Any) -> None:
        """Change a game's parameters, or a matrix problem's arguments, by name.

        If any change is rejected, none is made.
        """
        if changes:
            problem = self._problem._updated(changes)
            self._problem, self._form = problem, self._lower(problem)

    def solve(self, x0: StartLike = None) -> Result:
        """Solve the problem as it stands.

        Parameters
        ----------
        x0 : array_like, Result or mapping, optional
            The start, as for `gnep.solve`; by default the last solution. A mapping takes nothing
            from that solution.

        Returns
        -------
        Result
        """
        began, self._setup_time = perf_counter() - self._setup_time, 0.0
        x0 = self._x0 if x0 is None else x0
        if isinstance(self._form, Outline):
            if self._is_first_solve:
                self._is_first_solve = False
                return unstarted(self._form, self._settings, x0, began)
            # A limit that is meant for each of many re-solves must not forbid the one set-up.
            self._form = self._lower(self._problem)
            began = perf_counter()
        result = self._solve(self._form, x0, began)
        if not self._is_confirmed(result):
            result = self._corrected(result, x0, began)
        if result.status is Status.SOLVED or result.status is Status.ALMOST_SOLVED:
            self._x0 = result
        return result

    def _solve(self, form: Form, x0: StartLike, began: float) -> Result:
        method, title = self._method, type(self._problem).__name__
        if form is not self._form and method and method._refusal(form):
            method = None  # it took the trace, which was linear
        system = self._system
        return solve_form(form, method, self._settings, x0, system=system, began=began, title=title)

    def _is_confirmed(self, result: Result) -> bool:
        """Whether it is a success by the user's own function, and not only by a trace of it."""
        assert isinstance(self._form, Form)
        if not result.success or (given := self._problem._as_given(self._form)) is None:
            return result.success
        with np.errstate(all="ignore"):
            z, residual = confirm(given, result._z)
            return passes(given, z, residual, self._settings.tol, self._settings.rtol)

    def _corrected(self, result: Result, x0: StartLike, began: float) -> Result:
        """Solve again if the trace was stale, and go on with the function if that still objects."""
        assert isinstance(self._form, Form)
        if self._problem._drop_if_stale(self._form, result._z):
            self._form = self._lower(self._problem)
            result = self._solve(self._form, x0, began)
        given = self._problem._as_given(self._form) if result.success else None
        if given is None or self._is_confirmed(result):
            return result
        return self._solve(given, result, began)

    def _lower_in_time(self, problem: Problem) -> Form | Outline:
        if self._settings.time_limit is None or not isinstance(problem, CompiledProblem):
            return self._lower(problem)
        try:
            with _clock.setup_deadline(self._settings.time_limit):
                return self._lower(problem)
        except _clock.OutOfTime:
            return problem._outline(self._settings.equilibrium)

    def _lower(self, problem: Problem) -> Form:
        if self._settings.threads is None:
            form = problem._lower(self._settings.equilibrium)
        else:
            with _threads.limited_to(self._settings.threads, hold_blas=False):
                form = problem._lower(self._settings.equilibrium)
        if self._method and (refusal := self._method._refusal(form)):
            raise ValueError(refusal)
        return form
