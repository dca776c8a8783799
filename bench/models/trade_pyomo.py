"""The trade model in Pyomo, written to an .nl file."""

from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from bench.models.data import Data
from bench.models.trade import BLEND, LIVING, ORIGINS


def write(d: Data, path: Path) -> dict[str, np.ndarray]:
    """Returns each variable's place in the file, or -1 for the numeraire."""
    builder = _Builder(d)
    pyo.TransformationFactory("mpec.nl").apply_to(builder.model)
    _, key = builder.model.write(str(path), format="nl")
    symbols = builder.model.solutions.symbol_map[key].byObject
    place = np.vectorize(lambda x: -1 if x.fixed else int(symbols[id(x)][1:]))
    return {name: place(block) for name, block in vars(builder.v).items()}


class _Builder:
    def __init__(self, d: Data) -> None:
        self.d, self.model, self._pairs = d, pyo.ConcreteModel(), 0
        self.model.x, self.model.e = pyo.VarList(), pyo.Expression(pyo.Any)
        regions, goods = d.output.shape
        starts = dict.fromkeys(("Y", "A", "M", "PY", "PA", "PM"), np.ones((regions, goods)))
        starts |= dict(C=np.ones(regions), PC=np.ones(regions), PF=np.ones((regions, 3)))
        starts |= dict(income=d.spending, clean=np.zeros(regions))
        self.v = v = Data(**{name: self._variables(start) for name, start in starts.items()})
        v.PC[d.numeraire].fix(1)

        self._sales = [[[] for _ in range(goods)] for _ in range(regions)]
        for r in range(regions):
            self._region(r)
        for r, g in np.ndindex(regions, goods):
            self._pair(d.output[r, g] * v.Y[r, g] - sum(self._sales[r][g]), v.PY[r, g])

    def _region(self, r: int) -> None:
        d, v, hired, duties = self.d, self.v, [[], [], []], []
        living = self._ces(LIVING, d.basket[r], v.PA[r])
        for g in range(d.output.shape[1]):
            self._production(r, g, hired)
            self._imports(r, g, duties)
            used = sum(d.output[r] * d.inputs[r, :, g] * v.Y[r])
            used += d.spending[r] * d.basket[r, g] * v.C[r] * (living / v.PA[r, g]) ** LIVING
            self._pair(d.use[r, g] * (v.A[r, g] + (v.clean[r] if g == 0 else 0)) - used, v.PA[r, g])
        self._pair(d.use[r, 0] * (v.PF[r, 0] + v.PF[r, 1] - v.PA[r, 0]), v.clean[r])
        for f in range(3):
            for_clean = d.use[r, 0] * v.clean[r] if f < 2 else 0
            self._pair(d.endowment[r, f] - sum(hired[f]) - for_clean, v.PF[r, f])
        self._pair(d.spending[r] * (living - v.PC[r]), v.C[r])
        self._pair(d.spending[r] * v.C[r] - v.income[r] / v.PC[r], v.PC[r])
        unearned = v.income[r] - sum(d.endowment[r] * v.PF[r]) - sum(duties)
        self._pair(unearned - d.deficit[r] * v.PC[d.numeraire], v.income[r])

    def _production(self, r: int, g: int, hired: list[list]) -> None:
        d, v, elasticity = self.d, self.v, float(self.d.elasticity[g])
        value_added = self._ces(elasticity, d.factor[r, g], v.PF[r])
        cost = sum(d.inputs[r, g] * v.PA[r]) + d.added[r, g] * value_added
        self._pair(d.output[r, g] * (cost - v.PY[r, g]), v.Y[r, g])
        for f in np.flatnonzero(d.factor[r, g]):
            level = d.output[r, g] * d.added[r, g] * d.factor[r, g, f] * v.Y[r, g]
            hired[f].append(level * (value_added / v.PF[r, f]) ** elasticity)

    def _imports(self, r: int, g: int, duties: list) -> None:
        d, v = self.d, self.v
        use, share, landed = d.use[r, g], d.imported[r, g], d.markup[r, g] * v.PY[:, g]
        blend = self._ces(BLEND, [1 - share, share], [v.PY[r, g], v.PM[r, g]])
        self._pair(use * (blend - v.PA[r, g]), v.A[r, g])
        self._sales[r][g].append(use * (1 - share) * v.A[r, g] * (blend / v.PY[r, g]) ** BLEND)
        wanted = v.A[r, g] * (blend / v.PM[r, g]) ** BLEND
        self._pair(use * share * (v.M[r, g] - wanted), v.PM[r, g])
        border = self._ces(ORIGINS, d.origin[r, g], landed)
        self._pair(use * share * (border - v.PM[r, g]), v.M[r, g])
        for s in np.flatnonzero(d.origin[r, g]):
            flow = self._named(d.flows[r, g, s] * v.M[r, g] * (border / landed[s]) ** ORIGINS)
            self._sales[s][g].append(flow)
            duties.append(d.tariff * v.PY[s, g] * flow)

    def _variables(self, start: np.ndarray) -> np.ndarray:
        block = np.empty(start.shape, object)
        for index in np.ndindex(start.shape):
            block[index] = self.model.x.add()
            block[index].value = float(start[index])
        return block

    def _named(self, expression: Any) -> Any:
        """The file holds it once, as a defined variable."""
        index = len(self.model.e)
        self.model.e[index] = expression
        return self.model.e[index]

    def _ces(self, elasticity: float, shares: Any, prices: Any) -> Any:
        power = 1 - elasticity
        terms = (float(s) * price**power for s, price in zip(shares, prices, strict=True) if s > 0)
        return self._named(sum(terms) ** (1 / power))

    def _pair(self, row: Any, variable: Any) -> None:
        if not variable.fixed:
            self._pairs += 1
            pair = Complementarity(expr=complements(variable >= 0, row >= 0))
            self.model.add_component(f"c{self._pairs}", pair)
