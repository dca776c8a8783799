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

    def _refusal(self, form: Form) -> str | None:
        """Why this method cannot take the form, naming one that can; None if it can."""
        return None

    @abstractmethod
    def _run(self, run: Run) -> Stop:
        """Iterate from `run.start`, passing the start and then each iterate to `run.check`."""
