"""A plain second reader of text .nl files, and a writer of small ones. Nothing here uses gnep."""

import math
import struct
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
from support import natural_residual

UNARY = {
    13: math.floor, 14: math.ceil, 15: abs, 16: lambda a: -a, 34: lambda a: not a, 37: math.tanh,
    38: math.tan, 39: math.sqrt, 40: math.sinh, 41: math.sin, 42: math.log10, 43: math.log,
    44: math.exp, 45: math.cosh, 46: math.cos, 47: math.atanh, 49: math.atan, 50: math.asinh,
    51: math.asin, 52: math.acosh, 53: math.acos, 79: lambda a: 1 / (1 + math.exp(-a)),
    77: lambda a: a * a, 82: lambda a: a * a, 85: lambda a: a * abs(a),
}  # fmt: skip
BINARY = {
    0: lambda a, b: a + b, 1: lambda a, b: a - b, 2: lambda a, b: a * b, 3: lambda a, b: a / b,
    4: math.fmod, 5: math.pow, 6: lambda a, b: max(a - b, 0), 20: lambda a, b: bool(a or b),
    21: lambda a, b: bool(a and b), 22: lambda a, b: a < b, 23: lambda a, b: a <= b,
    24: lambda a, b: a == b, 28: lambda a, b: a >= b, 29: lambda a, b: a > b,
    30: lambda a, b: a != b, 48: math.atan2, 55: lambda a, b: math.trunc(a / b),
    73: lambda a, b: bool(a) == bool(b), 56: lambda a, b: float(f"{a:.{int(b) or 17}g}"),
    57: lambda a, b: round(a, int(b)),
    58: lambda a, b: math.trunc(Decimal(str(a)).scaleb(int(b))) / 10 ** int(b),
    62: lambda a, b: a <= b, 63: lambda a, b: a >= b, 66: lambda a, b: a == b,
    67: lambda a, b: a > b, 68: lambda a, b: a < b, 69: lambda a, b: a != b,
    **dict.fromkeys([76, 78, 81, 83], math.pow),
    **dict.fromkeys([80, 84, 86], lambda a, b: math.copysign(abs(a) ** b, a)),
}  # fmt: skip
LISTS = {
    11: min, 12: max, 54: math.fsum, 70: all, 71: any, 59: lambda a: sum(map(bool, a)),
    **dict.fromkeys([60, 61], lambda a: a[1:].count(a[0])),
    74: lambda a: len(set(a)) == len(a), 75: lambda a: len(set(a)) < len(a),
}  # fmt: skip


def _lines(text):
    return iter(line.split("#")[0].split() for line in text.splitlines())


def evaluate_expression(lines, values):
    (word,) = next(lines)
    if word[0] != "o":
        return values[int(word[1:])] if word[0] == "v" else float(word[1:])
    code = int(word[1:])
    count = int(next(lines)[0]) if code in LISTS else 1 if code in UNARY else 3 - (code in BINARY)
    operands = [evaluate_expression(lines, values) for _ in range(count)]
    if code in LISTS:
        return LISTS[code](operands)
    return operands[1 if operands[0] else 2] if count == 3 else (UNARY | BINARY)[code](*operands)


def _bounds(fields):
    kind, numbers = int(fields[0]), [float(field) for field in fields[1:]]
    lower = numbers[0] if kind in (0, 2, 4) else -math.inf
    upper = numbers[-1] if kind in (0, 1, 4) else math.inf
    return lower, upper, int(fields[2]) - 1 if kind == 5 else -1


