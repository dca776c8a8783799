"""A light sparse matrix, and operations that keep their pattern."""

from gnep._sparse.matrix import MAX_INDEX, Block, Matrix, Pattern, Submatrix, require_indexable

__all__ = ["MAX_INDEX", "Block", "Matrix", "Pattern", "Submatrix", "require_indexable"]
