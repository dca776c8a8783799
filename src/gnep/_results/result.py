"""The result of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from gnep._form.layout import Layout
from gnep._form.lowerable import Equilibrium
from gnep._results import display, tables
from gnep._results.certificate import Certificate
from gnep._results.status import Status
from gnep._typing import Vector


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """What `gnep.solve` found. Pass it as `x0` to start another solve from it.

    Attributes
    ----------
    status : Status
        How the solve ended.
    residual : float
        The largest natural residual, recomputed from the user's own problem.
    message : str
        The status in words, with what to try after a failure.
    x : ndarray
        The user's variables, flat. After a failure, the best point seen; for `STATIONARY`, the
        KKT point from which a player can gain.
    iterations : int
        Of all the methods that ran.
    method : str
        The method that ran last.
    linear_solver : str
        The back end that it used.
    stats : dict
        Counts of evaluations, factorizations and solves, and times.
    history : dict of ndarray
        "residual", "merit" and "step" by iteration; entry 0 is the start.
    certificate : Certificate or None
        The evidence for `INFEASIBLE` or `UNBOUNDED`.
    """

    status: Status
    residual: float
    message: str
    x: Vector
    iterations: int
    method: str
    linear_solver: str
    stats: dict[str, Any]
    history: dict[str, Vector]
    certificate: Certificate | None = None
    _z: Vector = field()
    _layout: Layout = field()
    _equilibrium: Equilibrium = "variational"

    @property
    def success(self) -> bool:
        """True only for `Status.SOLVED`."""
        return self.status is Status.SOLVED

    def value(self, what: Any) -> Any:
        """The value of an expression, or of a named part of the solution.

        Parameters
        ----------
        what : Expression, Player, str or int
            An expression or player of the `Game`; the name of a player, a parameter or a part
            such as "x"; or the number of a `QuadraticGame`'s player.

        Returns
        -------
        ndarray or float
            A population's members are the first axis. An `ELQP` with stages of different sizes
            gives a list, and an indexed variable of an .nl model a dict.
        """
        return self._layout.value(self._z, what)

    def multiplier(self, name: str) -> Any:
        """A constraint's multipliers: nonnegative for inequalities.

        Parameters
        ----------
        name : str
            The constraint's name.

        Returns
        -------
        ndarray or float
            Of the constraint's shape. In general equilibrium, a shared constraint has a row for
            each player.
        """
        return self._layout.multiplier(self._z, name)

    @property
    def objectives(self) -> Mapping[Any, Any]:
        """Each player's objective."""
        return self._layout.objectives(self._z)

    @property
    def objective(self) -> float | None:
        """The objective of a `QCQP` or `ELQP`; None for other problems."""
        return self._layout.objective(self._z)

    def table(self, by: Literal["players", "variables", "constraints"]) -> dict[str, Any]:
        """Columns for `pandas.DataFrame`, with a row per player, variable or multiplier.

        Parameters
        ----------
        by : {"players", "variables", "constraints"}
            What a row is. A result that was loaded from a file has only "players".

        Returns
        -------
        dict of ndarray
            Columns of equal length, by name.
        """
        return tables.build(self._layout, self._z, by)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
