"""Importing this module registers gnep with both of Pyomo's solver factories.

`pyomo.environ.SolverFactory("gnep")` works without it wherever the `gnep` command is on the PATH.
With it, the command is also found in an environment that is not activated, and the pairs that
Pyomo 6.11 cannot write for any solver work: those with a double inequality, a fixed variable, or a
variable that is in no row.
"""

import pyomo.environ as pyo

from gnep.pyomo._command import CommandSolver as _CommandSolver

__all__: list[str] = []

_DOC = "Complementarity problems, solved by gnep"

try:
    from pyomo.contrib.solver.common.factory import SolverFactory as _NewFactory

    from gnep.pyomo._direct import DirectSolver as _DirectSolver
except ImportError:  # An older Pyomo, which has only the first factory.
    pass
else:
    _NewFactory.register("gnep", doc=_DOC)(_DirectSolver)
# Last, because the new factory also puts a wrapper of its solver under this name.
pyo.SolverFactory.register("gnep", doc=_DOC)(_CommandSolver)
