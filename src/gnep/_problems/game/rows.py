"""Vector functions and their Jacobians, from single formulas and from members' formulas."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gnep import _threads
from gnep._autodiff import Formulas, Program, concatenate, fold, jacobian
from gnep._core.autodiff import members
from gnep._core.sparse import csr
from gnep._problems.game.model import Model, Starts, Values
from gnep._problems.game.program import Addresses, MemberProgram, inputs_of
from gnep._sparse import Matrix, Pattern, require_indexable
from gnep._typing import Indices, Integers, Offsets, Vector


class Contribution(NamedTuple):
    """Formulas that add to the rows from `start` on.

    A population's member i has its rows `stride` * i further on, or where `at`[i] says. Those of no
    population have either the same rows or none in common.
    """

    formulas: Formulas
    start: int
    member: str | None = None
    stride: int = 0
    at: Indices | None = None

    def addresses(self, count: int) -> Addresses:
        if self.at is not None:
            return Addresses.tabled(self.start, self.at.T)
        return Addresses.strided(self.start + np.arange(len(self.formulas)), self.stride, count)


class _MemberStores(NamedTuple):
    """A member's formulas, or their derivatives, and where each goes."""

    contribution: Contribution
    formulas: Formulas
    addresses: Addresses


class _SingleStores(NamedTuple):
    """Formulas of no population. Formula k adds to entry places[targets[k]] of the array.

    `places` ascend. Either is None where it would only count up from zero.
    """

    formulas: Formulas
    targets: Indices | None
    places: Integers | None


class _Writer:
    """Fills a new array from the unknowns z and the fixed values."""

    def __init__(
        self,
        model: Model,
        starts: Starts,
        length: int,
        single: _SingleStores,
        stores: list[_MemberStores],
    ) -> None:
        self._length = length
        self._places = (
            None if single.places is None or len(single.places) == length else single.places
        )
        self._unknowns = sum(map(model.length, starts))
        blocks = model.reads(single.formulas)
        unknown = sorted((block for block in blocks if block in starts), key=starts.__getitem__)
        self._fixed = sorted(block for block in blocks if block not in starts)
        self._sources = _as_slice(_places(model, unknown, starts))
        self._single = Program(single.formulas, model.joined(unknown + self._fixed), single.targets)

        groups = defaultdict(list)
        for part in stores:
            if len(part.addresses):
                # Members that add to a total through a table may meet at one address.
                meet = part.addresses.has_table.any() and part.contribution.stride == 0
                groups[str(part.contribution.member), bool(meet)].append(part)
        self._programs = [
            MemberProgram(
                model,
                member,
                concatenate([part.formulas for part in parts]),
                starts,
                Addresses.join([part.addresses for part in parts], model.count(member)),
                serial,
            )
            for (member, serial), parts in groups.items()
        ]
        #: The blocks that the array depends on.
        self.reads = blocks.union(*[program.reads for program in self._programs])
        self._is_single = self._places is None and not self._programs
        #: The array, if it never changes and is at hand.
        self.constant = self._single.constant if self._is_single else None

    def __call__(self, z: Vector, fixed: Values) -> Vector:
        if len(z) != self._unknowns:
            raise ValueError(f"a point has {len(z)} entries, but needs {self._unknowns}")
        single = self._single(z[self._sources], *[fixed[block] for block in self._fixed])
        if self._is_single:
            return single
        z = np.ascontiguousarray(z, np.float64)
        out = csr.allocate(self._length, np.float64, _threads.count())
        with np.errstate(all="ignore"):
            for program in self._programs:
                program(z, fixed, out)
            # Last, so that a total minus its own sum is exactly zero.
            out[slice(None) if self._places is None else self._places] += single
        return out


class Rows(_Writer):
    """The sum of contributions, as a function of the blocks in `starts` and of fixed values."""

    def __init__(
        self, model: Model, contributions: list[Contribution], size: int, starts: Starts
    ) -> None:
        singles = [part for part in contributions if not part.member and len(part.formulas)]
        lengths = dict(sorted((part.start, len(part.formulas)) for part in singles))
        firsts = dict(zip(lengths, np.cumsum([0, *lengths.values()]).tolist(), strict=False))
        targets = _ranges([(firsts[part.start], len(part.formulas)) for part in singles])
        single = _SingleStores(
            fold(concatenate([part.formulas for part in singles])),
            targets.astype(np.int32),
            _ranges(list(lengths.items())),
        )
        stores = [
            _MemberStores(part, part.formulas, part.addresses(model.count(part.member)))
            for part in contributions
            if part.member
        ]
        super().__init__(model, starts, size, single, stores)


