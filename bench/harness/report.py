"""Tables that print as they grow, and go between marker comments in docs/benchmarks.md."""

import argparse
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

from bench.harness.options import cores
from bench.harness.timing import ROOT, Failed, Missing

PAGE = ROOT / "docs" / "benchmarks.md"


def number(value: float) -> str:
    """Three digits, and never an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{number(seconds / size)} {unit}"


def memory(count: float) -> str:
    return f"{number(count / 1e9)} GB" if count >= 1e9 else f"{number(count / 1e6)} MB"


def comparison(ratio: float) -> str:
    if ratio == 1:
        return "level"
    times = number(max(ratio, 1 / ratio))
    times = times.rstrip("0").rstrip(".") if "." in times else times
    return f"{times}x {'faster' if ratio > 1 else 'slower'}"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def machine(threads: int) -> str:
    """The hardware and the versions."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = [f"Python {platform.python_version()}"]
    for package in ("gnep", "NumPy", "SciPy", "scikit-sparse"):
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            versions.append(f"no {package}")
    return (
        f"Measured on {model[1] if model else platform.machine()} ({platform.system()}), with "
        f"{threads} of {cores()} cores and {memory(psutil.virtual_memory().total)} of memory; "
        f"{', '.join(versions)}."
    )


def write_section(name: str, text: str, page: Path = PAGE) -> None:
    before, start, rest = page.read_text("utf-8").partition(f"<!-- {name} -->")
    _, end, after = rest.partition(f"<!-- /{name} -->")
    if not end:
        raise ValueError(f"{page} has no markers for {name!r}")
    page.write_text(f"{before}{start}\n\n{text}\n\n{end}{after}", "utf-8")


class Table:
    """A Markdown table with notes under it. A row is known by its first cell."""

    def __init__(self, name: str, *columns: str) -> None:
        self.name, self.columns = name, columns
        self.rows: dict[str, str] = {}
        self.notes: list[str] = []
        self.failed = False
        self._head = [_line(columns), "|---" * len(columns) + "|"]

    def add(self, *cells: object) -> None:
        if not self.rows:
            print("", *self._head, sep="\n")
        line = self.rows[str(cells[0])] = _line((*cells, *[""] * (len(self.columns) - len(cells))))
        print(line, flush=True)

    def note(self, subject: object, error: Missing | Failed) -> None:
        self.notes.append(f"`{subject}`: {error}.")
        self.failed |= isinstance(error, Failed)

    def finish(self, options: argparse.Namespace, page: Path = PAGE) -> None:
        """If only some rows were asked for, the page keeps its others."""
        for note in self.notes:
            print(f"\n{note}")
        if not options.write_docs or not (self.rows or self.notes):
            return
        rows = (self._documented_rows(page) if options.rows else {}) | self.rows
        table = "\n".join([*self._head, *rows.values()])
        write_section(self.name, "\n\n".join([table, *self.notes]), page)
        write_section("machine", machine(options.threads), page)

    def _documented_rows(self, page: Path) -> dict[str, str]:
        section = page.read_text("utf-8").partition(f"<!-- {self.name} -->")[2].partition("<!--")[0]
        lines = [line for line in section.splitlines() if line.startswith("|")]
        return {line.split("|")[1].strip(): line for line in lines[len(self._head) :]}


def _line(cells: tuple) -> str:
    return f"| {' | '.join(map(str, cells))} |"
