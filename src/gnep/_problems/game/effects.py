"""Each player's own effect on the totals: the chain rule, without forming players x players."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._problems.expressions.backend import SX, ca, column, coordinates, nonzeros
from gnep._problems.expressions.compiled import differentiate
from gnep._problems.game.model import Model, Seat, Total
from gnep._problems.game.program import Address, Slots, slots_of
from gnep._problems.game.totals import add_total, aggregate, gather, member_numbers
from gnep._typing import Offsets


class Effects:
    """Derivatives through the totals of a model, to which this may add data and totals.

    Let u hold the named players' variables and the totals, and A the derivatives of what the totals
    sum, in u. A push on one entry of u moves u by a column of the reach, I + A + A^2 + ...
    In the `strategic` reach nothing moves a price-taking total.
    """

    def __init__(self, model: Model, totals: list[int]) -> None:
        self.model, self.totals = model, {block: model.totals[block] for block in totals}
        blocks = [seat.block for seat in model.seats.values() if seat.members is None] + totals
        ends = np.cumsum([0] + [model.length(block) for block in blocks]).tolist()
        self.starts, self.size = dict(zip(blocks, ends, strict=False)), ends[-1]
        self.u = column([model.symbols[block] for block in blocks])
        self._block_of_row = np.repeat(blocks, np.diff(ends))
        self._reaches: dict[bool, SX] = {}

    def span(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block] + self.model.length(block))

    def totals_in(self, matrix: SX) -> set[int]:
        """The totals in whose rows of u a matrix has entries."""
        return {
            block for block in self._block_of_row[matrix.row()].tolist() if block in self.totals
        }

    def reach(self, strategic: bool) -> SX:
        strategic = strategic and any(total.price_taking for total in self.totals.values())
        if strategic not in self._reaches:
            parts = [ca.SX(self.size, self.size - sum(map(self.model.length, self.totals)))]
            for block, rows in self._steps.items():
                frozen = strategic and self.totals[block].price_taking
                parts.append((ca.SX(*rows.shape) if frozen else rows).T)
            step = ca.horzcat(*parts).T
            reach = power = ca.SX.eye(self.size)
            while (power := ca.mtimes(step, power)).nnz():
                reach = reach + power
            self._reaches[strategic] = reach
        return self._reaches[strategic]

    @cached_property
    def _steps(self) -> dict[int, SX]:
        """Each total's rows of A."""
        return {block: self._step(block, total) for block, total in self.totals.items()}

    def _step(self, block: int, total: Total) -> SX:
        size, term = self.model.length(block), total.term._sx
        if total.member is None:
            return differentiate(term, self.u)
        slots = slots_of(self.model, term, self.starts)
        slopes = differentiate(term, slots.symbols)
        if not slopes.nnz():
            return ca.SX(size, self.size)
        # The derivative of a sum over members is a sum over members: a further total.
        down, across = coordinates(slopes)
        columns = _side_by_side([slots.addresses[k] for k in across])
        keys = (down if total.at is None else total.at[:, down]) * np.int64(self.size) + columns
        distinct, at = np.unique(keys, return_inverse=True)
        at = np.broadcast_to(at.reshape(keys.shape), (self.model.count(total.member), len(down)))
        slope = self.model.formula(nonzeros(slopes), total.member)
        sums = add_total(self.model, slope, distinct.shape, total.member, at.astype(np.int32))
        rows, columns = np.divmod(distinct, self.size)
        return ca.SX.triplet(rows.tolist(), columns.tolist(), sums._sx, size, self.size)

    def own_totals(self, seat: Seat, strategic: bool) -> Iterator[tuple[int, Total]]:
        """The totals to which a population's members add, and know that they do."""
        for block, total in self.totals.items():
            if total.member == seat.name and not (strategic and total.price_taking):
                yield block, total

    def gradient(self, seat: Seat, cost: SX, *, strategic: bool) -> SX:
        """A player's gradient in its own variables, with its effect on the totals."""
        x = self.model.symbols[seat.block]
        if not self.totals:
            return ca.gradient(cost, x)
        if seat.members is None:
            moves = self.reach(strategic)[:, self.span(seat.block)]
            moved = sorted(set(moves.row()))
            return ca.mtimes(moves[moved, :].T, ca.gradient(cost, self.u[moved]))
        slots = slots_of(self.model, cost, self.starts)
        slopes = ca.gradient(cost, ca.vertcat(x, slots.symbols))
        gradient, pulls = ca.vertsplit(slopes, [0, x.numel(), slopes.numel()])
        for block, total in self.own_totals(seat, strategic):
            pull = ca.mtimes(self.coupling(slots, block, strategic).T, pulls)
            gradient += _through_term(total, x, pull)
        return gradient

    def coupling(self, slots: Slots, block: int, strategic: bool) -> SX:
        """The derivative of what a member reads, in each entry that it adds to a total."""
        total, span = self.totals[block], self.span(block)
        member, width = str(total.member), total.term.size
        reach = self.reach(strategic)[:, span]
        if total.at is None and all(address.places is None for address in slots.addresses):
            rows = [address.offset for address in slots.addresses]
            return reach[rows, :] if rows else ca.SX(0, width)

        coupling = ca.SX(len(slots.blocks), width)
        shape = self.model.count(member), width
        at = np.broadcast_to(np.arange(width) if total.at is None else total.at, shape)
        tables = {b: self._table(reach[self.span(b), :]) for b in set(slots.blocks) - {block}}
        for k, (source, address) in enumerate(zip(slots.blocks, slots.addresses, strict=True)):
            read = np.broadcast_to(_side_by_side([address]) - self.starts[source], at.shape)
            if source == block:
                met = read == at
                hit = np.flatnonzero(met.any(axis=0))
                slopes = member_numbers(self.model, member, met[:, hit])
            else:
                numbering, entries = tables[source]
                if not entries.size:
                    continue
                places = np.asarray(numbering[read.ravel(), at.ravel()]).reshape(at.shape) - 1
                hit = np.flatnonzero((places >= 0).any(axis=0))
                slopes = gather(self.model, member, entries, places[:, hit])
            if len(hit):
                coupling[k, hit.tolist()] = slopes.T
        return coupling

    def _table(self, matrix: SX) -> tuple[Any, Any]:
        """A sparse matrix as the numbers, from 1, of its entries, and the entries to gather."""
        numbering = sp.csr_array((np.arange(matrix.nnz()) + 1, coordinates(matrix)), matrix.shape)
        return numbering, aggregate(self.model, nonzeros(matrix))

    def slopes(self, gap: SX) -> SX:
        """The derivative of formulas in u, under a push on each entry of u."""
        return ca.mtimes(differentiate(gap, self.u), self.reach(strategic=False))

    def pressure(self, gap: SX, multipliers: SX) -> SX:
        """The derivative of multipliers' gap, under a push on each entry of u."""
        direct = ca.gradient(ca.dot(multipliers, gap), self.u)
        return ca.mtimes(self.reach(strategic=False).T, direct) if self.totals else direct

    def member_pressure(
        self, seat: Seat, gap: SX, multipliers: Any, pressure: Callable[[], SX]
    ) -> SX:
        """The gradient of multipliers' gap in one member's variables."""
        x = self.model.symbols[seat.block]
        gradient = ca.SX.zeros(x.numel())
        for block, total in self.own_totals(seat, strategic=False):
            if total.at is None:
                pull = pressure()[self.span(block)]
            else:
                slopes = self.slopes(gap)[:, self.span(block)]
                entries, pull = aggregate(self.model, nonzeros(slopes)), ca.SX(total.term.size, 1)
                for places, rows in column_entries(slopes, total.at):
                    slope = gather(self.model, seat.name, entries, places)
                    pull += slope * gather(self.model, seat.name, multipliers, rows)
            gradient += _through_term(total, x, pull)
        return gradient


def column_entries(matrix: SX, columns: Any) -> Iterator[tuple[Offsets, Offsets]]:
    """The numbers and rows of each column's first entry, then its second...; -1 past its last."""
    starts, rows = np.array(matrix.colind()), np.array([*matrix.row(), -1])
    first, length = starts[columns], np.diff(starts)[columns]
    for k in range(length.max(initial=0)):
        places = np.where(k < length, first + k, -1)
        yield places, rows[places]


def _through_term(total: Total, x: SX, pull: SX) -> SX:
    return ca.mtimes(differentiate(total.term._sx, x).T, pull)


def _side_by_side(addresses: list[Address]) -> Offsets:
    """Places as columns: a row per member, or one row if all members agree."""
    columns = [
        at.offset + (np.zeros(1, int) if at.places is None else at.places) for at in addresses
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=1).astype(np.int64)
