"""Checking a point against each player's own best response."""

from gnep._analysis.verification.verdict import Verification, verify

__all__ = ["Verification", "verify"]
