"""One pass over the segments of an AMPL .nl file, text or binary.

The format is that of D. M. Gay, "Writing .nl Files" (Sandia, 2005). Nothing here recurses, and
nothing is sized by a count in the file unless the caller has checked it against the file's
length. The GIL is held, because Python's number parser, unlike C's, ignores the locale.
"""

from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport INFINITY, isfinite, isnan
from libc.stdint cimport INT32_MAX, int16_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy

import numpy as np

from gnep import _clock, _memory


cdef enum:
    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    MINIMUM = 7
    MAXIMUM = 8
    EQUAL = 24
    NOT_EQUAL = 30
    NOT = 34
    COUNT = 59
    NUMBER_OF = 60
    SYMBOLIC_NUMBER_OF = 61
    PIECEWISE_LINEAR = 64
    ALL_DIFFERENT = 74
    SOME_SAME = 75
    CONSTANT = -1
    ROWS_BETWEEN_LOOKS = 1 << 18  # At the clock and Ctrl-C: some hundredths of a second.
    VARIABLE = -2
    LIST = -1  # As an arity: the number of operands follows.


cdef class Table:
    """Rows of whole numbers, each with one real number, that grow at the end."""

    cdef int32_t[:, ::1] whole
    cdef double[::1] real
    cdef Py_ssize_t size, appended

    def __init__(self, width, size=0):
        self.whole, self.real = np.zeros((size + 256, width), np.int32), np.zeros(size + 256)
        self.size = size

    cdef int32_t* append(self, double real) except NULL:
        """Add a row, and return its whole numbers, which are valid until the next call."""
        self.appended += 1
        if self.appended % ROWS_BETWEEN_LOOKS == 0:
            _clock.look()
        if self.size == self.real.shape[0]:
            _memory.require_bytes(3 * (self.whole.nbytes + self.real.nbytes), "reading the file")
            if self.size > INT32_MAX // 2:
                raise ValueError("the file has more terms than gnep can index")
            self.whole = np.concatenate([self.whole, self.whole])
            self.real = np.concatenate([self.real, self.real])
        self.real[self.size] = real
        self.size += 1
        return &self.whole[self.size - 1, 0]

    def arrays(self):
        return np.array(self.whole[:self.size]), np.array(self.real[:self.size])


