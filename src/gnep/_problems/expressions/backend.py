"""CasADi, imported on first use, and conversions to and from its types."""

import importlib
import os
import threading
from typing import Any, TypeAlias

import numpy as np

from gnep._typing import Array, Offsets

SX: TypeAlias = Any  #: A `casadi.SX`; unless said otherwise, a dense column.

#: Held while a game is differentiated: not every build of CasADi can share graphs among threads.
symbolic_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=symbolic_lock.acquire,
        after_in_parent=symbolic_lock.release,
        after_in_child=symbolic_lock._at_fork_reinit,  # type: ignore[attr-defined]
    )


class _Casadi:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        value = getattr(importlib.import_module("casadi"), name)
        setattr(self, name, value)
        return value


ca: Any = _Casadi()


def constant(values: Array) -> SX:
    """The entries of an array, in row-major order."""
    if values.size == 1:
        return ca.SX(values.item())
    return ca.SX(values.ravel().tolist()) if values.size else ca.SX(0, 1)


def transposed_constant(matrix: Any) -> SX:
    """The transpose of a canonical `csr_array`, kept sparse."""
    rows, columns = matrix.shape
    pattern = ca.Sparsity(columns, rows, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.SX(pattern, constant(matrix.data))


def numbers(sx: SX) -> Array:
    """The nonzeros of a constant."""
    return np.array(ca.DM(sx).nonzeros(), np.float64)


def column(parts: list[SX]) -> SX:
    """The parts, one below another."""
    return ca.vertcat(*parts) if parts else ca.SX(0, 1)


def pick(sx: SX, positions: Any) -> SX:
    """The entries of a dense column at an array of positions, in row-major order."""
    if positions.size == 1:
        return sx[positions.item()]
    return ca.vec(sx[positions.ravel().tolist()]) if positions.size else ca.SX(0, 1)


def nonzeros(matrix: SX) -> SX:
    """A sparse matrix's stored entries, column by column."""
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def coordinates(matrix: SX) -> tuple[Offsets, Offsets]:
    """The row and the column of each of `nonzeros`."""
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, np.int64), np.array(columns, np.int64)


def without_zeros(matrix: SX) -> SX:
    """A matrix without the stored entries that have simplified to zero."""
    return ca.sparsify(matrix) if matrix.has_zeros() else matrix
