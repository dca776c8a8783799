"""How many problems the default settings solve, and whether any success is false."""

import argparse
import gzip
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gnep
from bench.harness import options, report
from bench.harness.timing import ROOT, Missing

sys.path.append(str(ROOT / "tests"))  # the checks written apart from gnep live with the tests
from nl_support import file_residual
from planted_lcps import lcp_residual, stored_lcp
from planted_problems import FAMILIES
from support import DATA, stored_matrix

PAGE = ROOT / "docs" / "robustness.md"
TIME_LIMIT = 120
# Another order of summation rounds differently, so a check allows more than the 1e-8 asked for.
CHECKED_TO = 1e-7
START_SIZES = (0.01, 0.1, 1, 10, 100)
QUICK_BYTES = 30_000
MANY_ITERATIONS = 100


class Run(NamedTuple):
    name: str
    result: gnep.Result
    right: bool  #: The independent check accepts the answer.
    #: The result must not be SOLVED. It differs from `not right` where the check asks for more.
    refuted: bool


def checked(name: str, result: gnep.Result, residual: float) -> Run:
    return Run(name, result, result.success and residual <= CHECKED_TO, residual > CHECKED_TO)


def solve(problem: object, chosen: argparse.Namespace, x0: object = None) -> gnep.Result:
    return gnep.solve(problem, x0=x0, time_limit=TIME_LIMIT, threads=chosen.threads)


def files(folder: str, chosen: argparse.Namespace) -> list[Path]:
    paths = sorted((DATA / folder).glob("*.n*"))
    if not paths:
        raise Missing(f"the public {folder} set is not in ../shared/data")
    return [path for path in paths if not chosen.quick or path.stat().st_size <= QUICK_BYTES]


def library_runs(name: str, starts: dict, chosen: argparse.Namespace) -> Iterator[Run]:
    problem = gnep.library.load(name)
    for label, start in starts.items():
        result = solve(problem, chosen, start)
        verdict = gnep.verify(problem, result)
        # SOLVED promises a KKT point, at which a player whose cost is not convex may still gain.
        gains = f", where {verdict.message.partition(': ')[2]}" * (result.success and not verdict)
        right = result.success and verdict.is_equilibrium
        yield Run(f"{name} from {label}{gains}", result, right, verdict.violation > 1e-6)


def classics() -> list[str]:
    return [*gnep.library.names("game"), *gnep.library.names("ncp")]


def listed_starts(chosen: argparse.Namespace) -> Iterator[Run]:
    for name in classics():
        starts = {f"start {i}": x for i, x in enumerate(gnep.library.info(name).starts)}
        far = {"1e3": 1e3, "1e6": 1e6} if name in ("A1", "A10a") else {}
        yield from library_runs(name, starts | far, chosen)


def random_starts(chosen: argparse.Namespace) -> Iterator[Run]:
    rng = np.random.default_rng(chosen.seed)
    for name in classics():
        length = len(gnep.library.info(name).starts[0])
        starts = {
            f"size {size}, draw {draw}": size * rng.random(length)
            for size in START_SIZES
            for draw in range(1 if chosen.quick else 3)
        }
        yield from library_runs(name, starts, chosen)


def public_lcps(chosen: argparse.Namespace) -> Iterator[Run]:
    for path in files("lcp", chosen):
        lcp, solvable = stored_lcp(path)
        result = solve(gnep.LCP(*lcp), chosen)
        if solvable:
            yield checked(path.stem, result, lcp_residual(lcp, result.x))
        else:
            yield Run(path.stem, result, not result.success, True)


def public_qps(chosen: argparse.Namespace) -> Iterator[Run]:
    for path in files("qp", chosen):
        with np.load(path) as arrays:
            P, A = stored_matrix(arrays, "P"), stored_matrix(arrays, "A")
            q, r, published = arrays["q"], float(arrays["r"]), float(arrays["objective"])
            sides = {name: arrays[name] for name in ("l", "u", "lb", "ub")}
        result = solve(gnep.QCQP(P, q, r, A=A, **sides), chosen)
        x, rows = result.x, A @ result.x
        excess = [sides["l"] - rows, rows - sides["u"], sides["lb"] - x, x - sides["ub"]]
        size = max(1, np.abs(rows).max(initial=0), np.abs(x).max())
        gap = abs(x @ (P @ x) / 2 + q @ x + r - published) / max(1, abs(published))
        good = np.concatenate(excess).max() <= 1e-6 * size and gap <= 1e-5
        claimed = result.success or result.status is gnep.Status.ALMOST_SOLVED
        yield Run(path.stem, result, good and claimed, not good)