class RowDerivatives:
    """The Jacobian of the sum of contributions in the blocks of `columns`.

    Of a population, one member is differentiated. Its entries are then stamped, member by member,
    straight into compressed rows, and its values are written straight to their places there.
    """

    def __init__(
        self,
        model: Model,
        contributions: list[Contribution],
        size: int,
        starts: Starts,
        columns: Starts,
    ) -> None:
        formulas, rows = _single_rows(contributions)
        blocks = sorted(columns.keys() - model.populations.keys(), key=columns.__getitem__)
        slopes = jacobian(formulas, model.joined(blocks))
        indices, column_of = slopes.pattern().indices, _places(model, blocks, columns)
        if len(column_of) and column_of[-1] >= len(column_of):  # other columns lie between these
            indices = column_of.astype(np.int32)[indices]
        templates = [_Template(model, part, columns) for part in contributions if part.member]
        if templates:
            # The single entries are stamped as a template of one entry, with a member for each.
            coordinates = np.array([rows[slopes.row_indices()], indices], np.int32)
            singles = np.array([[0, 0, 0, 0, 0, 1]], np.int64), coordinates
            stamps = [*[stamp for template in templates for stamp in template.stamps()], singles]
            entries = sum(len(pairs) * lookup.shape[1] for pairs, lookup in stamps)
            require_indexable(max(entries, size), "unknowns or Jacobian nonzeros")
            indptr, indices = members.stamp(size, stamps, _threads.count())
            places = members.locate(indptr, indices, *singles)[0]
        else:
            lengths = np.zeros(size + 1, np.int32)
            lengths[rows + 1] = np.diff(slopes.indptr)
            indptr, places = np.cumsum(lengths, dtype=np.int32), None
        self.pattern = Pattern((size, sum(map(model.length, columns))), indptr, indices)
        stores = [template.stores(self.pattern) for template in templates]
        single = _SingleStores(slopes.entries, None, places)
        self.values = _Writer(model, starts, len(indices), single, stores)

    def __call__(self, z: Vector, fixed: Values) -> Matrix:
        constant = self.values.constant
        return Matrix(self.pattern, self.values(z, fixed) if constant is None else constant)


class _Template:
    """The Jacobian of one member's rows: its entries, and the addresses of their coordinates."""

    def __init__(self, model: Model, contribution: Contribution, columns: Starts) -> None:
        self._contribution, self._count = contribution, model.count(contribution.member)
        inputs = inputs_of(model, contribution.formulas, contribution.member, columns)
        slopes = jacobian(contribution.formulas, inputs.symbols)
        down, across = slopes.row_indices(), slopes.indices
        # In this order most rows arrive sorted.
        order = np.lexsort((inputs.addresses.offsets[across], down))
        self._formulas = slopes.entries[order]
        rows = contribution.addresses(self._count)
        pairs = Addresses.join([rows[down[order]], inputs.addresses[across[order]]], self._count)
        self._entries, self._lookup = np.hstack(np.split(pairs.packed, 2)), pairs.lookup

    def stamps(self) -> list[tuple[Offsets, Indices]]:
        # An entry that is in the same place for all members is stamped once.
        common = (self._entries[:, [1, 2, 4, 5]] == [0, -1, 0, -1]).all(axis=1)
        return [
            (self._entries[~common], self._lookup),
            (self._entries[common], np.empty((0, 1), np.int32)),
        ]

    def stores(self, pattern: Pattern) -> _MemberStores:
        if (self._entries[:, [2, 5]] >= 0).any():
            found = members.locate(pattern.indptr, pattern.indices, self._entries, self._lookup)
            return _MemberStores(self._contribution, self._formulas, Addresses.tabled(0, found))
        # Without tables, members' entries are evenly spaced: two members show the spacing.
        two = np.empty((0, min(self._count, 2)), np.int32)
        found = members.locate(pattern.indptr, pattern.indices, self._entries, two)
        addresses = Addresses.strided(found[:, 0], found[:, -1] - found[:, 0], self._count)
        return _MemberStores(self._contribution, self._formulas, addresses)


def _single_rows(contributions: list[Contribution]) -> tuple[Formulas, Offsets]:
    """The sum of the contributions of no population, in ascending rows, and those rows."""
    added: dict[int, Formulas] = {}
    for formulas, start, member, *_ in contributions:
        if not member and len(formulas):
            added[start] = added[start] + formulas if start in added else formulas
    order = sorted(added)
    rows = _ranges([(start, len(added[start])) for start in order])
    return concatenate([added[start] for start in order]), rows


def _places(model: Model, blocks: list[int], starts: Starts) -> Offsets:
    return _ranges([(starts[block], model.length(block)) for block in blocks])


def _ranges(spans: list[tuple[int, int]]) -> Offsets:
    return np.concatenate([np.arange(start, start + n) for start, n in [(0, 0), *spans]])


def _as_slice(places: Offsets) -> slice | Offsets:
    """Ascending places, as a slice if they have no gap: indexing then copies nothing."""
    if len(places) and places[-1] - places[0] >= len(places):
        return places
    return slice(places[0], places[-1] + 1) if len(places) else slice(0)
