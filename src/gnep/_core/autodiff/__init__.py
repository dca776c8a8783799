"""Formulas, their derivatives, and the programs that evaluate them."""
