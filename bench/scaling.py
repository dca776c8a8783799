"""Time and memory against size, two threads against one, and the machine's limits."""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

from bench.harness import gnep_entrants, limits, options, report
from bench.harness.cases import WORKLOADS, Workload
from bench.harness.timing import Entrant, Failed, Measurement, measure

#: The multiples of each reference workload that are solved.
SERIES = {"charging": (1, 10, 100), "congestion": (1, 10), "control": (1, 10)}
ROWS = [*SERIES, "threads", "limits"]
MOST_TIME, MOST_MEMORY = 13, 11  # for ten times the size
MOST_BYTES = 10e9  # for the whole process
LEAST_SPEED_UP = 1.4  # on ten times the reference fleet
NOISE = 0.95  # a speed-up above this is not a slow-down that a median of a few runs can show
PLOT = report.PAGE.parent / "images" / "scaling.png"


class Run(NamedTuple):
    """What the tables need of a measurement, without the model's memory."""

    label: str
    measured: Measurement
    variables: int
    least_bytes: int
    least_flops: float


class Scaling:
    def __init__(self, chosen: argparse.Namespace) -> None:
        self.chosen = chosen
        self.series: dict[str, list[Run]] = {}
        self._runs: dict[tuple, Run] = {}

    def run(
        self,
        name: str,
        multiple: int = 1,
        threads: int = 0,
        game: bool = False,
        again: bool = False,
    ) -> Run:
        """Each is measured once, however many tables show it, unless asked for `again`."""
        chosen = self.chosen
        key = name, multiple, threads or chosen.threads, game and name == "charging"
        if again or key not in self._runs:
            workload = options.varied(WORKLOADS[name], chosen).scaled(multiple)
            natural = gnep_entrants.NATURAL[workload.generator]
            entrant = gnep_entrants.CHARGING_GAME if key[-1] else natural
            repeats = chosen.largest_repeats if multiple >= 100 else chosen.repeats
            self._runs[key] = _measured(entrant, workload, repeats, key[2])
        return self._runs[key]

    def sizes(self, names: list[str]) -> report.Table:
        table = report.Table(
            "scaling",
            *("Workload", "Variables", "Iterations", "Time", "Memory", "Whole process"),
            *("Time grew", "Memory grew", "Target", "Residual"),
        )
        for name in names:
            runs = self.series[name] = []
            for multiple in (m for m in SERIES[name] if m <= self.chosen.up_to):
                try:
                    runs.append(self.run(name, multiple, game=True))
                except Failed as error:
                    table.note(f"{name}, {multiple} times the reference size", error)
                    break
                table.add(*_size_cells(runs))
        return table

    def threads(self) -> report.Table:
        columns = "Workload", "One thread", "Two threads", "Speed-up", "Must reach", "Target"
        table = report.Table("threads", *columns)
        cases = [("charging", 10, LEAST_SPEED_UP)] + [(name, 1, NOISE) for name in WORKLOADS]
        for name, multiple, least in cases:
            try:
                # Afresh and in turns, since a machine's speed drifts within minutes.
                counts = (1, 2, 2, 1)
                runs = [self.run(name, multiple, n, game=multiple > 1, again=True) for n in counts]
            except Failed as error:
                table.note(name, error)
                continue
            seconds = [run.measured.seconds for run in runs]
            one, two = (seconds[0] + seconds[3]) / 2, (seconds[1] + seconds[2]) / 2
            times, met = map(report.duration, (one, two)), report.verdict(one / two >= least)
            table.add(runs[0].label, *times, f"{one / two:.2f}x", f"{least}x", met)
        return table

    def limits(self) -> list[report.Table]:
        """For the largest run of each series, and for two workloads bound by arithmetic."""
        parts = "Construct", "Analyse", "Factor", "Solve", "Evaluate", "Other"
        split = report.Table("split", "Workload", "Time", *parts)
        near = report.Table(
            "limits",
            *("Workload", "An iteration", "Least traffic", "Of the bandwidth"),
            *("Least arithmetic", "Of the dgemm rate"),
        )
        largest = [
            (name, max(m for m in SERIES[name] if m <= self.chosen.up_to)) for name in SERIES
        ]
        runs = []
        for name, multiple in [*largest, ("obstacle", 1), ("dense", 1)]:
            try:
                runs.append(self.run(name, multiple, game=True))
            except Failed as error:
                split.note(name, error)
        for label, measured, *_ in runs:
            shares = (f"{time / measured.last:.0%}" for time in measured.parts().values())
            split.add(label, report.duration(measured.last), *shares)

        bandwidth = limits.bandwidth(self.chosen.threads)
        rate = limits.dgemm_rate(self.chosen.threads)
        for label, measured, _, traffic, flops in runs:
            facts = measured.facts
            each = (facts["time_total"] - facts["time_analyse"]) / max(facts["iterations"], 1)
            cells = [report.memory(traffic), f"{traffic / bandwidth / each:.0%}"]
            if flops:
                cells += [f"{report.number(flops / 1e9)} Gflop", f"{flops / rate / each:.0%}"]
            near.add(label, report.duration(each), *cells)
        near.notes.append(
            f"The machine reached {report.memory(bandwidth)}/s in `a += b`, and "
            f"{report.number(rate / 1e9)} Gflop/s in dgemm."
        )
        return [split, near]


