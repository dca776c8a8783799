"""Games of two or three players whose equilibria can be worked out by hand."""

from gnep._problems.game import Game
from gnep.library._classic._tools import numbered_players


def a8() -> Game:
    game = Game()
    one, two = numbered_players(game, 2, lb=0)
    three = game.player("3", lb=0, ub=2)
    one.maximize(one.x)
    two.minimize((two.x - 0.5) ** 2)
    three.minimize((three.x - 1.5 * one.x) ** 2)
    # No equilibrium has common multipliers, so each of the two owns a copy of these constraints.
    for player in (one, two):
        player.subject_to(one.x + two.x <= 1, name=f"ceiling {player.name}")
        player.subject_to(three.x <= one.x + two.x, name=f"floor {player.name}")
    return game


def a11() -> Game:
    game = Game()
    one, two = numbered_players(game, 2)
    one.minimize((one.x - 1) ** 2)
    two.minimize((two.x - 0.5) ** 2)
    game.shared(one.x + two.x <= 1, name="limit")
    return game


def a12() -> Game:
    game = Game()
    one, two = numbered_players(game, 2, lb=-10, ub=10)
    for firm in (one, two):
        firm.minimize(firm.x * (one.x + two.x - 16))
    return game


def a17() -> Game:
    game = Game()
    one, two = game.player("1", size=2, lb=0), game.player("2", lb=0)
    (x1, x2), x3 = one.x, two.x
    one.minimize(x1**2 + x1 * x2 + x2**2 + (x1 + x2) * x3 - 25 * x1 - 38 * x2)
    two.minimize(x3**2 + (x1 + x2) * x3 - 25 * x3)
    game.shared(x1 + 2 * x2 - x3 <= 14, name="first")
    game.shared(3 * x1 + 2 * x2 + x3 <= 30, name="second")
    return game


def harker() -> Game:
    game = Game()
    one, two = numbered_players(game, 2, lb=0, ub=10)
    one.minimize(one.x**2 + 8 / 3 * one.x * two.x - 34 * one.x)
    two.minimize(two.x**2 + 5 / 4 * one.x * two.x - 24.25 * two.x)
    game.shared(one.x + two.x <= 15, name="limit")
    return game


def ntf(on_disc: bool) -> Game:
    game = Game()
    one, two = numbered_players(game, 2, lb=0)
    one.minimize(one.x**2 - one.x * two.x - one.x)
    two.minimize(two.x**2 - one.x * two.x / 2 - 2 * two.x)
    use = one.x**2 + two.x**2 if on_disc else one.x + two.x
    game.shared(use <= 1, name="limit")
    return game


def dreves() -> Game:
    game = Game()
    one, two, three = numbered_players(game, 3, lb=0)
    one.minimize((one.x - 1) ** 2 / 2 - one.x * two.x / 2)
    two.minimize((two.x - 1) ** 2 / 2 + one.x * two.x / 2)
    three.minimize((three.x - 1) ** 2 / 2)
    game.shared(one.x + two.x + three.x <= 1, name="limit")
    return game
