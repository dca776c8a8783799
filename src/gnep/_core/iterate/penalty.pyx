"""The iterate of a descent method: a barrier on the bounds, and a penalty on the inequalities.

An inequality g >= 0 is elastic: g = slack - excess, with a barrier on both and a `price` on the
excess. Those two are always the best for the current x, so no step is cut short on their account,
and a start that breaks the constraints is as good as any. The multiplier stays below the price.
"""

from libc.math cimport INFINITY, fabs, hypot, log, log1p
from libc.stdint cimport int32_t

import numpy as np

ctypedef Py_ssize_t Size

# A multiplier above this share of its price is held back by it.
cdef double TIGHT = 0.9
cdef double PRICE_GROWTH = 10


cdef inline void split(double g, double price, double mu, double* parts) noexcept nogil:
    """The slack and the excess that minimize price * excess - mu log(slack * excess)."""
    cdef double wide = hypot(price * g, 2 * mu) + price * fabs(g)
    parts[g <= 0] = (mu + wide / 2) / price
    parts[g > 0] = (mu + 2 * mu * mu / wide) / price


cdef class PenaltyPoint:
    """z, and for each of its finite limits a distance and a dual, whose product aims at mu.

    A limit is a bound of a variable, or 0 or the price for an inequality's multiplier. The duals
    of those two are the slack and the excess. It works in the z that it is given, which must lie
    strictly within the limits. `plain` always stands for f with all multipliers at zero.
    """

    cdef readonly object side  #: The active set that the last step points to.
    cdef readonly Size limits  #: How many there are.
    cdef readonly object step  #: From z to the last trial, in the variables and totals alone.
    cdef double[::1] z, price, move
    cdef const double[::1] lb, ub
    cdef int32_t[::1] _side, row
    cdef double[::1] sign, distance, dual  # by limit; the inequalities' come last, in pairs
    cdef Size variables, first_multiplier, bounds

    def __init__(self, lb, ub, z, Size variables, Size first_multiplier, double price, double mu):
        self.lb, self.ub, self.z = lb, ub, z
        self.variables, self.first_multiplier = variables, first_multiplier
        lower, upper = np.flatnonzero(lb > -INFINITY), np.flatnonzero(ub < INFINITY)
        cut = np.searchsorted(lower, first_multiplier)
        lower, inequalities = lower[:cut], lower[cut:]
        self.bounds = len(lower) + len(upper)
        self.limits = self.bounds + 2 * len(inequalities)
        self.row = np.concatenate([lower, upper, inequalities.repeat(2)]).astype(np.int32)
        self.sign, self.distance, self.dual = np.empty((3, self.limits))
        self.price = np.full(len(z), price)
        self.move = self.step = np.zeros(len(z))
        self._side = self.side = np.zeros(len(z), np.int32)
        cdef Size k, i, first_upper = len(lower)
        for k in range(self.limits):
            i = self.row[k]
            if k < first_upper or (k >= self.bounds and (k - self.bounds) % 2 == 0):
                self.sign[k], self.distance[k] = 1, self.z[i] - self.lb[i]
            else:
                self.sign[k] = -1
                self.distance[k] = (self.ub[i] if k < self.bounds else price) - self.z[i]
            self.dual[k] = mu / self.distance[k]

    def settle(self, const double[::1] f, double mu):
        """Give each inequality its best slack and excess."""
        cdef Size k, i
        for k in range(self.bounds, self.limits, 2):
            i = self.row[k]
            split(f[i], self.price[i], mu, &self.dual[k])

    def raise_prices(self, const double[::1] f, const double[::1] before):
        """Raise each price that holds its multiplier back while its row is lower than `before`.

        With `before` None, raise them whatever the rows did. Return how many are still so low.
        """
        cdef Size k, i, tight = 0
        for k in range(self.bounds, self.limits, 2):
            i = self.row[k]
            if self.z[i] <= TIGHT * self.price[i]:
                continue
            if before is None or f[i] < min(before[i], 0):
                self.price[i] *= PRICE_GROWTH
                self.distance[k + 1] = self.price[i] - self.z[i]
            else:
                tight += 1
        return tight

    def measure(self, const double[::1] f, double[::1] diagonal, double[::1] spare):
        """Write the Newton system's diagonal, and measure the distance from the central path.

        Returns the largest error in the gradients and in the equations, then the least, mean and
        largest product of a distance and its dual.
        """
        cdef Size k, i
        cdef double product, least = INFINITY, total = 0, most = 0, gradients = 0, equations = 0
        diagonal[:], spare[:] = 0, f
        for k in range(self.limits):
            i, product = self.row[k], self.distance[k] * self.dual[k]
            diagonal[i] += self.dual[k] / self.distance[k]
            spare[i] -= self.sign[k] * self.dual[k]
            least, total, most = min(least, product), total + product, max(most, product)
        for i in range(self.variables):
            gradients = max(gradients, fabs(spare[i]))
        for i in range(self.variables, f.shape[0]):
            equations = max(equations, fabs(spare[i]))
        return gradients, equations, least, total / max(self.limits, 1), most

    def aim(self, const double[::1] f, double mu, double[::1] rhs):
        """Write the right-hand side of the step towards products of mu."""
        cdef Size k, i
        for i in range(f.shape[0]):
            rhs[i] = -f[i]
        for k in range(self.limits):
            rhs[self.row[k]] += self.sign[k] * mu / self.distance[k]

    cdef inline double dual_change(self, Size k, double change, double mu) noexcept:
        return (mu - self.dual[k] * change) / self.distance[k] - self.dual[k]

    def ratio_test(self, const double[::1] dz, double mu):
        """The longest step for the variables, and for the multipliers of bounds and constraints."""
        cdef Size k
        cdef double change, primal = 1e-300, dual = 1e-300
        for k in range(self.limits):
            change = self.sign[k] * dz[self.row[k]]
            if k < self.bounds:
                primal = max(primal, -change / self.distance[k])
                dual = max(dual, -self.dual_change(k, change, mu) / self.dual[k])
            else:
                dual = max(dual, -change / self.distance[k])
        return 1 / primal, 1 / dual

    def trial(self, const double[::1] dz, double length, double share):
        """z after a step, with all multipliers at zero, as a new array.

        Each variable by itself stops at this share of the way to its bound.
        """
        result = np.zeros(dz.shape[0])
        cdef double[::1] out = result
        cdef Size k, i
        for i in range(self.first_multiplier):
            self.move[i] = length * dz[i]
        for k in range(self.bounds):
            i = self.row[k]
            if self.sign[k] * self.move[i] < -share * self.distance[k]:
                self.move[i] = -self.sign[k] * share * self.distance[k]
        for i in range(self.first_multiplier):
            out[i] = min(max(self.z[i] + self.move[i], self.lb[i]), self.ub[i])
        return result

    def violations(self, const double[::1] plain):
        """By how much the equations are broken in all, and by how much the inequalities."""
        cdef Size i
        cdef double equations = 0, inequalities = 0
        for i in range(self.first_multiplier, plain.shape[0]):
            if self.lb[i] == -INFINITY:
                equations += fabs(plain[i])
            elif not plain[i] >= 0:
                inequalities -= plain[i]
        return equations, inequalities

    def work(
        self, const double[::1] plain, const double[::1] plain_after, double mu,
        const double[::1] unheeded
    ):
        """The integral of the players' own gradients up to the trial, plus barrier and penalty.

        `unheeded`, unless None, is each row's change by the moves of players who do not heed it.
        They feel no force from it, so that part of the penalty is no work.
        """
        cdef Size k, i
        cdef double gradients = 0, logarithms = 0, penalty = 0
        cdef double parts[2]
        for i in range(self.variables):
            gradients += (plain[i] + plain_after[i]) * self.move[i]
        for k in range(self.bounds):
            logarithms += log1p(self.sign[k] * self.move[self.row[k]] / self.distance[k])
        for k in range(self.bounds, self.limits, 2):
            i = self.row[k]
            split(plain_after[i], self.price[i], mu, parts)
            penalty += self.price[i] * (parts[1] - self.dual[k + 1])
            if unheeded is not None:
                penalty += unheeded[i] * (mu / self.dual[k] + mu / parts[0]) / 2
            logarithms += log(parts[0] / self.dual[k] * (parts[1] / self.dual[k + 1]))
        return gradients / 2 + penalty - mu * logarithms

    def advance(
        self, const double[::1] dz, double length, double dual_length, double mu, double kept
    ):
        """Go to the last trial. Each multiplier by itself stops at the share `kept` of its room.

        A limit is guessed active where the full step shrinks its distance by more than its dual.
        """
        cdef Size k, i
        cdef double change, dual_change, below, above
        self._side[:] = 0
        for i in range(self.first_multiplier):
            self.z[i] = min(max(self.z[i] + self.move[i], self.lb[i]), self.ub[i])
        for i in range(self.first_multiplier, dz.shape[0]):
            if self.lb[i] == -INFINITY:
                self.z[i] += length * dz[i]
        for k in range(self.bounds):
            i = self.row[k]
            change = self.sign[k] * dz[i]
            dual_change = self.dual_change(k, change, mu)
            if change * self.dual[k] < dual_change * self.distance[k]:
                if self._side[i] == 0 or self.ub[i] - self.z[i] < self.z[i] - self.lb[i]:
                    self._side[i] = -<int32_t>self.sign[k]
            self.distance[k] += self.sign[k] * self.move[i]
            self.dual[k] = max(self.dual[k] + dual_length * dual_change, kept * self.dual[k])
        for k in range(self.bounds, self.limits, 2):
            i = self.row[k]
            if dz[i] * self.dual[k] < self.dual_change(k, dz[i], mu) * self.distance[k]:
                self._side[i] = -1
            below, above = self.distance[k], self.distance[k + 1]
            change = dual_length * dz[i]
            self.distance[k] = min(max(below + change, kept * below), below + (1 - kept) * above)
            self.distance[k + 1] = min(max(above - change, kept * above), self.price[i])
            self.z[i] = self.distance[k]
