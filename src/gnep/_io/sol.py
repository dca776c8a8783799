"""Writing the .sol file through which AMPL, Pyomo and JuMP read a solver's answer."""

from collections.abc import Sequence
from pathlib import Path

from gnep._io.atomic import replacing
from gnep._io.nl_header import Header
from gnep._results.status import Status
from gnep._typing import Vector

#: AMPL's ranges: solved, solved with a doubt, infeasible, unbounded, a limit, and failure.
CODES = {
    Status.SOLVED: 0,
    Status.ALMOST_SOLVED: 100,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.STOPPED: 402,
    Status.STALLED: 500,
    Status.STATIONARY: 501,  # Pyomo reads 100 to 199 as optimal, which a saddle is not.
}


def write_sol(
    path: Path, header: Header, message: Sequence[str], code: int, x: Vector, duals: Vector | None
) -> None:
    """Write the text form, which is also read back after a binary .nl file."""
    y = [] if duals is None else duals.tolist()
    options = list(header.options)
    tolerance = []
    if header.bound_tolerance is not None:  # It is announced by a count that is 2 too large.
        tolerance = [header.bound_tolerance]
    lines = [" ".join(line.split()) for line in message]  # A blank line would end the message.
    lines += ["", "Options"]
    counts = header.constraints, len(y), header.variables, len(x)
    numbers = [len(options) + 2 * len(tolerance), *options, *counts, *tolerance, *y, *x.tolist()]
    with replacing(path, "w", errors="backslashreplace") as file:
        file.write("\n".join([*lines, *map(repr, numbers), f"objno 0 {code}\n"]))
