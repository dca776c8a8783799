"""Everything that has been declared about a game.

Each variable, parameter, total or multiplier is a numbered block of symbols. A population's blocks
hold one member's symbols, and stand for an array with a row per member.
"""

import copy
import math
import uuid
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gnep._autodiff import Formulas, Symbols, blocks_read, concatenate
from gnep._problems.expressions import Expression
from gnep._problems.expressions.expression import from_formulas
from gnep._problems.expressions.store import Scope
from gnep._problems.labels import Labels
from gnep._typing import Array, Indices, Mask, Vector

Values: TypeAlias = Mapping[int, Vector]  #: Each block's numbers, flat, member by member.
Starts: TypeAlias = Mapping[int, int]  #: Where each block starts in a vector of unknowns.


class PlayerGroup(NamedTuple):
    """A named player, or a population."""

    name: str
    members: int | None  #: None for a named player.
    shape: tuple[int, ...]  #: Of one player's variables.
    block: int
    lb: Any = -math.inf  #: An array that broadcasts to `full_shape`, or an expression.
    ub: Any = math.inf
    start: Array | None = None
    objective: Expression | None = None
    maximized: bool = False

    @property
    def member(self) -> str | None:
        return None if self.members is None else self.name

    @property
    def players(self) -> int:
        return self.members or 1

    @property
    def full_shape(self) -> tuple[int, ...]:
        return self.shape if self.members is None else (self.members, *self.shape)

    @property
    def title(self) -> str:
        return f"{'player' if self.members is None else 'population'} {self.name!r}"

    @property
    def cost(self) -> Formulas:
        assert self.objective is not None
        return -self.objective._formulas if self.maximized else self.objective._formulas


class Parameter(NamedTuple):
    block: int
    shape: tuple[int, ...]  #: With the members' axis, for a population's data.


class Total(NamedTuple):
    """A sum over a population's members or, without a population, an aggregate."""

    term: Expression
    member: str | None
    at: Indices | None  #: The entry to which each member adds each entry of its term.
    price_taking: bool
    reads: frozenset[int]  #: The blocks that the term reads.
    nested: tuple[int, ...]  #: The totals among them.


class Gather(NamedTuple):
    """One symbol that is, for each member, its own entry of a block. Index -1 reads as zero."""

    source: int
    places: Indices


class Constraint(NamedTuple):
    """gap <= 0, or gap = 0 in the rows marked `equal`."""

    gap: Expression
    equal: Mask
    players: tuple[str, ...]  #: The groups that obey it.
    shared: bool = False
    weights: Mapping[str, Array] | None = None


class Model:
    def __init__(self) -> None:
        self.identity = uuid.uuid4()  # survives pickling, so that a result knows its game
        self.version = 0  # counts the edits that change the equilibrium conditions
        self.symbols = Symbols()
        self.labels = Labels()
        self.groups: dict[str, PlayerGroup] = {}
        self.parameters: dict[str, Parameter] = {}
        self.constraints: dict[str, Constraint] = {}
        self.totals: dict[int, Total] = {}  # each reads only earlier ones
        self.gathers: dict[int, Gather] = {}
        self.values: dict[int, Vector] = {}  # of parameters and data
        self.data: set[int] = set()  # the blocks whose values never change
        self.variables: dict[int, str] = {}  # the group whose variables a block is
        self.populations: dict[int, str] = {}  # for blocks that differ from member to member

    def copy(self) -> "Model":
        """A model that later declarations, in either one, do not reach."""
        twin = copy.copy(self)
        vars(twin).update({k: v.copy() for k, v in vars(self).items() if isinstance(v, dict | set)})
        return twin

    def add_block(self, size: int, member: str | None = None) -> int:
        """The number of a new block of symbols."""
        block = self.symbols.add(size)
        if member is not None:
            self.populations[block] = member
        return block

    def expression_of(self, block: int, shape: tuple[int, ...]) -> Expression:
        scope = Scope(self, self.populations.get(block))
        return from_formulas(self.symbols[block], shape, scope, block)

    def declare(self, shape: tuple[int, ...], member: str | None = None) -> tuple[int, Expression]:
        """A new block of symbols, and the expression that they make."""
        block = self.add_block(math.prod(shape), member)
        return block, self.expression_of(block, shape)

    def declare_data(self, member: str, rows: Array | Mask) -> tuple[int, Expression]:
        """A new block with a row of numbers for each member. It keeps the array."""
        block, symbols = self.declare(rows.shape[1:], member)
        self.values[block] = np.ascontiguousarray(rows, np.float64).reshape(-1)
        self.data.add(block)
        return block, symbols

    def vector(
        self, formulas: Formulas, member: str | None = None, smooth: bool = True
    ) -> Expression:
        """Formulas in this model's symbols, as an expression."""
        return from_formulas(formulas, (len(formulas),), Scope(self, member, smooth))

    def joined(self, blocks: Iterable[int]) -> Formulas:
        """The symbols of some blocks, one after another."""
        return concatenate([self.symbols[block] for block in blocks])

    def put(self, group: PlayerGroup) -> None:
        self.groups[group.name], self.variables[group.block] = group, group.name
        self.version += 1

    def count(self, member: str | None) -> int:
        return 1 if member is None else self.groups[member].players

    def length(self, block: int) -> int:
        """How many numbers a block stands for."""
        return self.symbols.sizes[block] * self.count(self.populations.get(block))

    def source(self, block: int) -> int:
        return self.gathers[block].source if block in self.gathers else block

    def reads(self, formulas: Formulas, *, exact: bool = False) -> frozenset[int]:
        """The blocks whose numbers the formulas need; if `exact`, not just for a zero."""
        return frozenset(map(self.source, blocks_read(formulas, exact)))

    def totals_under(self, blocks: Iterable[int], *, strategic: bool = False) -> set[int]:
        """The totals among the blocks, and under them; if `strategic`, no price taker's."""
        found, waiting = set(), [block for block in blocks if block in self.totals]
        while waiting:
            total = self.totals[block := waiting.pop()]
            if block not in found and not (strategic and total.price_taking):
                found.add(block)
                waiting += total.nested
        return found

    def closure(self, blocks: frozenset[int]) -> frozenset[int]:
        """The blocks, and all that their totals read."""
        return blocks.union(*[self.totals[total].reads for total in self.totals_under(blocks)])

    def involved(self, formulas: Formulas) -> set[str]:
        """The groups whose variables the formulas involve."""
        blocks = self.closure(self.reads(formulas, exact=True))
        return {self.variables[block] for block in blocks if block in self.variables}

    def involves(self, formulas: Formulas, group: PlayerGroup, *, strategic: bool) -> bool:
        """Whether the formulas involve a group's variables, at a cost that ignores all others."""
        blocks = self.reads(formulas, exact=True)
        totals = self.totals_under(blocks, strategic=strategic)
        return group.block in blocks or any(group.block in self.totals[b].reads for b in totals)
