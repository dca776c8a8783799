"""Reading the arguments of an ELQP, which have an entry per stage or one for all stages."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._problems import rows, stacks
from gnep._problems.convexity import convex_part
from gnep._problems.inputs import as_array, as_bound, as_matrix, as_vector, require_size
from gnep._sparse import Block, Matrix, Pattern, require_indexable
from gnep._typing import Array, Indices, Vector

#: From this size on, a diagonal block is cheaper to read as a sparse matrix than as a dense one.
_SPARSE_DIAGONAL = 100


def by_stage(name: str, value: Any, *, axes: int, infinite: bool = False) -> Any:
    """None, a list with an item per stage, or an array whose first axis is the stage.

    An item has `axes` axes. A first axis of length one stands for all stages.
    """
    if value is None:
        return None
    if sp.issparse(value):
        return [value]
    if getattr(value, "dtype", None) == np.dtype(object) and np.ndim(value) > 0:
        value = list(value)
    if isinstance(value, list | tuple) and not _is_rectangular(value):
        is_one_item = axes == 1 and all(item is None or np.isscalar(item) for item in value)
        return [value] if is_one_item else list(value)
    array = as_array(name, value, infinite=infinite, copy=False)
    if array.ndim > (3 if name in ("P", "Q") else axes + 1):
        raise ValueError(f"{name} has shape {array.shape}, which is too many axes")
    return array.reshape((1,) * (axes + 1 - array.ndim) + array.shape)


def stage_count(arguments: Mapping[str, Any]) -> int:
    """The length of the first argument that has an entry per stage."""
    count = next((len(a) for a in arguments.values() if a is not None and len(a) != 1), 1)
    if count == 0:
        raise ValueError("an ELQP needs at least one stage")
    return count


def require_stages(name: str, value: Any, count: int) -> None:
    if value is not None and len(value) not in (1, count):
        hints = {
            "A": "; A[0] is there but unused",
            "D": "; the last D is there but unused",
            "P": "; one full block for all stages is written P[None]",
            "Q": "; one full block for all stages is written Q[None]",
        }
        raise ValueError(f"{name} has {len(value)} stages, but needs {count}{hints.get(name, '')}")


def shapes(name: str, value: Any, count: int) -> tuple[Indices, Indices]:
    """The heights and the widths of a matrix argument's stages; zero where it has none."""
    if isinstance(value, list):
        found = [_shape(f"{name}[{i}]", item) for i, item in enumerate(value)]
    else:
        found = [(0, 0) if value is None else value.shape[1:]]
    require_size(sum(map(max, found)) * (count // len(found)), f"rows or columns in {name}")
    heights, widths = np.broadcast_to(np.array(found, np.int32), (count, 2)).T
    return heights.copy(), widths.copy()


def read_vectors(name: str, value: Any, sizes: Indices, absent: float = 0.0) -> Vector:
    """A vector per stage, end to end. Where `absent` is infinite they are bounds."""
    if value is None:
        return np.full(sizes.sum(), absent)
    if not isinstance(value, list):
        if value.shape[1] == 1 and (absent or value.size == 1):
            return np.repeat(np.broadcast_to(value[:, 0], len(sizes)), sizes)
        if np.all(sizes == value.shape[1]):
            return np.broadcast_to(value, (len(sizes), value.shape[1])).flatten()
    parts = []
    for i, size in enumerate(sizes.tolist()):
        item = value[i % len(value)]
        label = f"{name}[{i}]" if len(value) > 1 else name
        if absent or item is None:
            parts.append(as_bound(label, item, size, absent))
        else:
            parts.append(as_vector(label, item, size))
    return np.concatenate(parts)


def read_blocks(name: str, value: Any, heights: Indices, widths: Indices, lag: int = 0) -> Matrix:
    """The matrix that has stage i's block in block row i and block column i + lag.

    The stage for which there is no such column is not read.
    """
    count = len(heights)
    tops = rows.starts(heights)
    lefts = rows.starts(widths)
    shape = int(tops[-1]), int(lefts[-1])
    first = max(0, -lag)
    last = min(count, count - lag)
    if value is None or first >= last or _is_lone_zero(value):
        return rows.zeros(*shape)
    heights = heights[first:last]
    widths = widths[first + lag : last + lag]
    shared = len(value) == 1
    if shared and np.ptp(heights) == np.ptp(widths) == 0:
        block = as_matrix(name, value[0], int(heights[0]), int(widths[0]))
        stacked = rows.take(block, np.tile(np.arange(heights[0]), last - first))
    elif not (shared or isinstance(value, list)) and _all_have(value, heights, widths):
        require_indexable(value.size, f"entries in {name}")
        stacked = _compress(value[first:last].reshape(heights.sum(), value.shape[2]))
    else:
        blocks = [
            Block(int(tops[i]), int(lefts[i + lag]), as_matrix(f"{name}[{i}]", item, *size))
            for i, *size in zip(range(first, last), heights.tolist(), widths.tolist(), strict=True)
            if not stacks.is_zero(item := value[i % len(value)])
        ]
        return Matrix.from_blocks(shape, blocks)
    indptr = np.pad(stacked.pattern.indptr, (tops[first], shape[0] - tops[last]), mode="edge")
    padded = Matrix(Pattern(shape, indptr, stacked.pattern.indices), stacked.values)
    return rows.shift(padded, tops[first : last + 1], lefts[first + lag : last + lag], shape[1])


def read_curvature(name: str, value: Any, sizes: Indices) -> Matrix:
    """The block diagonal matrix of P or Q, from diagonals or full blocks."""
    if isinstance(value, list):
        items = [
            _square(f"{name}[{i}]", value[i % len(value)], size)
            for i, size in enumerate(sizes.tolist())
        ]
        matrix = read_blocks(name, items, sizes, sizes)
    elif value is None or value.ndim == 3:
        matrix = read_blocks(name, value, sizes, sizes)
    else:
        diagonal = read_vectors(name, value, sizes)
        matrix = rows.scale(Matrix.identity(len(diagonal)), diagonal)
    return convex_part(matrix, rows.starts(sizes), f"{name}[{{}}]".format)


def split(vector: Vector, sizes: Indices) -> Array | list[Vector]:
    """A copy with a row per stage, or a list where the stages differ in size."""
    if np.ptp(sizes) == 0:
        return vector.reshape(len(sizes), sizes[0]).copy()
    return np.split(vector.copy(), np.cumsum(sizes)[:-1])


def blocks_of(
    matrix: Matrix, heights: Indices, widths: Indices, lag: int
) -> Iterator[sp.csr_array]:
    """The blocks that `read_blocks` reads as this matrix."""
    whole = matrix.to_scipy()
    tops = rows.starts(heights)
    lefts = rows.starts(widths)
    for i, height in enumerate(heights):
        if 0 <= i + lag < len(heights):
            yield whole[tops[i] : tops[i + 1], lefts[i + lag] : lefts[i + lag + 1]]
        else:
            yield sp.csr_array((height, 0))


def _is_rectangular(items: Any) -> bool:
    if any(item is None or sp.issparse(item) for item in items):
        return False
    try:
        return np.asarray(items).dtype != object
    except ValueError:
        return False


def _is_lone_zero(value: Any) -> bool:
    return not isinstance(value, list) and value.size == 1 and value.item() == 0


def _all_have(array: Array, heights: Indices, widths: Indices) -> bool:
    return bool(np.all(heights == array.shape[1]) and np.all(widths == array.shape[2]))


def _compress(dense: Array) -> Matrix:
    """`Matrix.from_dense`, but quicker where no entry is zero."""
    if not dense.all():
        return Matrix.from_dense(dense)
    height, width = dense.shape
    indptr = np.arange(height + 1, dtype=np.int32) * np.int32(width)
    indices = np.tile(np.arange(width, dtype=np.int32), height)
    return Matrix(Pattern((height, width), indptr, indices), dense.flatten())


def _shape(name: str, item: Any) -> tuple[int, int]:
    if item is None:
        return 0, 0
    return item.shape if len(getattr(item, "shape", ())) == 2 else as_matrix(name, item).shape


def _square(name: str, item: Any, size: int) -> Any:
    """One stage's P or Q as a matrix, also where it is given by its diagonal."""
    if item is None or sp.issparse(item):
        return item
    array = as_array(name, item, copy=False)
    if array.ndim >= 2:
        return array
    diagonal = as_vector(name, array, size)
    return np.diag(diagonal) if size < _SPARSE_DIAGONAL else sp.diags_array(diagonal)
