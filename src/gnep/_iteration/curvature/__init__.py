"""Curvature, read from the Jacobian: of the whole game, and of each player's own problem."""
