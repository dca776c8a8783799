"""Large sparse generalized Nash equilibrium problems and complementarity problems."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from gnep import methods
from gnep._analysis.equilibria import Equilibria, equilibria
from gnep._analysis.sensitivity import Sensitivity, sensitivity
from gnep._analysis.sweeps import solve_many
from gnep._analysis.verification import Verification, verify
from gnep._io.files import load, save
from gnep._problems.elqp.problem import ELQP
from gnep._problems.expressions import Expression
from gnep._problems.game import Game, Player, Population
from gnep._problems.lcp import LCP
from gnep._problems.mcp import MCP
from gnep._problems.qcqp.problem import QCQP
from gnep._problems.qcqp.terms import Gram
from gnep._problems.quadratic_game import QuadraticGame
from gnep._results.certificate import Certificate
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._solving.solver import Solver, solve

if _TYPE_CHECKING:
    from gnep import library, plot

__all__ = [
    "ELQP",
    "LCP",
    "MCP",
    "QCQP",
    "Certificate",
    "Equilibria",
    "Expression",
    "Game",
    "Gram",
    "Player",
    "Population",
    "QuadraticGame",
    "Result",
    "Sensitivity",
    "Solver",
    "Status",
    "Verification",
    "equilibria",
    "library",
    "load",
    "methods",
    "plot",
    "save",
    "sensitivity",
    "solve",
    "solve_many",
    "verify",
]


def __getattr__(name: str) -> object:
    """Import these on first use, to keep `import gnep` quick."""
    if name in ("library", "plot"):
        return _import_module(f"gnep.{name}")
    raise AttributeError(f"module 'gnep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
