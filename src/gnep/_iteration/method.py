"""What a method is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from gnep._form.form import Form
from gnep._iteration.run import Run
from gnep._results.status import Stop


class Method(ABC):
    """A way to solve the one form. Subclasses are frozen dataclasses of their own parameters."""

    name: ClassVar[str]
    _default_iterations: ClassVar[int] = 200
    #: What the result names as its linear solver, for a method that uses no Newton system.
    _own_linear_solver: ClassVar[str | None] = None

    def _refusal(self, form: Form) -> str | None:
        """Why this method cannot take the form, naming one that can; None if it can."""
        return None

    @abstractmethod
    def _run(self, run: Run) -> Stop:
        """Iterate from `run.start`, passing the start and then each iterate to `run.check`."""
