"""Economies, oligopolies and contests."""

import numpy as np

from gnep._problems.game import Game
from gnep.library._classic._tools import numbered_players, read_data, stacked


def arrow_debreu(name: str) -> Game:
    """Firms produce, consumers spend their endowments, and the market sets the prices."""
    data = read_data("arrow_debreu")[name]
    tastes = [group for group in data["consumers"] for _ in range(group["count"])]
    goods = len(tastes[0]["endowment"])

    game = Game()
    firms = [game.player(f"firm {i + 1}", size=goods, lb=0) for i in range(data["firms"])]
    consumers = [game.player(f"consumer {i + 1}", size=goods, lb=0) for i in range(len(tastes))]
    market = game.player("market", size=goods, lb=0, start=1 / goods)
    prices = market.x

    for number, firm in enumerate(firms, 1):
        firm.minimize(-prices @ firm.x)
        firm.subject_to(firm.x @ firm.x <= 10 * number, name=f"technology of {firm.name}")
    excess_demand = -sum(firm.x for firm in firms)
    # A consumer's coefficients depend on its number among all the players.
    for number, (consumer, taste) in enumerate(zip(consumers, tastes, strict=True), len(firms) + 1):
        z, b = consumer.x, np.array(taste["b"]) + taste["step"] * number
        if "Q" in taste:
            utility = b @ z - z @ (np.array(taste["Q"]) @ z) / 2
        else:
            utility = (np.array(taste["a"]) + number) @ np.log(z + b)
        purchases = z - np.array(taste["endowment"])
        consumer.minimize(-utility)
        consumer.subject_to(prices @ purchases <= 0, name=f"budget of {consumer.name}")
        excess_demand = excess_demand + purchases
    market.minimize(-prices @ excess_demand)
    market.subject_to(prices.sum() == 1, name="price level")
    return game


def river_basin() -> Game:
    """Three firms pollute a river whose water is tested at two stations."""
    game = Game()
    firms = numbered_players(game, 3, lb=0)
    output = stacked(firms)
    price = 3 - 0.01 * output.sum()
    for firm, c, d in zip(firms, (0.10, 0.12, 0.15), (0.01, 0.05, 0.01), strict=True):
        firm.minimize(firm.x * (c + d * firm.x - price))
    pollution = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])
    game.shared(pollution @ output <= 100, name="stations")
    return game


def oligopoly(capacity: float) -> Game:
    """Five Cournot firms under a joint capacity."""
    game = Game()
    firms = numbered_players(game, 5, lb=0, start=10)
    supply = stacked(firms).sum()
    price = (5000 / supply) ** (1 / 1.1)
    for firm, c, beta in zip(firms, (10, 8, 6, 4, 2), (1.2, 1.1, 1.0, 0.9, 0.8), strict=True):
        cost = c * firm.x + beta / (1 + beta) * 5 ** (-1 / beta) * firm.x ** (1 + 1 / beta)
        firm.minimize(cost - price * firm.x)
    game.shared(supply <= capacity, name="capacity")
    return game


def lobbying() -> Game:
    """Fifty lobbyists each win a prize with a chance in proportion to their spending."""
    # NumPy keeps this generator's stream fixed for ever.
    prizes = np.round(np.random.RandomState(1980).uniform(95, 105, 50), 2)
    game = Game()
    lobbyists = numbered_players(game, 50, lb=0, start=1)
    spending = stacked(lobbyists).sum()
    for lobbyist, prize in zip(lobbyists, prizes, strict=True):
        lobbyist.minimize(lobbyist.x - prize * lobbyist.x / spending)
    return game
