"""NumPy's functions on expressions: those that move entries about, reductions, and the rest."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib.array_utils import normalize_axis_tuple

from gnep._autodiff import concatenate, constants, running_sums, sums
from gnep._problems.expressions import linalg, products
from gnep._problems.expressions.expression import (
    HANDLERS,
    Expression,
    apply,
    as_expression,
    as_operand,
    from_formulas,
    joint_scope,
    require_memory_for,
)


def _rearrange(function: Any, array: Any, *arguments: Any, **options: Any) -> Any:
    """Apply a function that only moves one array's entries."""
    array = as_expression(array)
    moved = function(array._entries, *arguments, **options)
    if isinstance(moved, list | tuple):
        return [array._rearranged(part) for part in moved]
    return array._rearranged(moved)


def _tile(array: Any, reps: Any) -> Any:
    require_memory_for(array.size * math.prod(np.ravel(reps).tolist()))
    return _rearrange(np.tile, array, reps)


def _repeat(array: Any, repeats: Any, axis: Any = None) -> Any:
    require_memory_for(int(array.size * np.mean(repeats)) if array.size else 0)
    return _rearrange(np.repeat, array, repeats, axis)


def _combine(function: Callable[..., Any], *values: Any) -> Expression:
    """Apply a function that only moves several arrays' entries, or fills in zeros."""
    parts = [as_expression(value) for value in values]
    starts = np.cumsum([1] + [part.size for part in parts])
    numbered = [np.arange(p.size).reshape(p.shape) + k for p, k in zip(parts, starts, strict=False)]
    moved = np.asarray(function(*numbered))
    require_memory_for(moved.size)
    pool = concatenate([constants(0.0), *[part._formulas for part in parts]])
    return from_formulas(pool[moved], moved.shape, joint_scope(parts))


def _join(function: Any, arrays: Any, *arguments: Any, **options: Any) -> Expression:
    return _combine(lambda *parts: function(parts, *arguments, **options), *arrays)


def _with_zeros(function: Any, array: Any, *arguments: Any, **options: Any) -> Expression:
    return _combine(lambda entries: function(entries, *arguments, **options), array)


def _block(arrays: Any, depth: int = 0) -> Any:
    if not isinstance(arrays, list):
        return as_expression(arrays)
    levels, first = 0, arrays
    while isinstance(first, list):
        levels, first = levels + 1, first[0]
    parts = [_block(part, depth + 1) for part in arrays]
    ndim = max(levels + depth, *[part.ndim for part in parts])
    return _join(np.concatenate, [part[(None,) * (ndim - part.ndim)] for part in parts], -levels)


def _pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    if not isinstance(pad_width, dict):
        added = np.broadcast_to(pad_width, (np.ndim(array), 2)).sum(axis=1)
        require_memory_for(math.prod((added + np.shape(array)).tolist()))
    if mode in ("edge", "wrap", "reflect", "symmetric"):
        return _rearrange(np.pad, array, pad_width, mode)
    if mode != "constant":
        raise TypeError(f"np.pad with mode={mode!r} does not work on expressions")
    return _combine(lambda a, c: np.pad(a, pad_width, constant_values=c), array, constant_values)


def _where(condition: Any, a: Any, b: Any) -> Expression:
    condition = as_operand(condition)
    if isinstance(condition, Expression):
        return apply("where", condition, a, b)
    if not isinstance(b, Expression) and condition.all():
        b = np.zeros(np.shape(b))  # xarray's mean offers NaN for the entries that it lacks.
    return _combine(partial(np.where, condition), a, b)


