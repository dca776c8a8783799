"""AMPL's solver protocol: `gnep STUB -AMPL` reads STUB.nl and writes STUB.sol."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np

from gnep import _clock
from gnep._cli import exit_codes, reading
from gnep._cli.ampl_options import notes_on, read_options
from gnep._cli.version import banner
from gnep._io.files import naming_errors
from gnep._io.nl import header_of, read_nl
from gnep._io.sol import CODES, write_sol
from gnep._problems.nl.problem import AMPLModel
from gnep._results.status import Status
from gnep._solving.solver import solve

# PATH's levels of `sqwarn`, for a system that is not square.
_WARN, _REFUSE = 1, 2
_SURPLUS = "Warning: the system has more equations than variables. All are required to hold."
#: After these, the likely cause is that the surplus equations contradict the others.
_GAVE_UP = Status.STALLED, Status.INFEASIBLE, Status.UNBOUNDED


def run(words: list[str]) -> int:
    """Solve, given the stub and then options.

    The exit code is 0 whenever there is a .sol file, because callers read it only then. A model
    that is refused raises instead: callers then show the user what was printed.
    """
    if not words:
        raise ValueError("-AMPL needs the stub of an .nl file: gnep STUB -AMPL")
    stub, *options = words
    path = Path(stub if stub.endswith(".nl") and not os.path.exists(stub + ".nl") else stub + ".nl")
    answer = path.with_suffix(".sol")
    answer.unlink(missing_ok=True)  # An earlier answer must not pass for this one.

    settings, unknown = read_options(os.environ.get("gnep_options", ""), options)  # noqa: SIM112
    notes = notes_on(unknown)
    logfile, sqwarn = settings.pop("logfile", None), settings.pop("sqwarn", _WARN)
    for note in notes:
        print(note)
    try:
        with naming_errors(path), reading.within_time_limit(settings):
            header, model = read_nl(path)
            problem = AMPLModel(model, allow_surplus=sqwarn < _REFUSE)
    except _clock.OutOfTime:
        message = [f"{banner()}: {reading.TOO_SLOW}", *notes]
        write_sol(answer, header_of(path), message, CODES[Status.TIME_LIMIT], np.empty(0), None)
        return exit_codes.SUCCESS
    with _log_to(logfile):
        result = solve(problem, **settings)
    if problem._not_square and result.status in _GAVE_UP:
        raise ValueError(
            f"{path}: no point was found that meets every equation, and {problem._not_square}"
        )
    if problem._not_square and sqwarn == _WARN:
        notes.append(_SURPLUS)

    duals = result._layout.duals(result._z)
    if duals is not None and result.success:
        notes.insert(0, f"A KKT point, with objective {result.objective:.10g}.")
    message = [f"{banner()}: {result.message}", *notes]
    write_sol(answer, header, message, CODES[result.status], result.x, duals)
    return exit_codes.SUCCESS


@contextmanager
def _log_to(name: str | None) -> Iterator[None]:
    if name is None:
        yield
        return
    with open(name, "w", encoding="utf-8") as file, redirect_stdout(file):
        yield
