"""The problem that an .nl file gives."""

from functools import cached_property

import numpy as np

from gnep._form.form import Form
from gnep._form.outline import Outline
from gnep._problems.base import CompiledProblem, Equilibrium, Verdict, Verifier
from gnep._problems.form_players import FormPlayers
from gnep._problems.nl.lowering import Parts, lower_kkt, lower_system
from gnep._problems.nl.matching import match_equations
from gnep._problems.nl.model import Model
from gnep._problems.nl.substitution import substitute_auxiliaries
from gnep._problems.nl.system import System


class AMPLModel(CompiledProblem):
    """A model from an AMPL .nl file: a square complementarity problem, or an optimization problem.

    A result's `x` has every variable of the file, in the file's order.
    """

    def __init__(self, model: Model, allow_surplus: bool = False) -> None:
        self._model, self._system = model, None
        #: If there are surplus equations, the refusal that they were spared.
        self._not_square: str | None = None
        _require_room(model)
        pairs = np.flatnonzero(model.partner >= 0)
        optimizes = model.has_objective and (model.is_nonlinear_row[-1] or model.linear[[-1]].nnz)
        if optimizes and len(pairs):
            raise ValueError(
                f"the model has both an objective and complementarity constraints, such as "
                f"{model.row_name(pairs[0])}: it is an MPEC, which gnep does not solve. To solve "
                f"the conditions alone, deactivate the objective: `.deactivate()` in Pyomo, `drop` "
                f"in AMPL"
            )
        # A constant objective is a placeholder, unless the constraints are not a square system.
        square = len(pairs) or np.count_nonzero(model.row_lb == model.row_ub) == model.variables
        if not model.has_objective or (square and not optimizes):
            self._system = System(model)
            substitute_auxiliaries(self._system)
            self._not_square = match_equations(self._system, allow_surplus)

    @property
    def names(self) -> list[str]:
        """The name of each entry of a result's `x`."""
        return [self._model.variable_name(i) for i in range(self._model.variables)]

    def _lower(self, equilibrium: Equilibrium) -> Form:
        return self._form

    def _outline(self, equilibrium: Equilibrium) -> Outline:
        linear = self._parts().linear
        return Outline(linear.layout, linear.lb, linear.ub, linear.start)

    def _verify(self, verifier: Verifier[Verdict]) -> Verdict:
        if self._system is not None:
            return verifier.by_residuals()
        form, sense = verifier.form, -1.0 if self._model.maximize else 1.0
        objective = form.layout.objective
        players = FormPlayers(form, lambda z: sense * np.array([objective(z)]), form.affine)
        return verifier.by_local_search(players, lambda _: "the optimizer")

    @cached_property
    def _form(self) -> Form:
        return self._parts().form()

    def _parts(self) -> Parts:
        return lower_kkt(self._model) if self._system is None else lower_system(self._system)

    def __repr__(self) -> str:
        model = self._model
        return f"<AMPLModel with {model.variables:,} variables, {model.constraints:,} constraints>"


def _require_room(model: Model) -> None:
    for kind, name, lb, ub in (
        ("variable", model.variable_name, model.lb, model.ub),
        ("constraint", model.row_name, model.row_lb, model.row_ub),
    ):
        empty = np.flatnonzero((lb > ub) | (lb == np.inf) | (ub == -np.inf))
        if len(empty):
            i = int(empty[0])
            raise ValueError(f"the bounds of the {kind} {name(i)} cross: {lb[i]:g} to {ub[i]:g}")
