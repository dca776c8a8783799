"""Each player's own problem with its rivals frozen: what an equilibrium is checked against."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gnep._autodiff import (
    FormulaMatrix,
    Formulas,
    concatenate,
    degrees,
    gradient,
    jacobian,
    substitute,
)
from gnep._problems.expressions import Expression
from gnep._problems.game.effects import Effects, row_entries
from gnep._problems.game.evaluation import cost_rows, evaluate, fill_totals
from gnep._problems.game.forms import CompiledGame
from gnep._problems.game.model import Constraint, Model, PlayerGroup, Values
from gnep._problems.game.program import inputs_of
from gnep._problems.game.totals import member_numbers, take
from gnep._problems.game.unknowns import require_complete, totals_in_use
from gnep._typing import Array, Integers, Mask, Offsets, Vector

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
        self._effects = Effects(model, sorted(totals_in_use(model)))
        self.exact = True
        groups, constraints = {}, {}
        for name, group in model.groups.items():
            block, _ = model.declare(group.shape, group.member)
            cost = self._moved(group, block, group.cost, strategic=True)
            smooth = group.objective is not None and group.objective._scope.smooth
            objective = model.vector(cost, group.member, smooth).reshape(())
            groups[name] = group._replace(block=block, objective=objective, maximized=False)
        for name, constraint in model.constraints.items():
            for player in constraint.players:
                key = f"{name} for {player}" if constraint.shared else name
                constraints[key] = self._own(model.groups[player], groups[player].block, constraint)

        known, start = model.values | dict(changed), 0
        for block in model.variables:
            known[block] = np.array(x[start : start + model.length(block)], np.float64)
            start += model.length(block)
        fill_totals(model, frozenset(self._needed(groups, constraints)), known)

        own = self._own_model = model.copy()
        own.groups, own.constraints, own.totals, own.values = groups, constraints, {}, known
        own.variables = {group.block: name for name, group in groups.items()}
        self._known, self._variables = known, start
        self.form = CompiledGame(own, general=False).form({})
        spans = self.form.layout.named_variables
        self._costs = cost_rows(
            own, {group.block: spans[name].start for name, group in groups.items()}
        )

    def costs(self, trial: Vector) -> Vector:
        """What each player minimizes, if it alone moves to its part of `trial` (an x or a z)."""
        return self._costs(trial[: self._variables], self._known)

    @cached_property
    def convex(self) -> Mask:
        """Whether each player's problem is known to be a convex quadratic program."""
        groups = self._own_model.groups
        gaps: dict[str, list[Expression]] = {name: [] for name in groups}
        for constraint in self._own_model.constraints.values():
            gaps[constraint.players[0]].append(constraint.gap)
        return np.concatenate([self._is_convex(groups[name], gaps[name]) for name in groups])

    def _needed(
        self, groups: dict[str, PlayerGroup], constraints: dict[str, Constraint]
    ) -> set[int]:
        formulas = [s.cost for s in groups.values()] + [
            c.gap._formulas for c in constraints.values()
        ]
        return self._model.totals.keys() & self._model.reads(concatenate(formulas))

    def _moved(
        self, group: PlayerGroup, trial: int, formulas: Formulas, *, strategic: bool
    ) -> Formulas:
        """A formula with the group's variables at the trial block's, and the totals moved along."""
        model, effects = self._model, self._effects
        x, y = model.symbols[group.block], model.symbols[trial]
        if not effects.totals or effects.totals.keys().isdisjoint(model.reads(formulas)):
            return substitute(formulas, x, y)
        sources = (
            [b for b, _ in effects.own_totals(group, strategic)] if group.member else [group.block]
        )
        curved = {
            b for source in sources for b in self._curved(effects.effects_of(source, strategic))
        }
        for block in sorted(curved, reverse=True):
            total = effects.totals[block]
            if total.member is None:  # writing it out keeps it exact
                formulas = substitute(formulas, model.symbols[block], total.term._formulas)

        starts = {block: effects.starts[block] for block in effects.totals}
        inputs = inputs_of(model, formulas, group.member, starts)
        self.exact &= curved.isdisjoint(inputs.blocks.tolist())
        moved = inputs.symbols
        if group.member is None:
            slopes = effects.effects_of(group.block, strategic).columns(inputs.addresses.offsets)
            moved = moved + slopes.T.times(y - x)
        elif len(moved):
            for block in sources:
                term = effects.totals[block].term._formulas
                added = substitute(term, x, y) - term
                moved = moved + effects.coupling(inputs, block, strategic).T.times(added)
        return substitute(formulas, concatenate([x, inputs.symbols]), concatenate([y, moved]))

    def _curved(self, effects: FormulaMatrix) -> Iterator[int]:
        """The totals on which these effects are not constant."""
        blocks = self._effects.blocks_at(effects.indices)
        for block in np.unique(blocks).tolist():
            if total := self._effects.totals.get(block):
                reads = self._model.reads(effects.entries[np.flatnonzero(blocks == block)])
                kinked = not total.term._scope.smooth and total.member is None
                if kinked or any(read not in self._model.values for read in reads):
                    yield block

    def _own(self, group: PlayerGroup, trial: int, constraint: Constraint) -> Constraint:
        """The rows of a constraint that a group can move, in its trial variables."""
        model, gap, equal = self._model, constraint.gap, constraint.equal
        formulas = gap._formulas
        if constraint.shared and group.member is not None:
            parts = [self._member_rows(group, gap, equal == kind, kind) for kind in (False, True)]
            formulas = concatenate(parts)
            equal = np.arange(len(formulas)) >= len(parts[0])
        formulas = self._moved(group, trial, formulas, strategic=not constraint.shared)
        if constraint.shared and len(formulas):
            rows = np.flatnonzero(degrees(formulas, model.symbols[trial]))
            formulas, equal = formulas[rows], equal[rows]
        return Constraint(
            model.vector(formulas, group.member, gap._scope.smooth), equal, (group.name,)
        )

    def _member_rows(
        self, group: PlayerGroup, gap: Expression, chosen: Mask, equal: bool
    ) -> Formulas:
        """For each member, the few chosen rows of a shared constraint that it touches."""
        effects = self._effects
        if not chosen.any():
            return concatenate([])
        found: list[Integers] = [np.empty((group.players, 0), int)]
        for block, total in effects.own_totals(group, strategic=False):
            slopes = effects.constraint_slopes(gap._formulas, block)
            if total.at is None:
                rows = np.unique(slopes.indices)
                found.append(np.broadcast_to(rows, (group.players, len(rows))))
            else:
                found += [rows for _, rows in row_entries(slopes, total.at)]
        rows = np.sort(np.concatenate(found, axis=1), axis=1)
        real = (rows >= 0) & chosen[rows] & (np.diff(rows, axis=1, prepend=-1) > 0)
        rows, real = rows[:, real.any(axis=0)], real[:, real.any(axis=0)]
        if not rows.size:
            return concatenate([])
        # Members that touch fewer rows than others fill up with ones that always hold.
        kept = member_numbers(self._model, group.name, real)
        before = set(self._model.totals)
        taken = take(self._model, group.name, gap.reshape(-1), np.maximum(rows, 0))._formulas
        if lifted := sorted(self._model.totals.keys() - before):
            self._effects = Effects(self._model, [*effects.totals, *lifted])
        return kept * taken - (0 if equal else 1 - kept)

    def _is_convex(self, group: PlayerGroup, gaps: list[Expression]) -> Mask:
        model, unknown = self._own_model, np.zeros(group.players, bool)
        y, size = model.symbols[group.block], model.symbols.sizes[group.block]
        formulas = [group.objective, *gaps]
        if not self.exact or not all(f is not None and f._scope.smooth for f in formulas):
            return unknown
        slopes = jacobian(concatenate([gradient(group.cost, y), *[g._formulas for g in gaps]]), y)
        if degrees(slopes.entries, y).any():
            return unknown
        hessian = slopes.rows(slice(0, size))
        if not len(hessian.entries):
            return ~unknown
        rows, columns = hessian.row_indices(), hessian.indices
        if hessian.entries.is_constant():
            values = hessian.entries.numbers()[None]  # one matrix for all members
        else:
            values = evaluate(model, hessian.entries, group.member, self._known)
        return np.broadcast_to(
            _semidefinite(values.reshape(-1, len(rows)), rows, columns, size), group.players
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
