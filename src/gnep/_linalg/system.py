"""The Newton system (J + diag(d)) x = b: scaled, regularized, factored and refined."""

import math
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from gnep import _clock, _threads
from gnep._core.factor import newton
from gnep._form.form import REMOTE
from gnep._linalg.backend import ABSENT, TINY, Backend
from gnep._linalg.choice import choose, fallback
from gnep._linalg.krylov import Directions
from gnep._linalg.regularization import Regularization
from gnep._sparse import Matrix, Pattern
from gnep._typing import Mask, Vector

_MOST_KRYLOV_STEPS = 5  # after one step of plain iterative refinement
# A Krylov step is discarded unless it multiplies the error by less than the first factor, and is
# the last unless by less than the second.
_ERROR_RATIO_TO_KEEP = 0.9
_ERROR_RATIO_TO_GO_ON = 1 / 3
# Factors that leave this relative residual in their own, regularized system are useless.
_USELESS_ERROR = 1e-3
_MOST_RECOVERIES = 3  # further factorizations of one system

# A pass of equilibration costs about a solve. A matrix with up to this many entries gets all the
# passes that it needs. A larger one gets a few at first, and then one every so many matrices.
_MOST_TO_SCALE_FULLY = 300_000
_MOST_PASSES = 10
_FIRST_PASSES = 2
_MATRICES_PER_PASS = 4

_Kind = TypeVar("_Kind")


def new_stats() -> dict[str, float]:
    """The counts and times that every solve reports, at zero."""
    return {
        "function_evaluations": 0,
        "jacobian_evaluations": 0,
        "analyses": 0,
        "factorizations": 0,
        "solves": 0,
        "time_evaluate": 0.0,
        "time_analyse": 0.0,
        "time_factor": 0.0,
        "time_solve": 0.0,
    }


