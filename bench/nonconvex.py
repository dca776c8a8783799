"""Nonconvex trajectory games, by the default method and by Ipopt on their potentials."""

import argparse
import os
import sys
from statistics import median

from threadpoolctl import threadpool_limits

import gnep
from bench.harness import options, report
from bench.harness.nonconvex_cases import Contest, Family, Revisit, Run
from bench.harness.timing import Failed, Missing
from bench.models.robots import NASH

SEEDS = 40
# The least share of seeds that must end at a local equilibrium. `tag` need not have one.
NEARLY_ALL, IN_A_CROWD = 39 / 40, 36 / 40
FAMILIES = {
    **{Family("merge", n, stages): NEARLY_ALL for stages in (20, 50) for n in (2, 3, 8)},
    Family("intersection", 4, 20): NEARLY_ALL,
    Family("lane_change", 2, 20): NEARLY_ALL,
    Family("symmetric_swap", 2, 20): NEARLY_ALL,
    Family("symmetric_swap", 3, 20): NEARLY_ALL,
    Family("swap", 4, 20): NEARLY_ALL,
    Family("swap", 8, 20): IN_A_CROWD,
    Family("race", 2, 25): NEARLY_ALL,
    Family("race", 3, 25): NEARLY_ALL,
    Family("tag", 2, 20): 0,
}
RECEDING = Family("merge", 3, 20), Family("swap", 4, 20)
STEPS = 15  # three quarters of the horizon, so that most of the first plan is played out
NOISES = 0, 0.003  # with none, the shifted plan is feasible up to its last stage
# The targets: times over Ipopt's, then iterations and cold solves at an equilibrium.
MOST_COLD_RATIO, MOST_RECEDING_RATIO = 0.5, 0.2
MOST_ITERATIONS, MOST_COLD_SOLVES = 3, 3

ROWS = [*dict.fromkeys(family.generator for family in FAMILIES), "receding"]
COLUMNS = (
    *("Game", "Local equilibria", "`SOLVED`, but fails", "`STATIONARY`", "Iterations", "Time"),
    *("Ipopt's equilibria", "Its time", "Ratio", "Target"),
)


def add_runs(
    table: report.Table, title: str, runs: dict[str, Run], least_share: float, most_ratio: float
) -> None:
    """One row. Its medians take in every run, solved or not."""
    wrong = [f"{name} ({run.verdict})" for name, run in runs.items() if run.wrong]
    if wrong:
        table.note(title, Failed(f"gnep says solved, but the check fails on {', '.join(wrong)}"))
    every = list(runs.values())
    found, seconds = sum(run.verdict == NASH for run in every), median(run.seconds for run in every)
    met, peer = not wrong and found / len(every) >= least_share, ["", "", ""]
    if every[0].peer_seconds is not None:
        theirs = median(run.peer_seconds for run in every)
        peer_found = sum(run.peer_verdict == NASH for run in every)
        peer = [peer_found, report.duration(theirs), report.number(seconds / theirs)]
        met &= seconds / theirs <= most_ratio
    table.add(
        f"`{title}`",
        f"{found} of {len(every)}",
        len(wrong),
        sum(run.result.status is gnep.Status.STATIONARY for run in every),
        f"{median(run.result.iterations for run in every):g}",
        report.duration(seconds),
        *peer,
        report.verdict(met),
    )


def revisit_cells(revisits: list[Revisit], cold_seconds: float) -> list:
    iterations = [revisit.iterations for revisit in revisits]
    seconds = median(revisit.verify_seconds for revisit in revisits)
    met = all(revisit.solved and revisit.verified for revisit in revisits)
    met &= max(iterations) <= MOST_ITERATIONS and seconds <= MOST_COLD_SOLVES * cold_seconds
    return [
        f"{sum(revisit.solved for revisit in revisits)} of {len(revisits)}",
        f"{median(iterations):g}",
        max(iterations),
        sum(revisit.verified for revisit in revisits),
        report.duration(seconds),
        report.number(seconds / cold_seconds),
        report.verdict(met),
    ]


def cold_tables(families: list[Family], seeds: range, repeats: int) -> list[report.Table]:
    """The cold solves, and the return to each equilibrium that they find."""
    cold, later = report.Table("nonconvex", *COLUMNS), {}
    for family in families:
        contest, runs, revisits = Contest(family, repeats), {}, []
        for seed in seeds:
            run = runs[f"seed {seed}"] = contest.cold(seed)
            if run.verdict == NASH:
                revisits.append(contest.revisit(run.result))
        add_runs(cold, str(family), runs, FAMILIES[family], MOST_COLD_RATIO)
        later[family] = revisits, median(run.seconds for run in runs.values())
    columns = "Game", "Solved again", "Iterations", "Most", "`verify` accepts", "Its time"
    again = report.Table("at an equilibrium", *columns, "In cold solves", "Target")
    for family, (revisits, seconds) in later.items():
        again.add(f"`{family}`", *(revisit_cells(revisits, seconds) if revisits else ["0 of 0"]))
    return [cold, again]


def receding_table(seeds: range, repeats: int) -> report.Table:
    table = report.Table("receding", *COLUMNS)
    for family in RECEDING:
        contest = Contest(family, repeats)
        for noise in NOISES:
            runs = {
                f"step {step} of seed {seed}": run
                for seed in seeds
                for step, run in enumerate(contest.receding(seed, STEPS, noise), 1)
            }
            title = f"{family}, noise {noise}" if noise else str(family)
            add_runs(table, title, runs, 1, MOST_RECEDING_RATIO)
    return table


def tables(chosen: argparse.Namespace) -> list[report.Table]:
    rows, count = chosen.rows or ROWS, max(round(chosen.seeds * chosen.scale), 1)
    seeds = range(chosen.seed * count, (chosen.seed + 1) * count)
    families = [family for family in FAMILIES if family.generator in rows]
    cold = cold_tables(families, seeds, chosen.repeats)
    return [*cold, receding_table(seeds, chosen.repeats)] if "receding" in rows else cold


def main() -> int:
    parser = options.parser(__doc__, ROWS, repeats=1)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="games of each family")
    chosen = options.parse(parser)
    if chosen.seeds < 1:
        parser.error("--seeds must be at least 1")
    # Idle threads would add to Ipopt's processor time. threadpoolctl does not see CasADi's own
    # BLAS, which reads this when it loads.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        with threadpool_limits(1):
            finished = tables(chosen)
    except Missing as error:
        print(f"The trajectory games are skipped: {error}.")
        return 0
    for table in finished:
        table.finish(chosen)
    return int(any(table.failed for table in finished))


if __name__ == "__main__":
    sys.exit(main())
