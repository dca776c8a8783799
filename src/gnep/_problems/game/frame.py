"""The parts of a game's form that need no derivatives: its layout, bounds, start and totals."""

import math
from collections import defaultdict
from functools import partial

import numpy as np

from gnep._form.outline import Outline
from gnep._problems.expressions import Expression
from gnep._problems.game.declarations import require_room
from gnep._problems.game.evaluation import term_rows
from gnep._problems.game.layout import GameLayout
from gnep._problems.game.model import Model, Values
from gnep._problems.game.rows import Contribution, Rows
from gnep._problems.game.unknowns import Unknowns
from gnep._problems.inputs import open_far_ends
from gnep._typing import Array, Offsets, Vector

# Up to this size, writing the bounds player by player is a real part of a warm solve.
_LARGEST_KEPT = 100_000


class Frame:
    """These parts for any values of the parameters and data, which are called `fixed`."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, self._model = unknowns, unknowns.model
        self._layout = GameLayout(unknowns)
        #: The totals' places in z and their values, in levels that read only the levels before.
        self.levels = [self._level(blocks) for blocks in _by_depth(self._model, unknowns.totals)]
        #: The bounds that are expressions in parameters.
        self.bounds = {side: self._bound_rows(side) for side in ("lb", "ub")}
        self._computed = {
            side: Rows(self._model, rows, unknowns.size, {})
            for side, rows in self.bounds.items()
            if rows
        }
        self._constant_box: Array | None = None

    def update_totals(self, z: Vector, fixed: Values) -> Vector:
        """Overwrite the totals in z with their exact values, and return z."""
        for rows, totals in self.levels:
            z[rows] = totals(z, fixed)
        return z

    def outline(self, fixed: Values) -> Outline:
        if self._constant_box is not None:
            lb, ub = self._constant_box.copy()
        else:
            lb, ub = self._box(fixed)
            if not self._computed and len(lb) <= _LARGEST_KEPT:
                self._constant_box = np.array([lb, ub])
        start = self._start(fixed, lb, ub)
        update_totals = partial(self.update_totals, fixed=fixed)
        return Outline(self._layout.with_values(fixed), lb, ub, start, update_totals)

    def _box(self, fixed: Values) -> tuple[Vector, Vector]:
        span, size = self._unknowns.span, self._unknowns.size
        box = {"lb": np.full(size, -math.inf), "ub": np.full(size, math.inf)}
        computed = {side: rows(np.empty(0), fixed) for side, rows in self._computed.items()}
        for group in self._model.groups.values():
            views = {side: box[side][span(group.block)].reshape(group.full_shape) for side in box}
            for side, view in views.items():
                if isinstance(bound := getattr(group, side), Expression):
                    bound = computed[side][span(group.block)].reshape(group.full_shape)
                view[...] = bound
            if isinstance(group.lb, Expression) or isinstance(group.ub, Expression):
                require_room(group, views["lb"], views["ub"])
        open_far_ends(box["lb"], box["ub"])
        for block, name, _ in self._unknowns.multipliers:
            if len(equal := self._model.constraints[name].equal):
                lower = box["lb"][span(block)].reshape(-1, len(equal))
                lower[...] = np.where(equal, -math.inf, 0)
        return box["lb"], box["ub"]

    def _start(self, fixed: Values, lb: Vector, ub: Vector) -> Vector | None:
        stated = [group for group in self._model.groups.values() if group.start is not None]
        if not stated:
            return None
        start = np.minimum(np.maximum(lb, 0.0), ub)
        for group in stated:
            start[self._unknowns.span(group.block)].reshape(group.full_shape)[...] = group.start
        if not self.levels:
            return start
        self.update_totals(start, fixed)
        return np.nan_to_num(start, copy=False, posinf=0, neginf=0)

    def _level(self, blocks: list[int]) -> tuple[Offsets, Rows]:
        model, starts = self._model, self._unknowns.starts
        terms, rows, size = [], [], 0
        for block in blocks:
            terms.append(term_rows(model.totals[block], size))
            rows.append(starts[block] + np.arange(model.length(block)))
            size += len(rows[-1])
        return np.concatenate(rows), Rows(model, terms, size, starts)

    def _bound_rows(self, side: str) -> list[Contribution]:
        unknowns, rows = self._unknowns, []
        for group in self._model.groups.values():
            if isinstance(bound := getattr(group, side), Expression):
                if bound._scope.member is None and bound.shape == group.full_shape:
                    rows.append(Contribution(bound._formulas, unknowns.starts[group.block]))
                else:
                    rows.append(unknowns.contribution(group.block, bound._formulas))
        return rows


def _by_depth(model: Model, totals: list[int]) -> list[list[int]]:
    depths: dict[int, int] = {}
    levels = defaultdict(list)
    for block in totals:
        depths[block] = 1 + max((depths[read] for read in model.totals[block].nested), default=0)
        levels[depths[block]].append(block)
    return [levels[depth] for depth in sorted(levels)]