class NewtonSystem:
    """Solves (diag(row_scale) J + diag(diagonal)) x = b, for J of any square pattern.

    A pattern is analysed when first seen, and again only if a later J has another. What is
    factored has a little more on its diagonal, so that it exists for any monotone J. Refinement
    takes that out again where it can; where the system is singular, it keeps the step finite.
    Analysis, factorization and solve may raise `OutOfTime`, after which it must be factored anew.
    """

    def __init__(self, choice: str = "auto", stats: dict[str, float] | None = None) -> None:
        self.choice = choice
        self.stats = new_stats() if stats is None else stats
        #: The relative residual of the last checked solve.
        self.error = 0.0
        #: The unknowns' bounds, if known. A method adds next to nothing to a free row's diagonal.
        self.bounds: tuple[Vector, Vector] | None = None
        self._pattern: Pattern | None = None
        self._matrix: Matrix | None = None
        self._row_scale: Vector | None = None
        self._first_scale: tuple[weakref.ref[Vector], Vector] | None = None
        self.companions: dict[Callable[..., Any], Any] = {}

    @property
    def name(self) -> str:
        return self._backend.name if self._pattern else "none"

    @property
    def has_blocks(self) -> bool:
        """Whether the pattern is many small blocks under a border."""
        return self._pattern is not None and self._first.has_blocks

    @property
    def product(self) -> Vector:
        """J x for the x of the last checked solve, until the next one."""
        return self._vectors.product

    @property
    def length(self) -> float:
        """The largest scaled entry of that x."""
        return self._vectors.length()

    def has_potential(self, variables: int) -> bool:
        """Whether positive weights on the variables' rows are known to make J a KKT matrix."""
        return False

    def companion(self, kind: Callable[[], _Kind]) -> _Kind:
        """The one object of a kind that lives as long as this system, and keeps its analyses."""
        if kind not in self.companions:
            self.companions[kind] = kind()
        return self.companions[kind]

    def reset(self) -> None:
        """Forget all but the analysis, for a new solve."""
        self._matrices_seen = 0
        if self._pattern:
            self._matrix = None
            self._backend = self._first
            self._regularization = Regularization(self._first.regularization)

    def scale_of(self, matrix: Matrix) -> Vector:
        """s such that J[i, j] / (s[i] s[j]) peaks near 1 along each row and column together.

        Regularization and errors are measured by it. A method that knows better may change it.
        """
        last = self._matrix
        if last is None or matrix.values is not last.values or matrix.pattern is not last.pattern:
            began = perf_counter()
            if self._pattern is None or not self._pattern.matches(matrix.pattern):
                self._analyse(matrix)
            elif last is None:
                self._resume(matrix)
            else:
                self._rescale(matrix)
            self._matrix = matrix
            self.stats["time_analyse"] += perf_counter() - began
        return self._vectors.scale

    def factor(
        self,
        matrix: Matrix,
        diagonal: Vector,
        row_scale: Vector | None = None,
        *,
        tentative: bool = False,
    ) -> bool:
        """Factor anew; False if that fails. A zero in `row_scale` is allowed.

        A `tentative` system may well be singular, and is not worth a change of back end.
        """
        if len(diagonal) != matrix.shape[0]:
            raise ValueError(f"a {matrix.shape} matrix has no diagonal of {len(diagonal)} entries")
        self.scale_of(matrix)
        if row_scale is not None:
            # Each row is divided by its scale. A zero scale gives it the diagonal `ABSENT`.
            least = np.abs(diagonal) / ABSENT + TINY
            row_scale = np.where(np.abs(row_scale) < least, least, row_scale)
            diagonal = diagonal / row_scale
        self._row_scale = row_scale
        self._tentative = tentative
        self._backend = self._first
        self._recoveries = 0
        diagonal = np.ascontiguousarray(diagonal, np.float64)
        regularization = self._regularization.next(tentative=tentative)
        return self._factor(diagonal, regularization) or self._recover(factored=False)

    def solve(
        self, rhs: Vector, *, accuracy: float | None = 1e-12, out: Vector | None = None
    ) -> Vector:
        """x, refined towards a relative residual of `accuracy`; `error` says how near it came.

        With `accuracy=None` the solve is not checked.
        """
        began = perf_counter()
        x = np.empty(len(self._vectors.scale)) if out is None else out
        if len(rhs) != len(x):
            raise ValueError(f"the system has {len(x)} rows, but the right-hand side {len(rhs)}")
        rhs = np.ascontiguousarray(rhs, np.float64)
        if self._row_scale is not None:
            rhs = rhs / self._row_scale
        factoring_before = self.stats["time_factor"]
        self._back_substitute(rhs, x)
        while accuracy is not None and not self._refine(rhs, x, accuracy):
            if not (np.isfinite(rhs).all() and self._recover(factored=True)):
                break
            self._back_substitute(rhs, x)
        refactoring = self.stats["time_factor"] - factoring_before
        self.stats["time_solve"] += perf_counter() - began - refactoring
        return x

    def distrust(self) -> bool:
        """Factor again, more carefully, after a solution that looked wrong; False if not."""
        return not self._recoveries and self._recover(factored=True)

    def _analyse(self, matrix: Matrix) -> None:
        pattern = matrix.pattern
        self._pattern = None  # until all is done, in case of an interruption
        self._analysed_zeros = self._zero_diagonal(matrix)
        vectors = newton.Refinement(pattern.shape[0])
        passes = self._passes(pattern, 0)
        parts = pattern.indptr, pattern.indices, matrix.values, vectors.scale, passes
        if pattern.entries > _MOST_TO_SCALE_FULLY and _threads.count() > 1:
            # Most of the analysis keeps only one thread busy.
            with ThreadPoolExecutor(1) as pool:
                scaling = pool.submit(newton.equilibrate, *parts)
                first = self._choose(matrix, self.choice)
                scaling.result()
        else:
            first = self._choose(matrix, self.choice)
            newton.equilibrate(*parts)
        self._first: Backend = first
        self._vectors = vectors
        self._keep_scale(matrix)
        self._pattern = pattern
        self._fallbacks: dict[Backend, Backend] = {}
        self._backend, self._regularization = first, Regularization(first.regularization)
        self._matrices_seen = 1
        self.stats["analyses"] += 1

    def _choose(self, matrix: Matrix, choice: str) -> Backend:
        return choose(matrix, choice, self._analysed_zeros)

    def _zero_diagonal(self, matrix: Matrix) -> Mask | None:
        if self.bounds is None or len(self.bounds[0]) != matrix.shape[0]:
            return None
        lb, ub = self.bounds
        is_free = (lb <= -REMOTE) & (ub >= REMOTE)
        return is_free & (matrix.diagonal() == 0) if is_free.any() else is_free

    def _resume(self, matrix: Matrix) -> None:
        """Take a solve's first matrix just as a new system would, but with less work."""
        zeros, analysed = self._zero_diagonal(matrix), self._analysed_zeros
        kept = self._first_scale
        if zeros is not None and (analysed is None or not np.array_equal(zeros, analysed)):
            self._analyse(matrix)
        elif kept is not None and kept[0]() is matrix.values:
            self._vectors.scale[:], self._matrices_seen = kept[1], 1
        else:
            self._vectors.scale.fill(1)
            self._rescale(matrix)
            self._keep_scale(matrix)

    def _keep_scale(self, matrix: Matrix) -> None:
        """For a later solve that begins with the same matrix. A large one cannot spare the copy."""
        is_small = matrix.pattern.entries <= _MOST_TO_SCALE_FULLY
        self._first_scale = (
            (weakref.ref(matrix.values), self._vectors.scale.copy()) if is_small else None
        )

    def _rescale(self, matrix: Matrix) -> None:
        pattern = matrix.pattern
        passes = self._passes(pattern, self._matrices_seen)
        self._matrices_seen += 1
        if passes:
            parts = pattern.indptr, pattern.indices, matrix.values
            newton.equilibrate(*parts, self._vectors.scale, passes, _threads.count())

    def _passes(self, pattern: Pattern, matrices_seen: int) -> int:
        """How many passes of equilibration a matrix gets."""
        if pattern.entries <= _MOST_TO_SCALE_FULLY:
            return _MOST_PASSES
        if matrices_seen == 0:
            return _FIRST_PASSES
        return 1 if matrices_seen % _MATRICES_PER_PASS == 0 else 0

    def _factor(self, diagonal: Vector, regularization: float) -> bool:
        assert self._matrix is not None
        _clock.look()
        began = perf_counter()
        self._vectors.shift(diagonal, regularization, _threads.count())
        self._applied_regularization = regularization
        try:
            done = self._backend.factor(self._matrix.values, self._vectors.shifted)
        except MemoryError:
            # The analysis counts on symmetry, and an LU takes twice the memory.
            if self._backend is not self._first:
                return False
            if self.choice != "auto":
                raise
            self._first = self._backend = self._choose(self._matrix, "iterative")
            done = self._backend.factor(self._matrix.values, self._vectors.shifted)
        self.stats["factorizations"] += 1
        self.stats["time_factor"] += perf_counter() - began
        return done

    def _back_substitute(self, rhs: Vector, out: Vector) -> None:
        self._backend.solve(rhs, out)
        self.stats["solves"] += 1

    def _errors(self, rhs: Vector, x: Vector, residual: Vector | None) -> tuple[float, float]:
        """Update `product`, and give the relative residuals in the true and the factored system."""
        assert self._matrix is not None
        self._matrix.multiply(x, self._vectors.product)
        return self._vectors.errors(rhs, x, residual, _threads.count())

    def _refine(self, rhs: Vector, x: Vector, accuracy: float) -> bool:
        """Improve x for as long as that pays, and say whether the factorization is sound."""
        self.error, regularized_error = self._errors(rhs, x, None)
        if self.error <= accuracy or self.error == math.inf:
            return self.error <= accuracy
        self._take_plain_step(rhs, x)
        if self.error > accuracy:
            self._take_krylov_steps(rhs, x, accuracy)
        if min(self.error, regularized_error) > max(_USELESS_ERROR, accuracy):
            return False
        if self.error > accuracy and self._backend is self._first and not self._tentative:
            self._regularization.adapt(self.error, regularized_error)
        return True

    def _take_plain_step(self, rhs: Vector, x: Vector) -> None:
        """Refine once. That is mostly enough, and it needs only two vectors."""
        residual, trial = np.empty(len(x)), np.empty(len(x))
        self._vectors.errors(rhs, x, residual, _threads.count())
        self._back_substitute(residual, trial)
        trial += x
        if (error := self._errors(rhs, trial, None)[0]) < self.error:
            x[:] = trial
            self.error = error
        else:
            self._errors(rhs, x, None)  # restores `product`

    def _take_krylov_steps(self, rhs: Vector, x: Vector, accuracy: float) -> None:
        """Refinement, with each correction combined with the earlier ones (GCR).

        Plain refinement crawls along a direction in which regularization outweighs J. Here such a
        direction costs one step.
        """
        vectors = self._vectors
        threads = _threads.count()
        directions = Directions(_MOST_KRYLOV_STEPS)
        residual = np.empty(len(x))
        for _ in range(_MOST_KRYLOV_STEPS):
            vectors.errors(rhs, x, residual, threads)
            step, image = np.empty(len(x)), np.empty(len(x))
            self._back_substitute(residual, step)
            self._errors(residual, step, image)
            np.subtract(residual, image, out=image)  # the matrix times the step
            vectors.weigh(image, threads)
            vectors.weigh(residual, threads)
            amount = image @ residual if directions.add(step, image) else 0.0
            trial = np.multiply(step, amount, out=residual)
            trial += x
            before = self.error
            error, _ = self._errors(rhs, trial, None)
            if not error < _ERROR_RATIO_TO_KEEP * before:
                self._errors(rhs, x, None)  # restores `product`
                break
            x[:] = trial
            self.error = error
            if error <= accuracy or error > _ERROR_RATIO_TO_GO_ON * before:
                break

    def _recover(self, *, factored: bool) -> bool:
        """Factor this system again, after a failure or after factors that proved useless.

        More regularization comes first, since it is cheapest. Row exchanges follow where they are
        affordable. The next system starts from the first back end again.
        """
        assert self._matrix is not None
        if self._tentative and (not factored or self._backend.exchanges_rows):
            return False
        vectors = self._vectors
        diagonal = vectors.shifted - self._applied_regularization * vectors.scale**2
        if self._tentative:
            level = self._regularization.after_tentative_breakdown()
            return level is not None and self._factor(diagonal, level)
        if not (np.isfinite(self._matrix.values).all() and np.isfinite(diagonal).all()):
            return False
        while self._recoveries < _MOST_RECOVERIES:
            higher = self._regularization.higher()
            regularize_first = factored and not self._recoveries and higher is not None
            self._recoveries += 1
            if self._backend.has_one_try:
                self._backend = self._first
            elif not regularize_first and self._exchange_rows(diagonal):
                return True
            if higher is None:
                return False
            self._regularization.keep(higher)
            if self._factor(diagonal, higher):
                return True
        return False

    def _exchange_rows(self, diagonal: Vector) -> bool:
        """Factor with a more stable back end, if there is one and it succeeds."""
        assert self._pattern is not None
        failed = self._backend
        if stable := self._fallbacks.get(failed) or fallback(self._pattern, failed):
            self._backend = self._fallbacks[failed] = stable
            if self._factor(diagonal, stable.regularization):
                return True
        self._backend = failed
        return False
