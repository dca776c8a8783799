"""Looking for proof that a problem has no solution."""

from gnep._solving.diagnosis.certificates import diagnose
from gnep._solving.diagnosis.suspicion import is_worth_diagnosing

__all__ = ["diagnose", "is_worth_diagnosing"]
