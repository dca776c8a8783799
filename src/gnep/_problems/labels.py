"""Warning of arguments that have the same labels in different orders."""

import dataclasses
import sys
import warnings
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gnep._problems.containers import indexes

#: What needs no search for labels, and is by far the most common.
_UNLABELLED = (np.ndarray, float, int, np.number, type(None))


class Labels:
    """The order in which one problem first met each set of labels.

    It keeps only checksums, so that it stays small and unpickles without pandas.
    """

    def __init__(self) -> None:
        self._first: dict[int, tuple[int, str]] = {}

    def check(self, name: str, value: Any) -> None:
        """Warn if an argument, or a part of it, has known labels in another order."""
        if isinstance(value, _UNLABELLED) or "pandas" not in sys.modules:
            return
        if isinstance(value, list | tuple):
            # A list of numbers may be long, and is known by its ends.
            if not all(isinstance(end, float | int) for end in (*value[:1], *value[-1:])):
                for part in value:
                    self.check(name, part)
        elif dataclasses.is_dataclass(value):
            self.check(name, list(vars(value).values()))
        else:
            for index in indexes(value):
                self._compare(name, index)

    def check_all(self, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            self.check(name, value)

    def _compare(self, name: str, index: Any) -> None:
        hashes = sys.modules["pandas"].util.hash_pandas_object(index).to_numpy()
        members, order = int(hashes.sum()), zlib.crc32(hashes.tobytes())
        first_order, first = self._first.setdefault(members, (order, name))
        if order != first_order:
            other = "another of its axes or an earlier one" if first == name else first
            warn_of_order(name, other)


def warn_of_order(name: str, other: str) -> None:
    """Warn at the user's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gnep."):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"{name} has the same labels as {other}, but in another order. gnep goes by position: "
        "reindex one of them, or pass .to_numpy() if the order is meant",
        stacklevel=level,
    )
