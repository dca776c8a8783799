"""How much to add to the diagonal of an equilibrated system, from one iteration to the next."""

# More than this would change the step too much for refinement to take it out again.
_MOST = 1e-6
# Less than this would be lost in the rounding of a pivot near 1.
_LEAST = 1e-16
# A second try must differ enough to be worth a factorization.
_FACTOR_AFTER_FAILURE = 100
_LEAST_AFTER_FAILURE = 1e-11
# What a failure added decays by this factor with each later system.
_DECAY = 3
# An inaccurate solve moves the level by this factor.
_STEP = 10
# An active-set system has no barrier terms, so both sides of a saddle point may have only the
# regularization r as their pivots. Rounding errors of eps / r then swamp r, unless r^2 >= eps.
_ROOT_OF_EPSILON = 1e-8


class Regularization:
    """Too much makes the factors those of another system. Too little lets rounding spoil them.

    Each solve that refinement could not finish shows which of the two it suffers from.
    """

    def __init__(self, usual: float) -> None:
        self._usual = usual
        self._level = usual  # of the current system
        self._wanted = usual  # for the next one
        self._least_if_tentative = 0.0

    def next(self, *, tentative: bool) -> float:
        """The level for a new system. What a failure added wears off, unless it fails again."""
        self._level = self._wanted
        if self._level > self._usual and not tentative:
            self._wanted = max(self._level / _DECAY, self._usual)
        return max(self._level, self._least_if_tentative) if tentative else self._level

    def after_tentative_breakdown(self) -> float | None:
        """The level from now on for tentative systems, even singular ones; None if they have it."""
        if self._least_if_tentative:
            return None
        self._least_if_tentative = _ROOT_OF_EPSILON
        return self.next(tentative=True)

    def higher(self) -> float | None:
        """The level for another try, after useless factors; None if there is no higher one."""
        level = min(max(_FACTOR_AFTER_FAILURE * self._level, _LEAST_AFTER_FAILURE), _MOST)
        return level if level > self._level else None

    def keep(self, level: float) -> None:
        """Start the next system from the level that this one needed."""
        self._level = self._wanted = level

    def adapt(self, error: float, rounding: float) -> None:
        """Compare a solve's residuals in the true system and, by `rounding`, in the factored one.

        If the first is far larger, the regularization caused it, and is lowered.
        """
        if error > _STEP * rounding:
            self._wanted = max(self._level / _STEP, min(_LEAST, self._usual))
        elif self._level < self._usual:
            self._wanted = min(self._level * _STEP, self._usual)