def _full_like(array: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Expression:
    shape = np.shape(array) if shape is None else shape
    return _combine(lambda entries: np.broadcast_to(entries, shape), fill_value)


def _filled(value: float) -> Callable[..., Expression]:
    return lambda array, dtype=None, *, shape=None: _full_like(array, value, shape=shape)


def _reduce(
    name: str, array: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False
) -> Any:
    array = as_expression(array)
    axes = tuple(range(array.ndim)) if axis is None else normalize_axis_tuple(axis, array.ndim)
    kept = tuple(n for k, n in enumerate(array.shape) if k not in axes)
    length, results = math.prod(array.shape[k] for k in axes), math.prod(kept)
    if not length and name not in ("add", "multiply"):
        raise ValueError(f"an empty expression has no {name}")
    if not length or not results:
        result = as_expression(np.full(kept, float(name == "multiply")))
    elif name == "add":
        terms = array if results == 1 else np.moveaxis(array, axes, range(-len(axes), 0))
        added = sums(terms._formulas, length * np.arange(results + 1))
        result = from_formulas(added, kept, array._scope)
    else:
        rest: Any = np.moveaxis(array, axes, range(len(axes))).reshape(length, *kept)
        while (half := len(rest) // 2) > 0:
            pairs = apply(name, rest[:half], rest[half : 2 * half])
            rest = np.concatenate([pairs, rest[2 * half :]])
        result = rest[0].copy()
    return np.expand_dims(result, axes) if keepdims else result


def _mean(array: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    total = _reduce("add", array, axis, keepdims=keepdims)
    return total / (np.size(array) // max(total.size, 1))


def _average(array: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(array, axis)
    array, weights = as_expression(array), as_expression(weights)
    if weights.shape != array.shape:
        if axis is None:
            raise TypeError("np.average needs an axis when the weights have another shape")
        return np.moveaxis(array, axis, -1) @ weights / weights.sum()
    return (array * weights).sum(axis) / weights.sum(axis)


def _var(array: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    squares = ((array - _mean(array, axis, keepdims=True)) ** 2).sum(axis, keepdims=keepdims)
    return squares / (array.size // max(squares.size, 1) - ddof)


def _norm(array: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    of_vectors = np.ndim(axis) == 0 if axis is not None else array.ndim == 1
    if ord in (None, "fro") or (of_vectors and ord == 2):
        return np.sqrt((array**2).sum(axis, keepdims=keepdims))
    if not of_vectors or not ord > 0:
        raise TypeError(f"np.linalg.norm with ord={ord!r} does not work on this expression")
    if ord == np.inf:
        return abs(array).max(axis, keepdims=keepdims)
    return (abs(array) ** ord).sum(axis, keepdims=keepdims) ** (1 / ord)


def _accumulate(name: str, array: Any, axis: Any = None) -> Any:
    rows: Any = array.ravel() if axis is None else np.moveaxis(array, axis, -1)
    if not rows.size:
        return rows.copy() if axis is None else array.copy()
    if name == "add":
        rows = from_formulas(running_sums(rows._formulas, rows.shape[-1]), rows.shape, rows._scope)
    else:
        rows = rows.copy()
        for k in range(1, rows.shape[-1]):
            rows[..., k] = apply(name, rows[..., k - 1], rows[..., k])
    return rows if axis is None else np.moveaxis(rows, -1, axis)


def _diff(array: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    if n < 0:
        raise ValueError(f"the order of a difference cannot be {n}")
    array = as_expression(array)
    rows: Any = np.moveaxis(array, axis, 0)

    def end(value: Any) -> list[Any]:
        if value is None or n == 0:
            return []
        value = as_expression(value)
        if value.ndim:
            return [np.moveaxis(value, axis, 0)]
        return [np.broadcast_to(value, (1, *rows.shape[1:]))]

    rows = np.concatenate([*end(prepend), rows, *end(append)])
    for _ in range(n):
        rows = rows[1:] - rows[:-1]
    return np.moveaxis(rows, 0, axis)


def _clip(array: Any, min: Any = None, max: Any = None, **named: Any) -> Expression:
    low, high = named.pop("a_min", min), named.pop("a_max", max)
    if named:
        raise TypeError(f"np.clip on expressions does not take {next(iter(named))}")
    array = apply("positive", array) if low is None else apply("maximum", array, low)
    return array if high is None else apply("minimum", array, high)


def _polyval(coefficients: Any, x: Any) -> Expression:
    value = _full_like(as_operand(x), 0)
    for coefficient in as_operand(coefficients):
        value = value * x + coefficient
    return value


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Expression:
    x, knots, values = as_operand(x), as_operand(xp), as_operand(fp)
    if knots.ndim != 1 or knots.shape != values.shape or not knots.size:
        raise ValueError(
            f"np.interp needs two vectors of one length, not {knots.shape} and {values.shape}"
        )
    widths = np.diff(knots)
    if not isinstance(knots, Expression) and not np.all((widths > 0) & np.isfinite(widths)):
        raise ValueError("np.interp on expressions needs finite points xp that increase strictly")
    if isinstance(x, Expression) or isinstance(knots, Expression):
        # A sum of ramps. At a knot, its derivative is the mean of the slopes on either side.
        ramps = _clip(x[..., None], knots[:-1], knots[1:]) - knots[:-1]
        result = ramps @ (np.diff(values) / widths) + values[0]
    else:
        place = np.interp(x, knots, np.arange(len(knots)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        result = (1 - (place - below)) * values[below] + (place - below) * values[above]
    if left is not None:
        result = _where(x < knots[0], left, result)
    return result if right is None else _where(x > knots[-1], right, result)


def _add_at(array: Any, indices: Any, values: Any) -> None:
    if not isinstance(array, Expression):
        raise TypeError("np.add.at cannot put expressions among numbers; use np.zeros_like(x)")
    places = np.arange(array.size).reshape(array.shape)[indices]
    terms = np.broadcast_to(as_expression(values), np.shape(places))
    array[...] = array + _bincount(np.ravel(places), terms.ravel(), array.size).reshape(array.shape)


def _bincount(places: Any, weights: Any, minlength: int = 0) -> Expression:
    require_memory_for(max(int(minlength), int(np.max(places, initial=0))))
    shape = len(np.bincount(places, minlength=minlength)), len(places)
    return products.matmul(
        sp.csr_array((np.ones(shape[1]), (places, np.arange(shape[1]))), shape), weights
    )


def _outer(name: str, a: Any, b: Any) -> Expression:
    a, b = as_operand(a), as_operand(b)
    return apply(name, a.reshape(a.shape + (1,) * b.ndim), b)


_REARRANGING = """reshape ravel transpose matrix_transpose swapaxes moveaxis squeeze expand_dims
    broadcast_to flip fliplr flipud roll rot90 take take_along_axis delete diagonal
    atleast_1d atleast_2d split array_split hsplit vsplit"""
_JOINING = "concatenate stack hstack vstack dstack column_stack"

HANDLERS |= {getattr(np, n): partial(_rearrange, getattr(np, n)) for n in _REARRANGING.split()}
HANDLERS |= {getattr(np, n): partial(_join, getattr(np, n)) for n in _JOINING.split()}
HANDLERS |= {f: partial(_with_zeros, f) for f in (np.diag, np.diagflat, np.triu, np.tril)}
HANDLERS |= {
    np.shape: lambda array: array.shape,
    np.ndim: lambda array: array.ndim,
    np.size: lambda array, axis=None: np.size(array._entries, axis),
    np.copy: lambda array: array.copy(),
    np.result_type: lambda *_: Expression.dtype,
    np.real: lambda array: array,
    np.append: lambda a, values, axis=None: _combine(partial(np.append, axis=axis), a, values),
    np.insert: lambda array, where, values, axis=None: _combine(
        lambda a, b: np.insert(a, where, b, axis), array, values
    ),
    np.tile: _tile,
    np.repeat: _repeat,
    np.block: _block,
    np.pad: _pad,
    np.where: _where,
    np.full_like: _full_like,
    np.zeros_like: _filled(0),
    np.empty_like: _filled(0),
    np.ones_like: _filled(1),
    np.sum: partial(_reduce, "add"),
    np.prod: partial(_reduce, "multiply"),
    np.max: partial(_reduce, "maximum"),
    np.amax: partial(_reduce, "maximum"),
    np.min: partial(_reduce, "minimum"),
    np.amin: partial(_reduce, "minimum"),
    np.mean: _mean,
    np.average: _average,
    np.var: _var,
    np.std: lambda *arguments, **options: np.sqrt(_var(*arguments, **options)),
    np.linalg.norm: _norm,
    np.linalg.solve: linalg.solve,
    np.linalg.inv: linalg.inv,
    np.linalg.det: linalg.det,
    np.linalg.matrix_power: linalg.matrix_power,
    np.interp: _interp,
    np.trace: lambda array, offset=0: np.diagonal(array, offset).sum(-1),
    np.cumsum: partial(_accumulate, "add"),
    np.cumprod: partial(_accumulate, "multiply"),
    np.diff: _diff,
    np.clip: _clip,
    np.polyval: _polyval,
    np.bincount: _bincount,
    np.dot: products.dot,
    np.vdot: lambda a, b: products.matmul(np.ravel(as_operand(a)), np.ravel(as_operand(b))),
    np.inner: products.inner,
    np.outer: products.outer,
    np.tensordot: products.tensordot,
    np.kron: products.kron,
    np.einsum: products.einsum,
    (np.matmul, "__call__"): products.matmul,
    (np.add, "at"): _add_at,
    (np.subtract, "at"): lambda array, indices, values: _add_at(array, indices, -values),
}
for _ufunc in (np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum):
    HANDLERS[_ufunc, "outer"] = partial(_outer, _ufunc.__name__)
for _ufunc in (np.add, np.multiply, np.maximum, np.minimum):
    for _method, _handler in (("reduce", _reduce), ("accumulate", _accumulate)):
        HANDLERS[_ufunc, _method] = partial(_handler, _ufunc.__name__, axis=0)
