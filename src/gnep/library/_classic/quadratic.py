"""A3 to A7: costs that are quadratic in a player's own variables, under owned constraints."""

from typing import Any

import numpy as np

from gnep._problems.game import Game, Player
from gnep.library._classic._tools import numbered_players, read_data, stacked


def a3_to_a5(name: str) -> Game:
    game = Game()
    _three_players(game, read_data("quadratic")[name])
    return game


def a6(sign: int) -> Game:
    """The sources differ in one sign, which stands in player 1's cost and player 3's constraint."""
    game = Game()
    one, two, three = _three_players(game, read_data("quadratic")["A6" if sign > 0 else "A6-alt"])
    (x1, x2, _), (x4, x5), (x6, x7) = one.x, two.x, three.x
    one.subject_to(x1**4 + x6 * x2 <= x4 + 2, name="curved 1")
    two.subject_to((x4 - 2) ** 2 + x5**2 <= x1**2 + 0.75, name="curved 2")
    three.subject_to(2 * x6**2 + sign * (x7 - 2) ** 2 <= x4 * x6 + 1.5, name="curved 3")
    return game


def _three_players(game: Game, data: dict[str, Any]) -> list[Player]:
    """Players with costs x'Ax/2 + x'(B y + b), where y stacks the rivals' variables."""
    sizes = {"1": 3, "2": 2, "3": 2}
    players = [game.player(name, size=size, lb=data["lb"], ub=10) for name, size in sizes.items()]
    one, two, three = players
    x1, x2, x3, x4, x5, x6, x7 = stacked(players)
    # In A4 and A6, the rivals' squares are added to some diagonal entries of A.
    stiffening = [(x4 * x1) ** 2 + (x5 * x2) ** 2, (x6 * x4) ** 2, (x1 * x7) ** 2]
    for i, player in enumerate(players):
        A, B, b = (np.array(data[key][i], float) for key in ("A", "B", "b"))
        x, rivals = player.x, stacked(players[:i] + players[i + 1 :])
        cost = x @ (A @ x) / 2 + x @ (B @ rivals + b)
        player.minimize(cost + stiffening[i] / 2 if data["stiffened"] else cost)
    one.subject_to(x1 + x2 + x3 <= 20, name="budget")
    one.subject_to(x1 + x2 - x3 <= x4 - x7 + data["allowance"], name="coupling 1")
    two.subject_to(x4 - x5 <= x2 + x3 - x6 + 7, name="coupling 2")
    three.subject_to(x7 <= x1 + x3 - x4 + 4, name="coupling 3")
    return players


def a7() -> Game:
    """Four players whose gradients stack to M x; each owns one row of G x <= r."""
    M, G, r = (np.array(read_data("quadratic")["A7"][key], float) for key in ("M", "G", "r"))
    game = Game()
    players = numbered_players(game, 4, size=5, lb=1, ub=5)
    x = stacked(players)
    for i, player in enumerate(players):
        own = slice(5 * i, 5 * i + 5)
        player.minimize(player.x @ (M[own] @ x - M[own, own] @ player.x / 2))
        player.subject_to(G[i] @ x <= r[i], name=f"coupling {player.name}")
    return game
