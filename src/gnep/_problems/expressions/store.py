"""What lies under an expression: a vector of formulas, and where it belongs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gnep._autodiff import Formulas, blocks_read


class Scope(NamedTuple):
    """Where an expression belongs."""

    model: Any = None  #: Its game's model; None for a constant or a traced function.
    member: str | None = None  #: The population for whose one member it is written.
    smooth: bool = True  #: It has no kink or jump, which derivatives would not show.

    def join(self, other: "Scope") -> "Scope":
        if other is NOWHERE or other == self:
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

    operation: Callable[..., Formulas]
    operands: tuple[Any, ...]  #: Expressions and arrays that broadcast to `shape`.
    shape: tuple[int, ...]
    steps: int


class Store:
    """The memory of an expression and of its views."""

    __slots__ = ("block", "edited", "formulas", "recipe", "scope")

    def __init__(self, formulas: Formulas, scope: Scope, block: int | None = None) -> None:
        self.formulas, self.scope = formulas, scope
        #: The block of symbols that this is, if it is one. It is then read-only.
        self.block = block
        self.recipe: Recipe | None = None
        self.edited = False

    def __reduce__(self) -> tuple[Any, ...]:
        if self.scope.model is None and blocks_read(self.formulas):
            raise TypeError("an expression from a traced function cannot be pickled")
        # The scope leads back to this store, so it is state, which is set afterwards.
        return Store, (self.formulas, NOWHERE, self.block), (None, {"scope": self.scope})
