"""What it costs to state a model and to set it up: `python -m bench.statements`."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bench.harness import options, real_cases, report, statement_cases, trajectory_cases
from bench.harness.real_cases import Case, apart
from bench.harness.report import comparison, duration
from bench.harness.statement_cases import Steps
from bench.models.synthetic import dense_cost_matrices
from bench.real_models import ENERGY, beside_piqp, note_mean, noting

FULL = {
    "statements": [
        Case("invest", 8760),
        Case("grid", 1354, 24),
        Case("gas", 6, 3, 2, 1000),
        Case("armington", 30, 40, tariff=0),
    ],
    "markets": ENERGY,
    "growth": [
        (Case("invest", 876), Case("invest", 8760)),
        (Case("grid", 118, 24), Case("grid", 118, 240)),
        (Case("named_firms", 1000), Case("named_firms", 10_000)),
        (Case("summed_terms", 10_000), Case("summed_terms", 100_000)),
    ],
    "trajectories": [
        Case("merge", 3, 20),
        Case("intersection", 4, 20),
        Case("intersection", 8, 50),
        Case("race", 2, 25),
        Case("merge", 3, 20, condensed=True),
    ],
    "dense": Case("dense_cost", 1000),
}
QUICK = {
    "statements": [Case("gas", 6, 3, 2, 10), Case("armington", 3, 4, tariff=0)],
    "markets": [Case("grid", 118, 2), Case("invest", 48)],
    "growth": [
        (Case("named_firms", 10), Case("named_firms", 100)),
        (Case("summed_terms", 100), Case("summed_terms", 1000)),
    ],
    "trajectories": [Case("race", 2, 5), Case("merge", 2, 5, condensed=True)],
    "dense": Case("dense_cost", 50),
}
# A shared machine slows by half for seconds at a time, so those that are compared take turns.
TURNS = 3


class Tables:
    def __init__(self, chosen: argparse.Namespace) -> None:
        self.chosen, self.cases = chosen, FULL if chosen.scale >= 1 else QUICK
        self.turns = min(TURNS, chosen.repeats)

    def steps(self, case: Case, state: Callable | None = None, solve_once: bool = False) -> Steps:
        """The data come from another process, so that making them leaves no trace in this one."""
        chosen, state = self.chosen, state or statement_cases.STATEMENTS[case.generator]
        with tempfile.TemporaryDirectory() as folder:
            model = apart(statement_cases.generate, case, chosen.seed, Path(folder))
            arguments = state, model, chosen.repeats, chosen.threads, solve_once
            return apart(statement_cases.measure, *arguments)

    def least_building(self, *entrants: tuple[Case, Callable | None]) -> np.ndarray:
        """The least time of each to state and set up, as they take turns."""
        times = [
            [self.steps(case, state, solve_once=True).least_building for case, state in entrants]
            for _ in range(self.turns)
        ]
        return np.min(times, axis=0)

    def statements(self) -> report.Table:
        columns = "Model", "Variables", "Stating", "Set-up", "Solve", "Iterations", "Residual"
        table = report.Table("statements", *columns, "Stating and set-up over the solve")
        for case in self.cases["statements"]:
            with noting(table, case):
                run = self.steps(case)
                table.add(
                    f"`{case}`",
                    f"{run.variables:,}",
                    *map(duration, (run.stating, run.setup, run.solving)),
                    run.iterations,
                    f"{run.error:.0e}",
                    f"{run.building / run.solving:.2f}",
                )
        return table

    def markets(self) -> report.Table:
        columns = "Model", "gnep", "Of that, stating and set-up", "Residual", "PIQP", "Its residual"
        table = report.Table("markets", *columns, "gnep is", "Memory", "Over the `QCQP`'s")
        chosen, ratios = self.chosen, []
        for case in self.cases["markets"]:
            with noting(table, case):
                run = self.steps(case)
                seconds = run.building + run.solving
                ratio, peer = beside_piqp(case, seconds, chosen)
                as_qp = apart(real_cases.with_gnep, case, chosen.seed, 1, chosen.threads)
                ours = duration(seconds), duration(run.building), f"{run.error:.0e}"
                memory = report.memory(run.peak), f"{run.peak / as_qp.peak:.2f}x"
                table.add(f"`{case}`", *ours, *peer, *memory)
                ratios.append(ratio)
        note_mean(table, ratios)
        return table

    def growth(self) -> report.Table:
        table = report.Table("statement growth", "From", "To", "Smaller", "Larger", "Time grew")
        for pair in self.cases["growth"]:
            with noting(table, pair[0]):
                small, large = self.least_building((pair[0], None), (pair[1], None))
                names = (f"`{case}`" for case in pair)
                table.add(*names, duration(small), duration(large), f"{large / small:.1f}x")
        return table

    def trajectories(self) -> report.Table:
        columns = "Model", "Unknowns", "gnep's build", "CasADi's", "gnep is"
        calls = "gnep's function", "CasADi's", "gnep is", "gnep's Jacobian", "CasADi's", "gnep is"
        table, chosen = report.Table("trajectories", *columns, *calls), self.chosen
        for case in self.cases["trajectories"]:
            with noting(table, case):
                arguments = case, chosen.seed, chosen.repeats
                times = []
                for _ in range(self.turns):
                    ours = apart(trajectory_cases.with_gnep, *arguments, chosen.threads)
                    theirs = apart(trajectory_cases.with_casadi, *arguments, ours.z)
                    trajectory_cases.require_agreement(ours, theirs)
                    times.append((ours.times, theirs.times))
                cells = []
                for a, b in np.min(times, axis=0).T:
                    cells += duration(a), duration(b), comparison(b / a)
                table.add(f"`{case}`", f"{len(ours.z):,}", *cells)
        with noting(table, case := self.cases["dense"]):
            game, matrices = self.least_building((case, None), (case, dense_cost_matrices))
            both = duration(game), f"`QuadraticGame`: {duration(matrices)}"
            table.add(f"`{case}`", f"{case.arguments[0]:,}", *both, comparison(matrices / game))
        return table


def main() -> int:
    names = "statements", "markets", "growth", "trajectories"
    chosen = options.parse(options.parser(__doc__, names, repeats=5))
    print(report.machine(chosen.threads))
    tables, failed = Tables(chosen), False
    for name in chosen.rows or names:
        table = getattr(tables, name)()
        table.finish(chosen)
        failed |= table.failed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
