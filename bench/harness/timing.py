"""Timing a call, or a solver in a fresh process where no other's threads or memory disturb it."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

from bench.harness import checks, worker
from bench.harness.cases import Workload

ROOT = Path(__file__).resolve().parents[2]
_LONGEST_SECONDS = 1800


class Missing(Exception):
    """The solver is not installed."""


class Failed(Exception):
    """The solver crashed, ran out of time or gave a wrong answer."""


@dataclass(frozen=True)
class Entrant:
    """A solver, and the formulation in which it takes a workload."""

    name: str
    function: str  #: "module:function" in this package; timed.
    state: Callable[[Any], dict]  #: The model as that function's arguments; not timed.
    read: Callable[[Any, dict], np.ndarray]  #: Its answer as the point that `checks` takes.
    tolerance: float = checks.TOLERANCE
    python: str = sys.executable
    environment: dict[str, str] = field(default_factory=dict)
    hidden: tuple[str, ...] = ()  #: Packages that it may not import.


@dataclass(frozen=True)
class Measurement:
    seconds: float  #: The median.
    last: float  #: The run that `facts` describes.
    memory: int  #: The peak in bytes above the imported baseline, the input arrays included.
    peak: int  #: The whole process's peak.
    facts: dict[str, Any]  #: What the solver says of itself.
    residual: float  #: Computed by `checks`.
    x: np.ndarray

    def parts(self) -> dict[str, float]:
        """How gnep's last run splits, in seconds, by `result.stats`."""
        named = ("analyse", "factor", "solve", "evaluate")
        parts = {name: self.facts[f"time_{name}"] for name in named}
        total = self.facts["time_total"]
        return {"construct": self.last - total, **parts, "other": total - sum(parts.values())}


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The processor time of a call in this process, and its value."""
    began = process_time()
    answer = call()
    return process_time() - began, answer


def measure(entrant: Entrant, workload: Workload, repeats: int, threads: int) -> Measurement:
    """Time the entrant after a warm-up on a small instance, and check its answer."""
    model = workload.model
    module, _, function = entrant.function.partition(":")
    job = dict(
        module=f"{__package__}.{module}", function=function, repeats=repeats, hidden=entrant.hidden
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.json").write_text(json.dumps(job))
        worker.write_arrays(folder / "warm_up.npz", entrant.state(workload.scaled(0).model))
        worker.write_arrays(folder / "data.npz", entrant.state(model))
        _run_worker(entrant, folder, threads)
        report = json.loads((folder / "report.json").read_text())
        point = entrant.read(model, worker.read_arrays(folder / "answer.npz"))

    residual, facts = checks.residual(model, point), report["facts"]
    if not (facts["success"] and residual <= entrant.tolerance):
        said = facts["status"]
        raise Failed(f"{entrant.name} says {said!r}, and its residual is {residual:.1e}")
    times, x = report["times"], checks.variables(model, point)
    return Measurement(
        statistics.median(times), times[-1], report["memory"], report["peak"], facts, residual, x
    )


def _run_worker(entrant: Entrant, folder: Path, threads: int) -> None:
    pools = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS")
    try:
        done = subprocess.run(
            [entrant.python, "-m", worker.__name__, str(folder)],
            cwd=ROOT,
            env=os.environ | dict.fromkeys(pools, str(threads)) | entrant.environment,
            capture_output=True,
            text=True,
            timeout=_LONGEST_SECONDS,
        )
    except FileNotFoundError:
        raise Missing(f"{entrant.name} is skipped: its interpreter is missing") from None
    except subprocess.TimeoutExpired:
        raise Failed(f"{entrant.name} took more than {_LONGEST_SECONDS} s") from None
    last_line = done.stderr.strip().rpartition("\n")[2]
    if done.returncode == worker.MISSING:
        raise Missing(f"{entrant.name} is skipped: {last_line}")
    if done.returncode:
        print(done.stderr, file=sys.stderr)
        raise Failed(f"{entrant.name} ended with code {done.returncode}: {last_line}")
