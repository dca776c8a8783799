"""Finding several equilibria of one problem."""

from gnep._analysis.equilibria.collection import Equilibria, equilibria

__all__ = ["Equilibria", "equilibria"]
