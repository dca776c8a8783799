"""Games written as their mathematics, and their lowering to the one form."""

from gnep._problems.game.game import Game
from gnep._problems.game.players import Player, Population

__all__ = ["Game", "Player", "Population"]
