"""What lies under an expression: numbered blocks of symbols, and columns of formulas in them."""

from collections import defaultdict
from typing import Any, NamedTuple

from gnep._problems.expressions.backend import SX, ca, symbolic_lock


class Symbols:
    """Blocks of symbols. A block is only ever added, and is known by its number."""

    def __init__(self, sizes: list[int] | None = None) -> None:
        self.sizes = sizes or []
        self._made: dict[int, SX] = {}

    def add(self, size: int) -> int:
        with symbolic_lock:
            self.sizes.append(size)
            return len(self.sizes) - 1

    def __getitem__(self, block: int) -> SX:
        if block not in self._made:
            self._made.setdefault(block, ca.SX.sym(str(block), self.sizes[block]))
        return self._made[block]

    def __reduce__(self) -> tuple[Any, ...]:
        return Symbols, (list(self.sizes),)


def symbols_in(sx: SX) -> dict[int, list[int]]:
    """The blocks that a formula reads, in order, each with the entries that it reads."""
    found = defaultdict(list)
    for name in _names_in(sx):
        block, _, entry = name.partition("_")
        found[int(block)].append(int(entry or 0))
    return {block: sorted(found[block]) for block in sorted(found)}


def blocks_in(sx: SX) -> list[int]:
    """The blocks that a formula reads, in order."""
    return sorted(map(int, {name.partition("_")[0] for name in _names_in(sx)}))


def _names_in(sx: SX) -> list[str]:
    # Several times faster than asking each of casadi.symvar's symbols for its name.
    return ca.Function("formula", [], [sx], {"allow_free": True}).get_free()


class Scope(NamedTuple):
    """Where an expression belongs."""

    model: Any = None  #: Its game's model; None for a constant or a traced function.
    member: str | None = None  #: The population for whose one member it is written.
    smooth: bool = True  #: It has no kink or jump, which derivatives would not show.

    def join(self, other: "Scope") -> "Scope":
        if other is self or other is NOWHERE:
            return self
        if self is NOWHERE:
            return other
        if self.model is not None and other.model is not None and self.model is not other.model:
            raise ValueError("an expression cannot mix the variables of two different games")
        if self.member and other.member and self.member != other.member:
            raise ValueError(
                f"an expression cannot mix a member of {self.member!r} with a member of "
                f"{other.member!r}; populations meet only through total(...)"
            )
        model = other.model if self.model is None else self.model
        return Scope(model, self.member or other.member, self.smooth and other.smooth)


NOWHERE = Scope()


class Recipe(NamedTuple):
    """How a store was made entry by entry, so that `take` can do the same to a few entries."""

    operation: Any
    operands: tuple[Any, ...]  #: Expressions and arrays that broadcast to `shape`.
    shape: tuple[int, ...]
    steps: int


class Store:
    """The memory of an expression and of its views."""

    __slots__ = ("block", "edited", "recipe", "scope", "sx")

    def __init__(self, sx: SX, scope: Scope, block: int | None = None) -> None:
        self.sx, self.scope = sx, scope
        #: The block of symbols that this is, if it is one. It is then read-only.
        self.block = block
        self.recipe: Recipe | None = None
        self.edited = False

    # CasADi would give each pickled formula symbols of its own. So a formula travels as a
    # function of numbered blocks, and is applied to the copy's symbols on arrival.
    def __getstate__(self) -> tuple[Any, ...]:
        with symbolic_lock:
            blocks = blocks_in(self.sx)
            if blocks and self.scope.model is None:
                raise TypeError("an expression from a traced function cannot be pickled")
            symbols = self.scope.model.symbols if blocks else Symbols()
            function = ca.Function("formula", [symbols[block] for block in blocks], [self.sx])
            return function.serialize(), symbols, blocks, self.scope, self.block

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        text, symbols, blocks, self.scope, self.block = state
        with symbolic_lock:
            function = ca.Function.deserialize(text)
            self.sx = ca.SX(function.call([symbols[block] for block in blocks])[0])
        self.recipe, self.edited = None, False
