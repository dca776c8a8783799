"""Each player's own effect on the totals: the chain rule, without forming players x players."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gnep._autodiff import FormulaMatrix, Formulas, concatenate, constants, gradient, jacobian
from gnep._problems.expressions import Expression
from gnep._problems.game.model import Model, PlayerGroup, Total
from gnep._problems.game.program import Inputs, inputs_of
from gnep._problems.game.totals import add_total, aggregate, gather, member_numbers
from gnep._typing import Integers, Offsets


class Effects:
    """Derivatives through the totals of a model, to which this may add data and totals.

    Let u hold the named players' variables and the totals, and A the Jacobian in u of what the
    totals sum. The total derivative of u in one of its entries is a column of I + A + A^2 + ...
    In a `strategic` derivative, price-taking totals are held fixed.
    """

    def __init__(self, model: Model, totals: list[int]) -> None:
        self.model, self.totals = model, {block: model.totals[block] for block in totals}
        self._blocks = [group.block for group in model.groups.values() if group.members is None]
        self._blocks += totals
        self._ends = np.cumsum([0] + [model.length(block) for block in self._blocks])
        self.starts = dict(zip(self._blocks, self._ends.tolist(), strict=False))
        self.size = int(self._ends[-1])
        self._block_numbers = np.array(self._blocks, np.int64)
        self._first_total = self.starts[totals[0]] if totals else self.size
        self._has_price_takers = any(total.price_taking for total in self.totals.values())
        self._derivatives: dict[bool, FormulaMatrix] = {}

    @cached_property
    def u(self) -> Formulas:
        return self.model.joined(self._blocks)

    def span(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block] + self.model.length(block))

    def blocks_at(self, places: Integers) -> Offsets:
        """The blocks of some entries of u."""
        return self._block_numbers[np.searchsorted(self._ends, places, "right") - 1]

    def effects_of(self, block: int, strategic: bool) -> FormulaMatrix:
        """Row k is the total derivative of u in entry k of a block."""
        steps = np.arange(self.model.length(block) + 1)
        ones = constants(np.ones(len(steps) - 1))
        itself = FormulaMatrix(self.size, steps, self.starts[block] + steps[:-1], ones)
        return FormulaMatrix.sum([itself, self._on_totals(strategic).rows(self.span(block))])

    def _on_totals(self, strategic: bool) -> FormulaMatrix:
        """The transpose of A + A^2 + ..."""
        strategic = strategic and self._has_price_takers
        if strategic not in self._derivatives:
            powers = [self._direct_effects(strategic)]
            if any(total.nested for total in self.totals.values()):
                while len((power := powers[-1] @ powers[0]).entries):
                    powers.append(power)
            self._derivatives[strategic] = FormulaMatrix.sum(powers)
        return self._derivatives[strategic]

    def _direct_effects(self, strategic: bool) -> FormulaMatrix:
        """The transpose of A."""
        lengths, columns, entries = np.zeros(self.size + 1, np.int64), [np.empty(0, np.int64)], []
        for block, total in self.totals.items():
            if not (strategic and total.price_taking):
                slopes = self._term_jacobians[block]
                lengths[1:][self.span(block)] = np.diff(slopes.indptr)
                columns.append(slopes.indices)
                entries.append(slopes.entries)
        indptr = np.cumsum(lengths)
        return FormulaMatrix(self.size, indptr, np.concatenate(columns), concatenate(entries)).T

    @cached_property
    def _term_jacobians(self) -> dict[int, FormulaMatrix]:
        """Each total's rows of A."""
        return {block: self._term_jacobian(block, total) for block, total in self.totals.items()}

    def _term_jacobian(self, block: int, total: Total) -> FormulaMatrix:
        model, term = self.model, total.term._formulas
        inputs = inputs_of(model, term, total.member, self.starts)
        slopes = jacobian(term, inputs.symbols)
        down, columns = slopes.row_indices(), inputs.addresses[slopes.indices].places()
        shape = model.length(block), self.size
        if total.member is None:
            return FormulaMatrix(self.size, slopes.indptr, columns[0], slopes.entries)
        if not len(down):
            return FormulaMatrix.from_triplets(shape, down, down, slopes.entries)
        # The derivative of a sum over members is a sum over members: a further total.
        keys = (down if total.at is None else total.at[:, down]) * np.int64(self.size) + columns
        distinct, at = np.unique(keys, return_inverse=True)
        at = np.broadcast_to(at.reshape(keys.shape), (model.count(total.member), len(down)))
        slope = model.vector(slopes.entries, total.member)
        sums = add_total(model, slope, distinct.shape, total.member, at.astype(np.int32))
        return FormulaMatrix.from_triplets(shape, *np.divmod(distinct, self.size), sums._formulas)

    def own_totals(self, group: PlayerGroup, strategic: bool) -> Iterator[tuple[int, Total]]:
        """The totals to which a population's members add, and know that they do."""
        for block, total in self.totals.items():
            if total.member == group.name and not (strategic and total.price_taking):
                yield block, total

    def gradient(
        self, group: PlayerGroup, f: Formulas, weights: Formulas, *, strategic: bool
    ) -> Formulas:
        """The gradient of weights' f in a player's own variables, with its effect on the totals."""
        x = self.model.symbols[group.block]
        if not self.totals:
            return gradient(f, x, weights)
        if group.members is None:
            effects = self._on_totals(strategic).rows(self.span(group.block))
            if not len(effects.entries):
                return gradient(f, x, weights)
            moved, columns = np.unique(effects.indices, return_inverse=True)
            slopes = gradient(f, concatenate([x, self.u[moved]]), weights)
            in_moved = FormulaMatrix(len(moved), effects.indptr, columns, effects.entries)
            return slopes[: len(x)] + in_moved.times(slopes[len(x) :])
        inputs = inputs_of(self.model, f, group.member, self.starts)
        slopes = gradient(f, concatenate([x, inputs.symbols]), weights)
        own, in_inputs = slopes[: len(x)], slopes[len(x) :]
        for block, total in self.own_totals(group, strategic):
            in_term = self.coupling(inputs, block, strategic).times(in_inputs)
            own += gradient(total.term._formulas, x, in_term)
        return own

    def coupling(self, inputs: Inputs, block: int, strategic: bool) -> FormulaMatrix:
        """Row k is the derivative of a member's inputs in entry k of what it adds to a total."""
        total, effects = self.totals[block], self.effects_of(block, strategic)
        if total.at is None and not inputs.addresses.has_table.any():
            return effects.columns(inputs.addresses.offsets)

        member, width = str(total.member), total.term.size
        shape = self.model.count(member), width
        at = np.broadcast_to(np.arange(width) if total.at is None else total.at, shape)
        others = set(inputs.blocks.tolist()) - {block}
        tables = {source: self._table(effects, source) for source in others}
        rows, columns, entries = [np.empty(0, np.int64)], [np.empty(0, np.int64)], []
        for k, source in enumerate(inputs.blocks.tolist()):
            read = inputs.addresses[k : k + 1].places() - self.starts[source]
            read = np.broadcast_to(read, shape)
            if source == block:
                met = read == at
                hit = np.flatnonzero(met.any(axis=0))
                entries.append(member_numbers(self.model, member, met[:, hit]))
            else:
                numbering, values = tables[source]
                if not values.size:
                    continue
                places = np.asarray(numbering[at.ravel(), read.ravel()]).reshape(shape) - 1
                hit = np.flatnonzero((places >= 0).any(axis=0))
                entries.append(gather(self.model, member, values, places[:, hit]))
            rows.append(hit)
            columns.append(np.full(len(hit), k))
        return FormulaMatrix.from_triplets(
            (width, len(inputs.blocks)),
            np.concatenate(rows),
            np.concatenate(columns),
            concatenate(entries),
        )

    def _table(self, effects: FormulaMatrix, block: int) -> tuple[sp.csr_array, Expression]:
        """The effects on a block as the numbers, from 1, of their entries, and those entries."""
        part = effects.columns(self.starts[block] + np.arange(self.model.length(block)))
        numbers = np.arange(len(part.entries)) + 1
        numbering = sp.csr_array((numbers, part.indices, part.indptr), part.shape)
        return numbering, aggregate(self.model, part.entries)

    def constraint_slopes(self, gap: Formulas, block: int) -> FormulaMatrix:
        """Row k is the total derivative of a constraint's rows in entry k of a total."""
        return self.effects_of(block, strategic=False) @ jacobian(gap, self.u).T

    def constraint_gradient(self, gap: Formulas, multipliers: Formulas) -> Formulas:
        """The total derivative of multipliers' gap in each entry of u."""
        direct = gradient(gap, self.u, multipliers)
        if not np.any(direct[self._first_total :].numbers() != 0):
            return direct
        return direct + self._on_totals(strategic=False).times(direct)

    def member_constraint_gradient(
        self,
        group: PlayerGroup,
        gap: Formulas,
        multipliers: Expression,
        constraint_gradient: Callable[[], Formulas],
    ) -> Formulas:
        """The gradient of multipliers' gap in one member's variables."""
        model, x = self.model, self.model.symbols[group.block]
        own = constants(np.zeros(len(x)))
        for block, total in self.own_totals(group, strategic=False):
            if total.at is None:
                in_term = constraint_gradient()[self.span(block)]
            else:
                slopes = self.constraint_slopes(gap, block)
                entries = aggregate(model, slopes.entries)
                in_term = constants(np.zeros(total.term.size))
                for places, rows in row_entries(slopes, total.at):
                    slope = gather(model, group.name, entries, places)
                    in_term += slope * gather(model, group.name, multipliers, rows)
            own += gradient(total.term._formulas, x, in_term)
        return own


def row_entries(matrix: FormulaMatrix, rows: Integers) -> Iterator[tuple[Offsets, Offsets]]:
    """The numbers and columns of each row's first entry, then its second...; -1 past its last."""
    columns = np.append(matrix.indices, -1)
    first, length = matrix.indptr[rows], np.diff(matrix.indptr)[rows]
    for k in range(length.max(initial=0)):
        places = np.where(k < length, first + k, -1)
        yield places, columns[places]
