"""What is known of a form whose set-up the time limit cut short."""

from collections.abc import Callable
from typing import NamedTuple

from gnep._form.layout import Layout
from gnep._typing import Vector


class Outline(NamedTuple):
    """A form without its function: enough for a result that holds the start."""

    layout: Layout
    lb: Vector
    ub: Vector
    start: Vector | None = None
    #: As `Form.update_totals`.
    update_totals: Callable[[Vector], Vector] = lambda z: z

    @property
    def size(self) -> int:
        return len(self.lb)
