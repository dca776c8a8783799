"""One member's formulas as instructions for the interpreter in `members`, on few registers."""

cimport cython
from libc.stdint cimport int32_t

from .formulas cimport Formulas
from .nodes cimport Buffer, Node, Term, fit, is_constant, is_symbol, operands_of, symbol_of
from .operations cimport OP_SUM
from .walks cimport SymbolMap, Walk, links_of

import numpy as np

from .rewriting import fold


cdef extern from "instructions.h":
    enum:
        DO_LOAD, DO_STORE, DO_SET, DO_SHIFT

    ctypedef struct Instruction:
        int32_t operation, result, a, b
        double p, q

cdef enum:
    NO_REGISTER = -1


def assemble(Formulas roots not None, SymbolMap symbols not None):
    """(code, registers). Load k reads the symbol with that number, and store k writes formula k."""
    cdef Assembler assembler = Assembler(Walk(fold(roots, pairwise=True)), symbols)
    return assembler.run()


@cython.final
cdef class Assembler:
    """A value is a symbol or a node. It holds a register from its first use to its last."""

    cdef Walk walk
    cdef SymbolMap symbols
    cdef int32_t* uses
    cdef int32_t* registers
    cdef int32_t* free
    cdef Py_ssize_t free_count, register_count, length
    cdef Buffer code

    def __init__(self, Walk walk, SymbolMap symbols):
        cdef Py_ssize_t values = symbols.size + walk.count, k, j
        cdef int32_t* links
        cdef Term* terms
        self.walk = walk
        self.symbols = symbols
        self.code = Buffer()
        self.uses = <int32_t*> walk.zeros(values * sizeof(int32_t))
        self.registers = <int32_t*> walk.zeros(values * sizeof(int32_t))
        # An instruction may need two registers for its scaled operands, beside those of values.
        self.free = <int32_t*> walk.zeros((values + 3) * sizeof(int32_t))
        for k in range(values):
            self.registers[k] = NO_REGISTER
        # The walk's links become numbers of values, and stay -1 for constants.
        for k in range(walk.count + 1):
            links = links_of(walk, k)
            terms = operands_of(walk.nodes[k]) if k < walk.count else walk.roots.terms
            for j in range(walk.first[k + 1] - walk.first[k]):
                if is_symbol(terms[j]):
                    links[j] = symbols.search(symbol_of(terms[j]))
                    if links[j] < 0:
                        raise ValueError("a formula reads a symbol that has no value")
                elif links[j] >= 0:
                    links[j] += symbols.size
                if links[j] >= 0:
                    self.uses[links[j]] += 1

    cdef run(self):
        cdef Walk walk = self.walk
        cdef Py_ssize_t done = 0, root
        cdef int32_t value, held
        cdef Term output
        for root in range(walk.roots.size):
            value = links_of(walk, walk.count)[root]
            output = walk.roots.terms[root]
            while done <= value - self.symbols.size:
                self.compute(done)
                done += 1
            held = self.operand(output, value)
            self.release(held, output, value)
            self.emit(DO_STORE, 0, held, root, 0, 0)
        size = self.length * sizeof(Instruction)
        return np.frombuffer(self.code.data[:size], np.uint8).copy(), self.register_count

    cdef int compute(self, Py_ssize_t k) except -1:
        cdef Node* node = self.walk.nodes[k]
        cdef Term x = operands_of(node)[0], y = operands_of(node)[node.count - 1]
        cdef int32_t* links = links_of(self.walk, k)
        cdef int32_t first = links[0], last = links[node.count - 1]
        cdef int32_t a, b, operation = node.operation
        if operation == OP_SUM:  # whose constant, if it has one, comes last
            a = b = self.register_of(first)
            if is_constant(y):
                operation = DO_SHIFT
            else:
                b = self.register_of(last)
                self.drop(last)
            self.drop(first)
        else:
            a = b = self.operand(x, first)
            if node.count == 2:
                b = self.operand(y, last)
                self.release(b, y, last)
            self.release(a, x, first)
        self.registers[self.symbols.size + k] = self.new_register()
        return self.emit(operation, self.registers[self.symbols.size + k], a, b, x.scale, y.scale)

    cdef int32_t operand(self, Term x, int32_t value) except -1:
        """A register that holds a term with its scale, until `release`."""
        if value >= 0 and x.scale == 1:
            return self.register_of(value)
        cdef int32_t source = self.register_of(value) if value >= 0 else 0
        cdef int32_t held = self.new_register()
        self.emit(DO_SHIFT if value >= 0 else DO_SET, held, source, source, x.scale, -0.0)
        return held

    cdef void release(self, int32_t held, Term x, int32_t value) noexcept:
        if value < 0 or x.scale != 1:
            self.free[self.free_count] = held
            self.free_count += 1
        if value >= 0:
            self.drop(value)

    cdef int32_t register_of(self, int32_t value) except -1:
        if self.registers[value] == NO_REGISTER:
            self.registers[value] = self.new_register()
            self.emit(DO_LOAD, self.registers[value], value, 0, 0, 0)
        return self.registers[value]

    cdef void drop(self, int32_t value) noexcept:
        self.uses[value] -= 1
        if self.uses[value] == 0:
            self.free[self.free_count] = self.registers[value]
            self.free_count += 1

    cdef int32_t new_register(self) noexcept:
        if self.free_count:
            self.free_count -= 1
            return self.free[self.free_count]
        self.register_count += 1
        return self.register_count - 1

    cdef int emit(
        self, int32_t operation, int32_t result, int32_t a, int32_t b, double p, double q
    ) except -1:
        cdef size_t size = (self.length + 1) * sizeof(Instruction)
        cdef Instruction* code = <Instruction*> fit(self.code, size)
        code[self.length] = Instruction(operation, result, a, b, p, q)
        self.length += 1
        return 0