cdef class Cursor:
    """Reads the fields of either encoding, and says where it is when one is wrong."""

    cdef bytes data
    cdef const char* text  # Followed by a zero byte, as all bytes objects are.
    cdef Py_ssize_t at, end, line
    cdef bint binary, swapped

    def __init__(self, bytes data, Py_ssize_t at, Py_ssize_t line, bint binary, bint swapped):
        self.data, self.text, self.end = data, data, len(data)
        self.at, self.line, self.binary, self.swapped = min(at, self.end), line, binary, swapped

    cdef int fail(self, message) except -1:
        where = f"byte {self.at}" if self.binary else f"line {self.line}"
        raise ValueError(f"{where}: {message}")

    cdef int expected(self, what) except -1:
        if self.at >= self.end:
            self.fail(f"the file ends where {what} should be; it was cut short")
        if self.binary:
            self.fail(f"expected {what}")
        start = self.data.rfind(b"\n", 0, self.at) + 1
        found = self.data[start:start + 40].partition(b"\n")[0].strip().decode(errors="replace")
        self.fail(f"expected {what}, but the line is {found!r}")

    cdef inline void skip_blanks(self) noexcept:
        while self.text[self.at] in b" \t\r":
            self.at += 1

    cdef void skip_empty_lines(self) noexcept:
        if not self.binary:
            while self.text[self.at] in b" \t\r\n":
                self.line += self.text[self.at] == b"\n"
                self.at += 1

    cdef int end_line(self) except -1:
        if self.binary:
            return 0
        if self.at >= self.end:
            self.fail("the last line may be cut short; if it is whole, end it with a line break")
        self.skip_blanks()
        if self.text[self.at] == b"#":
            while self.at < self.end and self.text[self.at] != b"\n":
                self.at += 1
        if self.at < self.end:
            if self.text[self.at] != b"\n":
                self.expected("nothing more")
            self.at += 1
            self.line += 1
        return 0

    cdef char letter(self) noexcept:
        """The next record's first character, or zero at the end of the file."""
        self.skip_empty_lines()
        if self.at >= self.end:
            return 0
        self.at += 1
        return self.text[self.at - 1]

    cdef int raw(self, void* out, int size) except -1:
        cdef int i
        if self.end - self.at < size:
            self.at = self.end
            self.expected("a number")
        if self.swapped:
            for i in range(size):
                (<char*> out)[i] = self.text[self.at + size - 1 - i]
        else:
            memcpy(out, self.text + self.at, size)
        self.at += size
        return 0

    cdef int64_t integer(self, str what, int64_t low, int64_t high, bint short=False) except? -1:
        """A whole number from `low` to `high`."""
        cdef int16_t two = 0
        cdef int32_t four = 0
        cdef int64_t number = 0
        if not self.binary:
            self.skip_blanks()
            if not b"0" <= self.text[self.at] <= b"9":
                self.expected(what)
            while b"0" <= self.text[self.at] <= b"9" and number <= INT32_MAX:
                number = 10 * number + (self.text[self.at] - 48)
                self.at += 1
            if self.text[self.at] in b".-+":  # Or two fields would be read out of one.
                self.expected(what)
        elif short:
            self.raw(&two, 2)
            number = two
        else:
            self.raw(&four, 4)
            number = four
        if not low <= number <= high:
            allowed = f"from {low} to {high}" if low <= high else "absent, by the header"
            self.fail(f"{what} is {number}, but must be {allowed}")
        return number

    cdef double real(self, bint infinite=False) except? -1:
        cdef double number = 0
        cdef char* stop
        if self.binary:
            self.raw(&number, 8)
        else:
            self.skip_blanks()
            try:
                number = PyOS_string_to_double(self.text + self.at, &stop, NULL)
            except ValueError:
                stop = NULL
            if stop == NULL or stop[0] in b".-+":
                self.expected("a number")
            self.at = stop - self.text
        if isnan(number) or not (infinite or isfinite(number)):
            self.fail(f"{number} stands where a finite number is needed")
        return number

    cdef bytes name(self):
        cdef Py_ssize_t start
        if self.binary:
            start = self.integer("a name's length", 0, self.end - self.at - 4)
            start, self.at = self.at, self.at + start
        else:
            self.skip_blanks()
            start = self.at
            while self.at < self.end and self.text[self.at] not in b" \t\r\n":
                self.at += 1
        return self.data[start:self.at]


