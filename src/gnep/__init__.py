"""Large sparse generalized Nash equilibrium problems and complementarity problems."""

from gnep._results.result import Result
from gnep._results.status import Status

__all__ = [
    "Result",
    "Status",
]
