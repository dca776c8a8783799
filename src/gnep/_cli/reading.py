"""Reading a model as a part of the time that its solve may take."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from gnep import _clock

TOO_SLOW = "Time limit while the model was being read. Raise time_limit."


@contextmanager
def within_time_limit(settings: dict[str, Any]) -> Iterator[None]:
    """Raise OutOfTime if the block outlasts the limit. Else leave in the settings what is left."""
    began, limit = perf_counter(), settings.get("time_limit")
    with _clock.setup_deadline(limit):
        yield
    if limit is not None and limit > 0:  # the solve refuses one that is negative
        settings["time_limit"] = max(limit - (perf_counter() - began), 0)
