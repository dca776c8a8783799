"""Vector functions that are pieced together from plain formulas and from members' formulas."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gnep import _threads
from gnep._core.model import members
from gnep._core.sparse import csr
from gnep._problems.expressions.backend import SX, column, coordinates, nonzeros, pick
from gnep._problems.expressions.compiled import Compiled, differentiate
from gnep._problems.game.model import Model, Starts, Values
from gnep._problems.game.program import Address, MemberProgram, pack, slots_of
from gnep._sparse import Matrix, Pattern, require_indexable
from gnep._typing import Indices, Offsets, Vector


class Piece(NamedTuple):
    """Formulas that add to the rows from `start` on.

    A population's member i has its rows `stride` * i further on, or where `at`[i] says.
    """

    sx: SX
    start: int
    member: str | None = None
    stride: int = 0
    at: Indices | None = None

    def addresses(self) -> list[Address]:
        if self.at is not None:
            return [Address(self.start, 0, places) for places in self.at.T]
        return [Address(self.start + k, self.stride) for k in range(self.sx.numel())]


class _Stores(NamedTuple):
    """A piece's formulas, or their derivatives, and where each goes."""

    piece: Piece
    sx: SX
    addresses: list[Address]


class _Writer:
    """Fills a new array from the unknowns z and the fixed values."""

    def __init__(
        self,
        model: Model,
        starts: Starts,
        length: int,
        plain: SX,
        targets: Offsets | Indices,
        stores: list[_Stores],
    ) -> None:
        self._length, self._targets = length, targets
        self._unknowns = sum(map(model.length, starts))
        blocks = sorted(model.reads(plain))
        unknown = [block for block in blocks if block in starts]
        self._fixed = [block for block in blocks if block not in starts]
        self._sources = _places(model, unknown, starts)
        inputs = [column([model.symbols[block] for block in unknown])]
        self._plain = Compiled(inputs + [model.symbols[block] for block in self._fixed], plain)

        groups = defaultdict(list)
        for part in stores:
            if part.addresses:
                # Members that add to a total through a table may meet at one address.
                scattered = any(address.places is not None for address in part.addresses)
                groups[part.piece.member, scattered and part.piece.stride == 0].append(part)
        self._programs = [
            MemberProgram(
                model,
                str(member),
                column([part.sx for part in parts]),
                starts,
                [address for part in parts for address in part.addresses],
                serial,
            )
            for (member, serial), parts in groups.items()
        ]
        self._in_place = len(targets) == length and not groups and _ascending(targets)
        #: The blocks that the array depends on.
        self.reads = frozenset(blocks).union(*[program.reads for program in self._programs])

    def __call__(self, z: Vector, fixed: Values) -> Vector:
        if len(z) != self._unknowns:
            raise ValueError(f"a point has {len(z)} entries, but needs {self._unknowns}")
        plain = self._plain(z[self._sources], *[fixed[block] for block in self._fixed])
        if self._in_place:
            return plain
        z, out = (
            np.ascontiguousarray(z, np.float64),
            csr.allocate(self._length, np.float64, _threads.count()),
        )
        with np.errstate(all="ignore"):
            for program in self._programs:
                program(z, fixed, out)
            # Last, so that a total minus its own sum is exactly zero.
            out[self._targets] += plain
        return out


class Rows(_Writer):
    """The sum of pieces, as a function of the blocks in `starts` and of fixed values."""

    def __init__(self, model: Model, pieces: list[Piece], size: int, starts: Starts) -> None:
        stores = [_Stores(piece, piece.sx, piece.addresses()) for piece in pieces if piece.member]
        super().__init__(model, starts, size, *_plain_rows(pieces), stores)