cdef class Scanner(Cursor):
    """Collects a file's segments. Objectives are numbered as rows, after the constraints."""

    cdef Py_ssize_t variables, constraints, objectives
    cdef bint short_opcodes
    cdef const int32_t[::1] arities, links
    cdef Table nodes  # (opcode, 3 operands, level) and a constant: see Graph.
    cdef Table terms  # (row, variable) and a coefficient.
    cdef Table pending  # (opcode, operands needed, where they start in `operands`).
    cdef Table operands
    cdef int32_t[::1] defined, roots
    cdef uint8_t[::1] has_terms
    cdef int32_t[::1] last_reader  # For each variable, the last row whose expression read it.
    cdef int32_t[::1] reads  # For each row, how many variables its expression names.
    cdef Py_ssize_t row  # Whose expression is being read, or -1 for a defined variable's.
    cdef dict found

    def scan(
        self, Py_ssize_t variables, Py_ssize_t constraints, Py_ssize_t objectives,
        Py_ssize_t defined, bint short_opcodes, arities, links
    ):
        """Read to the end of the file, and return a dict of what its segments held."""
        cdef char letter
        cdef Py_ssize_t row
        self.variables, self.constraints, self.objectives = variables, constraints, objectives
        self.short_opcodes, self.arities, self.links = short_opcodes, arities, links
        self.nodes, self.terms = Table(5, variables), Table(2)
        self.nodes.whole[:variables, 0] = VARIABLE
        self.pending, self.operands = Table(3), Table(1)
        self.defined = np.full(defined, -1, np.int32)
        self.roots = np.full(constraints + objectives, -1, np.int32)
        self.has_terms = np.zeros(constraints + objectives, np.uint8)
        self.last_reader = np.full(variables, -1, np.int32)
        self.reads, self.row = np.zeros(constraints + objectives, np.int32), -1
        self.found = {"suffixes": [], "maximize": False, "column_counts": False}

        while True:
            self.skip_empty_lines()
            if self.at >= self.end:
                break
            letter = self.letter()
            if letter in b"CO":
                self.read_body(self.read_row(letter == b"O"), letter == b"O")
            elif letter in b"JG":
                row = self.read_row(letter == b"G")
                self.read_terms(row)
            elif letter == b"V":
                self.read_definition()
            elif letter in b"rb":
                self.read_bounds(letter == b"r")
            elif letter in b"xd":
                self.read_start(letter == b"d")
            elif letter in b"kK":
                self.skip_column_counts()
            elif letter == b"S":
                self.skip_suffix()
            else:
                self.at -= 1
                self.expected("the start of a segment")
        self.found.update(
            nodes=self.nodes.arrays(), terms=self.terms.arrays(), roots=np.asarray(self.roots),
            unlisted_terms=np.where(self.has_terms, 0, self.reads)[:constraints].sum(),
            end=f"byte {self.at}" if self.binary else f"line {self.line}",
        )
        return self.found

    cdef Py_ssize_t read_row(self, bint objective) except -1:
        if objective:
            return self.constraints + self.integer("the objective's index", 0, self.objectives - 1)
        return self.integer("the constraint's index", 0, self.constraints - 1)

    cdef int read_body(self, Py_ssize_t row, bint objective) except -1:
        if self.roots[row] >= 0:
            self.fail("this row's expression was given before")
        if objective:
            self.found["maximize"] = self.integer("the objective's sense", 0, 1) == 1
        self.end_line()
        self.row = row
        self.roots[row] = self.read_expression()
        self.row = -1
        return 0

    cdef int read_terms(self, Py_ssize_t row) except -1:
        cdef Py_ssize_t count = self.integer("the number of terms", 0, self.variables)
        cdef int32_t variable
        cdef int32_t* term
        if self.has_terms[row]:
            self.fail("this row's linear terms were given before")
        self.has_terms[row] = True
        self.end_line()
        for _ in range(count):
            self.skip_empty_lines()
            variable = self.integer("a variable's index", 0, self.variables - 1)
            term = self.terms.append(self.real())
            term[0], term[1] = row, variable
            self.end_line()
        return 0

    cdef int read_definition(self) except -1:
        cdef Py_ssize_t last = self.variables + self.defined.shape[0] - 1
        cdef Py_ssize_t index = self.integer("the defined variable's index", self.variables, last)
        cdef Py_ssize_t count = self.integer("the number of terms", 0, last)
        cdef int32_t variable
        if self.defined[index - self.variables] >= 0:
            self.fail("this variable was defined before")
        self.integer("the place where it is used", 0, INT32_MAX)
        self.end_line()
        for _ in range(count):
            self.skip_empty_lines()
            variable = self.read_reference()
            self.push(self.pair(MULTIPLY, self.constant(self.real()), variable))
            self.end_line()
        self.push(self.read_expression())
        self.defined[index - self.variables] = self.fold(ADD, 0)
        return 0

    cdef int read_bounds(self, bint rows) except -1:
        cdef Py_ssize_t i, count = self.constraints if rows else self.variables
        cdef char kind
        key = "r" if rows else "b"
        if key in self.found:
            self.fail(f"there is a second {key} segment")
        self.end_line()
        arrays = np.full(count, -INFINITY), np.full(count, INFINITY), np.full(count, -1, np.int32)
        self.found[key], self.found[key + "_offset"] = arrays, self.at
        cdef double[::1] lower = arrays[0], upper = arrays[1]
        cdef int32_t[::1] partner = arrays[2]
        for i in range(count):
            kind = self.letter()
            if kind in b"02":
                lower[i] = self.real(True)
            if kind in b"01":
                upper[i] = self.real(True)
            elif kind == b"4":
                lower[i] = upper[i] = self.real()
            elif kind == b"5" and rows:
                self.integer("the kind of complementarity", 0, 3)
                partner[i] = self.integer("the complementary variable", 1, self.variables) - 1
            elif kind not in b"23":
                self.at -= kind != 0
                self.expected("a kind of bound")
            self.end_line()
        return 0

    cdef int read_start(self, bint dual) except -1:
        cdef Py_ssize_t index, size = self.constraints if dual else self.variables
        cdef Py_ssize_t count = self.integer("the number of starting values", 0, size)
        self.end_line()
        if count == 0:
            return 0
        key = "d" if dual else "x"
        if key not in self.found:
            self.found[key] = np.zeros(size)
        cdef double[::1] start = self.found[key]
        for _ in range(count):
            self.skip_empty_lines()
            index = self.integer("an index", 0, size - 1)
            start[index] = self.real()
            self.end_line()
        return 0

    cdef int skip_column_counts(self) except -1:
        cdef Py_ssize_t count = self.integer("the number of columns", 0, self.variables)
        self.found["column_counts"] = True
        self.end_line()
        for _ in range(count):
            self.skip_empty_lines()
            self.integer("a column's count", 0, INT32_MAX)
            self.end_line()
        return 0

    cdef int skip_suffix(self) except -1:
        cdef bint real = self.integer("the kind of suffix", 0, 255) & 4
        cdef Py_ssize_t count = self.integer("the number of values", 0, INT32_MAX)
        cdef int32_t ignored
        self.found["suffixes"].append(self.name())
        self.end_line()
        for _ in range(count):
            self.skip_empty_lines()
            self.integer("an index", 0, INT32_MAX)
            if self.binary and not real:
                self.raw(&ignored, 4)
            else:
                self.real(True)
            self.end_line()
        return 0

    cdef int32_t read_expression(self) except -1:
        """Turn an expression in prefix order into nodes, and return the last of them."""
        cdef char letter
        cdef int32_t node
        cdef int32_t* top
        while True:
            letter = self.letter()
            if letter == b"o":
                self.read_operator()
                continue
            if letter == b"v":
                node = self.read_reference()
            elif letter == b"n" or (letter in b"sl" and not self.binary):
                node = self.constant(self.real(True))
            elif letter in b"sl":
                node = self.constant(self.integer("a number", -2**31, INT32_MAX, letter == b"s"))
            elif letter == b"h":
                self.fail("an expression holds a string, which is not supported")
            else:
                self.at -= letter != 0
                self.expected("an operator, a variable or a number")
            self.end_line()
            while self.pending.size:
                self.push(node)
                top = &self.pending.whole[self.pending.size - 1, 0]
                if self.operands.size - top[2] < top[1]:
                    break
                node = self.apply(top[0], top[2])
                self.pending.size -= 1
            else:
                return node

    cdef int read_operator(self) except -1:
        cdef int32_t code = self.integer("an operator's code", 0, INT32_MAX, self.short_opcodes)
        cdef int32_t count = self.arities[code] if code < self.arities.shape[0] else 0
        if count == 0:
            self.fail(f"there is no operator o{code}")
        self.end_line()
        if count == LIST:
            self.skip_empty_lines()
            count = self.integer("the number of operands", 1, INT32_MAX // 2)
            if code == PIECEWISE_LINEAR:
                count *= 2  # The slopes, a breakpoint between each two, and the argument.
            self.end_line()
        cdef int32_t* entry = self.pending.append(0)
        entry[0], entry[1], entry[2] = code, count, self.operands.size
        return 0

    cdef int32_t read_reference(self) except -1:
        cdef Py_ssize_t last = self.variables + self.defined.shape[0] - 1
        cdef int32_t index = self.integer("a variable's index", 0, last)
        if index < self.variables:
            if self.row >= 0 and self.last_reader[index] != self.row:
                self.last_reader[index] = self.row
                self.reads[self.row] += 1
            return index
        if self.defined[index - self.variables] < 0:
            self.fail(f"the defined variable v{index} is used before its definition")
        return self.defined[index - self.variables]

    cdef int push(self, int32_t node) except -1:
        self.operands.append(0)[0] = node
        return 0

    cdef int32_t apply(self, int32_t code, Py_ssize_t first) except -1:
        """Replace the operands from `first` on by the operator's result."""
        cdef Py_ssize_t k
        cdef int32_t none, zero
        if code == PIECEWISE_LINEAR:
            return self.piecewise_linear(first)
        if code in (NUMBER_OF, SYMBOLIC_NUMBER_OF):
            return self.equal_pairs(first, first + 1)
        if code in (ALL_DIFFERENT, SOME_SAME):
            none = self.unary(NOT, self.equal_pairs(first, self.operands.size))
            return none if code == ALL_DIFFERENT else self.unary(NOT, none)
        if code == COUNT:
            zero = self.constant(0)
            for k in range(first, self.operands.size):
                self.operands.whole[k, 0] = self.pair(NOT_EQUAL, self.operand(k), zero)
        if self.arities[code] == LIST:
            return self.fold(self.links[code], first)
        cdef Py_ssize_t count = self.operands.size - first
        self.operands.size = first
        return self.node(code, &self.operands.whole[first, 0], count)

    cdef int32_t piecewise_linear(self, Py_ssize_t first) except -1:
        """The integral of the slopes from zero to the argument, as a sum of ramps."""
        cdef Py_ssize_t k, last = self.operands.size - 1
        cdef int32_t ramp
        cdef double low = -INFINITY, high
        for k in range(first, last):
            if self.nodes.whole[self.operand(k), 0] != CONSTANT:
                self.fail("a piecewise-linear term needs numbers for its slopes and breakpoints")
        for k in range(first, last, 2):
            ramp, high = self.operand(last), INFINITY
            if k > first:
                ramp = self.pair(MAXIMUM, ramp, self.operand(k - 1))
            if k + 1 < last:
                ramp = self.pair(MINIMUM, ramp, self.operand(k + 1))
                high = self.nodes.real[self.operand(k + 1)]
            if high < low:
                self.fail("the breakpoints of a piecewise-linear term must not decrease")
            ramp = self.pair(SUBTRACT, ramp, self.constant(min(max(0.0, low), high)))
            self.push(self.pair(MULTIPLY, self.operand(k), ramp))
            low = high
        ramp = self.fold(ADD, last + 1)
        self.operands.size = first
        return ramp

    cdef int32_t equal_pairs(self, Py_ssize_t first, Py_ssize_t stop) except -1:
        """How often an operand from `first` up to `stop` equals a later one."""
        cdef Py_ssize_t i, j, end = self.operands.size
        self.push(self.constant(0))
        for i in range(first, stop):
            for j in range(i + 1, end):
                self.push(self.pair(EQUAL, self.operand(i), self.operand(j)))
        cdef int32_t total = self.fold(ADD, end)
        self.operands.size = first
        return total

    cdef inline int32_t operand(self, Py_ssize_t place) noexcept:
        return self.operands.whole[place, 0]

    cdef int32_t unary(self, int32_t code, int32_t given) except -1:
        return self.node(code, &given, 1)

    cdef int32_t pair(self, int32_t code, int32_t left, int32_t right) except -1:
        cdef int32_t[2] given = [left, right]
        return self.node(code, given, 2)

    cdef int32_t fold(self, int32_t code, Py_ssize_t first) except -1:
        """Join the operands from `first` on in pairs, so that a long sum stays shallow."""
        cdef int32_t* given = &self.operands.whole[first, 0]
        cdef Py_ssize_t i, count = self.operands.size - first
        while count > 1:
            for i in range(count // 2):
                given[i] = self.node(code, given + 2 * i, 2)
            if count % 2:
                given[count // 2] = given[count - 1]
            count = (count + 1) // 2
        self.operands.size = first
        return given[0]

    cdef int32_t constant(self, double value) except -1:
        cdef int32_t* entry = self.nodes.append(value)
        entry[0] = CONSTANT
        entry[1] = entry[2] = entry[3] = entry[4] = 0
        return self.nodes.size - 1

    cdef int32_t node(self, int32_t code, const int32_t* given, Py_ssize_t count) except -1:
        cdef int32_t index = self.constant(0)
        cdef int32_t* entry = &self.nodes.whole[index, 0]
        cdef Py_ssize_t i
        entry[0] = code
        for i in range(count):
            entry[1 + i] = given[i]
            entry[4] = max(entry[4], self.nodes.whole[given[i], 4] + 1)
        return index
