"""A light sparse matrix, and operations that keep their pattern."""

from gnep._sparse.matrix import (
    MAX_INDEX,
    Block,
    Matrix,
    Pattern,
    PerPattern,
    Submatrix,
    require_indexable,
)
from gnep._sparse.product import Product
from gnep._sparse.union import DiagonalSum, Union, merge_entries

__all__ = [
    "MAX_INDEX",
    "Block",
    "DiagonalSum",
    "Matrix",
    "Pattern",
    "PerPattern",
    "Product",
    "Submatrix",
    "Union",
    "merge_entries",
    "require_indexable",
]
