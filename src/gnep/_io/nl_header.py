"""The ten lines of text that open every .nl file."""

import sys
from dataclasses import dataclass

LINES = 10
#: The fewest numbers that each line after the first must have, and the most that are read.
_FIELDS = ((3, 6), (2, 6), (2, 2), (2, 3), (2, 4), (2, 5), (2, 2), (2, 2), (5, 5))


@dataclass(frozen=True)
class Header:
    size: int  #: In bytes.
    binary: bool
    short_opcodes: bool
    swapped: bool  #: Binary numbers have the other byte order than this machine's.
    options: tuple[str, ...]  #: AMPL's own options, which a .sol file must repeat.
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
    lines, size = [], 0
    for number in range(1, LINES + 1):
        end = data.find(b"\n", size)
        lines.append(data[size : end if end >= 0 else None].partition(b"#")[0])
        if number == 1:
            kind, options = _first_line(lines[0])
        if end < 0:
            raise ValueError(f"line {number}: the file ends within its header; it was cut short")
        size = end + 1
    sizes, _, _, _, extras, integers, terms, _, defined = (
        _numbers(line, number, *fields)
        for number, (line, fields) in enumerate(zip(lines[1:], _FIELDS, strict=True), 2)
    )

    if sizes[0] == 0:
        raise ValueError("line 2: the model has no variables")
    # Each of these takes at least so many bytes, in either encoding.
    for number, count, what, least in (
        (2, sizes[0], "variables", 1),
        (2, sizes[1], "constraints", 6),
        (2, sizes[2], "objectives", 6),
        (8, sum(terms), "linear terms", 4),
        (10, sum(defined), "defined variables", 8),
    ):
        if count * least > len(data) - size or count >= 2**29:
            raise ValueError(
                f"line {number}: the header claims {count:,} {what}, more than the "
                f"{len(data) - size:,} bytes after it can hold; the file is cut short or corrupt"
            )
    binary, order = kind != b"g", extras[2]
    if binary and order > 2:
        raise ValueError(f"line 6: the numbers are not in IEEE format, but in format {order}")
    return Header(
        size=size,
        binary=binary,
        short_opcodes=kind == b"z",
        swapped=binary and order == (2 if sys.byteorder == "little" else 1),
        options=options,
        variables=sizes[0],
        constraints=sizes[1],
        objectives=sizes[2],
        logical_constraints=sizes[5],
        imported_functions=extras[1],
        binary_variables=integers[0],
        linear_integers=integers[1],
        nonlinear_integers=sum(integers[2:]),
        defined_variables=sum(defined),
        terms=sum(terms),
    )


def _first_line(line: bytes) -> tuple[bytes, tuple[str, ...]]:
    line = line.strip()
    kind, fields = line[:1].lower(), line[1:200].decode("ascii", "replace").split()
    if kind == b"h" and fields and fields[0].isdigit():
        raise ValueError("line 1: the binary format with 64-bit counts is not supported")
    if kind not in (b"g", b"b", b"z") or not all(field.isdigit() for field in fields[:1]):
        found = f"it starts with {line[:30].decode(errors='replace')!r}" if line else "it is blank"
        raise ValueError(f"line 1: this is not an AMPL .nl file: {found}")
    return kind, tuple(fields)


def _numbers(line: bytes, number: int, fewest: int, most: int) -> list[int]:
    fields = line.split(maxsplit=most)[:most]
    if len(fields) < fewest or not all(field.isdigit() and len(field) < 20 for field in fields):
        found = line.strip()[:40].decode(errors="replace")
        raise ValueError(f"line {number}: expected {fewest} or more counts, but found {found!r}")
    return [int(field) for field in fields] + [0] * (most - len(fields))
