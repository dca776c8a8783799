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

    def _presolve(self, *arguments: Any, **keywords: Any) -> None:
        """Write the .nl file."""
        model = arguments[0]
        if not isinstance(model, BlockData):
            super()._presolve(*arguments, **keywords)
            return
        with pairs_as_rows(model):
            super()._presolve(*arguments, **keywords)
        _forget_deleted(model.solutions.symbol_map[self._smap_id])


def _forget_deleted(symbols: Any) -> None:
    """Keep what was added for the file out of the model's solutions, where it would break clone."""
    for item in list(symbols.bySymbol.values()):
        family = item.parent_component()
        if family is None or family.parent_block() is None:
            symbols.removeSymbol(item)


def _own_command() -> str | None:
    return shutil.which("gnep", path=sysconfig.get_path("scripts"))
