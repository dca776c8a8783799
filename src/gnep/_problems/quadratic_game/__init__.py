"""Linear-quadratic games, from matrices."""

from gnep._problems.quadratic_game.problem import QuadraticGame

__all__ = ["QuadraticGame"]
