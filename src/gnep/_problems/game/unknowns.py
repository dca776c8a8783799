"""Where a game's variables, totals and multipliers lie in the one form."""

from typing import NamedTuple

from gnep._autodiff import Formulas, concatenate
from gnep._form.layout import Span
from gnep._problems.game.model import Constraint, Model
from gnep._problems.game.rows import Contribution
from gnep._sparse import require_indexable
from gnep._typing import Integers


class Multiplier(NamedTuple):
    block: int
    constraint: str
    group: str | None  #: None if it is common to all who share the constraint.


class Unknowns:
    """The blocks of z = (variables, totals, multipliers), in a copy of the model."""

    def __init__(self, model: Model, *, general: bool) -> None:
        require_complete(model)
        self.model, self.general = model.copy(), general
        self.multipliers: list[Multiplier] = []
        for name, constraint in model.constraints.items():
            self._add_multipliers(name, constraint)
        self.totals: list[int] = []
        #: Rows that have a price-taking total's terms in its place, that total, and their slopes.
        self.written_out: tuple[Integers, Integers, Formulas] | None = None
        self.include(totals_in_use(model))

    def include(self, totals: set[int]) -> None:
        """Make unknowns of these totals too, and lay out all blocks again."""
        self.totals = sorted(totals.union(self.totals))
        variables = [group.block for group in self.model.groups.values()]
        self.starts: dict[int, int] = {}
        self.size = 0
        for block in variables + self.totals + [m.block for m in self.multipliers]:
            self.starts[block] = self.size
            self.size += self.model.length(block)
        require_indexable(self.size, "unknowns")

    def span(self, block: int) -> slice:
        """A block's entries of z."""
        return slice(self.starts[block], self.starts[block] + self.model.length(block))

    def contribution(self, block: int, formulas: Formulas) -> Contribution:
        """Formulas on the rows of a block."""
        member = self.model.populations.get(block)
        return Contribution(formulas, self.starts[block], member, len(formulas) if member else 0)

    def constraint_spans(self) -> dict[str, Span]:
        first = {name: self.starts[block] for block, name, _ in reversed(self.multipliers)}
        spans = {}
        for name, constraint in self.model.constraints.items():
            groups = [self.model.groups[player] for player in constraint.players]
            stacked = self.general if constraint.shared else groups[0].members is not None
            copies = (sum(group.players for group in groups),) if stacked else ()
            spans[name] = Span(first[name], copies + constraint.gap.shape)
        return spans

    def _add_multipliers(self, name: str, constraint: Constraint) -> None:
        model, rows = self.model, constraint.gap.size
        if constraint.shared and not self.general:
            self.multipliers.append(Multiplier(model.add_block(rows), name, None))
            return
        groups = [model.groups[player] for player in constraint.players]
        copies = sum(group.players for group in groups)
        require_indexable(copies * rows, f"multipliers for constraint {name!r}")
        for group in groups:
            block = model.add_block(rows, group.member)
            self.multipliers.append(Multiplier(block, name, group.name))


def require_complete(model: Model) -> None:
    if not model.groups:
        raise ValueError("the game has no players: add some with game.player or game.population")
    for group in model.groups.values():
        if group.objective is None:
            raise ValueError(f"{group.title} has no objective: call its minimize or maximize")


def totals_in_use(model: Model) -> set[int]:
    """The totals that objectives and constraints need."""
    if not model.totals:
        return set()
    formulas = [group.cost for group in model.groups.values()]
    formulas += [constraint.gap._formulas for constraint in model.constraints.values()]
    return model.totals_under(model.reads(concatenate(formulas)))
