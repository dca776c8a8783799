"""The ten lines of text that open every .nl file."""

import re
import sys
from dataclasses import dataclass

_LINE = re.compile(rb"(?P<skipped>\s*)(?P<text>[^#\n]*)[^\n]*(?P<end>\n?)")
#: The fewest numbers that each line after the first must have, and the most that are read.
_FIELDS = ((3, 6), (2, 6), (2, 2), (2, 3), (2, 4), (2, 5), (2, 2), (2, 2), (5, 5))
#: No count may reach this, so that sums of a few counts still fit 32-bit indices.
_TOO_MANY = 2**29
#: The header's codes for IEEE numbers in each byte order. 0 is unstated, and others are not IEEE.
_LITTLE_ENDIAN, _BIG_ENDIAN = 1, 2
#: If AMPL's second option has this value, a tolerance on bounds follows the options.
_TOLERANCE_FOLLOWS = 3


@dataclass(frozen=True)
class Header:
    size: int  #: In bytes.
    lines: int
    binary: bool
    short_opcodes: bool
    swapped: bool  #: Binary numbers have the other byte order than this machine's.
    options: tuple[int, ...]  #: AMPL's own settings, which a .sol file must repeat.
    bound_tolerance: float | None  #: Likewise.
    variables: int
    constraints: int
    objectives: int
    logical_constraints: int
    imported_functions: int
    binary_variables: int
    linear_integers: int
    nonlinear_integers: int
    defined_variables: int
    terms: int  #: The linear terms of constraints and objectives together.


def read_header(data: bytes) -> Header:
    """Parse the header, and refuse one that claims more than the rest of the file could hold."""
    lines: list[bytes] = []
    line_numbers = []
    size = 0
    number = 0
    while len(lines) <= len(_FIELDS):
        match = _LINE.match(data, size)
        assert match  # All of the pattern is optional.
        number += 1 + match["skipped"].count(b"\n")
        if not lines:
            kind, options, bound_tolerance = _first_line(match["text"])
        if not match["end"]:
            raise ValueError(f"line {number}: the file ends within its header; it was cut short")
        lines.append(match["text"])
        line_numbers.append(number)
        size = match.end()
    sizes, _, _, _, extras, integers, terms, _, defined = (
        _numbers(line, number, *fields)
        for line, number, fields in zip(lines[1:], line_numbers[1:], _FIELDS, strict=True)
    )

    variables, constraints, objectives, _, _, logical_constraints = sizes
    if variables == 0:
        raise ValueError(f"line {line_numbers[1]}: the model has no variables")
    # Each of these takes at least so many bytes, in either encoding.
    for number, count, what, least in (
        (line_numbers[1], variables, "variables", 1),
        (line_numbers[1], constraints, "constraints", 6),
        (line_numbers[1], objectives, "objectives", 6),
        (line_numbers[7], sum(terms), "linear terms", 4),
        (line_numbers[9], sum(defined), "defined variables", 8),
    ):
        if count * least > len(data) - size or count >= _TOO_MANY:
            raise ValueError(
                f"line {number}: the header claims {count:,} {what}, more than the "
                f"{len(data) - size:,} bytes after it can hold; the file is cut short or corrupt"
            )
    binary = kind != b"g"
    _, imported_functions, order, _ = extras
    if binary and order > _BIG_ENDIAN:
        raise ValueError(
            f"line {line_numbers[5]}: the numbers are not in IEEE format, but in format {order}"
        )
    return Header(
        size=size,
        lines=line_numbers[-1],
        binary=binary,
        short_opcodes=kind == b"z",
        swapped=binary and order == (_BIG_ENDIAN if sys.byteorder == "little" else _LITTLE_ENDIAN),
        options=options,
        bound_tolerance=bound_tolerance,
        variables=variables,
        constraints=constraints,
        objectives=objectives,
        logical_constraints=logical_constraints,
        imported_functions=imported_functions,
        binary_variables=integers[0],
        linear_integers=integers[1],
        nonlinear_integers=sum(integers[2:]),
        defined_variables=sum(defined),
        terms=sum(terms),
    )


def _first_line(line: bytes) -> tuple[bytes, tuple[int, ...], float | None]:
    """The letter of the format (g for text, b or z for binary), the options and the tolerance."""
    line = line.strip()
    kind = line[:1].lower()
    fields = line[1:200].split() or [b"0"]
    try:
        count = int(fields[0])
        options = tuple(int(field) for field in fields[1 : count + 1])
        has_tolerance = options[1:2] == (_TOLERANCE_FOLLOWS,) and len(fields) > count + 1
        tolerance = float(fields[count + 1]) if has_tolerance else None
    except ValueError:
        kind = b""
    if kind == b"h":
        raise ValueError("line 1: the binary format with 64-bit counts is not supported")
    if kind not in (b"g", b"b", b"z"):
        found = f"it starts with {line[:30].decode(errors='replace')!r}" if line else "it is empty"
        raise ValueError(f"line 1: this is not an AMPL .nl file: {found}")
    return kind, options, tolerance


def _numbers(line: bytes, number: int, fewest: int, most: int) -> list[int]:
    fields = line.split(maxsplit=most)[:most]
    if len(fields) < fewest or not all(field.isdigit() and len(field) < 20 for field in fields):
        found = line.strip()[:40].decode(errors="replace")
        raise ValueError(f"line {number}: expected {fewest} or more counts, but found {found!r}")
    return [int(field) for field in fields] + [0] * (most - len(fields))
