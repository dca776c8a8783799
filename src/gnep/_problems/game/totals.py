"""Passing values between a population's members and the rest of the game."""

import math

import numpy as np

from gnep._autodiff import Formulas, concatenate, constants, fold
from gnep._problems.expressions import Expression
from gnep._problems.expressions.expression import from_formulas
from gnep._problems.expressions.store import Scope, Store
from gnep._problems.game.evaluation import evaluate_rows, term_rows
from gnep._problems.game.model import Gather, Model, Total
from gnep._typing import Array, Indices, Integers, Mask

# A sum of fewer terms is near enough to their size.
_FEWEST_TO_AVERAGE = 32


def add_total(
    model: Model,
    term: Expression,
    shape: tuple[int, ...],
    member: str | None = None,
    at: Indices | None = None,
    price_taking: bool = False,
) -> Expression:
    """A new unknown that equals the term, summed over `member`'s population if there is one."""
    # Folded now, the term is summed in one order by every program, and so to the same last bit.
    formulas = fold(term._formulas)
    reads = model.reads(formulas)
    nested = tuple(block for block in reads if block in model.totals)
    folded = from_formulas(formulas, term.shape, term._scope)
    total = Total(folded, member, at, price_taking, reads, nested)
    scope = Scope(model, None, term._scope.smooth)
    if reads <= model.data:
        # As an unknown, a sum of plain data would make its products with variables nonlinear.
        value = evaluate_rows(model, term_rows(total, 0), math.prod(shape), model.values)
        return from_formulas(constants(value), shape, Scope(model))
    block, symbols = model.declare(shape)
    model.totals[block], symbols._store.scope = total, scope
    return symbols


def member_total(
    model: Model,
    term: Expression,
    shape: tuple[int, ...],
    member: str,
    at: Indices | None,
    price_taking: bool,
) -> Expression:
    """A sum over a population. Its unknown is about the mean, whose size ignores the count."""
    terms = model.count(member) if at is None else at.size // max(math.prod(shape), 1)
    if terms < _FEWEST_TO_AVERAGE:
        return add_total(model, term, shape, member, at, price_taking)
    unit = 2.0 ** round(math.log2(terms))  # a power of two, so that no digit is lost
    return unit * add_total(model, term / unit, shape, member, at, price_taking)


def aggregate(model: Model, formulas: Formulas, smooth: bool = True) -> Expression:
    """Formulas as something that `gather` reads: numbers, or a block of unknowns."""
    whole = model.vector(formulas, None, smooth)
    return whole if formulas.is_constant() else add_total(model, whole, whole.shape)


def gather(model: Model, member: str, source: Expression, places: Integers) -> Formulas:
    """Member i's entries places[i] of a block or a constant. Place -1 reads as zero."""
    if source._store.block is None:
        return member_numbers(model, member, np.append(source._formulas.numbers(), 0)[places])
    return concatenate([_gathered(model, member, source._store.block, k) for k in places.T])


def member_numbers(model: Model, member: str, rows: Array | Mask) -> Formulas:
    """A row of numbers for each member. A column in which all members agree is a constant."""
    varying = np.flatnonzero((rows != rows[0]).any(axis=0))
    formulas = constants(rows[0].astype(np.float64))
    if len(varying):
        formulas[varying] = model.declare_data(member, rows[:, varying])[1]._formulas
    return formulas


def take(model: Model, member: str, values: Expression, at: Integers) -> Expression:
    """Member i's entries at[i] along the first axis of an expression."""
    places = values._entries[at]
    formulas = _take(model, member, values._store, places.reshape(len(places), -1))
    return from_formulas(formulas, places.shape[1:], Scope(model, member, values._scope.smooth))


def _take(model: Model, member: str, store: Store, places: Integers) -> Formulas:
    if (places == places[0]).all():
        return store.formulas[places[0]]
    if store.block is not None:
        return concatenate([_gathered(model, member, store.block, k) for k in places.T])
    recipe = store.recipe
    if recipe is None or any(
        isinstance(p, Expression) and p._store.edited for p in recipe.operands
    ):
        return gather(model, member, aggregate(model, store.formulas, store.scope.smooth), places)
    # take(f(a, b)) is f(take(a), take(b)), which needs no unknowns beyond a and b.
    parts = []
    for operand in recipe.operands:
        if isinstance(operand, Expression):
            entries = np.broadcast_to(operand._entries, recipe.shape).ravel()
            parts.append(_take(model, member, operand._store, entries[places]))
        else:
            values = np.broadcast_to(operand, recipe.shape).ravel()
            parts.append(member_numbers(model, member, values[places]))
    return recipe.operation(*parts)


def _gathered(model: Model, member: str, source: int, places: Integers) -> Formulas:
    if (places == places[0]).all():
        return model.symbols.at(source, places[:1]) if places[0] >= 0 else constants(0.0)
    for block, known in model.gathers.items():
        alike = known.source == source and model.populations[block] == member
        if alike and known.places[0] == places[0] and np.array_equal(known.places, places):
            return model.symbols[block]
    block, symbol = model.declare((), member)
    model.gathers[block] = Gather(source, np.array(places, np.int32))
    return symbol._formulas
