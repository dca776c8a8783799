"""The numbers that formulas stand for, once the variables have values."""

import numpy as np

from gnep._problems.expressions.backend import SX, symbolic_lock
from gnep._problems.game.model import Model, Starts, Total, Values
from gnep._problems.game.rows import Piece, Rows
from gnep._typing import Vector


def term_piece(total: Total, start: int, *, negated: bool = False) -> Piece:
    """What a total sums, as a piece on the rows from `start`."""
    return Piece(-total.term._sx if negated else total.term._sx, start, total.member, 0, total.at)


def cost_rows(model: Model, starts: Starts) -> Rows:
    """What each player minimizes, a population member by member."""
    pieces, players = [], 0
    for seat in model.seats.values():
        pieces.append(Piece(seat.cost, players, seat.member, 1))
        players += seat.players
    return Rows(model, pieces, players, starts)


def evaluate_piece(model: Model, piece: Piece, size: int, known: Values) -> Vector:
    with symbolic_lock:
        rows = Rows(model, [piece], size, {})
    return rows(np.empty(0), known)


def fill_totals(model: Model, blocks: frozenset[int], known: dict[int, Vector]) -> None:
    """Add to `known` the totals among the blocks, and the totals that those read."""
    for block in sorted(model.closure(blocks) - known.keys()):
        if block in model.variables:
            seat = model.seats[model.variables[block]]
            raise ValueError(f"{seat.title} joined the game after this result was found")
        piece = term_piece(model.totals[block], 0)
        known[block] = evaluate_piece(model, piece, model.length(block), known)


def evaluate(model: Model, sx: SX, member: str | None, known: dict[int, Vector]) -> Vector:
    """A formula's values, member by member. Totals that are not yet known are added."""
    with symbolic_lock:
        fill_totals(model, model.reads(sx), known)
    size = sx.numel()
    return evaluate_piece(model, Piece(sx, 0, member, size), size * model.count(member), known)
