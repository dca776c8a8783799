"""Seeded models that are each long to state in one way: many players, many terms, a dense cost."""

from functools import partial

import numpy as np

import gnep
from bench.models.data import Data
from bench.models.sparse_qp import natural
from bench.models.stated import Stated

_INTERCEPT, _SLOPE = 100.0, 10.0  # of the price, in the firms' mean output
_PERMITS = 2.0  # for each firm; few enough to bind


def named_firms(count: int, seed: int = 0) -> Data:
    rng = np.random.default_rng(seed)
    return Data(
        cost=rng.uniform(10, 40, count),
        curvature=rng.uniform(2, 6, count),
        capacity=rng.uniform(2, 6, count),
        emission=rng.uniform(0.5, 1.5, count),
        slope=_SLOPE / count,
        permits=_PERMITS * count,
    )


def named_firms_game(d: Data) -> Stated:
    """Cournot, with a capacity for each firm and a shared cap on emissions."""
    game = gnep.Game()
    firms = [game.player(f"firm{k}", lb=0) for k in range(len(d.cost))]
    price = _INTERCEPT - d.slope * game.aggregate(sum(firm.x for firm in firms))
    for k, firm in enumerate(firms):
        firm.maximize((price - d.cost[k]) * firm.x - d.curvature[k] / 2 * firm.x**2)
        firm.subject_to(firm.x <= d.capacity[k], name=f"capacity{k}")
    emitted = sum(rate * firm.x for rate, firm in zip(d.emission, firms, strict=True))
    game.shared(emitted <= d.permits, name="permits")
    return Stated(game, partial(_firms_residual, d))


def _firms_residual(d: Data, result: gnep.Result) -> float:
    x, fee = result.x, result.multiplier("permits")
    rent = np.array([result.multiplier(f"capacity{k}") for k in range(len(x))])
    margin = _INTERCEPT - d.slope * (x.sum() + x) - d.cost - d.curvature * x
    pairs = [
        (x, rent + fee * d.emission - margin),
        (rent, d.capacity - x),
        (fee, d.permits - d.emission @ x),
    ]
    return float(np.max([natural(*pair) for pair in pairs]))


def summed_terms(count: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=count)


def summed_terms_game(targets: np.ndarray) -> Stated:
    game = gnep.Game()
    player = game.player("player", size=len(targets))
    x = player.x
    player.minimize(sum(np.exp(x[k]) + (x[k] - target) ** 2 for k, target in enumerate(targets)))
    return Stated(game, lambda result: np.abs(np.exp(result.x) + 2 * (result.x - targets)).max())


def dense_cost(variables: int, seed: int = 0) -> Data:
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(variables, variables))
    return Data(Q=root @ root.T / variables + np.eye(variables), c=rng.normal(size=variables))


def dense_cost_game(d: Data) -> Stated:
    game = gnep.Game()
    player = game.player("player", size=len(d.c))
    player.minimize(player.x @ d.Q @ player.x / 2 + d.c @ player.x)
    return Stated(game, partial(_dense_residual, d))


def dense_cost_matrices(d: Data) -> Stated:
    return Stated(gnep.QuadraticGame([len(d.c)], d.Q, d.c), partial(_dense_residual, d))


def _dense_residual(d: Data, result: gnep.Result) -> float:
    return float(np.abs(d.Q @ result.x + d.c).max())
