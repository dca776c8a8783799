"""The iteration log. Nothing else in the library prints."""

import math
from time import perf_counter

from gnep._form.layout import Layout
from gnep._results.result import Result


class Log:
    """A header, a row per iteration, and a summary, on standard output."""

    def __init__(self, began: float) -> None:
        self._began = began

    def header(self, kind: str, layout: Layout, tol: float) -> None:
        counts = {
            "variable": layout.variables,
            "total": layout.totals,
            "multiplier": layout.multipliers,
        }
        sizes = ", ".join(f"{n:,} {name}{'s' * (n > 1)}" for name, n in counts.items() if n)
        self.note(f"gnep: {kind} with {sizes}; tolerance {tol:g}")
        self.note(f"{'iter':>5} {'residual':>10} {'merit':>10} {'step':>7} {'seconds':>8}")

    def row(self, iteration: int, residual: float, merit: float, step: float) -> None:
        length = "" if math.isnan(step) else f"{step:.4f}"
        seconds = perf_counter() - self._began
        self.note(f"{iteration:5d} {residual:10.2e} {merit:10.2e} {length:>7} {seconds:8.3f}")

    def summary(self, result: Result) -> None:
        stats = result.stats
        self.note(result.message)
        self.note(
            f"{result.method} with {result.linear_solver}: {stats['factorizations']} "
            f"factorizations, {stats['solves']} solves, {stats['time_total']:.3f} s"
        )

    def note(self, text: str) -> None:
        print(text, flush=True)
