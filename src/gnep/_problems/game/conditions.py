"""A game's equilibrium conditions, as formulas on the rows of the one form."""

import math
from functools import cache
from typing import NamedTuple

from gnep._form.layout import Span
from gnep._problems.expressions.backend import SX, ca
from gnep._problems.game.effects import Effects
from gnep._problems.game.evaluation import term_piece
from gnep._problems.game.model import Constraint, Model, Seat
from gnep._problems.game.rows import Piece
from gnep._problems.game.totals import member_numbers
from gnep._sparse import require_indexable


class Multiplier(NamedTuple):
    block: int
    constraint: str
    seat: str | None  #: None if it is common to all who share the constraint.


class Conditions:
    """The KKT conditions of all players, in z = (variables, totals, multipliers)."""

    def __init__(self, model: Model, *, general: bool) -> None:
        require_complete(model)
        self.model, self.general = model.copy(), general
        model, seats = self.model, list(model.seats.values())
        self._effects = Effects(model, totals_in_use(model))
        self.multipliers: list[Multiplier] = []
        # What each player minimizes, in two parts. A price taker ignores its effect on a total in
        # its own problem, but still pays a shared constraint's price for what it adds.
        self._own = {seat.name: seat.cost for seat in seats}
        self._shared: dict[str, SX] = {}
        self._gradients = {seat.name: ca.SX.zeros(math.prod(seat.shape)) for seat in seats}
        for name, constraint in model.constraints.items():
            if constraint.shared and not general:
                self._add_common(name, constraint)
            else:
                self._add_copies(name, constraint)
        gradients = [self._gradient(seat) for seat in seats]

        totals = set(self._effects.totals)
        if totals and max(model.totals) > max(totals):  # the chain rule may have needed more
            totals |= model.closure(set().union(*map(model.reads, gradients))) & model.totals.keys()
        self.totals = sorted(totals)
        self.starts: dict[int, int] = {}
        self.size = 0
        for block in [s.block for s in seats] + self.totals + [m.block for m in self.multipliers]:
            self.starts[block], self.size = self.size, self.size + model.length(block)
        require_indexable(self.size, "unknowns")

        self.pieces = [self.piece(seat.block, g) for seat, g in zip(seats, gradients, strict=True)]
        for block in self.totals:
            total, symbols = model.totals[block], model.symbols[block]
            if total.member is None:
                self.pieces.append(self.piece(block, symbols - total.term._sx))
            else:
                sum_piece = term_piece(total, self.starts[block], negated=True)
                self.pieces += [self.piece(block, symbols), sum_piece]
        for block, name, _ in self.multipliers:
            self.pieces.append(self.piece(block, -model.constraints[name].gap._sx))

    def kinked(self) -> list[int]:
        """The blocks whose rows may have kinks or jumps."""
        model = self.model
        formulas = {block: model.totals[block].term for block in self.totals}
        formulas |= {block: model.constraints[name].gap for block, name, _ in self.multipliers}
        kinked = [block for block, formula in formulas.items() if not formula._scope.smooth]
        costs = [seat.objective for seat in model.seats.values() if seat.objective is not None]
        if kinked or not all(cost._scope.smooth for cost in costs):
            kinked += model.variables
        return kinked

    def piece(self, block: int, sx: SX) -> Piece:
        """Formulas on the rows of a block of unknowns."""
        member = self.model.populations.get(block)
        return Piece(sx, self.starts[block], member, sx.numel() if member else 0)

    def constraint_spans(self) -> dict[str, Span]:
        first = {name: self.starts[block] for block, name, _ in reversed(self.multipliers)}
        spans = {}
        for name, constraint in self.model.constraints.items():
            seats = [self.model.seats[player] for player in constraint.players]
            stacked = self.general if constraint.shared else seats[0].members is not None
            copies = (sum(seat.players for seat in seats),) if stacked else ()
            spans[name] = Span(first[name], copies + constraint.gap.shape)
        return spans

    def _add_copies(self, name: str, constraint: Constraint) -> None:
        costs = self._shared if constraint.shared else self._own
        players = sum(self.model.seats[player].players for player in constraint.players)
        require_indexable(players * constraint.gap.size, f"multipliers for constraint {name!r}")
        for player in constraint.players:
            member = self.model.seats[player].member
            block, multipliers = self.model.declare((constraint.gap.size,), member)
            self.multipliers.append(Multiplier(block, name, player))
            costs[player] = costs.get(player, 0) + ca.dot(multipliers._sx, constraint.gap._sx)

    def _add_common(self, name: str, constraint: Constraint) -> None:
        block, multipliers = self.model.declare((constraint.gap.size,))
        self.multipliers.append(Multiplier(block, name, None))
        gap, effects = constraint.gap._sx, self._effects
        pressure = cache(lambda: effects.pressure(gap, multipliers._sx))
        for player in constraint.players:
            seat = self.model.seats[player]
            if seat.members is None:
                gradient = pressure()[effects.span(seat.block)]
            else:
                gradient = effects.member_pressure(seat, gap, multipliers, pressure)
            if constraint.weights is not None:
                weights = constraint.weights[player].reshape(-1, 1)
                gradient = gradient * member_numbers(self.model, player, weights)
            self._gradients[player] += gradient

    def _gradient(self, seat: Seat) -> SX:
        gradient = self._effects.gradient(seat, self._own[seat.name], strategic=True)
        if seat.name in self._shared:
            gradient += self._effects.gradient(seat, self._shared[seat.name], strategic=False)
        return ca.densify(gradient + self._gradients[seat.name])


def require_complete(model: Model) -> None:
    if not model.seats:
        raise ValueError("the game has no players: add some with game.player or game.population")
    for seat in model.seats.values():
        if seat.objective is None:
            raise ValueError(f"{seat.title} has no objective: call its minimize or maximize")


def totals_in_use(model: Model) -> list[int]:
    """The totals that objectives and constraints need, in order."""
    if not model.totals:
        return []
    formulas = [seat.cost for seat in model.seats.values()]
    formulas += [constraint.gap._sx for constraint in model.constraints.values()]
    return sorted(model.closure(model.reads(ca.vertcat(*formulas))) & model.totals.keys())
