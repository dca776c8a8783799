"""A result's numbers by name, short enough for a terminal."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from gnep._io.reports import answers_of, numbers, tables
from gnep._results.result import Result

MOST_NAMES, MOST_NUMBERS = 20, 6


def summarize(result: Result) -> Iterator[str]:
    for kind, named in tables(answers_of(result)):
        filled = ((name, item) for name, item in named.items() if len(numbers(item)))
        shown = dict(islice(filled, MOST_NAMES))
        if not shown:
            continue
        yield f"\n{kind.capitalize()}s{'' if result.success else ' (not a solution)'}"
        width = max(map(len, shown))
        yield from (f"  {name:<{width}}  {_brief(item)}" for name, item in shown.items())
        if len(shown) == MOST_NAMES and (rest := sum(1 for _ in filled)):
            yield f"  and {rest:,} more; --output writes them all"


def _brief(item: Any) -> str:
    values = numbers(item) + 0.0  # No "-0".
    if len(values) <= MOST_NUMBERS:
        return "  ".join(f"{value:.8g}" for value in values)
    return (
        f"{len(values):,} values from {values.min():.6g} to {values.max():.6g}, "
        f"mean {values.mean():.6g}"
    )
