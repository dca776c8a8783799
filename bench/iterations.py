"""Iteration counts and the structure found, however a workload is stated or ordered."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace

import gnep
from bench.harness import checks, gnep_calls, gnep_entrants, options, report
from bench.harness.cases import WORKLOADS, Workload
from bench.harness.timing import Failed

MOST_ITERATIONS = 30
ROWS = {
    "charging": WORKLOADS["charging"],
    "charging-no-potential": replace(WORKLOADS["charging"], options={"potential": False}),
    "cournot": WORKLOADS["cournot"],
    "obstacle": replace(WORKLOADS["obstacle"], sizes=(300,)),
    "obstacle-wind": replace(WORKLOADS["obstacle-wind"], sizes=(300,)),
    "control": replace(WORKLOADS["control"], sizes=(20, 128)),
}


def solves(
    workload: Workload, chosen: argparse.Namespace
) -> Iterator[tuple[str, gnep.Result, float]]:
    """Each statement of the workload, its result, and the residual computed without gnep."""
    model = workload.model
    for name, entrant in ("", gnep_entrants.LCP), (", shuffled", gnep_entrants.SHUFFLED_LCP):
        result = gnep.solve(gnep.LCP(**entrant.state(model)), threads=chosen.threads)
        yield f"`LCP`{name}", result, checks.residual(model, entrant.read(model, {"x": result.x}))
    if workload.generator not in ("charging", "cournot"):
        return

    game = gnep_calls.quadratic_game(**gnep_entrants.aggregative_arrays(model))
    result = gnep.solve(game, threads=chosen.threads)
    answer = {"x": result.x, "A": result.multiplier("A"), "Aeq": result.multiplier("Aeq")}
    point = gnep_entrants.aggregative_point(model, answer)
    yield "`QuadraticGame`", result, checks.residual(model, point)
    if workload.generator == "charging":
        result = gnep.solve(game, equilibrium="general", threads=chosen.threads)
        own = result.multiplier("Aeq").diagonal()  # car i alone obeys row i
        residual = checks.general_residual(model, result.x, own, result.multiplier("A"))
        yield "`QuadraticGame`, general equilibrium", result, residual


def main() -> int:
    chosen = options.parse(options.parser(__doc__, ROWS, repeats=1))
    columns = "Workload", "Iterations", "Residual", "Linear solver", "Target"
    table = report.Table("iterations", *columns)
    for name in chosen.rows or ROWS:
        workload = options.varied(ROWS[name], chosen)
        for form, result, residual in solves(workload, chosen):
            solved = result.success and residual <= checks.TOLERANCE
            if not solved:
                table.note(workload, Failed(f"as {form}, gnep says {result.message!r}"))
            met = report.verdict(solved and result.iterations <= MOST_ITERATIONS)
            cells = result.iterations, f"{residual:.0e}", result.linear_solver, met
            table.add(f"`{workload}` as {form}", *cells)
    table.finish(chosen)
    return int(table.failed)


if __name__ == "__main__":
    sys.exit(main())
