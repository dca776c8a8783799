"""Reading the quadratic functions of a QCQP, all of one kind at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._problems import rows
from gnep._problems.convexity import convex_part
from gnep._problems.inputs import as_array, as_matrix
from gnep._problems.stacks import as_stack, is_zero
from gnep._sparse import Matrix, Pattern
from gnep._typing import Indices, MatrixLike, Vector

#: Square matrices are read in batches of this many rows, since most of their rows may be empty.
BATCH_ROWS = 2**20


@dataclass(frozen=True, eq=False)
class Gram:
    """The matrix F'F, given by its factor `F`, for any `P` of a `QCQP`.

    It needs no test of convexity, and is never multiplied out where that would fill it in.

    Parameters
    ----------
    F : matrix
        Dense or sparse. A vector is a factor of one row.
    """

    F: MatrixLike


class Quadratics(NamedTuple):
    """The functions x'P_j x/2 + a_j'x + b_j, with all their rows in a few stacks."""

    a: Matrix
    b: Vector
    P: Matrix  #: The nonempty rows of each P_j that was given in full.
    P_owner: Indices  #: The j of each such row,
    P_row: Indices  #: and its number within P_j.
    F: Matrix  #: The rows of each factor.
    F_owner: Indices


def read_objective(P: MatrixLike | Gram, n: int) -> tuple[Matrix, Matrix]:
    """The objective's matrix as S + F'F, where one of S and F is empty."""
    if isinstance(P, Gram):
        return rows.zeros(n, n), as_matrix("the factor of P", P.F, None, n)
    full = rows.zeros(n, n) if is_zero(P) else as_matrix("P", P, n, n)
    return convex_part(full, rows.starts([n]), lambda _: "P"), rows.zeros(0, n)


def read_quadratics(quadratic: Iterable[Any] | None, n: int) -> Quadratics:
    """Check the triples (P_j, a_j, b_j)."""
    if quadratic is not None and not isinstance(quadratic, Iterable):
        raise TypeError(f"quadratic must be a list of triples (P, a, b), not {quadratic!r}")
    triples = [] if quadratic is None else list(quadratic)
    for j, triple in enumerate(triples):
        if not isinstance(triple, tuple | list) or len(triple) != 3:
            raise TypeError(f"quadratic must be a list of triples (P, a, b), but item {j} is not")
    empty = rows.zeros(0, n)
    no_rows = np.zeros(0, np.int32)
    if not triples:
        return Quadratics(empty, np.zeros(0), empty, no_rows, no_rows, empty, no_rows)
    matrices, slopes, constants = zip(*triples, strict=True)

    slopes = tuple(_as_row(slope, n) for slope in slopes)
    a, _ = as_stack("a of quadratic[{}]".format, slopes, 1, n)
    b = np.array([as_number(f"b of quadratic[{j}]", value) for j, value in enumerate(constants)])
    factored = [j for j, P in enumerate(matrices) if isinstance(P, Gram)]
    F, tops = as_stack(
        lambda k: f"the factor of quadratic[{factored[k]}]",
        [matrices[j].F for j in factored],
        None,
        n,
    )
    F_owner = np.repeat(np.array(factored, np.int32), np.diff(tops))

    full = [j for j, P in enumerate(matrices) if not (isinstance(P, Gram) or is_zero(P))]
    count = max(1, BATCH_ROWS // n)
    batches = [_read_full(matrices, full[k : k + count], n) for k in range(0, len(full), count)]
    stacks, owners, numbers = zip((empty, no_rows, no_rows), *batches, strict=True)
    P = rows.stack(*stacks)
    return Quadratics(a, b, P, np.concatenate(owners), np.concatenate(numbers), F, F_owner)


def as_number(name: str, value: Any) -> float:
    """One finite number, also from an array of one entry."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    array = as_array(name, value)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but has shape {array.shape}")
    return float(array.item())


def triples_of(stored: Quadratics) -> Iterator[tuple[sp.coo_array | Gram, sp.csr_array, float]]:
    """The triples that were read as `stored`."""
    a, P, F = (matrix.to_scipy() for matrix in (stored.a, stored.P, stored.F))
    m, n = a.shape
    P_tops = np.searchsorted(stored.P_owner, np.arange(m + 1))
    F_tops = np.searchsorted(stored.F_owner, np.arange(m + 1))
    for j, b in enumerate(stored.b.tolist()):
        if F_tops[j + 1] > F_tops[j]:
            yield Gram(F[F_tops[j] : F_tops[j + 1]]), a[j : j + 1], b
        else:
            part = P[P_tops[j] : P_tops[j + 1]].tocoo()
            places = stored.P_row[P_tops[j] + part.row], part.col
            yield sp.coo_array((part.data, places), shape=(n, n)), a[j : j + 1], b


def _as_row(slope: Any, n: int) -> Any:
    """A vector that may be a column, as a row."""
    if isinstance(slope, list | tuple) and slope and isinstance(slope[0], list | tuple):
        return [list(row) for row in zip(*slope, strict=False)] if len(slope) == n else slope
    return slope.T if getattr(slope, "shape", None) == (n, 1) else slope


def _read_full(
    matrices: Sequence[MatrixLike], batch: list[int], n: int
) -> tuple[Matrix, Indices, Indices]:
    """The nonempty rows of some constraints' matrices, with their owners and numbers."""

    def name_of(k: int) -> str:
        return f"P of quadratic[{batch[k]}]"

    stacked, tops = as_stack(name_of, [matrices[j] for j in batch], n, n)
    # Each matrix shrinks to the variables that it involves, and becomes a diagonal block.
    columns = rows.shift(stacked, tops, tops[:-1], int(tops[-1])).pattern.indices
    involved = rows.lengths(stacked) > 0
    involved[columns] = True
    kept = np.flatnonzero(involved).astype(np.int32)
    number = np.empty(len(involved), np.int32)
    number[kept] = np.arange(len(kept))
    indptr = stacked.pattern.indptr[np.append(kept, len(involved))]
    blocks = Matrix(Pattern((len(kept), len(kept)), indptr, number[columns]), stacked.values)
    blocks = convex_part(blocks, np.searchsorted(kept, tops).astype(np.int32), name_of)

    member, variable = np.divmod(kept, np.int32(n))
    pattern = Pattern((len(kept), n), blocks.pattern.indptr, variable[blocks.pattern.indices])
    return Matrix(pattern, blocks.values), np.array(batch, np.int32)[member], variable
