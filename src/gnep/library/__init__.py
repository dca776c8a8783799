"""Classic test problems and scalable workloads."""

import difflib
import inspect
from typing import Any, get_args

from gnep._problems.inputs import as_count
from gnep.library import _classic, _qcqp, _scalable, workloads
from gnep.library._entry import Entry, Info, Kind

__all__ = ["Info", "info", "load", "names", "workloads"]

_ENTRIES: dict[str, Entry] = {**_classic.ENTRIES, **_qcqp.ENTRIES, **_scalable.ENTRIES}


def names(kind: Kind | None = None) -> list[str]:
    """The names that `load` takes: all, or those of kind "game", "ncp", "qcqp" or "workload"."""
    if kind is not None and kind not in get_args(Kind):
        raise ValueError(f"kind must be one of {get_args(Kind)}, not {kind!r}")
    return [name for name, entry in _ENTRIES.items() if kind in (None, entry.kind)]


def load(name: str, **size: Any) -> Any:
    """A new copy of a problem. A workload takes the arguments of its generator in `workloads`."""
    build = _find(name).build
    accepted = inspect.signature(build).parameters
    for argument, value in size.items():
        if argument not in accepted:
            takes = f"takes {', '.join(accepted)}" if accepted else "has a fixed size"
            raise TypeError(f"{name!r} has no argument {argument!r}: it {takes}")
        if accepted[argument].annotation is int:
            as_count(argument, value, least=0 if argument in ("seed", "rows") else 1)
    return build(**size)


def info(name: str) -> Info:
    """A problem's credit, starts and reference solutions, and how sure its statement is."""
    return _find(name).describe()


def _find(name: str) -> Entry:
    if name not in _ENTRIES:
        known = {key.lower(): key for key in _ENTRIES}
        close = difflib.get_close_matches(str(name).lower(), known, n=1)
        hint = f"did you mean {known[close[0]]!r}?" if close else "see gnep.library.names()"
        raise ValueError(f"the library has no problem named {name!r}; {hint}")
    return _ENTRIES[name]
