"""Large sparse generalized Nash equilibrium problems and complementarity problems."""

from gnep._io.files import load
from gnep._problems.elqp import ELQP
from gnep._problems.expressions import Expression
from gnep._problems.game import Game, Player, Population
from gnep._problems.qcqp import QCQP
from gnep._problems.qcqp_terms import Gram
from gnep._results.result import Result
from gnep._results.status import Status

__all__ = [
    "ELQP",
    "QCQP",
    "Expression",
    "Game",
    "Gram",
    "Player",
    "Population",
    "Result",
    "Status",
    "load",
]
