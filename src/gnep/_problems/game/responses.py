"""Each player's own problem with its rivals frozen: what an equilibrium is checked against."""

from functools import cached_property
from typing import Any

import numpy as np

from gnep._problems.expressions import Expression
from gnep._problems.expressions.backend import (
    SX,
    ca,
    coordinates,
    nonzeros,
    numbers,
    pick,
    symbolic_lock,
)
from gnep._problems.expressions.compiled import differentiate
from gnep._problems.game.conditions import require_complete, totals_in_use
from gnep._problems.game.effects import Effects, column_entries
from gnep._problems.game.evaluation import cost_rows, evaluate, fill_totals
from gnep._problems.game.forms import CompiledGame
from gnep._problems.game.model import Constraint, Model, Seat, Values
from gnep._problems.game.program import slots_of
from gnep._problems.game.totals import member_numbers, take
from gnep._typing import Array, Mask, Offsets, Vector

_LARGEST_DENSE_HESSIAN = 2000


class BestResponses:
    """A game of the same players in which nobody affects anybody else.

    Each player chooses trial variables, laid out as x. It sees its rivals frozen at x, and each
    total at its frozen value plus the player's own change, unless it takes that total as given.
    Every constraint that binds it is its own, with its own multipliers.

    * `form` holds all players' KKT conditions, in z = (trial variables, multipliers).
    * `costs(trial)` and `convex` have an entry per player, a population member by member.
    * `exact` is False if some total had to be moved to first order only. That happens when
      the player moves it through a sum over other members, or through a nonlinear `take` of
      several entries at once, which would cost players x players to do exactly.
    """

    def __init__(self, model: Model, changed: Values, x: Vector) -> None:
        require_complete(model)
        self._model = model = model.copy()
        self._effects = Effects(model, totals_in_use(model))
        self.exact = True
        seats, constraints = {}, {}
        for name, seat in model.seats.items():
            block, _ = model.declare(seat.shape, seat.member)
            cost = self._moved(seat, block, seat.cost, strategic=True)
            smooth = seat.objective is not None and seat.objective._scope.smooth
            objective = model.formula(cost, seat.member, smooth).reshape(())
            seats[name] = seat._replace(block=block, objective=objective, maximized=False)
        for name, constraint in model.constraints.items():
            for player in constraint.players:
                key = f"{name} for {player}" if constraint.shared else name
                constraints[key] = self._own(model.seats[player], seats[player].block, constraint)

        known, start = model.values | dict(changed), 0
        for block in model.variables:
            known[block] = np.array(x[start : start + model.length(block)], np.float64)
            start += model.length(block)
        fill_totals(model, frozenset(self._needed(seats, constraints)), known)

        own = self._own_model = model.copy()
        own.seats, own.constraints, own.totals, own.values = seats, constraints, {}, known
        own.variables = {seat.block: name for name, seat in seats.items()}
        self._known, self._variables = known, start
        self.form = CompiledGame(own, general=False).form({})
        spans = self.form.layout.named_variables
        self._costs = cost_rows(
            own, {seat.block: spans[name].start for name, seat in seats.items()}
        )

    def costs(self, trial: Vector) -> Vector:
        """What each player minimizes, if it alone moves to its part of `trial` (an x or a z)."""
        return self._costs(trial[: self._variables], self._known)

    @cached_property
    def convex(self) -> Mask:
        """Whether each player's problem is known to be a convex quadratic program."""
        seats = self._own_model.seats
        gaps: dict[str, list[Expression]] = {name: [] for name in seats}
        for constraint in self._own_model.constraints.values():
            gaps[constraint.players[0]].append(constraint.gap)
        with symbolic_lock:
            return np.concatenate([self._is_convex(seats[name], gaps[name]) for name in seats])

    def _needed(self, seats: dict[str, Seat], constraints: dict[str, Constraint]) -> set[int]:
        formulas = [s.cost for s in seats.values()] + [c.gap._sx for c in constraints.values()]
        return self._model.totals.keys() & self._model.reads(ca.vertcat(*formulas))

    def _moved(self, seat: Seat, trial: int, sx: SX, *, strategic: bool) -> SX:
        """A formula with the seat's variables at the trial block's, and the totals moved along."""
        model, effects = self._model, self._effects
        x, y = model.symbols[seat.block], model.symbols[trial]
        if not effects.totals or effects.totals.keys().isdisjoint(model.reads(sx)):
            return ca.substitute(sx, x, y)
        sources = [block for block, _ in effects.own_totals(seat, strategic)]
        sources = sources if seat.member else [seat.block]
        columns = [k for b in sources for k in range(effects.size)[effects.span(b)]]
        reach = effects.reach(strategic)[:, columns] if columns else ca.SX(effects.size, 0)
        curved = {block for block in effects.totals_in(reach) if self._varies(reach, block)}
        for block in sorted(curved, reverse=True):
            if effects.totals[block].member is None:  # writing it out keeps it exact
                sx = ca.substitute(sx, model.symbols[block], effects.totals[block].term._sx)

        slots = slots_of(model, sx, {block: effects.starts[block] for block in effects.totals})
        self.exact &= curved.isdisjoint(slots.blocks)
        change = ca.SX.zeros(len(slots.blocks))
        if slots.blocks and seat.member is None:
            change += ca.mtimes(reach[[at.offset for at in slots.addresses], :], y - x)
        elif slots.blocks:
            for block in sources:
                term = effects.totals[block].term._sx
                added = ca.substitute(term, x, y) - term
                change += ca.mtimes(effects.coupling(slots, block, strategic), added)
        moved = ca.vertcat(y, slots.symbols + change)
        return ca.substitute(sx, ca.vertcat(x, slots.symbols), moved)

    def _varies(self, reach: SX, block: int) -> bool:
        slopes = nonzeros(reach[self._effects.span(block), :])
        smooth = self._effects.totals[block].term._scope.smooth
        reads = set() if slopes.is_constant() else self._model.reads(slopes)
        curved = not reads <= self._model.values.keys()
        return curved or (not smooth and self._effects.totals[block].member is None)

    def _own(self, seat: Seat, trial: int, constraint: Constraint) -> Constraint:
        """The rows of a constraint that a seat can move, in its trial variables."""
        model, gap, equal = self._model, constraint.gap, constraint.equal
        sx = gap._sx
        if constraint.shared and seat.member is not None:
            parts = [self._member_rows(seat, gap, equal == kind, kind) for kind in (False, True)]
            sx = ca.vertcat(*parts)
            equal = np.arange(sx.numel()) >= parts[0].numel()
        sx = self._moved(seat, trial, sx, strategic=not constraint.shared)
        if constraint.shared and sx.numel():
            rows = np.flatnonzero(ca.which_depends(sx, model.symbols[trial], 1, True))
            sx, equal = pick(sx, rows), equal[rows]
        return Constraint(model.formula(sx, seat.member, gap._scope.smooth), equal, (seat.name,))

    def _member_rows(self, seat: Seat, gap: Expression, chosen: Mask, equal: bool) -> SX:
        """For each member, the few chosen rows of a shared constraint that it touches."""
        effects = self._effects
        if not chosen.any():
            return ca.SX(0, 1)
        slopes = effects.slopes(gap._sx)
        found: list[Any] = [np.empty((seat.players, 0), int)]
        for block, total in effects.own_totals(seat, strategic=False):
            part = slopes[:, effects.span(block)]
            if total.at is None:
                rows = np.unique(np.array(part.row(), int))
                found.append(np.broadcast_to(rows, (seat.players, len(rows))))
            else:
                found += [rows for _, rows in column_entries(part, total.at)]
        rows = np.sort(np.concatenate(found, axis=1), axis=1)
        real = (rows >= 0) & chosen[rows] & (np.diff(rows, axis=1, prepend=-1) > 0)
        rows, real = rows[:, real.any(axis=0)], real[:, real.any(axis=0)]
        if not rows.size:
            return ca.SX(0, 1)
        # Members that touch fewer rows than others fill up with ones that always hold.
        kept = member_numbers(self._model, seat.name, real)
        before = set(self._model.totals)
        taken = take(self._model, seat.name, gap.reshape(-1), np.maximum(rows, 0))._sx
        if lifted := sorted(self._model.totals.keys() - before):
            self._effects = Effects(self._model, [*effects.totals, *lifted])
        return kept * taken - (0 if equal else 1 - kept)

    def _is_convex(self, seat: Seat, gaps: list[Expression]) -> Mask:
        model, unknown = self._own_model, np.zeros(seat.players, bool)
        y, size = model.symbols[seat.block], model.symbols.sizes[seat.block]
        formulas = [seat.objective, *gaps]
        if not self.exact or not all(f is not None and f._scope.smooth for f in formulas):
            return unknown
        slopes = differentiate(ca.vertcat(ca.gradient(seat.cost, y), *[g._sx for g in gaps]), y)
        if slopes.nnz() and ca.depends_on(nonzeros(slopes), y):
            return unknown
        hessian = slopes[:size, :]
        if not hessian.nnz():
            return ~unknown
        rows, columns = coordinates(hessian)
        if hessian.is_constant():
            values = numbers(hessian)[None]  # one matrix for all members
        else:
            values = evaluate(model, nonzeros(hessian), seat.member, self._known)
        return np.broadcast_to(
            _semidefinite(values.reshape(-1, len(rows)), rows, columns, size), seat.players
        )


def _semidefinite(values: Array, rows: Offsets, columns: Offsets, size: int) -> Mask:
    """For each row of `values`, whether the matrix with these entries is known to be so."""
    if (rows == columns).all():
        return values.min(axis=1) >= 0
    if size > _LARGEST_DENSE_HESSIAN or not np.isfinite(values).all():
        return np.zeros(len(values), bool)
    convex = []
    for batch in np.array_split(values, min(len(values), len(values) * size**2 // 2**22 + 1)):
        dense = np.zeros((len(batch), size, size))
        dense[:, rows, columns] = batch
        eigenvalues = np.linalg.eigvalsh(dense)
        convex.append(eigenvalues[:, 0] >= -1e-13 * size * np.abs(eigenvalues[:, -1]))
    return np.concatenate(convex)
