"""Convex quadratically constrained quadratic programs."""
