"""One member's formulas, run for all members by the compiled interpreter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnep import _threads
from gnep._autodiff import Formulas, concatenate, symbols_read
from gnep._core.autodiff import members
from gnep._core.autodiff.instructions import assemble
from gnep._core.autodiff.walks import SymbolMap
from gnep._problems.game.model import Model, Starts, Values
from gnep._typing import Indices, Integers, Mask, Offsets, Vector

_NO_TABLE = -1


@dataclass(frozen=True)
class Addresses:
    """Where some numbers of each member lie in an array.

    A row of `packed` is (offset, stride, table). Member i's place is offset + i * stride, or
    offset + lookup[table, i] if there is a table.
    """

    packed: Offsets
    lookup: Indices

    @classmethod
    def strided(cls, offsets: Integers, strides: Integers | int, count: int) -> "Addresses":
        packed = np.empty((len(offsets), 3), np.int64)
        packed.T[0], packed.T[1], packed.T[2] = offsets, strides, _NO_TABLE
        return cls(packed, np.empty((0, count), np.int32))

    @classmethod
    def tabled(cls, offset: int, lookup: Integers) -> "Addresses":
        packed = np.empty((len(lookup), 3), np.int64)
        packed.T[0], packed.T[1], packed.T[2] = offset, 0, np.arange(len(lookup))
        return cls(packed, np.ascontiguousarray(lookup, np.int32))

    @classmethod
    def join(cls, parts: Sequence["Addresses"], count: int) -> "Addresses":
        packed, tables = [np.empty((0, 3), np.int64)], 0
        for part in parts:
            packed.append(part.packed + np.outer(part.has_table, (0, 0, tables)))
            tables += len(part.lookup)
        lookups = [np.empty((0, count), np.int32), *[part.lookup for part in parts]]
        return cls(np.concatenate(packed), np.concatenate(lookups))

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, chosen: Integers | slice) -> "Addresses":
        return Addresses(self.packed[chosen], self.lookup)

    @property
    def offsets(self) -> Offsets:
        return self.packed[:, 0]

    @property
    def has_table(self) -> Mask:
        return self.packed[:, 2] != _NO_TABLE

    def places(self) -> Offsets:
        """For addresses without a stride: a row per member, or one row if all members agree."""
        if not self.has_table.any():
            return self.offsets[None]
        return self.offsets + np.where(self.has_table, self.lookup[self.packed[:, 2]].T, 0)


class Inputs(NamedTuple):
    """The symbols that some formulas read, each with the block and the address of its number."""

    symbols: Formulas
    blocks: Offsets
    addresses: Addresses


def inputs_of(
    model: Model, formulas: Formulas, member: str | None, starts: Starts, *, fixed: bool = False
) -> Inputs:
    """The symbols that stand for the blocks in `starts`; with `fixed`, the others too, from 0."""
    count = model.count(member)
    symbols, blocks, addresses = [], [np.empty(0, np.int64)], []
    for block, entries in symbols_read(formulas).items():
        source = model.source(block)
        if source not in starts and not fixed:
            continue
        start = starts.get(source, 0)
        symbols.append(model.symbols.at(block, entries))
        blocks.append(np.full(len(entries), source))
        if block in model.gathers:
            addresses.append(Addresses.tabled(start, model.gathers[block].places[None]))
        else:
            stride = model.symbols.sizes[block] if block in model.populations else 0
            addresses.append(Addresses.strided(start + entries, stride, count))
    return Inputs(concatenate(symbols), np.concatenate(blocks), Addresses.join(addresses, count))


class MemberProgram:
    """Writes each member's formulas to its own addresses in an array of zeros.

    Members may share an address only if it has stride 0, or if the program is `serial`.
    """

    def __init__(
        self,
        model: Model,
        member: str,
        formulas: Formulas,
        starts: Starts,
        stores: Addresses,
        serial: bool,
    ) -> None:
        inputs = inputs_of(model, formulas, member, starts, fixed=True)
        self._code, self._registers = assemble(formulas, SymbolMap(inputs.symbols))
        self._serial = serial
        self.reads = frozenset(np.unique(inputs.blocks).tolist())
        self._fixed = sorted(block for block in self.reads if block not in starts)
        # Integers 0 holds the unknowns, and the fixed blocks follow.
        number = np.searchsorted(self._fixed, inputs.blocks) + 1
        self._array_of_load = (number * np.isin(inputs.blocks, self._fixed)).astype(np.int32)

        joined = Addresses.join([inputs.addresses, stores], model.count(member))
        self._lookup = joined.lookup
        self._loads, self._stores = np.split(joined.packed, [len(inputs.blocks)])
        summed = (self._stores[:, 1] == 0) & ~stores.has_table
        self._sum_targets = self._stores[summed, 0]
        self._stores[summed, 0] = np.arange(len(self._sum_targets))

    def __call__(self, z: Vector, fixed: Values, out: Vector) -> None:
        sums = members.run(
            self._code,
            self._registers,
            [z, *[fixed[block] for block in self._fixed]],
            self._array_of_load,
            self._loads,
            self._stores,
            self._lookup,
            out,
            len(self._sum_targets),
            1 if self._serial else _threads.count(),
        )
        out[self._sum_targets] += sums
