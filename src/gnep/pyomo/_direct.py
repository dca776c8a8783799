"""The solver of Pyomo's new `SolverFactory`, which solves in the caller's process."""

import io
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from time import perf_counter
from typing import Any

import pyomo.environ as pyo
from pyomo.common.tee import TeeStream, capture_output
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.contrib.solver.solvers import asl_sol_reader as sol
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn.plugins.nl_writer import NLWriter

from gnep._cli import ampl, version
from gnep._io.sol import CODES
from gnep._results.status import Status
from gnep.pyomo._writing import pairs_as_rows

#: Where Pyomo can say more than it reads from the range of a code.
_CONDITIONS = {
    CODES[Status.TIME_LIMIT]: TerminationCondition.maxTimeLimit,
    CODES[Status.STOPPED]: TerminationCondition.interrupted,
}


class DirectSolver(SolverBase):
    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return version.numbers()

    def solve(self, model: Any, **keywords: Any) -> Any:
        config = self.config(value=keywords, preserve_implicit=True)
        results, began = Results(), perf_counter()
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.timing_info.start_timestamp = config, datetime.now(UTC)
        with ExitStack() as stack:
            path = _folder(config.working_dir, stack) / "model.nl"
            written = _write(model, path, config.symbolic_solver_labels)
            results.solver_log = _run(path, config)
            with open(path.with_suffix(".sol"), encoding="utf-8") as file:
                answer = sol.parse_asl_sol_file(file)

        sol.asl_solve_code_to_solution_status(answer, results)
        if answer.solve_code in _CONDITIONS:
            results.termination_condition = _CONDITIONS[answer.solve_code]
        results.solution_loader = sol.ASLSolFileSolutionLoader(answer, written, model)
        status, message = results.solution_status, results.extra_info.solver_message
        if config.raise_exception_on_nonoptimal_result and status != SolutionStatus.optimal:
            error = NoOptimalSolutionError()
            error.add_note(message)
            raise error
        if config.load_solutions:
            if status == SolutionStatus.noSolution:
                raise NoSolutionError(message)
            results.solution_loader.load_solution()
        if written.objectives and status in (SolutionStatus.optimal, SolutionStatus.feasible):
            values = dict(zip(map(id, written.variables), answer.primals, strict=True))
            objective = replace_expressions(written.objectives[0].expr, values)
            results.incumbent_objective = pyo.value(objective)
        results.timing_info.wall_time = perf_counter() - began
        return results


def _folder(working_dir: str | None, stack: ExitStack) -> Path:
    """A new folder for the files, which is kept only inside a working directory."""
    if working_dir is None:
        return Path(stack.enter_context(TemporaryDirectory()))
    Path(working_dir).mkdir(parents=True, exist_ok=True)
    return Path(mkdtemp(prefix="gnep", dir=working_dir))


def _write(model: Any, path: Path, with_names: bool) -> Any:
    with ExitStack() as stack:
        files = [
            stack.enter_context(open(path.with_suffix(suffix), "w", encoding="utf-8", newline=""))
            for suffix in ((".nl", ".row", ".col") if with_names else (".nl",))
        ]
        stack.enter_context(pairs_as_rows(model))
        # The writer's presolve and scaling take no notice of pairs.
        written = NLWriter().write(
            model,
            *files,
            symbolic_solver_labels=with_names,
            linear_presolve=False,
            scale_model=False,
            skip_trivial_constraints=False,
        )
    if not written.variables:
        raise ValueError("the model has no variable to solve for")
    return written


def _run(path: Path, config: Any) -> str:
    """Write the .sol file, and return the log."""
    options = {"time_limit": config.time_limit, "threads": config.threads}
    options |= config.solver_options.value()
    words = [f"{name}={value}" for name, value in options.items() if value is not None]
    log = io.StringIO()
    with capture_output(TeeStream(log, *config.tee)):
        ampl.run([str(path), *words])
    return log.getvalue()
