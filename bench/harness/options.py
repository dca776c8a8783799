"""The command line that the benchmarks share."""

import argparse
import os
from collections.abc import Collection

from bench.harness.cases import Workload

_QUICK_SCALE = 0.005


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def parser(description: str, rows: Collection[str], repeats: int) -> argparse.ArgumentParser:
    def row(name: str) -> str:
        if name not in rows:
            raise argparse.ArgumentTypeError(f"{name!r} is not among {', '.join(rows)}")
        return name

    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("rows", nargs="*", type=row, help=f"by default all of: {', '.join(rows)}")
    add("--scale", type=float, default=1.0, help="multiply each workload's size by about this")
    add("--quick", dest="scale", action="store_const", const=_QUICK_SCALE, help="small sizes")
    add("--seed", type=int, default=0, help="other random data")
    add("--repeats", type=int, default=repeats, help="runs of gnep; above 1, quick ones get more")
    add("--threads", type=int, default=cores(), help="for every solver; by default all cores")
    add("--write-docs", action="store_true", help="put the figures in docs/benchmarks.md")
    return parser


def parse(parser: argparse.ArgumentParser, *variations: str) -> argparse.Namespace:
    """`variations` names further options under which the figures are not the documented ones."""
    options = parser.parse_args()
    if options.repeats < 1 or options.threads < 1:
        parser.error("--repeats and --threads must be at least 1")
    varied = [
        name
        for name in ("scale", "seed", *variations)
        if getattr(options, name) != parser.get_default(name)
    ]
    if options.write_docs and varied:
        parser.error(f"the docs hold the reference figures only, so leave out: {', '.join(varied)}")
    return options


def varied(workload: Workload, options: argparse.Namespace) -> Workload:
    return workload.scaled(options.scale, options.seed)
