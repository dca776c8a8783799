"""Derivatives of a solution in a parameter, by implicit differentiation."""

from gnep._analysis.sensitivity.derivatives import Sensitivity, sensitivity

__all__ = ["Sensitivity", "sensitivity"]
