"""One model stated, set up, solved and checked, with the time of each step."""

import gc
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import gnep
from bench.harness import worker
from bench.harness.real_cases import CHECKED_TO, QUICK_RUN, Case
from bench.harness.timing import Failed
from bench.models import data, synthetic, trade_file
from bench.models.gas import Gas
from bench.models.grid import grid_data
from bench.models.grid_game import grid_game
from bench.models.invest import invest_data
from bench.models.invest_game import invest_game
from bench.models.stated import Stated

STATEMENTS = {
    "grid": grid_game,
    "invest": invest_game,
    "gas": Gas.state,
    "armington": trade_file.load,
    "named_firms": synthetic.named_firms_game,
    "summed_terms": synthetic.summed_terms_game,
    "dense_cost": synthetic.dense_cost_game,
}
_GENERATORS = {
    "grid": lambda buses, *more, **options: grid_data(
        data.real_grid(buses), data.real_year(), *more, **options
    ),
    "invest": lambda *sizes, **options: invest_data(data.real_year(), *sizes, **options),
    "gas": Gas,
    "named_firms": synthetic.named_firms,
    "summed_terms": synthetic.summed_terms,
    "dense_cost": synthetic.dense_cost,
}


class Steps(NamedTuple):
    stating: float
    setup: float
    solving: float
    iterations: int
    error: float
    variables: int
    peak: int  #: Of the whole process, after the first run and before the check.
    least_building: float  #: Stating and set-up, in the quickest run. The other times are medians.

    @property
    def building(self) -> float:
        return self.stating + self.setup


def generate(case: Case, seed: int, folder: Path) -> Any:
    """All that precedes stating: the model's data, or its file in `folder`."""
    if case.generator == "armington":
        return trade_file.write(folder, *case.arguments, **case.options, seed=seed)
    return _GENERATORS[case.generator](*case.arguments, **case.options, seed=seed)


def measure(
    state: Callable[[Any], Stated], model: Any, repeats: int, threads: int, solve_once: bool = False
) -> Steps:
    """Each run starts again from the data. With `solve_once`, later runs end after the set-up."""
    gnep.solve(Gas(3, 2, 2, 2).game)
    builds, solves = [], []
    while len(builds) < repeats and (not builds or sum(builds[0]) + solves[0] < QUICK_RUN):
        stated = solver = result = None  # frees the last run outside the timing
        gc.collect()
        began = perf_counter()
        stated = state(model)
        written = perf_counter()
        solver = gnep.Solver(stated.problem, threads=threads)
        ready = perf_counter()
        builds.append((written - began, ready - written))
        if not (solves and solve_once):
            result = solver.solve()
            solves.append(perf_counter() - ready)
        if len(builds) == 1:
            peak = worker.peak_bytes()
            answer = result.iterations, _checked(stated, result), len(result.x)
    return Steps(
        *np.median(builds, axis=0), np.median(solves), *answer, peak, min(map(sum, builds))
    )


def _checked(stated: Stated, result: gnep.Result) -> float:
    error = stated.residual(result)
    if not (result.success and error <= CHECKED_TO):
        raise Failed(f"gnep says {result.message!r}, and the check finds {error:.1e}")
    return error
