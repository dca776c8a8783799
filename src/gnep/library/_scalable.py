"""The workloads, stated for gnep. Their generators in `workloads` give the mathematics."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from gnep._problems.base import Problem
from gnep._problems.elqp.problem import ELQP
from gnep._problems.game import Game
from gnep._problems.lcp import LCP
from gnep._problems.qcqp.problem import QCQP
from gnep._problems.qcqp.terms import Gram
from gnep._problems.quadratic_game import QuadraticGame
from gnep.library import workloads
from gnep.library._entry import Entry, Info


def charging(cars: int = 100, hours: int = 24, potential: bool = True, seed: int = 0) -> Game:
    data = workloads.charging_fleet(cars, hours, potential, seed)
    game = Game()
    fleet = game.population("cars", count=cars, size=hours, lb=0, ub=data["power"][:, None])
    taste, wear = fleet.data(data["taste"]), fleet.data(data["wear"])
    load = fleet.total(fleet.x) / cars
    price = fleet.data(data["sensitivity"]) * (data["base"] + load)
    fleet.minimize((price + taste) @ fleet.x + wear * (fleet.x**2).sum() / 2)
    fleet.subject_to(fleet.x.sum() == fleet.data(data["need"], name="need"), name="charged")
    game.shared(load <= game.parameter("capacity", data["capacity"]), name="grid")
    return game


def cournot(side: int = 5, potential: bool = True, seed: int = 0) -> Game:
    model = workloads.cournot(side, potential, seed)
    data, markets = model.data, model.data["markets"]
    game = Game()
    firms = game.population("firms", count=len(markets), size=5, lb=0, ub=4)
    supply = firms.total(firms.x, at=markets, size=side * side)
    margin = firms.data(data["intercept"][markets] - data["cost"])
    discount = firms.data(data["share"]) * firms.take(data["slope"] * supply, at=markets)
    congestion = firms.data(data["congestion"]) * firms.x.sum() ** 2 / 2
    firms.minimize((discount - margin) @ firms.x + congestion)
    game.shared(supply <= game.parameter("capacity", model.capacity), name="markets")
    return game


def congestion(users: int = 100, links: int = 8, seed: int = 0) -> Game:
    model = workloads.congestion(users, links, seed)
    game = Game()
    crowd = game.population("users", count=users, size=links, lb=0)
    load = crowd.total(crowd.x) / users
    delay = crowd.data(model.impatience) * (crowd.x @ (load / model.capacity) ** 4)
    crowd.minimize(delay - crowd.data(model.value) @ np.log(1 + crowd.x))
    crowd.subject_to(crowd.x.sum() <= crowd.data(model.budget, name="budget"), name="spending")
    game.shared(load <= model.capacity, name="links")
    return game


def obstacle(side: int = 20, wind: float = 0.0) -> LCP:
    return LCP(*workloads.obstacle(side, wind))


def dense_game(players: int = 10, size: int = 5, rows: int = 20, seed: int = 0) -> QuadraticGame:
    model = workloads.dense_game(players, size, rows, seed)
    return QuadraticGame(model.sizes, model.Q, model.c, A=model.A, b=model.b, lb=-1, ub=1)


def control(n: int = 4, stages: int = 32, seed: int = 0) -> ELQP:
    arrays = dict(vars(workloads.control(n, stages, seed)))
    return ELQP(u_lb=-1, u_ub=1, v_lb=0, v_ub=arrays.pop("v_max"), **arrays)


def min_max(n: int = 50, m: int = 20, seed: int = 0) -> QCQP:
    """The variables are x and then t."""
    model = workloads.min_max(n, m, seed)
    a = sp.hstack([model.a, sp.csr_array((m, 1))], format="csr")
    b = np.c_[model.b.toarray(), -np.ones(m)]
    constraints = [(Gram(a[j : j + 1]), b[j], model.c[j]) for j in range(m)]
    return QCQP(np.pad(model.P, (0, 1)), np.r_[model.q, 1], quadratic=constraints)


def _entry(build: Callable[..., Problem], summary: str, credit: str = "") -> Entry:
    describe = partial(
        Info,
        summary=summary,
        credit=credit or "Written for gnep.",
        certainty="The data are generated from a seed, and match no published instance.",
    )
    return Entry("workload", build, describe)


ENTRIES = {
    "charging": _entry(charging, "Electric cars charge against a price, under a grid limit."),
    "cournot": _entry(cournot, "Firms compete in neighbouring markets on a torus."),
    "congestion": _entry(congestion, "Users split traffic over links with nonlinear delays."),
    "obstacle": _entry(obstacle, "A membrane between two obstacles."),
    "dense_game": _entry(dense_game, "A dense monotone game that has no potential."),
    "control": _entry(
        control,
        "Linear-quadratic control with penalized constraints.",
        "Written for gnep, in the form of Wright and Ralph (1996).",
    ),
    "min_max": _entry(
        min_max,
        "A quadratic plus the largest of many quadratics.",
        "Example 6.8 of Huang, Sun and Zhao (2005), with gnep's own random numbers.",
    ),
}
