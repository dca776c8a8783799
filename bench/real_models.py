"""Grids, investment, gas and roads, beside PIQP and Frank-Wolfe: `python -m bench.real_models`."""

import argparse
import statistics
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bench.harness import options, real_cases, report
from bench.harness.real_cases import Case, Run, apart
from bench.harness.timing import Failed, Missing

ENERGY = [
    Case("grid", 118, 24),
    Case("grid", 1354),
    Case("grid", 8387),
    Case("grid", 1354, 24),
    Case("invest", 720),
    Case("invest", 720, 20, cournot=True),
    Case("invest", 8760),
]
ROADS = [
    Case("traffic", "SiouxFalls", trucks=0.2),
    Case("traffic", "Anaheim"),
    Case("traffic", "Barcelona"),
    Case("traffic", "Winnipeg"),
]
TENFOLD = [
    (Case("grid", 118, 24), Case("grid", 118, 240)),
    (Case("grid", 1354, 2), Case("grid", 1354, 20)),
    (Case("invest", 360), Case("invest", 3600)),
    (Case("invest", 864), Case("invest", 8640)),
    (Case("gas", 6, 3, 2, 100), Case("gas", 6, 3, 2, 1000)),
]
PEER_SECONDS = 120
FRANK_WOLFE_GAP = 1e-6
# Seconds into a solve: in the analysis of the largest models, and in their factorizations.
MOMENTS = (0.1, 0.5, 1.0, 3.0)


class Tables:
    def __init__(self, chosen: argparse.Namespace) -> None:
        self.chosen, self.failed = chosen, False
        # The small sizes of --quick are the first of each list.
        self.some = slice(None) if chosen.scale >= 1 else slice(1)

    def gnep(self, case: Case) -> Run:
        chosen = self.chosen
        return apart(real_cases.with_gnep, case, chosen.seed, chosen.repeats, chosen.threads)

    def finish(self, table: report.Table) -> None:
        table.finish(self.chosen)
        self.failed |= table.failed

    def energy(self) -> None:
        columns = "Model", "Variables", "gnep", "Iterations", "Residual"
        table = report.Table("energy", *columns, "PIQP", "Its residual", "gnep is")
        ratios = []
        for case in ENERGY[self.some]:
            with noting(table, case):
                ours = self.gnep(case)
                ratio, peer = beside_piqp(case, ours.seconds, self.chosen)
                ratios.append(ratio)
                table.add(*cells(case, ours), *peer)
        note_mean(table, ratios)
        self.finish(table)

    def roads(self) -> None:
        columns = "Model", "Variables", "gnep", "Iterations", "Relative gap", "Whole process"
        table = report.Table("roads", *columns, "Frank-Wolfe to a gap of 1e-6")
        for case in ROADS[self.some]:
            with noting(table, case):
                ours, peer = self.gnep(case), "needs a potential"
                if not case.options:
                    seconds = apart(
                        real_cases.with_frank_wolfe, case, FRANK_WOLFE_GAP, PEER_SECONDS
                    )
                    peer = report.duration(seconds) if seconds else f"not done in {PEER_SECONDS} s"
                table.add(*cells(case, ours), report.memory(ours.peak), peer)
        self.finish(table)

    def tenfold(self) -> None:
        columns = "From", "To", "Iterations", "Time", "Time grew", "Memory", "Memory grew"
        table = report.Table("tenfold", *columns, "Arrays grew")
        for pair in TENFOLD[self.some]:
            with noting(table, pair[0]):
                small, large = map(self.gnep, pair)
                few, many = (apart(real_cases.allocated, case, self.chosen.seed) for case in pair)
                table.add(
                    *(f"`{case}`" for case in pair),
                    f"{small.iterations} to {large.iterations}",
                    report.duration(large.seconds),
                    f"{large.seconds / small.seconds:.1f}x",
                    report.memory(large.memory),
                    f"{large.memory / small.memory:.1f}x",
                    f"{many / few:.1f}x",
                )
        self.finish(table)

    def stopping(self) -> None:
        table = report.Table("stopping", "Model", "After `time_limit`", "After Ctrl-C")
        for case in [*ENERGY[2:], *ROADS[1:]][self.some]:
            with noting(table, case):
                chosen = self.chosen
                delays = apart(real_cases.overruns, case, chosen.seed, chosen.threads, MOMENTS)
                table.add(f"`{case}`", *map(report.duration, delays))
        self.finish(table)


@contextmanager
def noting(table: report.Table, case: Case) -> Iterator[None]:
    try:
        yield
    except (Missing, Failed) as error:
        table.note(case, error)


def beside_piqp(case: Case, seconds: float, chosen: argparse.Namespace) -> tuple[float, tuple]:
    """PIQP's time over `seconds`, and the cells for its time, its residual and that ratio."""
    arguments = case, chosen.seed, chosen.repeats
    theirs = apart(real_cases.with_piqp, *arguments, most_seconds=PEER_SECONDS)
    ratio = (theirs.seconds if theirs else PEER_SECONDS) / seconds
    if not theirs:
        return ratio, (f"not done in {PEER_SECONDS} s", "", f"over {report.comparison(ratio)}")
    time = report.duration(theirs.seconds) + ("" if theirs.success else ", not solved")
    return ratio, (time, f"{theirs.error:.0e}", report.comparison(ratio))


def note_mean(table: report.Table, ratios: list[float]) -> None:
    if ratios:
        mean = report.comparison(statistics.geometric_mean(ratios))
        table.notes.append(f"In the geometric mean, gnep is {mean}.")


def cells(case: Case, run: Run) -> tuple:
    seconds = report.duration(run.seconds)
    return f"`{case}`", f"{run.variables:,}", seconds, run.iterations, f"{run.error:.0e}"


def main() -> int:
    names = "energy", "roads", "tenfold", "stopping"
    chosen = options.parse(options.parser(__doc__, names, repeats=5))
    print(report.machine(chosen.threads))
    tables = Tables(chosen)
    for name in chosen.rows or names:
        getattr(tables, name)()
    return int(tables.failed)


if __name__ == "__main__":
    sys.exit(main())
