"""The numbers that formulas stand for, once the variables have values."""

import numpy as np

from gnep._autodiff import Formulas
from gnep._problems.game.model import Model, Starts, Total, Values
from gnep._problems.game.rows import Contribution, Rows
from gnep._typing import Vector


def term_rows(total: Total, start: int, *, negated: bool = False) -> Contribution:
    """What a total sums, as a contribution on the rows from `start`."""
    return Contribution(
        -total.term._formulas if negated else total.term._formulas, start, total.member, 0, total.at
    )


def cost_rows(model: Model, starts: Starts) -> Rows:
    """What each player minimizes, a population member by member."""
    contributions, players = [], 0
    for group in model.groups.values():
        contributions.append(Contribution(group.cost, players, group.member, 1))
        players += group.players
    return Rows(model, contributions, players, starts)


def evaluate_rows(model: Model, contribution: Contribution, size: int, known: Values) -> Vector:
    return Rows(model, [contribution], size, {})(np.empty(0), known)


def fill_totals(model: Model, blocks: frozenset[int], known: dict[int, Vector]) -> None:
    """Add to `known` the totals among the blocks, and the totals that those read."""
    for block in sorted(block for block in model.closure(blocks) if block not in known):
        if block in model.variables:
            group = model.groups[model.variables[block]]
            raise ValueError(f"{group.title} joined the game after this result was found")
        contribution = term_rows(model.totals[block], 0)
        known[block] = evaluate_rows(model, contribution, model.length(block), known)


def evaluate(
    model: Model, formulas: Formulas, member: str | None, known: dict[int, Vector]
) -> Vector:
    """A formula's values, member by member. Totals that are not yet known are added."""
    fill_totals(model, model.reads(formulas), known)
    size = len(formulas)
    return evaluate_rows(
        model, Contribution(formulas, 0, member, size), size * model.count(member), known
    )