def _measured(entrant: Entrant, workload: Workload, repeats: int, threads: int) -> Run:
    measured = measure(entrant, workload, repeats, threads)
    work = limits.least_bytes(workload), limits.least_flops(workload)
    return Run(f"`{workload}`", measured, len(measured.x), *work)


def _size_cells(runs: list[Run]) -> list:
    label, now, variables, *_ = runs[-1]
    cells = [label, f"{variables:,}", now.facts["iterations"], report.duration(now.seconds)]
    cells += [report.memory(now.memory), report.memory(now.peak)]
    growth = ["", "", ""]
    if len(runs) > 1:
        before = runs[-2].measured
        time, memory = now.seconds / before.seconds, now.memory / max(before.memory, 1)
        met = time <= MOST_TIME and memory <= MOST_MEMORY and now.peak <= MOST_BYTES
        growth = [f"{time:.1f}x", f"{memory:.1f}x", report.verdict(met)]
    return [*cells, *growth, f"{now.residual:.0e}"]


def plot(series: dict[str, list[Run]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = {"Time (s)": lambda run: run.seconds, "Peak memory (MB)": lambda run: run.memory / 1e6}
    for axes, (title, read) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for (name, runs), marker in zip(series.items(), "os^", strict=False):
            sizes, values = [run.variables for run in runs], [read(run.measured) for run in runs]
            (line,) = axes.loglog(sizes, values, marker=marker, label=name)
            proportional = [values[0] * size / sizes[0] for size in sizes]
            axes.loglog(sizes, proportional, ":", color=line.get_color())
        axes.plot([], [], ":", color="gray", label="in proportion to size")
        axes.set(xlabel="Variables", ylabel=title)
        axes.grid(alpha=0.3)
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=4, frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=120)


def main() -> int:
    parser = options.parser(__doc__, ROWS, repeats=3)
    add = parser.add_argument
    add("--up-to", type=int, choices=(1, 10, 100), default=100, help="10 leaves out the million")
    add("--largest-repeats", type=int, default=3, help="runs of the million cars")
    add("--plot", type=Path, help="draw time and memory against size in this file")
    chosen = options.parse(parser, "up_to")
    print(report.machine(chosen.threads))
    scaling, rows = Scaling(chosen), chosen.rows or ROWS
    steps = [lambda: [scaling.sizes([name for name in SERIES if name in rows])]]
    if "threads" in rows and options.cores() > 1:
        steps.append(lambda: [scaling.threads()])
    if "limits" in rows:
        steps.append(scaling.limits)
    failed = False
    for step in steps:
        for table in step():
            table.finish(chosen)
            failed |= table.failed
    if chosen.plot:
        plot(scaling.series, chosen.plot)
    if chosen.write_docs and len(scaling.series) == len(SERIES):
        plot(scaling.series, PLOT)
        report.write_section("plot", f"![Time and memory against size](images/{PLOT.name})")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
