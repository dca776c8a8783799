"""One member's formulas, run for all members by the compiled interpreter."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gnep import _threads
from gnep._core.model import members
from gnep._problems.expressions.backend import SX, ca, column, pick
from gnep._problems.expressions.store import blocks_in, symbols_in
from gnep._problems.game.model import Model, Starts, Values
from gnep._typing import Indices, Offsets, Vector


class Address(NamedTuple):
    """Member i's place in an array: offset + i * stride, or offset + places[i] if given."""

    offset: int
    stride: int = 0
    places: Indices | None = None


class Slots(NamedTuple):
    """The symbols through which a formula reads a vector of unknowns."""

    symbols: SX
    blocks: list[int]
    addresses: list[Address]


def address_of(model: Model, block: int, entry: int, start: int) -> Address:
    """Where a symbol's number is, if its source's numbers begin at `start`."""
    if block in model.gathers:
        return Address(start, 0, model.gathers[block].places)
    return Address(start + entry, model.symbols.sizes[block] if block in model.populations else 0)


def slots_of(model: Model, sx: SX, starts: Starts) -> Slots:
    """The symbols of a formula that stand for any of the blocks in `starts`."""
    symbols, blocks, addresses = [], [], []
    for block, entries in symbols_in(sx).items():
        if (source := model.source(block)) in starts:
            symbols.append(pick(model.symbols[block], np.array(entries)))
            blocks += [source] * len(entries)
            addresses += [address_of(model, block, entry, starts[source]) for entry in entries]
    return Slots(column(symbols), blocks, addresses)


def pack(addresses: list[Address], count: int) -> tuple[Offsets, Indices]:
    """Addresses as the kernels take them: three integers each, and one table of all places."""
    distinct = {id(at.places): at.places for at in addresses if at.places is not None}
    tables = {key: number for number, key in enumerate(distinct)}
    packed = [(at.offset, at.stride, tables.get(id(at.places), -1)) for at in addresses]
    lookup = np.array(list(distinct.values()), np.int32).reshape(len(distinct), count)
    return np.array(packed, np.int64).reshape(-1, 3), lookup


@cache
def _opcodes() -> dict[int, int]:
    return {getattr(ca, f"OP_{name}"): code for code, name in enumerate(members.OPERATIONS)}


class MemberProgram:
    """Writes each member's formulas to its own addresses in an array of zeros.

    Members may share an address only if it has stride 0, or if the program is `serial`.
    """

    def __init__(
        self, model: Model, member: str, sx: SX, starts: Starts, stores: list[Address], serial: bool
    ) -> None:
        blocks = blocks_in(sx)
        # Merging repeated terms costs as much as running them for some 100,000 members.
        options = {"cse": model.count(member) > 20_000}
        function = ca.Function("member", [model.symbols[b] for b in blocks], [sx], options)
        inputs = self._read_instructions(function)
        self._serial = serial

        self.reads = frozenset(map(model.source, blocks))
        self._fixed = sorted(self.reads - starts.keys())
        array_of = {block: number for number, block in enumerate(self._fixed, 1)}
        sources = [model.source(blocks[number]) for number, _ in inputs]
        self._array_of_load = np.array([array_of.get(source, 0) for source in sources], np.int32)
        loads = [
            address_of(model, blocks[number], entry, starts.get(source, 0))
            for (number, entry), source in zip(inputs, sources, strict=True)
        ]
        packed, self._lookup = pack(loads + stores, model.count(member))
        self._loads, self._stores = packed[: len(loads)], packed[len(loads) :]
        summed = (self._stores[:, 1] == 0) & (self._stores[:, 2] < 0)
        self._sum_targets = self._stores[summed, 0]
        self._stores[summed, 0] = np.arange(len(self._sum_targets))

    def _read_instructions(self, f: Any) -> list[tuple[int, int]]:
        """Translate CasADi's instructions, and return the (input, entry) of each load."""
        opcodes, code = _opcodes(), []
        constants: list[float] = []
        inputs: list[tuple[int, int]] = []
        for k in range(f.n_instructions()):
            operation, result = f.instruction_id(k), f.instruction_output(k)
            if operation == ca.OP_CONST:
                code.append((opcodes[operation], result[0], len(constants), 0))
                constants.append(f.instruction_constant(k))
                continue
            operands = f.instruction_input(k)
            if operation == ca.OP_INPUT:
                code.append((opcodes[operation], result[0], len(inputs), 0))
                inputs.append((operands[0], operands[1]))
            elif operation == ca.OP_OUTPUT:
                code.append((opcodes[operation], 0, operands[0], result[1]))
            elif operation in opcodes:
                code.append((opcodes[operation], result[0], operands[0], operands[-1]))
            else:
                raise TypeError(f"a population cannot use CasADi's operation {operation}")
        self._code, self._constants = np.array(code, np.int32), np.array(constants, np.float64)
        self._registers = f.sz_w()
        return inputs

    def __call__(self, z: Vector, fixed: Values, out: Vector) -> None:
        sums = members.run(
            self._code,
            self._constants,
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
