"""Solving many scenarios, in this process or on an executor."""

from gnep._analysis.sweeps.many import solve_many

__all__ = ["solve_many"]
