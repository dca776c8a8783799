"""A result in a terminal and in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from gnep._results.tables import Table, available, build

if TYPE_CHECKING:
    from gnep._results.result import Result

_MOST_ROWS = 10
_LARGEST_TABULATED = 500_000  # unknowns; showing a result should take no noticeable time


def as_text(result: "Result") -> str:
    x = np.array2string(result.x, threshold=8, edgeitems=3, max_line_width=200, precision=6)
    return f"<Result {result.status.name}: {result.message}\n {_work(result)}\n x = {x}>"


def as_html(result: "Result") -> str:
    parts = [
        f"<p><strong>{result.status.name}</strong>: {escape(result.message)}<br>"
        f"<small>{escape(_work(result))}</small></p>"
    ]
    if len(result._z) <= _LARGEST_TABULATED and np.isfinite(result._z).all():
        parts += [
            _table(name, build(result._layout, result._z, name))
            for name in available(result._layout)
        ]
    return f"<div>{''.join(parts)}</div>"


def _work(result: "Result") -> str:
    count = len(result.x)
    seconds = result.stats.get("time_total", 0)
    size = f"{count:,} variable{'s' * (count != 1)}"
    if not seconds:
        return size
    return f"{size}; {result.method}, linear solver {result.linear_solver}; {seconds:.3g} s"


def _table(title: str, table: Table) -> str:
    count = len(next(iter(table.values())))
    if count == 0:
        return ""
    shown = f" (the first {_MOST_ROWS} of {count:,})" if count > _MOST_ROWS else ""
    rows = zip(*[column[:_MOST_ROWS] for column in table.values()], strict=True)
    body = "".join(_row("td", row) for row in rows)
    return (
        f"<table><caption>{title.capitalize()}{shown}</caption>"
        f"<thead>{_row('th', table)}</thead><tbody>{body}</tbody></table>"
    )


def _row(tag: str, cells: Iterable[object]) -> str:
    tagged = "".join(f"<{tag}>{escape(_text(cell))}</{tag}>" for cell in cells)
    return f"<tr>{tagged}</tr>"


def _text(cell: object) -> str:
    if cell is None:
        return ""
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)
