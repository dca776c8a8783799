"""Checks of a method's parameters, by their names."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np


def require_between(method: object, low: float, high: float, *names: str) -> None:
    """Each named parameter is a number strictly between `low` and `high`."""
    for name in names:
        value = getattr(method, name)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        if not low < float(value) < high:
            raise ValueError(f"{name} must lie strictly between {low:g} and {high:g}, not {value}")


def require_flags(method: object, *names: str) -> None:
    for name in names:
        if not isinstance(value := getattr(method, name), bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {value!r}")


def require_choice(method: object, name: str, choices: Collection[str]) -> None:
    if not isinstance(value := getattr(method, name), str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def require_count(method: object, least: int, *names: str) -> None:
    for name in names:
        value = getattr(method, name)
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise TypeError(f"{name} must be a whole number, not {value!r}")
        if int(value) < least:
            raise ValueError(f"{name} must be at least {least}, not {value}")
