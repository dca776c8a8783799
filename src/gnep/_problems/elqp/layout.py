"""The rows of an ELQP's form, and its objectives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnep._form.layout import Layout
from gnep._form.parts import Part, unknown_key
from gnep._problems import rows
from gnep._problems.elqp import stages
from gnep._sparse import Matrix
from gnep._typing import Indices, Vector

POLYHEDRA = ("u_A", "u_Aeq", "v_A", "v_Aeq")
VARIABLES = ("u", "v", "x")
CONSTRAINTS = ("dynamics", *POLYHEDRA)
#: The parts of z in order, each stage by stage.
PARTS = (*VARIABLES, *CONSTRAINTS)


def part_spans(sizes: Mapping[str, Indices]) -> dict[str, slice]:
    """Where each part lies in z."""
    tops = rows.starts([sizes[part].sum() for part in PARTS]).tolist()
    return {part: slice(tops[k], tops[k + 1]) for k, part in enumerate(PARTS)}


class ELQPLayout(Layout):
    """A zero-sum game: player 0 chooses u and x under the dynamics, and player 1 chooses v."""

    def __init__(
        self, sizes: Mapping[str, Indices], matrix: Matrix, offset: Vector, lb: Vector, ub: Vector
    ) -> None:
        self._sizes = sizes
        self._spans = part_spans(sizes)
        self._matrix = matrix
        self._offset = offset
        self._lb = lb
        self._ub = ub
        variables = self._spans["x"].stop
        super().__init__(variables, 0, len(offset) - variables)

    @staticmethod
    def subscript(sizes: Indices, entry: int) -> str:
        """An entry of a part, as "[stage, index]"."""
        tops = rows.starts(sizes)
        stage = int(np.searchsorted(tops, entry, side="right")) - 1
        return f"[{stage}, {entry - tops[stage]}]"

    def owners(self) -> Indices:
        owners = np.zeros(self.size, np.int32)
        for part in ("v", "v_A", "v_Aeq"):
            owners[self._spans[part]] = 1
        return owners

    def describe(self, row: int) -> str:
        part, span = next(item for item in self._spans.items() if row < item[1].stop)
        kind = "variable" if row < self.variables else "constraint"
        return f"{kind} {part}{self.subscript(self._sizes[part], row - span.start)}"

    def advice(self) -> str:
        if np.isfinite([side[self._spans["v"]] for side in (self._lb, self._ub)]).all():
            return ""
        return "finite v_lb and v_ub turn hard constraints into penalties, which can always be met"

    def value(self, z: Vector, what: Any) -> Any:
        if not isinstance(what, str) or what not in VARIABLES:
            raise ValueError(f"no value is named {what!r}; there are {list(VARIABLES)}")
        return stages.split(z[self._spans[what]], self._sizes[what])

    def multiplier(self, z: Vector, name: str) -> Any:
        if name not in CONSTRAINTS:
            raise ValueError(f"no constraint is named {name!r}; there are {list(CONSTRAINTS)}")
        return stages.split(z[self._spans[name]], self._sizes[name])

    def parts(self, key: Any) -> list[Part]:
        if key not in self._spans:
            raise unknown_key(key, PARTS)
        span, sizes = self._spans[key], self._sizes[key]
        title = f"{'variable' if key in VARIABLES else 'constraint'} {key!r}"
        own = np.arange(span.start, span.stop)
        if np.ptp(sizes):
            return [Part(title, own.shape, own, stages=sizes)]
        return [Part(title, (len(sizes), int(sizes[0])), own)]

    def named_values(self, z: Vector) -> dict[str, Any]:
        return {name: self.value(z, name) for name in VARIABLES}

    def named_multipliers(self, z: Vector) -> dict[str, Any]:
        return {name: self.multiplier(z, name) for name in CONSTRAINTS}

    def slacks(self, z: Vector) -> Vector:
        return (self._matrix @ z + self._offset)[self.variables :]

    def objective(self, z: Vector) -> float:
        """J, which at a solution is the optimal value of both the primal and the dual problem."""
        point = np.zeros(self.size)
        point[: self.variables] = z[: self.variables]
        # With no multipliers, the rows hold J's gradient in (u, x), and minus its gradient in v.
        terms = point * (self._matrix @ point / 2 + self._offset)
        return float(terms.sum() - 2 * terms[self._spans["v"]].sum())

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        """J plus the most that v could still gain, and J less the most that u could.

        The gains are those of the linearized Lagrangian. Directions without a bound are left
        out: a slope along one is an infeasibility, which the residual reports.
        """
        f = self._matrix @ z + self._offset
        best = np.where(f > 0, self._lb, self._ub)
        gains = f * (z - np.where(np.isfinite(best), best, z))
        u_gain, v_gain = np.bincount(self.owners(), gains, 2)
        saddle = self.objective(z)
        return {"primal": saddle + float(v_gain), "dual": saddle - float(u_gain)}
