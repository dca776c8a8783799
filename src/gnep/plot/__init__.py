"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from gnep.plot._curves import convergence, performance_profile
from gnep.plot._two_players import two_players

__all__ = ["convergence", "performance_profile", "two_players"]
