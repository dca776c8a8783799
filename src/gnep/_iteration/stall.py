"""Noticing that a measure of progress has stopped falling."""

import math
from collections import deque


class Stall:
    """Counts the iterations since the last progress, of which `patience` make a stall."""

    #: A merit makes progress when it falls below this share of its value at the last progress.
    SHARE = 0.9

    def __init__(self, patience: int, merit: float = math.inf) -> None:
        self.patience = patience
        self.idle = 0
        self._reference = merit

    @property
    def is_reached(self) -> bool:
        return self.idle >= self.patience

    def count(self, *, progress: bool) -> None:
        """Count an iteration that the caller has judged."""
        self.idle = 0 if progress else self.idle + 1

    def update(self, merit: float) -> None:
        """Count an iteration that reached this merit."""
        progress = merit < self.SHARE * self._reference
        if progress:
            self._reference = merit
        self.count(progress=progress)


class Plateau:
    """Notices when `span` iterations together leave a merit at `share` of what it was, or above."""

    def __init__(self, span: int, share: float) -> None:
        self._share = share
        self._recent: deque[float] = deque(maxlen=span + 1)

    def is_reached_at(self, merit: float) -> bool:
        """Take the next iterate's merit."""
        recent = self._recent
        recent.append(merit)
        return len(recent) == recent.maxlen and merit >= self._share * recent[0]

    def forget(self) -> None:
        self._recent.clear()
