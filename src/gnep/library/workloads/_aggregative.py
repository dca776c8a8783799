"""Quadratic games whose players meet only through totals."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gnep import _memory
from gnep._typing import Array
from gnep.library.workloads._forms import QP, BoxLCP, diagonal


@dataclass(frozen=True)
class AggregativeGame:
    """Players' gradients stack to Q x + C s + c, where s = S x.

    Private: lb <= x <= ub and Aeq x = beq. Shared: s <= capacity.
    """

    sizes: np.ndarray
    Q: sp.csc_array
    C: sp.csc_array
    S: sp.csc_array
    c: np.ndarray
    Aeq: sp.csc_array
    beq: np.ndarray
    capacity: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    data: dict[str, np.ndarray]  # the model's own numbers, to state it through gnep.Game
    potential_weight: np.ndarray | None  # w with C = S' diag(w), where the game has a potential

    def lcp(self) -> BoxLCP:
        """The variational equilibrium in z = (x, equality multipliers, s, capacity prices)."""
        e, k = len(self.beq), len(self.capacity)
        eye = sp.eye_array(k)
        M = sp.block_array(
            [
                [self.Q, self.Aeq.T, self.C, self.S.T],
                [-self.Aeq, None, None, None],
                [-self.S, None, eye, None],
                [None, None, -eye, None],
            ],
            format="csc",
        )
        q = np.r_[self.c, self.beq, np.zeros(k), self.capacity]
        lb = np.r_[self.lb, np.full(e + k, -np.inf), np.zeros(k)]
        return BoxLCP(M, q, lb, np.r_[self.ub, np.full(e + 2 * k, np.inf)])

    def qp(self) -> QP:
        """The potential's minimisation in (x, s), whose solution is the variational equilibrium."""
        if self.potential_weight is None:
            raise ValueError("this game has no potential, so no QP solver can take it")
        k = len(self.capacity)
        P = sp.block_diag([self.Q, diagonal(self.potential_weight)], format="csc")
        Aeq = sp.block_array([[self.Aeq, None], [self.S, -sp.eye_array(k)]], format="csc")
        lb, ub = np.r_[self.lb, np.full(k, -np.inf)], np.r_[self.ub, self.capacity]
        none = sp.csc_array((0, P.shape[0]))
        zeros = np.zeros(k)
        return QP(P, np.r_[self.c, zeros], Aeq, np.r_[self.beq, zeros], none, np.zeros(0), lb, ub)


def charging_fleet(
    cars: int, hours: int = 24, potential: bool = True, seed: int = 0
) -> dict[str, Array]:
    """The numbers of `charging`, without its matrices."""
    _memory.require_unknowns(cars * hours, "variables")
    rng = np.random.default_rng(seed)
    base = 3 + 1.5 * np.cos(2 * np.pi * (np.arange(hours) / hours - 0.75))
    power = rng.choice([3.7, 7.4, 11.0], cars)
    need = rng.uniform(0.3, 1.3, cars) * hours
    wear = rng.uniform(0.05, 0.25, cars)
    taste = rng.uniform(0, 0.5, (cars, hours))
    sensitivity = np.ones(cars) if potential else rng.uniform(0.7, 1.3, cars)
    capacity = np.full(hours, 1.4)
    names = "base", "power", "need", "wear", "taste", "sensitivity", "capacity"
    return dict(zip(names, (base, power, need, wear, taste, sensitivity, capacity), strict=True))


def charging(cars: int, hours: int = 24, potential: bool = True, seed: int = 0) -> AggregativeGame:
    """Electric cars charge against a price that rises with the mean load s, under a grid limit.

    Car i minimises sum_t (sensitivity_i (base_t + s_t) + taste_it) x_it + wear_i x_it^2 / 2
    subject to sum_t x_it = need_i and 0 <= x_it <= power_i. All share s <= capacity.
    """
    data = charging_fleet(cars, hours, potential, seed)
    base, power, need, wear, taste, sensitivity, capacity = data.values()
    each_hour = sp.eye_array(hours)
    return AggregativeGame(
        sizes=np.full(cars, hours),
        Q=diagonal(np.repeat(wear + sensitivity / cars, hours)),
        C=sp.kron(sp.csc_array(sensitivity[:, None]), each_hour, format="csc"),
        S=sp.kron(sp.csc_array(np.full((1, cars), 1 / cars)), each_hour, format="csc"),
        c=(np.outer(sensitivity, base) + taste).ravel(),
        Aeq=sp.kron(sp.eye_array(cars), sp.csc_array(np.ones((1, hours))), format="csc"),
        beq=need,
        capacity=capacity,
        lb=np.zeros(cars * hours),
        ub=np.repeat(power, hours),
        data=data,
        potential_weight=np.full(hours, float(cars)) if potential else None,
    )


def cournot(side: int, potential: bool = True, seed: int = 0) -> AggregativeGame:
    """Cournot competition on a side x side torus of markets, with four firms at home in each.

    Firm i sells x_ik in market m = markets[i, k] (its home and the four beside it), and minimises
    sum_k (cost_ik - intercept_m + share_i slope_m s_m) x_ik + congestion_i (sum_k x_ik)^2 / 2
    subject to 0 <= x_ik <= 4. Supply s_m sums all sales in m. All share s <= capacity.
    """
    _memory.require_unknowns(20 * side * side, "variables")
    rng = np.random.default_rng(seed)
    count, firms = side * side, 4 * side * side
    row, column = np.divmod(np.repeat(np.arange(count), 4), side)
    steps = [(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]
    markets = np.stack([(row + i) % side * side + (column + j) % side for i, j in steps], axis=1)
    intercept, slope = rng.uniform(20, 40, count), rng.uniform(0.5, 1.5, count)
    cost, congestion = rng.uniform(2, 12, (firms, 5)), rng.uniform(0.2, 1, firms)
    share = np.ones(firms) if potential else rng.uniform(0.8, 1.2, firms)
    n = markets.size
    S = sp.csc_array((np.ones(n), (markets.ravel(), np.arange(n))), shape=(count, n))
    own_slope = share[:, None] * slope[markets]
    ones = sp.csc_array(np.ones((5, 5)))
    return AggregativeGame(
        sizes=np.full(firms, 5),
        Q=(sp.kron(diagonal(congestion), ones) + diagonal(own_slope)).tocsc(),
        C=(diagonal(own_slope) @ S.T).tocsc(),
        S=S,
        c=(cost - intercept[markets]).ravel(),
        Aeq=sp.csc_array((0, n)),
        beq=np.zeros(0),
        capacity=rng.uniform(10, 30, count),
        lb=np.zeros(n),
        ub=np.full(n, 4.0),
        data=dict(
            markets=markets,
            intercept=intercept,
            slope=slope,
            cost=cost,
            congestion=congestion,
            share=share,
        ),
        potential_weight=slope if potential else None,
    )
