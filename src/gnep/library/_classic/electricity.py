"""Electricity markets."""

from itertools import permutations

import numpy as np

from gnep._problems.game import Game
from gnep.library._classic._tools import numbered_players, stacked


def six_plants() -> Game:
    """Three firms run one, two and three plants."""
    curvature = np.array([0.04, 0.035, 0.125, 0.0166, 0.05, 0.05])
    unit_cost = np.array([2, 1.75, 1, 3.25, 3, 3])
    capacity = np.array([80, 80, 50, 55, 30, 40])
    plants = [[0], [1, 2], [3, 4, 5]]

    game = Game()
    firms = [
        game.player(str(number), size=len(own), lb=0, ub=capacity[own])
        for number, own in enumerate(plants, 1)
    ]
    price = 378.4 - 2 * stacked(firms).sum()
    for firm, own in zip(firms, plants, strict=True):
        firm.minimize((curvature[own] * firm.x / 2 + unit_cost[own] - price) @ firm.x)
    return game


def three_regions() -> Game:
    """Two firms sell from two plants each, and prices may differ between regions by 1 at most."""
    game = Game()
    firms = numbered_players(game, 2, size=6, lb=0)
    flows = [firm.x.reshape(2, 3) for firm in firms]  # a row per plant, a column per region
    supply = (flows[0] + flows[1]).sum(axis=0)
    prices = np.array([40, 35, 32]) * (1 - supply / np.array([500, 400, 600]))
    for firm, flow in zip(firms, flows, strict=True):
        firm.minimize((15 - prices) @ flow.sum(axis=0))
        firm.subject_to(flow.sum(axis=1) <= np.array([100, 50]), name=f"plants {firm.name}")
    gaps = np.stack([prices[j] - prices[i] for i, j in permutations(range(3), 2)])
    game.shared(gaps <= 1, name="arbitrage")
    return game


def four_nodes() -> Game:
    """Two firms sell at four nodes, and each routes part of its sales at node 3 over line 4."""
    game = Game()
    A, B = (game.player(name, size=5, lb=[0.1, 0.1, 0.1, 0.1, 0], start=1) for name in "AB")
    (a1, _, a3, a4, detour_a), (b1, b2, b3, _, detour_b) = A.x, B.x
    loads_a = np.stack([a1, a4 + detour_a, a3 - detour_a, detour_a])
    loads_b = np.stack([b1, b1 + b2 + b3 - detour_b, b3 - detour_b, detour_b])
    prices = (np.array([30_000, 50_000, 40_000, 30_000]) / (A.x[:4] + B.x[:4])) ** (1 / 1.1)
    charges = np.array([5, 2, 2, 2])

    for firm, unit_cost, loads in ((A, 28, loads_a), (B, 26, loads_b)):
        firm.minimize((unit_cost - prices) @ firm.x[:4] + charges @ loads)
        firm.subject_to(firm.x[4] <= firm.x[2], name=f"routing {firm.name}")
    game.shared((loads_a + loads_b)[[0, 2, 3]] <= 300, name="lines 1, 3, 4")
    # The two firms load line 2 in opposite directions.
    net = loads_a[1] - loads_b[1]
    game.shared(np.stack([net, -net]) <= 300, name="line 2")
    return game
