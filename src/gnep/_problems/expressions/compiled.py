"""CasADi formulas as functions of NumPy vectors."""

from typing import Any

import numpy as np

from gnep._problems.expressions.backend import SX, ca, nonzeros, without_zeros
from gnep._sparse import Matrix, Pattern, require_indexable
from gnep._typing import Vector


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
    size = f.numel()
    if size > 500:
        # One dense row and one dense column would each force a sweep per variable, in forward
        # and in reverse mode. Apart, the few long rows and the rest need only a few sweeps.
        pattern = ca.jacobian_sparsity(f, z)
        require_indexable(pattern.nnz(), "Jacobian nonzeros")
        long = np.diff(pattern.T.colind()) > 4 * pattern.nnz() / size + 50
        if long.any():
            groups = np.flatnonzero(long), np.flatnonzero(~long)
            parts = [ca.jacobian(f[rows.tolist()], z).T for rows in groups]
            return without_zeros(ca.horzcat(*parts)[:, np.argsort(np.r_[groups]).tolist()].T)
    return without_zeros(ca.jacobian(f, z))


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