class RowDerivatives:
    """The Jacobian of the sum of pieces in the blocks of `columns`.

    One member is differentiated. Its entries are then stamped, member by member, straight into
    compressed rows, and its values are written straight to their places there.
    """

    def __init__(
        self, model: Model, pieces: list[Piece], size: int, starts: Starts, columns: Starts
    ) -> None:
        plain, plain_rows = _plain_rows(pieces)
        blocks = sorted(model.reads(plain) & columns.keys(), key=columns.__getitem__)
        by_rows = differentiate(plain, column([model.symbols[block] for block in blocks])).T
        across, down = coordinates(by_rows)
        singles = _listed(plain_rows[down], _places(model, blocks, columns)[across])
        templates = [_Template(model, piece, columns) for piece in pieces if piece.member]

        stamps = [*[stamp for template in templates for stamp in template.stamps()], singles]
        entries = sum(len(pairs) * lookup.shape[1] for pairs, lookup in stamps)
        require_indexable(max(entries, size), "unknowns or Jacobian nonzeros")
        indptr, indices = members.stamp(size, stamps, _threads.count())
        self.pattern = Pattern((size, sum(map(model.length, columns))), indptr, indices)
        targets = members.locate(indptr, indices, *singles)[0]
        stores = [template.stores(self.pattern) for template in templates]
        self.values = _Writer(model, starts, len(indices), nonzeros(by_rows), targets, stores)

    def __call__(self, z: Vector, fixed: Values) -> Matrix:
        return Matrix(self.pattern, self.values(z, fixed))


class _Template:
    """The Jacobian of one member's piece: its entries, and the addresses of their coordinates."""

    def __init__(self, model: Model, piece: Piece, columns: Starts) -> None:
        self._piece, self._count = piece, model.count(piece.member)
        slots, rows = slots_of(model, piece.sx, columns), piece.addresses()
        jacobian = differentiate(piece.sx, slots.symbols)
        down, across = coordinates(jacobian)
        # In this order most rows arrive sorted.
        order = np.lexsort((np.array([at.offset for at in slots.addresses], int)[across], down))
        self._sx = pick(nonzeros(jacobian), order)
        pairs = [at for k in order for at in (rows[down[k]], slots.addresses[across[k]])]
        packed, self._lookup = pack(pairs, self._count)
        self._entries = packed.reshape(-1, 6)

    def stamps(self) -> list[tuple[Offsets, Indices]]:
        # An entry that is in the same place for all members is stamped once.
        common = (self._entries[:, [1, 2, 4, 5]] == [0, -1, 0, -1]).all(axis=1)
        return [
            (self._entries[~common], self._lookup),
            (self._entries[common], np.empty((0, 1), np.int32)),
        ]

    def stores(self, pattern: Pattern) -> _Stores:
        if len(self._lookup):
            found = members.locate(pattern.indptr, pattern.indices, self._entries, self._lookup)
            return _Stores(self._piece, self._sx, [Address(0, 0, places) for places in found])
        # Without tables, members' entries are evenly spaced: two members show the spacing.
        two = np.empty((0, min(self._count, 2)), np.int32)
        found = members.locate(pattern.indptr, pattern.indices, self._entries, two).tolist()
        return _Stores(self._piece, self._sx, [Address(at[0], at[-1] - at[0]) for at in found])


def _plain_rows(pieces: list[Piece]) -> tuple[SX, Offsets]:
    plain = sorted((piece for piece in pieces if not piece.member), key=lambda piece: piece.start)
    rows = _ranges([(piece.start, piece.sx.numel()) for piece in plain])
    return column([piece.sx for piece in plain]), rows


def _places(model: Model, blocks: list[int], starts: Starts) -> Offsets:
    return _ranges([(starts[block], model.length(block)) for block in blocks])


def _ranges(spans: list[tuple[int, int]]) -> Offsets:
    return np.concatenate([np.arange(start, start + n) for start, n in [(0, 0), *spans]])


def _ascending(values: Offsets | Indices) -> bool:
    return bool((values[1:] > values[:-1]).all())


def _listed(rows: Offsets, columns: Offsets) -> tuple[Offsets, Indices]:
    """Separate entries, as a template of one entry with a member for each."""
    return np.array([[0, 0, 0, 0, 0, 1]], np.int64), np.array([rows, columns], np.int32)
