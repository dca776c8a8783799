"""Reading AMPL .nl files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._core.model.nl_scanner import Scanner
from gnep._io import text
from gnep._io.nl_header import Header, read_header
from gnep._problems.inputs import open_far_ends
from gnep._problems.nl import operators
from gnep._problems.nl.graph import Graph
from gnep._problems.nl.model import Model

_SOS_SUFFIXES = {b"sos", b"sosno", b"ref", b"sosref"}


def header_of(path: Path) -> Header:
    return read_header(_contents(path))


def _contents(path: Path) -> bytes:
    return text.with_line_feeds(text.as_utf8(path.read_bytes()))


def read_nl(path: Path) -> tuple[Header, Model]:
    """Read a file, and the names beside it. A fault raises a `ValueError` that gives its line."""
    data = _contents(path)
    header = read_header(data)
    variable_names = _listed_names(
        path.with_suffix(".col"), header.variables, header.defined_variables
    )
    _refuse_extensions(header, data, variable_names)
    found = _scan(header, data)
    row_names = _listed_names(path.with_suffix(".row"), header.constraints, header.objectives)
    rows = header.constraints + header.objectives

    (nodes, constants), (places, coefficients) = found["nodes"], found["terms"]
    linear = sp.csr_array((coefficients, tuple(places.T)), shape=(rows, header.variables))
    linear.eliminate_zeros()
    roots = found["roots"]
    nonlinear_rows = np.flatnonzero(nodes[roots, 0] != operators.CONSTANT).astype(np.int32)
    if not np.isfinite(constants[roots]).all():
        raise ValueError(f"row {np.argmin(np.isfinite(constants[roots]))} has an infinite constant")
    row_lb, row_ub, partner = found.get("r", (np.zeros(0), np.zeros(0), np.zeros(0, np.int32)))
    open_far_ends(row_lb, row_ub)
    open_far_ends(*found["b"][:2])
    return header, Model(
        linear=linear,
        offset=constants[roots],
        graph=Graph(
            header.variables,
            codes=nodes[:, 0],
            operands=nodes[:, 1:4],
            levels=nodes[:, 4],
            constants=constants,
        ),
        nonlinear_rows=nonlinear_rows,
        roots=roots[nonlinear_rows],
        lb=found["b"][0],
        ub=found["b"][1],
        row_lb=row_lb,
        row_ub=row_ub,
        partner=partner,
        maximize=found["maximize"],
        start=found.get("x"),
        dual_start=found.get("d"),
        variable_names=variable_names or _commented_names(header, data, found, "b"),
        row_names=row_names or _commented_names(header, data, found, "r"),
    )


def _scan(header: Header, data: bytes) -> dict[str, Any]:
    """The segments, once it is known that none is missing."""
    found = Scanner(data, header.size, header.lines + 1, header.binary, header.swapped).scan(
        header.variables,
        header.constraints,
        header.objectives,
        header.defined_variables,
        header.short_opcodes,
        operators.FILE_ARITIES,
        operators.LINKS,
    )
    terms, blank = len(found["terms"][1]), np.flatnonzero(found["roots"] < 0)
    if not found["column_counts"]:
        # SCIP counts a nonlinear constraint's variables in the header, but lists them neither in a
        # segment J nor in a segment k. A file that has the latter promises every term.
        terms += found["unlisted_terms"]
    if len(blank):
        row = int(blank[0])
        segment = f"C{row}" if row < header.constraints else f"O{row - header.constraints}"
        missing = f"its segment {segment}"
    elif "b" not in found:
        missing = "its variables' bounds (segment b)"
    elif header.constraints and "r" not in found:
        missing = "its constraints' bounds (segment r)"
    elif terms < header.terms:
        missing = f"{header.terms - terms:,} of its {header.terms:,} linear terms"
    elif _SOS_SUFFIXES.intersection(found["suffixes"]):
        raise ValueError("the model has special ordered sets (SOS), which gnep does not support")
    else:
        return found
    raise ValueError(f"{found['end']}: the file ends without {missing}; it was cut short")


def _refuse_extensions(header: Header, data: bytes, names: list[str] | None) -> None:
    last = header.binary_variables + header.linear_integers  # These come last in the file.
    if integers := last + header.nonlinear_integers:
        example = f", such as {names[-1]}" if names and last else ""
        raise ValueError(
            f"the model has {integers:,} integer or binary variable(s){example}; "
            "gnep solves continuous problems only"
        )
    if header.imported_functions:
        declared = re.compile(rb"^F\d+ \d+ -?\d+ (\S+)", re.MULTILINE).search(data, header.size)
        example = f", such as {text.as_name(declared[1])}" if declared else ""
        raise ValueError(f"the model uses imported functions{example}, which gnep cannot call")
    if header.logical_constraints:
        raise ValueError("the model has logical constraints, which gnep does not support")
    if header.objectives > 1:
        raise ValueError(f"the model has {header.objectives} objectives; keep only one active")


def _listed_names(path: Path, count: int, optional: int) -> list[str] | None:
    """The names in a .col or .row file, which may go on to defined variables or objectives."""
    if not path.is_file():
        return None
    lines = text.as_utf8(path.read_bytes()).splitlines()
    names = [name for name in map(text.as_name, lines) if name]
    if not count <= len(names) <= count + optional:
        raise ValueError(
            f"{path.name} has {len(names):,} names, but the model needs {count:,}; "
            "write it again with the model, or remove it"
        )
    if len(set(names[:count])) < count:
        raise ValueError(f"{path.name} gives one name twice")
    return names[:count]


def _commented_names(
    header: Header, data: bytes, found: dict[str, Any], segment: str
) -> list[str] | None:
    """The names that AMPL and Pyomo can put as comments on the bounds, if every line has one."""
    if header.binary or segment not in found:
        return None
    names, line = [], re.compile(rb"[^#\n]*#([^\n]*)\n?")
    at = found[f"{segment}_offset"]
    for _ in range(len(found[segment][0])):
        if not (match := line.match(data, at)):
            return None
        names.append(text.as_name(match[1]))
        at = match.end()
    return names if len(set(names)) == len(names) else None
