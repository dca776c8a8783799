"""`gnep solve FILE`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnep import _clock
from gnep._analysis.verification import verify
from gnep._cli import exit_codes, reading, script
from gnep._cli.summary import summarize
from gnep._io.files import load, save
from gnep._io.reports import write_csv, write_json
from gnep._problems.base import Problem
from gnep._results.result import Result
from gnep._solving.solver import solve

_SETTINGS = (
    "method",
    "tol",
    "rtol",
    "max_iter",
    "time_limit",
    "equilibrium",
    "linear_solver",
    "threads",
)
_WRITERS: dict[str, Callable[[Path, Result], None]] = {
    ".json": write_json,
    ".csv": write_csv,
    ".npz": save,
}
#: --verify accepts gains of this many times --tol, and at least those that `gnep.verify` does.
_VERIFY_FACTOR = 100
_LEAST_VERIFY_TOL = 1e-6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="an AMPL .nl file, an .npz from gnep.save, or a .py file that defines `problem`",
    )
    add("-o", "--output", type=Path, metavar="FILE", help="write the result: .json, .csv or .npz")
    add("--verify", action="store_true", help="check that no player gains by moving alone")
    add("--start", type=Path, metavar="FILE", help="start warm from a result saved as .npz")
    add("--method", default="auto", metavar="NAME", help="such as semismooth (default: auto)")
    add("--tol", type=float, default=1e-8, help="largest residual accepted (default: 1e-8)")
    add("--rtol", type=float, default=0.0, help="also accept this share of a row's terms")
    add("--max-iter", type=int, metavar="N", help="limit on all iterations together")
    add("--time-limit", type=float, metavar="SECONDS", help="limit on the solve's time")
    add(
        "--equilibrium",
        choices=["variational", "general"],
        default="variational",
        help="one multiplier for a shared constraint (the default), or one for each player",
    )
    add(
        "--linear-solver",
        default="auto",
        metavar="NAME",
        help="auto (the default), dense, banded, sparse-lu or cholmod",
    )
    add("--threads", type=int, metavar="N", help="number of threads (default: all cores)")
    add("-q", "--quiet", action="store_true", help="print only how the solve ended")


def run(arguments: argparse.Namespace) -> int:
    path = arguments.file
    output = arguments.output
    if output:
        _check_output(output, path)
    start = load(arguments.start) if arguments.start else None
    if not isinstance(start, Result | None):
        raise ValueError(f"--start needs a result, but {arguments.start} holds a problem")

    with script.locating_errors(path):
        settings = {name: getattr(arguments, name) for name in _SETTINGS}
        try:
            problem = _read(path, settings)
        except _clock.OutOfTime:
            print(reading.TOO_SLOW)
            return exit_codes.NOT_SOLVED
        result = solve(problem, x0=start, verbose=not arguments.quiet, **settings)
        # The file comes first, so that a long solve is not lost to what follows.
        if output:
            _WRITERS[output.suffix.lower()](output, result)
        print(result.message if arguments.quiet else "\n".join(summarize(result)))
        if arguments.verify:
            tol = max(_LEAST_VERIFY_TOL, _VERIFY_FACTOR * arguments.tol)
            check = verify(problem, result, tol)
            print(f"Verification: {check.message}")
            if result.success and not check.is_equilibrium:
                return exit_codes.NOT_VERIFIED
    return exit_codes.SUCCESS if result.success else exit_codes.NOT_SOLVED


def _read(path: Path, settings: dict[str, Any]) -> Problem:
    if path.suffix.lower() == ".py":
        problem = script.problem_of(path)
    else:
        with reading.within_time_limit(settings):
            problem = load(path)
    if isinstance(problem, Result):
        raise ValueError(f"{path} holds a result, not a problem; a result goes after --start")
    if not isinstance(problem, Problem):
        raise ValueError(
            f"in {path}, `problem` must be a Game, QuadraticGame, LCP, MCP, QCQP or ELQP, "
            f"not {type(problem).__name__}"
        )
    return problem


def _check_output(output: Path, source: Path) -> None:
    """Refuse a bad --output before the solve, which may be long."""
    if output.suffix.lower() not in _WRITERS:
        raise ValueError(f"--output must end in .json, .csv or .npz, but is {output}")
    if not output.parent.is_dir():
        raise ValueError(f"--output cannot be written: there is no folder {output.parent}")
    if output.is_dir():
        raise ValueError(f"--output cannot be written: {output} is a folder")
    if output.exists() and source.exists() and output.samefile(source):
        raise ValueError(f"--output would overwrite the problem in {source}")
