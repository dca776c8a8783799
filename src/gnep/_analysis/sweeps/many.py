"""`solve_many`."""

import concurrent.futures
import math
import sys
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from gnep._analysis.results import result_at
from gnep._analysis.sweeps.worker import Outcome, Scenario, Sweep, with_layout
from gnep._problems.base import Equilibrium, Problem
from gnep._problems.inputs import as_count
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._solving.solver import Solver

#: Outcomes as they arrive, each with the index of its scenario.
_Stream: TypeAlias = Generator[tuple[int, Outcome], None, None]


def solve_many(
    problem: Problem,
    scenarios: Iterable[Scenario],
    executor: Any = None,
    progress: bool = False,
    *,
    batch_size: int | None = None,
    **settings: Any,
) -> list[Result]:
    """Solve a problem for each dict of parameter values, and return the results in order.

    Each scenario changes the problem as it is given, as `Solver.update` would. One that raises an
    error gets a `STOPPED` result that tells the error; only if all do is the first one raised.

    Parameters
    ----------
    problem : Problem
        The problem that each scenario changes.
    scenarios : iterable of dict, or pandas.DataFrame
        Values by parameter name. A DataFrame has a column per parameter.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to solve; by default, in this thread.
    progress : bool, default False
        Show a progress bar.
    batch_size : int, optional
        How many scenarios in a row start from each other, as one task. By default, half the
        square root of their number.
    **settings
        `method`, `x0` and the other settings of `gnep.solve`.

    Returns
    -------
    list of Result
        One for each scenario.
    """
    listed = _as_scenarios(scenarios)
    if not (executor is None or _is_dask(executor) or hasattr(executor, "submit")):
        kind = type(executor).__name__
        raise TypeError(f"executor must be a concurrent.futures.Executor or a Client, not {kind}")
    if batch_size is None:
        # Longer batches have more warm starts, and shorter ones balance the workers better.
        batch_size = max(math.ceil(math.sqrt(len(listed)) / 2), 1)
    size = as_count("batch_size", batch_size)
    Solver(problem, **settings)  # refuses a wrong problem or setting at once
    if not listed:
        return []
    if executor is not None and settings.get("threads") is None:
        settings["threads"] = 1  # the executor's workers already fill the cores

    sweep = Sweep(problem, settings, listed[0])
    batches = [range(k, min(k + size, len(listed))) for k in range(0, len(listed), size)]
    outcomes: dict[int, Outcome] = {}
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        if executor is None:
            stream = _run_serially(sweep, listed, batches)
        else:
            stream = stack.enter_context(
                closing(_run_on_executor(executor, sweep, listed, batches))
            )
        if progress:
            from tqdm.auto import tqdm

            stream = stack.enter_context(tqdm(stream, total=len(listed), unit="scenario"))
        for index, outcome in stream:
            outcomes[index] = outcome

    if sum(isinstance(outcome, Exception) for outcome in outcomes.values()) == len(listed):
        raise outcomes[0]  # type: ignore[misc]
    equilibrium = settings.get("equilibrium", "variational")
    return [_as_result(problem, equilibrium, s, outcomes.get(k)) for k, s in enumerate(listed)]


def _as_scenarios(scenarios: Any) -> list[Scenario]:
    if hasattr(scenarios, "columns") and hasattr(scenarios, "to_dict"):
        scenarios = scenarios.to_dict("records")
    if isinstance(scenarios, Mapping) or not isinstance(scenarios, Iterable):
        raise TypeError(f"scenarios must be a list of dicts, not {type(scenarios).__name__}")
    listed: list[Scenario] = []
    for k, scenario in enumerate(scenarios):
        if not isinstance(scenario, Mapping) or not all(isinstance(key, str) for key in scenario):
            raise TypeError(f"scenarios[{k}] must be a dict from parameters' names to values")
        listed.append(dict(scenario))
    return listed


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def _run_serially(sweep: Sweep, scenarios: list[Scenario], batches: list[range]) -> _Stream:
    for batch in batches:
        outcomes = sweep.outcomes(scenarios[batch.start : batch.stop], batch.start == 0)
        yield from zip(batch, outcomes, strict=True)


def _run_on_executor(
    executor: Any, sweep: Sweep, scenarios: list[Scenario], batches: list[range]
) -> _Stream:
    if _is_dask(executor):
        from distributed import as_completed

        from gnep._analysis.sweeps.cluster import submitting

        with submitting(executor, sweep) as submit:
            completed = partial(as_completed, loop=executor.loop)
            yield from _gather(submit, completed, scenarios, batches)
    else:
        submit = partial(executor.submit, sweep.run)
        yield from _gather(submit, concurrent.futures.as_completed, scenarios, batches)


def _gather(
    submit: Callable[..., Any],
    completed: Callable[..., Any],
    scenarios: list[Scenario],
    batches: list[range],
) -> _Stream:
    """Each scenario's outcome, as it arrives. A batch that is lost is tried again one by one."""
    pending: dict[Any, range] = {}
    try:
        while batches:
            for batch in batches:
                try:
                    pending[submit(scenarios[batch.start : batch.stop], batch.start == 0)] = batch
                except Exception as error:  # the executor is broken, or shut down
                    yield from ((k, error) for k in batch)
            batches = []
            for future in completed(list(pending)):
                batch = pending.pop(future)
                try:
                    yield from zip(batch, future.result(), strict=True)
                except Exception as error:
                    if len(batch) == 1:
                        yield batch.start, error
                    else:
                        batches += [range(k, k + 1) for k in batch]
    finally:
        for future in pending:
            future.cancel()


def _as_result(
    problem: Problem, equilibrium: Equilibrium, scenario: Scenario, outcome: Outcome | None
) -> Result:
    """An outcome as a result, with the layout put back that a worker took off."""
    if isinstance(outcome, Result):
        if outcome._layout is not None:
            return outcome
        changed = problem._updated(scenario) if scenario else problem
        return with_layout(outcome, changed._lower(equilibrium).layout)
    form = problem._lower(equilibrium)
    why = "the sweep was interrupted" if outcome is None else f"{type(outcome).__name__}: {outcome}"
    nowhere = np.full(form.size, np.nan)
    return result_at(form, nowhere, equilibrium, Status.STOPPED, math.inf, f"Not solved: {why}")
