"""The expression type."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gnep import _clock, _memory
from gnep._autodiff import Formulas, concatenate, constants
from gnep._problems.containers import unwrapped
from gnep._problems.expressions.elementwise import COMPARISONS, KINKED, SMOOTH
from gnep._problems.expressions.store import NOWHERE, Recipe, Scope, Store
from gnep._problems.inputs import as_array

#: What stands in for each NumPy function, and for (ufunc, method); `functions` fills it.
HANDLERS: dict[Any, Callable[..., Any]] = {}
# A recipe keeps its operands alive, and `take` recurses through it.
_LONGEST_RECIPE = 100
# An entry of an elementwise result takes a node, a formula, and its operands when they are spread.
_ENTRY_BYTES = 100
# For fewer entries, checking the memory would cost more than making them.
_FEWEST_CHECKED = 10_000
_MATRIX_CLASSES = np.matrix, sp.spmatrix
_PANDAS_HINT = ". pandas cannot compare expressions: write np.dot(frame, x) for frame @ x"


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    if reflected:
        return lambda self, other: apply(name, other, self)
    return lambda *operands: apply(name, *operands)


def _equality(name: str) -> Callable[..., Any]:
    def compare(self: "Expression", other: Any) -> Any:
        if other is self and name == "not_equal" and _caller().startswith("xarray."):
            return np.zeros(self.shape, bool)  # Its sums ask this way which entries are missing.
        foreign = other is None or isinstance(other, str)
        return NotImplemented if foreign else apply(name, self, other)

    return compare


def _method(function: Any) -> Callable[..., Any]:
    return lambda *arguments, **options: HANDLERS[function](*arguments, **options)


class Expression:
    """An array of formulas in a game's variables and parameters. Use it as a NumPy array."""

    __slots__ = ("_positions", "_shape", "_store", "_whole")
    __pandas_priority__ = 5000  # so that `series * expression` is left to us
    dtype = np.dtype(object)  # so that np.zeros(n, x.dtype) can hold expressions

    def __init__(self, store: Store, shape: tuple[int, ...], positions: Any = None) -> None:
        self._store, self._shape = store, shape
        self._positions, self._whole = positions, positions is None

    @property
    def _entries(self) -> Any:
        """The positions in the store. NumPy rearranges them, and so its rules are ours."""
        if self._positions is None:
            self._positions = np.arange(self.size).reshape(self._shape)
        return self._positions

    @property
    def _formulas(self) -> Formulas:
        """The formulas, in row-major order."""
        if self._whole:
            return self._store.formulas
        if self._positions.size >= _FEWEST_CHECKED:  # as a broadcast view may be, at no cost so far
            require_memory_for(self._positions.size)
        return self._store.formulas[self._positions]

    @property
    def _scope(self) -> Scope:
        return self._store.scope

    def _rearranged(self, entries: Any) -> "Expression":
        """A view where NumPy made a view of our entries, and else a copy."""
        entries = np.asarray(entries)
        view = Expression(self._store, entries.shape, entries)
        return view if np.may_share_memory(entries, self._entries) else view.copy()

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def T(self) -> "Expression":
        return self.transpose()

    def copy(self) -> "Expression":
        if not self._shape:  # which needs no recipe
            return from_formulas(self._formulas.copy(), (), self._scope)
        return apply("positive", self)

    def astype(self, dtype: Any, copy: bool = True) -> "Expression":
        if np.dtype(dtype) not in (np.float64, object):
            raise TypeError(f"an expression holds real numbers, and cannot become {dtype}")
        return self.copy() if copy else self

    def reshape(self, *shape: Any, **options: Any) -> "Expression":
        return self._rearranged(self._entries.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Expression":
        return self._rearranged(self._entries.transpose(*axes))

    def flatten(self, order: Any = "C") -> "Expression":
        return self._rearranged(self._entries.flatten(order))

    def tolist(self) -> Any:
        return [row.tolist() for row in self] if self.ndim else self

    def item(self) -> "Expression":
        return self.reshape(())

    def __len__(self) -> int:
        if not self.ndim:
            raise TypeError("a scalar expression has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator["Expression"]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> "Expression":
        entries = self._entries[_checked(key)]
        if isinstance(entries, np.ndarray):
            return self._rearranged(entries)
        return from_formulas(self._store.formulas[entries], (), self._scope)

    def __setitem__(self, key: Any, value: Any) -> None:
        store = self._store
        if store.block is not None or not self._entries.flags.writeable:
            raise ValueError("this expression is read-only, as variables are; assign to a .copy()")
        targets, value = np.asarray(self._entries[_checked(key)]), as_expression(value)
        sources = np.empty_like(targets)
        sources[...] = value._entries
        store.scope, store.recipe, store.edited = store.scope.join(value._scope), None, True
        store.formulas[targets] = value._store.formulas[sources]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if dtype is not None and np.dtype(dtype) != object:
            self.__float__()
        # A sparse matrix leaves `@` to its right operand only if that converts to one object.
        opaque = _caller().startswith("scipy.sparse.")
        if opaque or not self.ndim:
            return np.fromiter([self], object).reshape(())
        formulas, scope = self._formulas, self._scope
        scalars = (from_formulas(formulas[k], (), scope) for k in range(self.size))
        return np.fromiter(scalars, object, self.size).reshape(self.shape)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        name, out = ufunc.__name__, options.pop("out", None)
        if out is not None and not isinstance(out[0], Expression) and out[0].dtype != object:
            raise TypeError(
                "an array of numbers cannot hold an expression: write a = a + x for a += x, "
                "or start from np.zeros_like(x)"
            )
        if (ufunc, method) in HANDLERS:
            result = HANDLERS[ufunc, method](*operands, **options)
        elif method == "__call__" and not options and (name in SMOOTH or name in KINKED):
            result = apply(name, *operands)
        else:
            _unsupported(name if method == "__call__" else f"{name}.{method}")
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in HANDLERS:
            _unsupported(function.__name__)
        return HANDLERS[function](*arguments, **options)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "an expression is neither true nor false until the game is solved: write "
            "0 <= x <= 1 as the two constraints x >= 0 and x <= 1, and use np.where, "
            "np.maximum or np.minimum in place of if, max or min"
            + (_PANDAS_HINT if _caller().startswith("pandas.") else "")
        )

    def __float__(self) -> NoReturn:
        raise TypeError(
            "an expression has no value until the game is solved: write np.log(x) for "
            "math.log(x), np.zeros_like(x) for an array to fill, and result.value(x) for a number"
        )

    def __xor__(self, other: Any) -> NoReturn:
        raise TypeError("^ is not a power in Python: write x**2 for x^2")

    def __repr__(self) -> str:
        member = f" for a member of {self._scope.member!r}" if self._scope.member else ""
        return f"<{type(self).__name__} of shape {self.shape}{member}>"

    def __mul__(self, other: Any) -> "Expression":
        return self @ other if self._star_is_matmul(other) else apply("multiply", self, other)

    def __rmul__(self, other: Any) -> "Expression":
        if self._star_is_matmul(other):
            return self.__rmatmul__(other)
        return apply("multiply", other, self)

    def _star_is_matmul(self, other: Any) -> bool:
        """As it is for np.matrix and SciPy's older matrix classes, except with a scalar."""
        return bool(self._shape) and isinstance(other, _MATRIX_CLASSES)

    def __matmul__(self, other: Any) -> "Expression":
        return HANDLERS[np.matmul, "__call__"](self, other)

    def __rmatmul__(self, other: Any) -> "Expression":
        return HANDLERS[np.matmul, "__call__"](other, self)

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("fabs")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _equality("equal"), _equality("not_equal")
    __and__, __or__ = _operator("logical_and"), _operator("logical_or")
    __invert__ = _operator("logical_not")
    __hash__ = object.__hash__

    sum, mean, prod, dot = _method(np.sum), _method(np.mean), _method(np.prod), _method(np.dot)
    cumsum, cumprod, var = _method(np.cumsum), _method(np.cumprod), _method(np.var)
    max, min, clip, std = _method(np.max), _method(np.min), _method(np.clip), _method(np.std)
    ravel, squeeze, take = _method(np.ravel), _method(np.squeeze), _method(np.take)
    repeat, swapaxes = _method(np.repeat), _method(np.swapaxes)
    diagonal, trace = _method(np.diagonal), _method(np.trace)


# On np.array([x, y]), which holds Python objects, np.log calls each entry's method `log`.
for _name in SMOOTH:
    if _name.startswith(("log", "exp", "sqrt", "cbrt", "sin", "cos", "tan", "arc", "conj", "hyp")):
        setattr(Expression, _name, _operator(_name))


class Relation(Expression):
    """A comparison. It is a constraint to a game, and 1 or 0 in `np.where` and in arithmetic."""

    __slots__ = ("_left", "_right", "_sense")
    _left: Any
    _right: Any
    _sense: str


#: An expression, numbers, or a list or object array of both.
ExpressionLike: TypeAlias = Expression | ArrayLike | Sequence[Any]


def from_formulas(
    formulas: Formulas, shape: tuple[int, ...], scope: Scope, block: int | None = None
) -> Expression:
    """An expression that takes over a vector of formulas."""
    return Expression(Store(formulas, scope, block), shape)


def as_operand(value: Any, name: str = "a constant in an expression") -> Any:
    """An expression if the value holds any, and else our own array of its numbers."""
    if isinstance(value, Expression):
        return value
    if type(value) in (int, float, np.float64) and value == value:
        return np.float64(value)
    if not isinstance(value, np.ndarray | list | tuple):
        # xarray keeps `array * expression` in a DataArray, and pandas `frame @ x` in a Series.
        held, value = value, unwrapped(value)
        if isinstance(value, Expression):
            check_labels(value._scope, [held])
            return value
    if isinstance(value, np.ndarray) and value.dtype == object and value.size:
        parts = [as_operand(part, name) for part in value.flat]
        return _stacked(parts).reshape(value.shape + parts[0].shape)
    if isinstance(value, list | tuple) and _holds_objects(value):
        return _stacked([as_operand(part, name) for part in value])
    return as_array(name, value, infinite=True)


def as_expression(value: Any, name: str = "a constant in an expression") -> Expression:
    """An expression, from one, from numbers, or from lists and object arrays of both."""
    value = as_operand(value, name)
    if isinstance(value, Expression):
        return value
    return from_formulas(constants(value), value.shape, NOWHERE)


def joint_scope(operands: Any) -> Scope:
    scope = NOWHERE
    for operand in operands:
        if isinstance(operand, Expression):
            scope = scope.join(operand._store.scope)
    return scope


def check_labels(scope: Scope, values: Any) -> None:
    """Compare the operands' labels with those that their game has met."""
    if scope.model is not None:
        for value in values:
            if not isinstance(value, Expression | float | int):
                scope.model.labels.check("an array in an expression", value)


def apply(name: str, *values: Any) -> Expression:
    """An elementwise function of operands that broadcast together."""
    _clock.look()
    operands = tuple(map(as_operand, values))
    shape = operands[0].shape
    for operand in operands[1:]:
        if (own := operand.shape) and own != shape:
            shape = np.broadcast_shapes(shape, own) if shape else own
    scope, size = joint_scope(operands), math.prod(shape)
    check_labels(scope, values)
    if size >= _FEWEST_CHECKED:
        require_memory_for(size)
    if name not in SMOOTH:
        scope = Scope(scope.model, scope.member, smooth=False)
    operation = SMOOTH.get(name) or KINKED[name]
    formulas = operation(*[_spread(operand, shape, size) for operand in operands])
    result = from_formulas(formulas, shape, scope)
    if size > 1 and scope.model is not None and scope.member is None:
        recipes = [part._store.recipe for part in operands if isinstance(part, Expression)]
        steps = 1 + sum([recipe.steps for recipe in recipes if recipe])
        if steps <= _LONGEST_RECIPE:
            result._store.recipe = Recipe(operation, operands, shape, steps)
    if name not in COMPARISONS:
        return result
    relation = Relation(result._store, shape)
    relation._left, relation._right = (_snapshot(operand) for operand in operands)
    relation._sense = COMPARISONS[name]
    return relation


def require_memory_for(entries: int) -> None:
    """Refuse an array of so many new formulas, if it cannot fit in memory."""
    _memory.require_bytes(_ENTRY_BYTES * entries, f"an expression of {entries:,} terms")


def _caller() -> str:
    """The module that called the function that asks."""
    return str(sys._getframe(2).f_globals.get("__name__", ""))


def _snapshot(operand: Any) -> Any:
    return operand.copy() if isinstance(operand, Expression) else operand


def _spread(operand: Any, shape: tuple[int, ...], size: int) -> Formulas:
    """An operand's entries, repeated to fill the shape. The kernels repeat a single one."""
    if not isinstance(operand, Expression):
        return constants(operand if operand.size in (1, size) else np.broadcast_to(operand, shape))
    if operand._shape == shape or operand.size in (1, size):
        return operand._formulas
    return operand._store.formulas[np.broadcast_to(operand._entries, shape)]


def _holds_objects(values: Any) -> bool:
    return any(
        getattr(value, "dtype", None) is Expression.dtype
        or (isinstance(value, list | tuple) and _holds_objects(value))
        for value in values
    )


def _stacked(parts: list[Any]) -> Any:
    shapes = {part.shape for part in parts}
    if len(shapes) > 1:
        raise ValueError(f"a list mixes the shapes {sorted(shapes)}; use np.hstack to join them")
    if not any(isinstance(part, Expression) for part in parts):
        return np.stack(parts)
    formulas = concatenate([as_expression(part)._formulas for part in parts])
    return from_formulas(formulas, (len(parts), *parts[0].shape), joint_scope(parts))


def _checked(key: Any) -> Any:
    if any(isinstance(part, Expression) for part in (key if type(key) is tuple else (key,))):
        raise TypeError(
            "an expression cannot be an index: use np.where for a condition, and "
            "population.take(..., at=...) for each member's own entries"
        )
    return key


def _unsupported(name: str) -> NoReturn:
    raise TypeError(
        f"{name} does not work on expressions in this form; "
        "write it with arithmetic, indexing, sums and elementwise functions"
    )
