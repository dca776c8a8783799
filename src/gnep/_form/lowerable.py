"""The source of a form, for the layers that lie below the problem types."""

from abc import ABC, abstractmethod
from typing import Literal, TypeAlias

from gnep._form.form import Form

Equilibrium: TypeAlias = Literal["variational", "general"]


class Lowerable(ABC):
    """Whatever can be stated in the one form. Every problem type is."""

    @abstractmethod
    def _lower(self, equilibrium: Equilibrium) -> Form:
        """The problem in the one form."""
