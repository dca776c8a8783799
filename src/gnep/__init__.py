"""Large sparse generalized Nash equilibrium problems and complementarity problems."""

from gnep import library, methods
from gnep._analysis.verification import Verification, verify
from gnep._io.files import load, save
from gnep._problems.elqp import ELQP
from gnep._problems.expressions import Expression
from gnep._problems.game import Game, Player, Population
from gnep._problems.lcp import LCP
from gnep._problems.mcp import MCP
from gnep._problems.qcqp import QCQP
from gnep._problems.qcqp_terms import Gram
from gnep._problems.quadratic_game import QuadraticGame
from gnep._results.certificate import Certificate
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._solving.solver import Solver, solve

__all__ = [
    "ELQP",
    "LCP",
    "MCP",
    "QCQP",
    "Certificate",
    "Expression",
    "Game",
    "Gram",
    "Player",
    "Population",
    "QuadraticGame",
    "Result",
    "Solver",
    "Status",
    "Verification",
    "library",
    "load",
    "methods",
    "save",
    "solve",
    "verify",
]
