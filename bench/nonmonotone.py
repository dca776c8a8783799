"""Games that are not monotone, by the default method."""

import argparse
import statistics
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

import gnep
from bench.harness import options, report
from bench.harness.real_cases import CHECKED_TO
from bench.harness.timing import Failed, Missing, timed
from bench.models.bimatrix import STATEMENTS, bimatrix, regret
from bench.models.gas import Gas

STRATEGIES, SEEDS = 200, 20
MOST_RATIO = 20
MOST_REGRET = 1e-8
SCENARIOS, AVERSION = (20, 100, 1000), 0.5


def lemke_howson(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """QuantEcon's, which tries each label for ten pivots before it follows one to the end."""
    try:
        from quantecon import game_theory as games
    except ModuleNotFoundError:
        raise Missing("QuantEcon is not installed") from None
    game = games.NormalFormGame([games.Player(-A), games.Player(-B.T)])
    return np.concatenate(games.lemke_howson(game, max_iter=1_000_000, capping=10))


def bimatrix_times(solver: Callable, games: list[np.ndarray], repeats: int) -> np.ndarray:
    """The least time on each game. `solver` prepares a call, which returns the mixtures."""
    times = np.empty((len(games), repeats))
    for game, repeat in np.ndindex(times.shape):
        times[game, repeat], z = timed(solver(*games[game]))
        if not regret(*games[game], z) <= MOST_REGRET:
            raise Failed(f"the answer to game {game} is no equilibrium")
    return times.min(axis=1)


def bimatrix_table(chosen: argparse.Namespace) -> report.Table:
    def by_gnep(state: Callable, A: np.ndarray, B: np.ndarray) -> Callable[[], np.ndarray]:
        problem = state(A, B)
        return lambda: gnep.solve(problem, threads=1).x

    columns = "Game", "gnep", "Lemke-Howson", "Median ratio", "Largest ratio", "Target"
    table = report.Table("bimatrix", *columns)
    size = max(round(STRATEGIES * chosen.scale**0.5), 2)
    for kind in ("random", "degenerate"):
        seeds = range(chosen.seed * SEEDS, (chosen.seed + 1) * SEEDS)
        games = [bimatrix(size, seed, kind == "degenerate") for seed in seeds]
        try:
            theirs = bimatrix_times(lambda *game: partial(lemke_howson, *game), games, 3)
        except (Missing, Failed) as error:
            table.note(kind, error)
            theirs = None
        for name, state in STATEMENTS.items():
            title = f"{size} x {size}, {kind}, as {name}"
            try:
                ours = bimatrix_times(partial(by_gnep, state), games, chosen.repeats)
            except Failed as error:
                table.note(title, error)
                continue
            cells = [report.duration(statistics.median(ours))]
            if theirs is not None:
                ratios = ours / theirs
                cells.append(report.duration(statistics.median(theirs)))
                cells += map(report.number, (statistics.median(ratios), ratios.max()))
                cells.append(report.verdict(ratios.max() <= MOST_RATIO))
            table.add(title, *cells)
    return table


def risk_table(chosen: argparse.Namespace) -> report.Table:
    columns = "Game", "Variables", "Iterations", "Time", "Residual", "Without aversion"
    table = report.Table("risk", *columns)
    for scenarios in sorted({max(round(count * chosen.scale), 5) for count in SCENARIOS}):
        title, cells = f"`gas(6, 3, 2, {scenarios}, aversion={AVERSION})`", []
        for aversion in (AVERSION, 0):
            model = Gas(6, 3, 2, scenarios, chosen.seed, aversion)
            gnep.Solver(model.game)  # differentiates the game, which no timed solve does again
            runs = [
                timed(partial(gnep.solve, model.game, threads=1)) for _ in range(chosen.repeats)
            ]
            seconds, result = min(runs, key=lambda run: run[0])
            if not (result.success and (error := model.residual(result)) <= CHECKED_TO):
                table.note(title, Failed(f"the check fails, and gnep says {result.message!r}"))
                break
            time = report.duration(seconds)
            if aversion:
                cells += [f"{len(result.x):,}", result.iterations, time, f"{error:.0e}"]
            else:
                table.add(title, *cells, f"{result.iterations} iterations, {time}")
    return table


TABLES = {"bimatrix": bimatrix_table, "risk": risk_table}


def main() -> int:
    chosen = options.parse(options.parser(__doc__, TABLES, repeats=3))
    failed = False
    for name in chosen.rows or TABLES:
        table = TABLES[name](chosen)
        table.finish(chosen)
        failed |= table.failed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
