"""The real models by name, and one solver's run on one of them in a fresh process."""

import json
import multiprocessing
import os
import signal
import statistics
import tracemalloc
from collections.abc import Callable
from functools import partial
from threading import Timer
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import gnep
from bench.harness import worker
from bench.harness.timing import Failed, Missing
from bench.models import data
from bench.models.gas import Gas
from bench.models.grid import grid
from bench.models.invest import invest
from bench.models.sparse_qp import SparseQP
from bench.models.traffic import Traffic

# Another order of summation rounds differently, so a check allows more than the 1e-8 asked for.
CHECKED_TO = 1e-7
RELATIVE_GAP = 1e-10
QUICK_RUN = 10.0  # seconds; a longer run is not repeated

_GENERATORS = {
    "grid": lambda buses, *more, **options: grid(
        data.real_grid(buses), data.real_year(), *more, **options
    ),
    "invest": lambda *sizes, **options: invest(data.real_year(), *sizes, **options),
    "gas": Gas,
    "traffic": lambda name, **options: Traffic(data.real_roads(name), **options),
}


class Case:
    """A call of one of the generators."""

    def __init__(self, generator: str, *arguments: Any, **options: Any) -> None:
        self.generator, self.arguments, self.options = generator, arguments, options

    def __str__(self) -> str:
        options = [f"{name}={value}" for name, value in self.options.items()]
        return f"{self.generator}({', '.join([*map(json.dumps, self.arguments), *options])})"

    def model(self, seed: int) -> Any:
        seeded = {} if self.generator == "traffic" else {"seed": seed}
        return _GENERATORS[self.generator](*self.arguments, **self.options, **seeded)


class Run(NamedTuple):
    seconds: float
    iterations: int
    success: bool
    error: float  #: By the model's own check: a natural residual, or on roads the relative gap.
    variables: int = 0
    memory: int = 0  #: The peak above the imported libraries, the model's own arrays included.
    peak: int = 0  #: That of the whole process.


def apart(function: Callable, *arguments: Any, most_seconds: float = 1800) -> Any:
    """The function's value in a fresh process, or None if it takes too long."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(most_seconds)
        except multiprocessing.TimeoutError:
            return None


def with_gnep(case: Case, seed: int, repeats: int, threads: int) -> Run:
    """A QP is timed from its arrays on. A game's set-up is left out."""
    gnep.solve(invest(data.seeded_year(), 24).problem())
    baseline = worker.peak_bytes()
    model = case.model(seed)
    if isinstance(model, SparseQP):
        seconds, peak, result = _median(
            lambda: gnep.solve(model.problem(), threads=threads), repeats
        )
    else:
        game = _problem(model)
        gnep.Solver(game)
        seconds, peak, result = _median(partial(gnep.solve, game, threads=threads), repeats)

    if isinstance(model, Traffic):
        error, lost = model.check(result.x)
        right = error <= RELATIVE_GAP and lost <= CHECKED_TO
    else:
        answer = (result.x, result.multiplier("A")) if isinstance(model, SparseQP) else (result,)
        error = model.residual(*answer)
        right = error <= CHECKED_TO
    if not (result.success and right):
        raise Failed(f"gnep says {result.message!r}, and the check finds {error:.1e}")
    return Run(seconds, result.iterations, True, error, len(result.x), peak - baseline, peak)


def allocated(case: Case, seed: int) -> int:
    """The most bytes that a solve holds in arrays. Unlike the pages in use, that is exact."""
    problem = _problem(case.model(seed))
    gnep.Solver(problem)
    tracemalloc.start()
    gnep.solve(problem)
    return tracemalloc.get_traced_memory()[1]


def with_piqp(case: Case, seed: int, repeats: int) -> Run:
    """With its default tolerances, which are looser than gnep's."""
    try:
        import piqp
    except ModuleNotFoundError:
        raise Missing("PIQP is not installed") from None
    qp = case.model(seed)
    equal, rows = qp.l == qp.u, qp.A.tocsr()
    equalities = rows[equal].tocsc(), qp.u[equal]
    ranges = rows[~equal].tocsc(), qp.l[~equal], qp.u[~equal]

    def solve() -> Any:
        solver = piqp.SparseSolver()
        solver.setup(qp.P, qp.q, *equalities, *ranges, qp.lb, qp.ub)
        return solver.solve(), solver

    seconds, _, (status, solver) = _median(solve, repeats)
    result, y = solver.result, np.zeros(qp.m)
    y[equal], y[~equal] = result.y, result.z_u - result.z_l
    return Run(seconds, result.info.iter, status == piqp.PIQP_SOLVED, qp.residual(result.x, y))


def with_frank_wolfe(case: Case, gap: float, most_seconds: float) -> float | None:
    return case.model(0).frank_wolfe(gap, most_seconds)


def overruns(
    case: Case, seed: int, threads: int, moments: tuple[float, ...]
) -> tuple[float, float]:
    """The longest delays after a time limit and after Ctrl-C, each at these moments of a solve."""
    problem, by_limit, by_signal = _problem(case.model(seed)), [0.0], [0.0]
    gnep.Solver(problem)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    for moment in moments:
        result = gnep.solve(problem, time_limit=moment, threads=threads)
        if result.success:
            break
        by_limit.append(result.stats["time_total"] - moment)
        timer = Timer(moment, os.kill, (os.getpid(), signal.SIGINT))
        try:
            timer.start()
            by_signal.append(gnep.solve(problem, threads=threads).stats["time_total"] - moment)
            timer.join()
        except KeyboardInterrupt:  # the solve was over first
            break
    return max(by_limit), max(by_signal)


def _problem(model: Any) -> Any:
    if isinstance(model, SparseQP):
        return model.problem()
    return model.game() if isinstance(model, Traffic) else model.game


def _median(solve: Callable[[], Any], repeats: int) -> tuple[float, int, Any]:
    """The median time, the peak of memory after the first run, and the last answer."""
    times, peak = [], 0
    while len(times) < repeats and (not times or times[0] < QUICK_RUN):
        answer = None  # frees the last one outside the timing
        began = perf_counter()
        answer = solve()
        times.append(perf_counter() - began)
        peak = peak or worker.peak_bytes()
    return statistics.median(times), peak, answer
