"""What every problem type offers to the layers above it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple, Self

from gnep._form.form import Form
from gnep._typing import Array, Vector

Equilibrium = Literal["variational", "general"]


class ParameterDerivatives(NamedTuple):
    """How the form moves with a flattened parameter: sparse, a row per row of the form.

    None stands for zero.
    """

    f: Any = None
    lb: Any = None
    ub: Any = None


class Problem(ABC):
    """Anything that `gnep.solve` takes."""

    @abstractmethod
    def _lower(self, equilibrium: Equilibrium) -> Form:
        """The problem in the one form."""

    def _snapshot(self) -> Self:
        """The problem as it stands, safe from the user's later edits."""
        return self

    def _parameters(self) -> Mapping[str, Array]:
        """The current value of each dense array that can be changed by name."""
        return {}

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        """A problem with these parameters changed, sharing all set-up with this unchanged one."""
        raise ValueError(f"this {type(self).__name__} has no parameter {next(iter(changes))!r}")

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        """The derivatives at z, in one of `_parameters`, of a form that this problem lowered to."""
        raise ValueError(f"this {type(self).__name__} has no parameter {name!r}")


def require_known(problem: Problem, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a parameter name that the problem does not have."""
    for name in names:
        if name not in known:
            kind = type(problem).__name__
            raise ValueError(f"this {kind} has no parameter {name!r}; it has {list(known)}")
