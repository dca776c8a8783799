"""When an interior-point solve has stalled."""

import math

from gnep._iteration.stall import Stall

_PATIENCE = 16  # iterations
_PROGRESS = 0.7  # the factor by which the gap or the infeasibility must fall
# A gap that has shrunk this much more than the infeasibility is no progress: the steps will jam.
_GAP_LEAD = 1e-4
# Beside their first values, a level this small can fall no further, and a gap this large diverges.
_VANISHED, _DIVERGED = 1e-25, 1e12
_TINY = 1e-300  # stands for a first value of zero


class PathStall:
    """Notices when neither the gap nor the infeasibility keeps falling."""

    def __init__(self, gap: float, infeasibility: float) -> None:
        self._first_gap = max(gap, _TINY)
        self._first_infeasibility = max(infeasibility, _TINY)
        self._stall = Stall(_PATIENCE)
        # All of these are relative to the first values.
        self._best = [math.inf, math.inf]  # the gap and the infeasibility at their last progress
        self._last_gap = 1.0

    def is_reached_at(self, gap: float, infeasibility: float) -> bool:
        """Take the next iterate's measures."""
        gap /= self._first_gap
        infeasibility /= self._first_infeasibility
        floor = _GAP_LEAD * infeasibility
        # After blocked steps have raised the gap, its way back down is no time lost.
        is_recovering = max(self._best[0], floor) < gap < _PROGRESS * self._last_gap
        self._last_gap = gap
        progress = False
        for i, level in enumerate((gap, infeasibility)):
            if max(level, floor, _VANISHED) < _PROGRESS * self._best[i]:
                self._best[i] = max(level, _VANISHED)
                progress = True
        if progress or not is_recovering:
            self._stall.count(progress=progress)
        return self._stall.is_reached or not gap < _DIVERGED
