"""Nonlinear complementarity problems from MCPLIB: x >= 0, f(x) >= 0 and x'f(x) = 0."""

from typing import Any

import numpy as np

from gnep._problems.mcp import MCP
from gnep.library._classic._tools import read_data


def nash() -> MCP:
    unit_cost = np.array([5, 3, 8, 5, 1, 3, 7, 4, 6, 3])
    beta = np.array([1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75])

    def marginal_loss(x: Any) -> Any:
        supply = x.sum()
        price = (5000 / supply) ** (1 / 1.2)
        return unit_cost + (10 * x) ** (1 / beta) - price + x * price / (1.2 * supply)

    return MCP(marginal_loss, 10)


def kojima(p: float, q: float, r: float) -> MCP:
    """Three coefficients tell josephy from kojshin."""

    def f(x: Any) -> Any:
        x1, x2, x3, x4 = x
        return np.stack(
            [
                3 * x1**2 + 2 * x1 * x2 + 2 * x2**2 + x3 + 3 * x4 - 6,
                2 * x1**2 + x1 + x2**2 + p * x3 + 2 * x4 - 2,
                3 * x1**2 + x1 * x2 + 2 * x2**2 + 2 * x3 + q * x4 - r,
                x1**2 + 3 * x2**2 + 2 * x3 + 3 * x4 - 3,
            ]
        )

    return MCP(f, 4)


def colville() -> MCP:
    """The KKT conditions of: minimize e'z + z'Cz + d'z^3 subject to A z >= b and z >= 0."""
    e, C, d, A, b = (np.array(read_data("colville")[key], float) for key in "eCdAb")

    def kkt(x: Any) -> Any:
        z, multipliers = x[:5], x[5:]
        return np.concatenate([e + 2 * C @ z + 3 * d * z**2 - A.T @ multipliers, A @ z - b])

    return MCP(kkt, 15)


def billups() -> MCP:
    return MCP(lambda x: (x - 1) ** 2 - 1.01, 1)


def mathiesen() -> MCP:
    def loss_and_excess_supply(x: Any) -> Any:
        activity, p1, p2, p3 = x
        income = 5 * p2 + 3 * p3
        demand1, demand2 = 0.9 * income / p1, 0.1 * income / p2
        return np.stack([p2 + p3 - p1, activity - demand1, 5 - activity - demand2, 3 - activity])

    return MCP(loss_and_excess_supply, 4)
