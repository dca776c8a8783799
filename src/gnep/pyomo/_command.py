"""The solver of `pyomo.environ.SolverFactory`, which runs the `gnep` command."""

import shutil
import sysconfig
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.solvers.plugins.solvers.ASL import ASL

from gnep._cli import version
from gnep.pyomo._writing import pairs_as_rows


class CommandSolver(ASL):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "gnep"})
        self._metasolver = False
        self.options.solver = "gnep"

    def _default_executable(self) -> str | None:
        return _own_command() or super()._default_executable()

    def _get_version(self) -> Any:
        # Pyomo would start the command to ask, once for each solver object.
        if self.executable() == _own_command():
            return (*version.numbers(), 0)[:4]
        return super()._get_version()

    def solve(self, *arguments: Any, **keywords: Any) -> Any:
        if not (arguments and isinstance(arguments[0], BlockData)):
            return super().solve(*arguments, **keywords)
        with pairs_as_rows(arguments[0]):
            return super().solve(*arguments, **keywords)


def _own_command() -> str | None:
    return shutil.which("gnep", path=sysconfig.get_path("scripts"))
