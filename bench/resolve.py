"""Re-solves with `gnep.Solver` after a change of 1%, each checked against a cold solve."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import is_dataclass, replace
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import gnep
from bench.harness import checks, gnep_calls, gnep_entrants, options, peer_calls, report
from bench.harness.cases import WORKLOADS
from bench.harness.peer_entrants import avi_arrays
from bench.harness.timing import Failed, Missing

_AGREEMENT = 1e-6
_TINY_REPEATS = 100  # more, for each one of a large problem


class Row(NamedTuple):
    workload: str
    build: Callable[[Any], Any]  #: The problem, from the model.
    field: str  #: What changes in the model,
    parameter: str  #: and gnep's name for it.
    against: str
    most: float  #: The re-solve's time over the other's.


def _matrices(model: Any) -> gnep.QuadraticGame:
    return gnep_calls.quadratic_game(**gnep_entrants.aggregative_arrays(model))


def _expressions(model: Any) -> gnep.Game:
    return gnep_calls.fleet(**gnep_entrants.fleet_arrays(model))


def _dense(model: Any) -> gnep.QuadraticGame:
    return gnep_calls.quadratic_game(**gnep_entrants.dense_arrays(model))


ROWS = {
    "charging": Row("charging", _matrices, "capacity", "b", "a cold solve", 1 / 3),
    "charging-game": Row("charging", _expressions, "capacity", "b", "a cold solve", 1 / 3),
    "dense-tiny": Row("dense-tiny", _dense, "c", "c", "DAQP", 3),
}


def timed(call: Callable, *arguments: Any, **named: Any) -> tuple[float, Any]:
    began = perf_counter()
    answer = call(*arguments, **named)
    return perf_counter() - began, answer


def changed_models(row: Row, model: Any, count: int) -> list:
    """Each differs from the one before by 1% in every entry, there and back again.

    Capacities move together, up and then down; costs move each in its own direction.
    """
    rng, start, models = np.random.default_rng(0), getattr(model, row.field), []
    for step in range(count):
        signs = rng.choice([-1, 1], len(start)) if row.field == "c" else (-1) ** (step // 2)
        change = {row.field: start if step % 2 else start * (1 + signs / 100)}
        models.append(replace(model, **change) if is_dataclass(model) else model._replace(**change))
    return models


def check(model: Any, warm: gnep.Result, cold: gnep.Result) -> float:
    answer = {"x": warm.x, "A": warm.multiplier("A"), "Aeq": warm.multiplier("Aeq")}
    read = gnep_entrants.NATURAL["charging" if hasattr(model, "capacity") else "dense_game"].read
    residual, distance = (
        checks.residual(model, read(model, answer)),
        checks.distance(cold.x, warm.x),
    )
    if not (warm.success and residual <= checks.TOLERANCE and distance <= _AGREEMENT):
        raise Failed(f"a re-solve has residual {residual:.1e}, {distance:.1e} from the cold solve")
    return distance


def daqp_seconds(model: Any, cold: gnep.Result) -> float:
    try:
        seconds, finish = timed(peer_calls.daqp, **avi_arrays(model))
    except ModuleNotFoundError as error:
        raise Missing(f"DAQP is skipped: {error}") from None
    if not checks.distance(cold.x, finish()[0]["x"]) <= _AGREEMENT:
        raise Failed("the answers of gnep and DAQP differ")
    return seconds


def measure(row: Row, model: Any, chosen: argparse.Namespace) -> list:
    count = chosen.repeats * (_TINY_REPEATS if row.against == "DAQP" else 1)
    models = changed_models(row, model, count)
    solver = gnep.Solver(row.build(model), threads=chosen.threads)
    solver.solve()

    def resolve(value: np.ndarray) -> gnep.Result:
        solver.update(**{row.parameter: value})
        return solver.solve()

    # Each solver has its own loop, so that neither finds the caches filled by the other.
    warm_times, warm = zip(*(timed(resolve, getattr(m, row.field)) for m in models), strict=True)
    solves = (timed(gnep.solve, row.build(m), threads=chosen.threads) for m in models)
    other_times, cold = zip(*solves, strict=True)
    distance = max(map(check, models, warm, cold))
    if row.against == "DAQP":
        other_times = list(map(daqp_seconds, models, cold))
    ours, theirs = median(warm_times), median(other_times)
    return [
        *(report.duration(ours), max(result.iterations for result in warm)),
        *(row.against, report.duration(theirs), f"{ours / theirs:.2f}", f"{row.most:.2f}"),
        *(report.verdict(ours / theirs <= row.most), f"{distance:.0e}"),
    ]


def main() -> int:
    chosen = options.parse(options.parser(__doc__, ROWS, repeats=4))
    table = report.Table(
        "resolve",
        *("Change", "Re-solve", "Most iterations", "Against", "Its time", "Ratio", "At most"),
        *("Target", "Distance from cold"),
    )
    for name in chosen.rows or ROWS:
        row = ROWS[name]
        workload = options.varied(WORKLOADS[row.workload], chosen)
        kind = "Game" if row.build is _expressions else "QuadraticGame"
        try:
            cells = measure(row, workload.model, chosen)
            table.add(f"`{row.field}` in `{workload}`, as `{kind}`", *cells)
        except (Missing, Failed) as error:
            table.note(workload, error)
    table.finish(chosen)
    return int(table.failed)


if __name__ == "__main__":
    sys.exit(main())
