"""A game's equilibrium conditions, as formulas on the rows of the one form."""

from collections import defaultdict
from functools import cache

import numpy as np

from gnep import _clock
from gnep._autodiff import AFFINE, Formulas, concatenate, constants, degrees, jacobian, substitute
from gnep._problems.game.effects import Effects
from gnep._problems.game.evaluation import term_rows
from gnep._problems.game.model import Constraint, Model, PlayerGroup
from gnep._problems.game.rows import Contribution
from gnep._problems.game.totals import member_numbers
from gnep._problems.game.unknowns import Unknowns


def kkt_conditions(unknowns: Unknowns) -> list[Contribution]:
    """The rows of f. Totals that the chain rule needs are added to the unknowns."""
    model, lagrangians = unknowns.model, _Lagrangians(unknowns)
    gradients = {group.block: lagrangians.gradient(group) for group in model.groups.values()}
    if unknowns.totals and max(model.totals) > unknowns.totals[-1]:
        unknowns.include(model.totals_under(model.reads(concatenate(gradients.values()))))

    if unknowns.totals and not model.populations:
        joined = _with_totals_read_once_written_out(unknowns, concatenate(gradients.values()))
        gradients = {block: joined[unknowns.span(block)] for block in gradients}

    rows = [unknowns.contribution(block, gradient) for block, gradient in gradients.items()]
    for block in unknowns.totals:
        # Apart and in this order, so that a total minus its own sum is exactly zero.
        rows.append(term_rows(model.totals[block], unknowns.starts[block], negated=True))
        rows.append(unknowns.contribution(block, model.symbols[block]))
    for block, name, _ in unknowns.multipliers:
        rows.append(unknowns.contribution(block, -model.constraints[name].gap._formulas))
    return rows


def _with_totals_read_once_written_out(unknowns: Unknowns, rows: Formulas) -> Formulas:
    """The rows, with what a total sums in its place wherever only one of them reads it.

    That adds no nonzero. A market in which only some take the price as given has a potential, and
    this gives it a symmetric Jacobian. Only linear rows change, so Newton's steps do not.
    """
    model = unknowns.model
    totals = model.joined(unknowns.totals)
    slopes = jacobian(rows, totals)
    once = np.bincount(slopes.indices, minlength=len(totals))[slopes.indices] == 1
    if not once.any():
        return rows
    readers, read = slopes.row_indices()[once], slopes.indices[once]
    terms = concatenate([model.totals[block].term._formulas for block in unknowns.totals])[read]
    z = model.joined(unknowns.starts)
    linear = np.flatnonzero(np.maximum(degrees(rows[readers], z), degrees(terms, z)) <= AFFINE)
    readers, read = readers[linear], read[linear]
    rows[readers] = substitute(rows[readers], totals[read], terms[linear])
    is_given = [model.totals[block].price_taking for block in unknowns.totals]
    given = np.flatnonzero(np.repeat(is_given, list(map(model.length, unknowns.totals)))[read])
    if len(given):
        entries = slopes.entries[np.flatnonzero(once)[linear[given]]]
        unknowns.written_out = readers[given], read[given], entries
    return rows


def kinked_blocks(unknowns: Unknowns) -> list[int]:
    """The blocks whose rows may have kinks or jumps."""
    model = unknowns.model
    rows = {block: model.totals[block].term for block in unknowns.totals}
    rows |= {block: model.constraints[name].gap for block, name, _ in unknowns.multipliers}
    kinked = [block for block, expression in rows.items() if not expression._scope.smooth]
    costs = [group.objective for group in model.groups.values() if group.objective is not None]
    if kinked or not all(cost._scope.smooth for cost in costs):
        kinked += model.variables
    return kinked


def has_curved_equations(model: Model) -> bool:
    """Whether an equation of one player's own is nonlinear in that player's variables."""
    for constraint in model.constraints.values():
        if not constraint.shared and constraint.equal.any():
            equations = constraint.gap._formulas[np.flatnonzero(constraint.equal)]
            own = model.symbols[model.groups[constraint.players[0]].block]
            if degrees(equations, own).max() > AFFINE:
                return True
    return False


class _Lagrangians:
    """Each player's Lagrangian, as pairs of formulas and their weights.

    It has two parts. A price taker ignores its effect on a total in its own problem, but still pays
    a shared constraint's price for what it adds.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        self._model = model = unknowns.model
        self._effects = Effects(model, unknowns.totals)
        self._own = {name: [(group.cost, constants(1.0))] for name, group in model.groups.items()}
        self._shared: dict[str, list[tuple[Formulas, Formulas]]] = defaultdict(list)
        # A constraint with a common multiplier is differentiated once, for all who share it.
        self._common_gradients: dict[str, list[Formulas]] = defaultdict(list)
        for block, name, player in unknowns.multipliers:
            constraint = model.constraints[name]
            if player is None:
                self._add_common(constraint, block)
            else:
                part = self._shared if constraint.shared else self._own
                part[player].append((constraint.gap._formulas, model.symbols[block]))

    def gradient(self, group: PlayerGroup) -> Formulas:
        """The gradient in the player's own variables."""
        _clock.look()
        parts = list(self._common_gradients[group.name])
        for pairs, strategic in ((self._own[group.name], True), (self._shared[group.name], False)):
            if pairs:
                f, weights = (concatenate(side) for side in zip(*pairs, strict=True))
                parts.append(self._effects.gradient(group, f, weights, strategic=strategic))
        return sum(parts[1:], parts[0])

    def _add_common(self, constraint: Constraint, block: int) -> None:
        _clock.look()
        model, effects, gap = self._model, self._effects, constraint.gap._formulas
        multipliers = model.expression_of(block, (len(gap),))
        in_all = cache(lambda: effects.constraint_gradient(gap, multipliers._formulas))
        for player in constraint.players:
            group = model.groups[player]
            if group.members is None:
                gradient = in_all()[effects.span(group.block)]
            else:
                gradient = effects.member_constraint_gradient(group, gap, multipliers, in_all)
            if constraint.weights is not None:
                weights = constraint.weights[player].reshape(-1, 1)
                gradient = gradient * member_numbers(model, player, weights)
            self._common_gradients[player].append(gradient)
