"""Natural residuals from a workload's own data, with no solver involved.

A point is laid out as the model's `lcp()` where it has one, and else as its variables followed by
its multipliers.
"""

from functools import singledispatch
from typing import Any

import numpy as np

from gnep.library import workloads
from gnep.library.workloads import natural_residual

TOLERANCE = 1e-8
#: An interior-point peer bounds the duality gap, and its residual is like the gap's square root.
INTERIOR_TOLERANCE = 1e-2
#: How far two solvers' variables may lie apart, relative to the largest.
AGREEMENT = 1e-2


def _worst(*residuals: float) -> float:
    return float(np.max(residuals))  # unlike max, this keeps a NaN


def _equations(values: np.ndarray) -> float:
    return float(np.abs(values).max(initial=0))


def _inequalities(slacks: np.ndarray, multipliers: np.ndarray) -> float:
    return _equations(np.minimum(slacks, multipliers))


@singledispatch
def residual(model: Any, point: np.ndarray) -> float:
    """Zero exactly where the point solves the model."""
    return residual(model.lcp(), point)


@residual.register
def _(model: workloads.BoxLCP, point: np.ndarray) -> float:
    return natural_residual(model.M @ point + model.q, point, model.lb, model.ub)


@residual.register
def _(model: workloads.AggregativeGame, point: np.ndarray) -> float:
    # The rows of `lcp()` one block at a time, since that matrix is large for a million players.
    ends = np.cumsum([len(model.c), len(model.beq), len(model.capacity)])
    x, multipliers, totals, prices = np.split(point, ends)
    gradient = model.Q @ x + model.C @ totals + model.c
    gradient += model.Aeq.T @ multipliers + model.S.T @ prices
    return _worst(
        natural_residual(gradient, x, model.lb, model.ub),
        _equations(model.Aeq @ x - model.beq),
        _equations(model.S @ x - totals),
        _inequalities(model.capacity - totals, prices),
    )


@residual.register
def _(model: workloads.MinMax, point: np.ndarray) -> float:
    x, t, weights = np.split(point, [len(model.q), len(model.q) + 1])
    ax = model.a @ x
    return _worst(
        _equations(model.P @ x + model.q + model.a.T @ (weights * ax) + model.b.T @ weights),
        abs(1 - weights.sum()),
        _inequalities(t - ax**2 / 2 - model.b @ x - model.c, weights),
    )


@residual.register
def _(model: workloads.DenseGame, point: np.ndarray) -> float:
    x, prices = np.split(point, [len(model.c)])
    return _worst(
        natural_residual(model.Q @ x + model.c + model.A.T @ prices, x, -1, 1),
        _inequalities(model.b - model.A @ x, prices),
    )


@residual.register
def _(model: workloads.Congestion, point: np.ndarray) -> float:
    x, spending, prices = np.split(point, np.cumsum([model.value.size, len(model.budget)]))
    x = x.reshape(model.value.shape)
    return _worst(
        _inequalities(model.gradient(x) + spending[:, None] + prices / len(x), x),
        _inequalities(model.budget - x.sum(axis=1), spending),
        _inequalities(model.capacity - x.mean(axis=0), prices),
    )


def general_residual(
    model: workloads.AggregativeGame, x: np.ndarray, own: np.ndarray, prices: np.ndarray
) -> float:
    """The residual of a general equilibrium, in which `prices` has a row per player."""
    S, totals = model.S.tocoo(), model.S @ x
    player = np.repeat(np.arange(len(model.sizes)), model.sizes)
    gradient = model.Q @ x + model.C @ totals + model.c + model.Aeq.T @ own
    gradient += np.bincount(S.col, S.data * prices[player[S.col], S.row], len(x))
    return _worst(
        natural_residual(gradient, x, model.lb, model.ub),
        _equations(model.Aeq @ x - model.beq),
        _inequalities(model.capacity - totals, prices),
    )


def variables(model: Any, point: np.ndarray) -> np.ndarray:
    """The part of a point that is unique, and so can be compared between solvers."""
    match model:
        case workloads.AggregativeGame() | workloads.DenseGame():
            return point[: len(model.c)]
        case workloads.Control():
            return point[: model.p.size + model.b.size]  # the controls and the states
        case workloads.Congestion():
            return point[: model.value.size]
        case workloads.MinMax():
            return point[: len(model.q) + 1]
    return point


def distance(x: np.ndarray, other: np.ndarray) -> float:
    return _equations(x - other) / _equations(x)
