"""The rows of a QCQP's form, and its multipliers and objective."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnep._form.answers import Answers
from gnep._form.layout import Layout, Span
from gnep._form.parts import Part, unknown_key
from gnep._problems.qcqp.kkt import KKT, Sides
from gnep._typing import Vector

#: What a start may give. The multipliers of the bounds and of single sides follow from these.
_START_KEYS = ("x", "A", "quadratic")


class QCQPLayout(Layout):
    """z = (x, totals of Gram factors, multipliers of the sides of A x, those of quadratics)."""

    def __init__(self, arguments: Mapping[str, Any], kkt: KKT) -> None:
        super().__init__(kkt.n, kkt.first_side - kkt.n, kkt.size - kkt.first_side)
        self._arguments = arguments
        self._kkt = kkt

    def describe(self, row: int) -> str:
        kkt = self._kkt
        if row >= kkt.first_quadratic:
            return f"constraint quadratic[{row - kkt.first_quadratic}]"
        if row >= kkt.first_side:
            i, sign, is_equality = (part[row - kkt.first_side] for part in kkt.sides)
            inequality = f"<= u[{i}]" if sign > 0 else f">= l[{i}]"
            side = f"= u[{i}]" if is_equality else inequality
            return f"constraint A[{i}] x {side}"
        return super().describe(row) if row < kkt.n else "a row of a Gram factor"

    def multiplier(self, z: Vector, name: str) -> Vector:
        kkt = self._kkt
        own = self._arguments
        if name == "quadratic":
            return z[kkt.first_quadratic :].copy()
        if name in ("A", "l", "u"):
            signed = kkt.sides.sign * z[kkt.first_side : kkt.first_quadratic]
            net = np.bincount(kkt.sides.row, signed, len(own["l"])).astype(np.float64)
        elif name in ("lb", "ub"):
            net = -(kkt.value(z)[: kkt.n] + own["q"])
        else:
            known = ["A", "l", "u", "lb", "ub", "quadratic"]
            raise ValueError(f"no constraint is named {name!r}; there are {known}")
        if name == "A":
            return net
        return np.maximum(net if name in ("u", "ub") else -net, 0.0) * np.isfinite(own[name])

    def parts(self, key: Any) -> list[Part]:
        kkt = self._kkt
        if key not in _START_KEYS:
            raise unknown_key(key, _START_KEYS)
        if key == "A":
            rows, shape = np.arange(kkt.first_side, kkt.first_quadratic), self._arguments["l"].shape
            return [Part("constraint 'A'", shape, rows, (kkt.sides.row,), kkt.sides.sign)]
        if key == "quadratic":
            return [Part.of("constraint 'quadratic'", Span(kkt.first_quadratic, (kkt.m,)))]
        return super().parts(key)

    def named_multipliers(self, z: Vector) -> dict[str, Any]:
        return {name: self.multiplier(z, name) for name in ("A", "l", "u", "quadratic")}

    def answers(self, z: Vector) -> Answers:
        answers = super().answers(z)
        answers.multipliers |= {name: self.multiplier(z, name) for name in ("lb", "ub")}
        return answers

    def slacks(self, z: Vector) -> Vector:
        kkt = self._kkt
        return kkt.value(z)[kkt.first_side :] + constant_terms(self._arguments, kkt.sides)

    def objective(self, z: Vector) -> float:
        own = self._arguments
        x = self.x(z)
        image = own["F"] @ x
        return float(x @ (own["P"] @ x / 2 + own["q"]) + image @ image / 2 + own["r"])

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        return {0: self.objective(z)}


def constant_terms(arguments: Mapping[str, Any], sides: Sides) -> Vector:
    """The constant terms of the multipliers' rows."""
    linear = np.where(sides.sign > 0, arguments["u"][sides.row], -arguments["l"][sides.row])
    return np.concatenate([linear, -arguments["b"]])
