"""A result for other programs and for spreadsheets: JSON and CSV."""

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._form.answers import Answers
from gnep._io.atomic import replacing
from gnep._results.result import Result
from gnep._typing import Vector

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
#: What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(rf"[\W\d]|(true|false|({_MONTH})[-/., ]*\d[-/., \d]*)\s*$", re.IGNORECASE)


def answers_of(result: Result) -> Answers:
    with np.errstate(all="ignore"):  # After a failure, the point may be outside a cost's domain.
        return result._layout.answers(result._z)


def write_json(path: Path, result: Result) -> None:
    """Strict JSON, with null for a number that is not finite."""
    answers = answers_of(result)
    report = {
        "status": result.status.name,
        "success": result.success,
        **{name: getattr(result, name) for name in ("residual", "message", "iterations", "method")},
        "x": result.x,
        "values": _named(answers.values, answers.variable_names),
        "multipliers": _named(answers.multipliers, answers.constraint_names),
        "objectives": answers.objectives,
        "objective": answers.objective,
        "stats": result.stats,
    }
    with replacing(path, "w", encoding="utf-8") as file:
        file.write(json.dumps(_plain(report), ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: Path, result: Result) -> None:
    """The status with the residual, then a row for each number."""
    answers = answers_of(result)
    groups = tables(answers)
    names = [*(answers.variable_names or ()), *(answers.constraint_names or ())]
    names += [name for _, named in groups for name in named]
    # Excel reads UTF-8 only after a byte-order mark, which other programs would rather not see.
    encoding = "utf-8" if all(map(str.isascii, names)) else "utf-8-sig"
    with replacing(path, "w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerows(
            [("kind", "name", "value"), ("status", result.status.name, result.residual)]
        )
        for kind, named in groups:
            for name, item in named.items():
                text = f"'{name}" if _NOT_TEXT.match(name) else name
                writer.writerows((kind, text + index, value) for index, value in entries(item))


def tables(answers: Answers) -> list[tuple[str, Mapping[str, Any]]]:
    """The numbers that are worth showing, by kind and name."""
    objectives = answers.objectives
    if answers.objective is not None:
        objectives = {"objective": answers.objective}
    elif isinstance(objectives, np.ndarray):
        objectives = {"player": objectives}
    return [
        ("variable", _named(answers.values, answers.variable_names)),
        ("multiplier", _named(answers.multipliers, answers.constraint_names)),
        ("objective", objectives),
    ]


def entries(item: Any) -> Iterator[tuple[str, float]]:
    """Each number of a table with its subscript, such as "[2,5]"."""
    if isinstance(item, list):
        places: Any = ((i, j) for i, stage in enumerate(item) for j in range(len(stage)))
    elif sp.issparse(item):
        places = zip(*(axis.tolist() for axis in item.tocoo().coords), strict=True)
    else:
        places = np.ndindex(np.shape(item))
    for place, value in zip(places, numbers(item).tolist(), strict=True):
        yield f"[{','.join(map(str, place))}]" if place else "", value


def numbers(item: Any) -> Vector:
    """A table's numbers, flat."""
    if sp.issparse(item):
        return item.tocoo().data
    return np.concatenate(item) if isinstance(item, list) else np.ravel(item)


def _named(named: dict[str, Any], entry_names: list[str] | None) -> dict[str, Any]:
    if not entry_names:
        return named
    (values,) = named.values()
    return dict(zip(entry_names, values.tolist(), strict=True))


def _plain(item: Any) -> Any:
    """The item in JSON's types, with None for a number that is not finite."""
    if sp.issparse(item):
        return {index: _plain(value) for index, value in entries(item)}
    if isinstance(item, np.ndarray | np.generic):
        finite = np.isfinite(item)
        return item.tolist() if finite.all() else np.where(finite, item, np.array(None)).tolist()
    if isinstance(item, Mapping):
        return {str(key): _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(entry) for entry in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item
