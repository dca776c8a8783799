"""A trajectory game's derivatives, built and evaluated by gnep or by CasADi."""

import gc
from collections.abc import Callable
from functools import partial
from time import perf_counter
from timeit import Timer
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import gnep
from bench.harness.real_cases import QUICK_RUN, Case
from bench.harness.timing import Failed, Missing
from bench.models import robots
from bench.models.robots_game import trajectory_game

_SCENARIOS = {"merge": robots.merge, "intersection": robots.intersection, "race": robots.race}
_WARM_UP = 2, 3  # players and stages
_SPREAD = 0.1  # of the random point about the coasting plans
_BATCH_SECONDS = 0.02  # evaluations are timed in batches about this long
_AGREEMENT = 1e-10  # relative to the largest entry


class Times(NamedTuple):
    build: float
    value: float
    jacobian: float


class Derivatives(NamedTuple):
    times: Times
    z: np.ndarray
    value: np.ndarray
    jacobian: Any


def with_gnep(case: Case, seed: int, repeats: int, threads: int) -> Derivatives:
    def build(scenario: robots.Scenario) -> gnep.Game:
        game = trajectory_game(scenario, **case.options)
        gnep.Solver(game, threads=threads)
        return game

    build(_SCENARIOS[case.generator](*_WARM_UP))
    seconds, game = _least_build(partial(build, _scenario(case, seed, np)), repeats)
    form = game._lower("variational")
    z = form.start + _SPREAD * np.random.default_rng(seed).normal(size=form.size)
    with gnep._threads.limited_to(threads, hold_blas=False):
        calls = [_least_call(partial(f, z), repeats) for f in (form.value, form.jacobian)]
    return Derivatives(Times(seconds, *calls), z, form.value(z), form.jacobian(z).to_scipy())


def with_casadi(case: Case, seed: int, repeats: int, z: np.ndarray) -> Derivatives:
    """Merging common subexpressions slows a build and speeds a call: each time is the better."""
    try:
        import casadi

        from bench.models.robots_casadi import kkt_functions
    except ModuleNotFoundError:
        raise Missing("CasADi is not installed") from None
    scenario, condensed = _scenario(case, seed, casadi), case.options.get("condensed", False)
    start, times = scenario.start.ravel(), []
    for cse in False, True:
        build = partial(kkt_functions, condensed=condensed, cse=cse)
        build(_SCENARIOS[case.generator](*_WARM_UP, ops=casadi))
        seconds, functions = _least_build(partial(build, scenario), repeats)
        calls, outputs = [], [np.empty(function.nnz_out(0)) for function in functions]
        for function, output in zip(functions, outputs, strict=True):
            buffer, call = function.buffer()
            buffer.set_arg(0, memoryview(z))
            buffer.set_arg(1, memoryview(start))
            buffer.set_res(0, memoryview(output))
            calls.append(_least_call(call, repeats))
        times.append((seconds, *calls))
    pattern = functions[1].sparsity_out(0)
    jacobian = sp.csc_array((outputs[1], pattern.row(), pattern.colind()), shape=pattern.shape)
    return Derivatives(Times(*np.min(times, axis=0)), z, outputs[0], jacobian)


def require_agreement(ours: Derivatives, theirs: Derivatives) -> None:
    for name in "value", "jacobian":
        a, b = getattr(ours, name), getattr(theirs, name)
        difference = abs(a - b).max() / abs(b).max()
        if not difference <= _AGREEMENT:
            raise Failed(f"gnep's {name} differs from CasADi's by {difference:.1e}")


def _scenario(case: Case, seed: int, ops: ModuleType) -> robots.Scenario:
    return _SCENARIOS[case.generator](*case.arguments, seed, ops)


def _least_build(build: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    while len(times) < repeats and (not times or times[0] < QUICK_RUN):
        built = None  # frees the last one outside the timing
        gc.collect()
        began = perf_counter()
        built = build()
        times.append(perf_counter() - began)
    return min(times), built


def _least_call(call: Callable[[], Any], repeats: int) -> float:
    timer = Timer(call)
    calls = max(1, round(_BATCH_SECONDS / min(timer.repeat(3, 1))))
    return min(timer.repeat(repeats, calls)) / calls