def public_models(chosen: argparse.Namespace) -> Iterator[Run]:
    return model_runs(files("nl", chosen), chosen)


def hard_models(chosen: argparse.Namespace) -> Iterator[Run]:
    return model_runs(files("hard_nl", chosen), chosen)


def models_in(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.nl"), *folder.glob("*.nl.gz")])


def model_runs(paths: list[Path], chosen: argparse.Namespace) -> Iterator[Run]:
    """Square systems and complementarity problems in text .nl files, which may be gzipped."""
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            plain = path
            if path.suffix == ".gz":
                plain = Path(folder) / path.stem
                plain.write_bytes(gzip.decompress(path.read_bytes()))
            result = solve(gnep.load(plain), chosen)
            # The second reader raises where a function is undefined, as it may be after a failure.
            residual = file_residual(plain.read_text(), result.x) if result.success else np.inf
            yield checked(plain.stem, result, residual)


def planted(chosen: argparse.Namespace, decades: int) -> Iterator[Run]:
    count = 20 if chosen.quick else 100
    for family, make in FAMILIES.items():
        for seed in range(chosen.seed * count, (chosen.seed + 1) * count):
            case = make(seed, decades)
            result = solve(case.problem, chosen)
            yield checked(f"{family} {seed}", result, case.residual(result))


ROWS = {
    "listed": ("Library, listed starts", listed_starts),
    "random": ("Library, random starts", random_starts),
    "lcp": ("Siconos LCPs", public_lcps),
    "qp": ("Maros-Meszaros QPs", public_qps),
    "nl": ("MCPLIB, AMPL and GAMS models", public_models),
    "hard": ("Shocked models and far starts", hard_models),
    "planted": ("Planted", lambda chosen: planted(chosen, 0)),
    "scaled": ("Planted, rows scaled by 1e-6 to 1e6", lambda chosen: planted(chosen, 6)),
}


def row(name: str) -> tuple[str, Callable[[argparse.Namespace], Iterator[Run]]]:
    """The title and the runs of a named set, or of a folder."""
    return ROWS.get(name) or (Path(name).resolve().name, partial(model_runs, models_in(Path(name))))


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", help=f"folders of .nl files, or by default all of: {', '.join(ROWS)}")
    add("--quick", action="store_true", help="fewer seeds, and no file above 30 kB")
    add("--seed", type=int, default=0, help="other random starts and planted problems")
    add("--threads", type=int, default=options.cores(), help="by default all cores")
    add("--write-docs", action="store_true", help="put the figures in docs/robustness.md")
    chosen = parser.parse_args()
    folders = [name for name in chosen.rows if name not in ROWS]
    if unknown := [name for name in folders if not models_in(Path(name))]:
        parser.error(f"{unknown[0]} is no folder of .nl files, and not among {', '.join(ROWS)}")
    if chosen.write_docs and (chosen.seed or folders):
        parser.error("the docs hold the reference figures only, so leave out: seed, folders")
    return chosen


def main() -> int:
    chosen = arguments()
    columns = "Set", "Runs", "Right", "Needed a fallback", f"Over {MANY_ITERATIONS} iterations"
    table = report.Table("robustness", *columns, "`ALMOST_SOLVED`", "False successes", "Time")
    for title, make in map(row, chosen.rows or ROWS):
        try:
            runs = list(make(chosen))
        except Missing as error:
            table.note(title, error)
            continue
        false = sum(run.result.success and run.refuted for run in runs)
        table.failed |= false > 0
        table.add(
            title,
            len(runs),
            sum(run.right for run in runs),
            sum(run.right and "Tried:" in run.result.message for run in runs),
            sum(run.right and run.result.iterations > MANY_ITERATIONS for run in runs),
            sum(run.result.status is gnep.Status.ALMOST_SOLVED for run in runs),
            false,
            report.duration(sum(run.result.stats["time_total"] for run in runs)),
        )
        missed = [f"{run.name} (`{run.result.status.name}`)" for run in runs if not run.right]
        if missed:
            table.notes.append(f"{title}, not right: {'; '.join(missed)}.")
    if chosen.quick:
        table.notes.append("These are the smaller sets of `--quick`.")
    table.finish(chosen, PAGE)
    return int(table.failed)


if __name__ == "__main__":
    sys.exit(main())