def evaluate_file(text, x):
    """Every constraint's body at x, with the bounds and pairs."""
    lines = _lines(text)
    variables, constraints = map(int, [next(lines) for _ in range(10)][1][:2])
    values, model = dict(enumerate(map(float, x))), SimpleNamespace(body=np.zeros(constraints))

    def linear(count):
        terms = [next(lines) for _ in range(int(count))]
        return math.fsum(values[int(j)] * float(coefficient) for j, coefficient in terms)

    for (letter, *digits), *rest in lines:
        index = int("".join(digits) or 0)
        if letter == "V":
            values[index] = linear(rest[0]) + evaluate_expression(lines, values)
        elif letter in "CJ":
            model.body[index] += linear(rest[0]) if rest else evaluate_expression(lines, values)
        elif letter in "rb":
            count = constraints if letter == "r" else variables
            setattr(model, letter, np.array([_bounds(next(lines)) for _ in range(count)]).T)
        elif letter == "O":
            evaluate_expression(lines, values)
        else:
            for _ in range(int(rest[0]) if rest else index):
                next(lines)
    return model


def file_residual(text, x):
    """How far x is from meeting every bound, constraint and complementarity in the file."""
    model = evaluate_file(text, x)
    (lb, ub, _), (row_lb, row_ub, partner) = model.b, model.r
    paired = partner[partner >= 0].astype(int)
    pairs = natural_residual(model.body[partner >= 0], x[paired], lb[paired], ub[paired])
    return max(pairs, *(lb - x), *(x - ub), *(row_lb - model.body), *(model.body - row_ub))


def write(rows, bounds, *, objective=None, start=(), defined=(), extra=""):
    """The text of a file. A row is (expression, {variable: coefficient}, its line in segment r).

    An expression is its lines with blanks between them. An objective has its sense last.
    """
    objectives = [objective] if objective else []
    terms = [sum(len(row[1]) for row in group) for group in (rows, objectives)]
    lines = ["g3 1 1 0", f" {len(bounds)} {len(rows)} {len(objectives)} 0 0", " 0 0", " 0 0"]
    lines += [" 0 0 0", " 0 0 0 1", " 0 0 0 0 0", f" {terms[0]} {terms[1]}", " 0 0"]
    lines += [f" 0 {len(defined)} 0 0 0", *extra.splitlines()]
    for k, (expression, linear) in enumerate(defined, len(bounds)):
        lines += [f"V{k} {len(linear)} 0", *(f"{j} {a}" for j, a in linear.items())]
        lines += expression.split()
    for i, row in enumerate(rows):
        lines += [f"C{i}", *row[0].split()]
    for expression, _, sense in objectives:
        lines += [f"O0 {sense}", *expression.split()]
    lines += [f"x{len(start)}", *(f"{j} {value}" for j, value in enumerate(start))]
    lines += ["r", *(row[2] for row in rows), "b", *bounds]
    for letter, group in (("J", rows), ("G", objectives)):
        for i, (_, linear, _) in enumerate(group):
            if linear:
                lines += [f"{letter}{i} {len(linear)}", *(f"{j} {a}" for j, a in linear.items())]
    return "\n".join(lines) + "\n"


def to_binary(text, order="<", letter="b"):
    """The same file in the binary encoding, with either byte order."""
    header = text.splitlines()[:10]
    header[0], header[5] = letter + header[0][1:], f" 0 0 {1 + (order == '>')} 1"
    out, segment, real = [("\n".join(header) + "\n").encode()], "", True

    def put(kinds, fields):
        numbers = [float(f) if k == "d" else int(f) for k, f in zip(kinds, fields, strict=True)]
        out.append(struct.pack(order + kinds, *numbers))

    for fields in list(_lines(text))[10:]:
        first = fields[0][0]
        if first.isalpha():
            out.append(first.encode())
            fields = " ".join(fields)[1:].split()
            if first == "S":
                real = int(fields[0]) & 4
                put("iii", [*fields[:2], len(fields[2])])
                out.append(fields[2].encode())
            else:
                kind = {"n": "d", "s": "h", "o": "h" if letter == "z" else "i"}.get(first, "i")
                put(kind * len(fields), fields)
            segment = first
        elif segment in "rb":
            out.append(first.encode())
            put("di"[first == "5"] * (len(fields) - 1), fields[1:])
        else:
            put(("id" if real or segment != "S" else "ii")[: len(fields)], fields)
    return b"".join(out)
