"""Looking for proof that a problem has no solution."""

from gnep._solving.diagnosis.certificates import diagnose

__all__ = ["diagnose"]
