"""What every problem type offers to the layers above it."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.lowerable import Equilibrium as Equilibrium
from gnep._form.lowerable import Lowerable
from gnep._form.outline import Outline
from gnep._problems.labels import Labels
from gnep._problems.outputs import Linearization, Output, selection
from gnep._problems.players import Players
from gnep._typing import Array, Mask, Vector

Verdict_co = TypeVar("Verdict_co", covariant=True)
Verdict = TypeVar("Verdict")


class ParameterDerivatives(NamedTuple):
    """How the form moves with a flattened parameter: sparse, a row per row of the form.

    None stands for zero.
    """

    f: sp.sparray | None = None
    lb: sp.sparray | None = None
    ub: sp.sparray | None = None


class Verifier(Protocol[Verdict_co]):
    """The ways in which `gnep.verify` can check a point. Each problem type picks its own."""

    form: Form  #: The problem's variational form.
    x: Vector  #: The point.

    def snapped_x(self) -> Vector:
        """x, moved onto the bounds that it violates by no more than the tolerance."""

    def by_local_search(
        self, players: Players, name: Callable[[int], str], *, exact: bool = True
    ) -> Verdict_co:
        """Minimize each player's cost, which need not be convex.

        `name` gives a player's title in messages. `exact` is False if `players` has some
        player's effect on a total only to first order.
        """

    def by_convex_solves(self, names: Sequence[str]) -> Verdict_co:
        """Solve for the minimizer of the convex objective, and for its maximizer if it has one."""

    def by_residuals(self) -> Verdict_co:
        """Measure each row's natural residual, for a problem without costs."""


class Problem(Lowerable):
    """Anything that `gnep.solve` takes.

    The defaults suit a complementarity problem without players or parameters.
    """

    @cached_property
    def _labels(self) -> Labels:
        """Those of the arguments so far. Updated copies share them."""
        return Labels()

    def _snapshot(self) -> Self:
        """The problem as it stands, safe from the user's later edits."""
        return self

    def _as_given(self, form: Form) -> Form | None:
        """If the form evaluates a copy of the user's function, one that calls that function."""
        return None

    def _drop_if_stale(self, form: Form, z: Vector) -> bool:
        """Whether that copy differs from the function at z. If so, `_lower` will copy it anew."""
        return False

    def _parameters(self) -> Mapping[str, Array]:
        """The current value of each dense array that can be changed by name."""
        return {}

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        """A problem with these parameters changed, sharing all set-up with this unchanged one."""
        raise ValueError(f"this {type(self).__name__} has no parameter {next(iter(changes))!r}")

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        """The derivatives at z, in one of `_parameters`, of a form that this problem lowered to."""
        raise ValueError(f"this {type(self).__name__} has no parameter {name!r}")

    def _value_output(self, at: Linearization, what: Any, parameter: str) -> Output:
        """`Result.value(what)`, linearized in z and in the parameter."""
        return selection(lambda z: at.form.layout.value(z, what), len(at.z))

    def _multiplier_output(self, at: Linearization, name: str) -> Output:
        """`Result.multiplier(name)`, linearized in z and in the parameter."""
        return selection(lambda z: at.form.layout.multiplier(z, name), len(at.z))

    def _split_equalities(self, form: Form, parameter: str) -> Mask:
        """The rows that are equalities only because this parameter equals an opposite limit."""
        return np.zeros(form.size, bool)

    def _verify(self, verifier: Verifier[Verdict]) -> Verdict:
        """Check the verifier's point, in the way that suits this problem's players."""
        return verifier.by_residuals()


class CompiledProblem(Problem):
    """A problem that is differentiated as it is lowered, which the time limit may cut short."""

    @abstractmethod
    def _outline(self, equilibrium: Equilibrium) -> Outline:
        """All of the form that needs no derivatives."""


def require_known(problem: Problem, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a parameter name that the problem does not have."""
    for name in names:
        if name not in known:
            kind = type(problem).__name__
            raise ValueError(f"this {kind} has no parameter {name!r}; it has {list(known)}")
