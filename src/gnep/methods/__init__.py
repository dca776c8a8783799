"""The methods that `gnep.solve` can run, each an object that holds its own parameters."""

from gnep.methods._interior_point import InteriorPoint

__all__ = [
    "InteriorPoint",
]
