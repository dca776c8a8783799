"""The containers of pandas and xarray. Whoever holds one has imported its package; we never do."""

import sys
from typing import Any

import numpy as np


def unwrapped(value: Any) -> Any:
    """The array or expression inside a container, with NaN for missing numbers; else the value."""
    if _is_a(value, "xarray", "DataArray", "Variable"):
        value = value.data
    if _is_a(value, "pandas", "DataFrame"):
        dtypes = set(value.dtypes)
    elif _is_a(value, "pandas", "Series", "Index") or _is_a(
        value, "pandas.api.extensions", "ExtensionArray"
    ):
        dtypes = {value.dtype}
    else:
        return value
    # NumPy would make Python objects of nullable columns, and of a mix of truths and numbers.
    is_numeric = sys.modules["pandas"].api.types.is_numeric_dtype
    if all(dtype.kind == "b" or (dtype.kind != "c" and is_numeric(dtype)) for dtype in dtypes):
        return np.asarray(value.astype(np.float64))
    return np.asarray(value)


def indexes(value: Any) -> list[Any]:
    """The pandas index of each labelled axis."""
    if _is_a(value, "pandas", "Series", "DataFrame"):
        return list(value.axes)
    if _is_a(value, "xarray", "DataArray"):
        return [value.indexes[axis] for axis in value.dims if axis in value.indexes]
    return []


def _is_a(value: Any, module: str, *kinds: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple([getattr(loaded, k) for k in kinds]))
