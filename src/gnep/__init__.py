"""Large sparse generalized Nash equilibrium problems and complementarity problems."""

from gnep._problems.elqp import ELQP
from gnep._problems.qcqp import QCQP
from gnep._problems.qcqp_terms import Gram
from gnep._io.files import load
from gnep._results.result import Result
from gnep._results.status import Status

__all__ = [
    "ELQP",
    "QCQP",
    "Gram",
    "Result",
    "Status",
    "load",
]
