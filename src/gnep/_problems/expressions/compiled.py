"""CasADi formulas as functions of NumPy vectors."""

from typing import Any

import numpy as np

from gnep._problems.expressions.backend import SX, ca, nonzeros, pick, without_zeros
from gnep._sparse import Matrix, Pattern, require_indexable
from gnep._typing import Offsets, Vector

_LONG_ROW = 48


class Compiled:
    """A dense column as a function of vectors. Any number of threads may call it at once."""

    def __init__(self, inputs: list[SX], output: SX) -> None:
        self._function = ca.Function("compiled", inputs, [output])
        self._lengths, self.size = [part.numel() for part in inputs], output.numel()
        self._idle: list[Any] = []  # work areas: a call takes one out, and puts it back

    def __call__(self, *arguments: Vector) -> Vector:
        # CasADi reads raw memory, and checks neither its type nor that there is too much of it.
        arrays = [np.ascontiguousarray(argument, np.float64) for argument in arguments]
        if [array.size for array in arrays] != self._lengths:
            raise ValueError(f"expected {self._lengths} values, not {[a.size for a in arrays]}")
        out = np.empty(self.size)
        try:
            buffer, run = work = self._idle.pop()
        except IndexError:
            buffer, run = work = self._function.buffer()
        for number, array in enumerate(arrays):
            buffer.set_arg(number, array.data)
        buffer.set_res(0, out.data)
        run()
        self._idle.append(work)
        return out

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}


def differentiate(f: SX, z: SX) -> SX:
    """The sparse Jacobian of f, with no stored zeros."""
    groups = _row_groups(f, z) if min(f.numel(), z.numel()) > _LONG_ROW else []
    if len(groups) < 2:
        return without_zeros(ca.jacobian(f, z))
    by_rows = ca.horzcat(*[ca.jacobian(pick(f, rows), z).T for rows in groups])
    return without_zeros(by_rows[:, np.argsort(np.concatenate(groups)).tolist()].T)


def _row_groups(f: SX, z: SX) -> list[Offsets]:
    """Rows that are best differentiated together.

    CasADi sweeps the whole graph once per colour. A dense row beside a dense column, or a dense
    matrix, needs a colour per variable; apart, a long row needs one sweep of its own graph.
    """
    pattern = ca.jacobian_sparsity(f, z)
    require_indexable(pattern.nnz(), "Jacobian nonzeros")
    lengths = np.diff(pattern.T.colind())
    dense = lengths > max(_LONG_ROW, z.numel() / 8)
    long = ~dense & (lengths > _LONG_ROW + 4 * np.median(lengths))
    groups = [*np.flatnonzero(dense)[:, None], np.flatnonzero(long), np.flatnonzero(~dense & ~long)]
    return [rows for rows in groups if len(rows)]


class CompiledSystem:
    """f(z) and its exact Jacobian, on one fixed pattern.

    Derivatives do not show a jump, so `affine` is never claimed unless f is said to be `smooth`.
    """

    def __init__(self, f: SX, z: SX, *, smooth: bool = True) -> None:
        f = ca.densify(f)
        by_rows = differentiate(f, z).T
        indptr, indices = (np.array(part, np.int32) for part in (by_rows.colind(), by_rows.row()))
        self.pattern = Pattern((f.numel(), z.numel()), indptr, indices)
        entries = nonzeros(by_rows)
        self.affine = smooth and not ca.depends_on(entries, z)
        self.value, self._entries = Compiled([z], f), Compiled([z], entries)

    def jacobian(self, z: Vector) -> Matrix:
        return Matrix(self.pattern, self._entries(z))
