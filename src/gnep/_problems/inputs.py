"""Checking what users pass, and taking gnep's own copy of it."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from gnep import _memory
from gnep._problems.containers import unwrapped
from gnep._sparse import Matrix, require_indexable
from gnep._typing import Array, Indices, MatrixLike, Vector, VectorLike

#: A bound or side this far out is no limit, as in PATH, OSQP and the public QP files.
NO_LIMIT = 1e20
# A smaller array surely fits in memory, and is spared the check.
_LARGE = 1_000_000


def as_array(name: str, value: Any, *, infinite: bool = False, copy: bool = True) -> Array:
    """A real array of any shape, without NaN and, unless allowed, without infinities."""
    if type(value) is not np.ndarray:
        value = _to_ndarray(name, value)
    _require_real(name, value.dtype)
    if value.size > _LARGE:  # A broadcast view may stand for any number of entries.
        _memory.require_numbers(value.size, name)
    array = value.astype(np.float64, order="C" if copy else "K", copy=copy)
    good = array == array if infinite else np.isfinite(array)  # Only NaN differs from itself.
    if np.count_nonzero(good) < good.size:
        where = np.unravel_index(np.argmin(good), array.shape)
        subscript = str([int(i) for i in where]) if where else ""
        wanted = "a number" if infinite else "finite"
        raise ValueError(f"{name}{subscript} is {array[where]}, but must be {wanted}")
    return array


def as_vector(
    name: str, value: VectorLike, size: int | None = None, *, infinite: bool = False
) -> Vector:
    """A vector, from a list, row, column or Series; a single number is repeated to `size`."""
    array = as_array(name, value, infinite=infinite)
    if array.ndim != 1:
        if array.ndim == 0 and size is not None:
            return np.full(size, array)
        if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
            raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
        array = array.reshape(-1)
    if size is not None and len(array) != size:
        raise ValueError(f"{name} has {len(array)} entries, but needs {size}")
    return array


def as_bound(name: str, value: VectorLike, size: int, absent: float) -> Vector:
    """A bound on `size` values, with `absent` (an infinity) wherever it is None."""
    if size > _LARGE:
        require_size(size, f"entries in {name}")
    if value is None:
        return np.full(size, absent)
    if (type(value) is int or type(value) is float) and value == value:
        return np.full(size, float(value))
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        entries = np.array(value, dtype=object)
        value = np.where(np.equal(entries, np.array(None)), absent, entries).tolist()
    array = as_array(name, value, infinite=True, copy=False)
    return as_vector(name, array.reshape(()) if array.size == 1 else array, size, infinite=True)


def as_bounds(
    lb: VectorLike, ub: VectorLike, size: int, names: tuple[str, str] = ("lb", "ub")
) -> tuple[Vector, Vector]:
    """Lower and upper bounds that leave room for a point."""
    lower = as_bound(names[0], lb, size, -math.inf)
    upper = as_bound(names[1], ub, size, math.inf)
    open_far_ends(lower, upper)
    empty = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
    if np.count_nonzero(empty):
        i = int(np.argmax(empty))
        raise ValueError(
            f"the bounds cross at index {i}: no number lies between "
            f"{names[0]}[{i}] = {lower[i]:g} and {names[1]}[{i}] = {upper[i]:g}"
        )
    return lower, upper


def open_far_ends(lower: Array, upper: Array) -> None:
    """Overwrite with infinity the limits that stand for none. Equal ones still fix a value."""
    differ = lower != upper
    lower[differ & (lower <= -NO_LIMIT)] = -math.inf
    upper[differ & (upper >= NO_LIMIT)] = math.inf


def drop_far_sides(sides: Vector, lb: Vector, ub: Vector) -> None:
    """Hold at zero the multipliers, within these bounds, of inequalities that have no limit.

    Methods never see a fixed unknown, and so never see these rows.
    """
    if np.count_nonzero(far := sides >= NO_LIMIT):
        ub[far & (lb == 0)] = 0


def as_matrix(
    name: str,
    value: MatrixLike | Matrix,
    rows: int | None = None,
    columns: int | None = None,
    *,
    finite: bool = True,
) -> Matrix:
    """A real matrix, with the given numbers of rows and columns where they are stated.

    `finite=False` lets NaN through in a sparse one. A `Matrix` has been checked before.
    """
    if isinstance(value, Matrix):
        matrix = value
    elif type(value) is not np.ndarray and sp.issparse(value):
        matrix = _from_sparse(name, value, finite)
    else:
        dense = as_array(name, value, copy=False)
        if dense.ndim > 2:
            raise ValueError(f"{name} must be a matrix, but has shape {dense.shape}")
        if dense.ndim < 2:
            as_column = columns == 1 and rows != 1
            if dense.size == 0:
                dense = dense.reshape(0, columns or 0)
            else:
                dense = dense.reshape((-1, 1) if as_column else (1, -1))
        require_indexable(dense.size, f"entries in the dense matrix {name}")
        matrix = Matrix.from_dense(dense)
    height, width = matrix.shape
    if rows not in (None, height) or columns not in (None, width):
        wanted = (height if rows is None else rows, width if columns is None else columns)
        raise ValueError(f"{name} has shape {matrix.shape}, but needs {wanted}")
    return matrix


def as_integers(name: str, value: VectorLike, low: int, high: int, size: int | None) -> Indices:
    """A vector of whole numbers from `low` to `high`."""
    numbers = as_vector(name, value, size)
    bad = (numbers < low) | (numbers > high) | (numbers != np.floor(numbers))
    if np.count_nonzero(bad):
        i = int(np.argmax(bad))
        raise ValueError(
            f"{name}[{i}] is {numbers[i]:g}, but must be a whole number from {low} to {high}"
        )
    return numbers.astype(np.int32)


def require_size(count: int, what: str) -> None:
    """Refuse more variables or rows than can be indexed or solved for, before any is allocated."""
    require_indexable(count, what)
    _memory.require_unknowns(count, what)


def as_count(name: str, value: object, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def as_positive(name: str, value: object, *, zero: bool = False) -> float:
    """A number above zero, or with `zero` one that is not below it."""
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (number > 0 or (zero and number == 0)):
        raise ValueError(f"{name} must be {'zero or more' if zero else 'positive'}, not {value}")
    return number


def _to_ndarray(name: str, value: Any) -> NDArray[Any]:
    if sp.issparse(value):
        _memory.require_numbers(math.prod(value.shape), f"{name}, as a dense array,")
        return _from_sparse(name, value).to_dense()
    if isinstance(value, range):
        _memory.require_numbers((value.stop - value.start) // value.step, name)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        return np.asarray(unwrapped(value))
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error


def _require_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "fiub":
        kinds = {"c": "complex numbers", "O": "Python objects", "U": "text", "S": "text"}
        raise TypeError(f"{name} must hold real numbers, not {kinds.get(dtype.kind, dtype)}")


def _from_sparse(name: str, value: Any, must_be_finite: bool = True) -> Matrix:
    _require_real(name, value.dtype)
    if value.ndim > 2:
        raise ValueError(f"{name} must be a matrix, but has shape {value.shape}")
    require_size(max(value.shape), f"rows or columns in {name}")
    try:
        # SciPy's conversions trust the index arrays, and write out of bounds if they are wrong.
        # Checks run on a second object over the same arrays, because they may rebind attributes.
        if value.format in ("csr", "csc", "bsr"):
            value = type(value)((value.data, value.indices, value.indptr), shape=value.shape)
            value.check_format(full_check=True)
            if np.any(value.indptr[1:] < value.indptr[:-1]):
                raise ValueError("indptr must not decrease")
        else:
            triplets = value if value.format == "coo" else value.tocoo()
            value = sp.coo_array((triplets.data, triplets.coords), shape=value.shape)
    except ValueError as error:
        raise ValueError(f"{name} is not a well-formed sparse matrix: {error}") from error
    matrix = Matrix.from_scipy(value.reshape(1, -1) if value.ndim == 1 else value)
    finite = np.isfinite(matrix.values)
    if must_be_finite and not finite.all():
        k = int(np.argmin(finite))
        row, column = matrix.pattern.rows()[k], matrix.pattern.indices[k]
        raise ValueError(f"{name}[{row}, {column}] is {matrix.values[k]}, but must be finite")
    return matrix
