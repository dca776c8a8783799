"""The timed calls of gnep: from arrays, through a public problem type, with default settings.

Each returns a function that gives the answer's arrays and the solver's own account, untimed.
"""

from collections.abc import Callable

import numpy as np

import gnep


def _solve(problem, *multipliers: str, values: str = "", **settings) -> Callable:
    result = gnep.solve(problem, **settings)

    def finish() -> tuple[dict, dict]:
        answer = {name: result.value(name) for name in values} or {"x": result.x}
        answer |= {name: result.multiplier(name) for name in multipliers}
        facts = {name: value for name, value in result.stats.items() if name.startswith("time_")}
        facts.update(success=result.success, status=result.message)
        facts.update(iterations=result.iterations, linear_solver=result.linear_solver)
        return answer, facts

    return finish


def lcp(M, q, lb, ub):
    return _solve(gnep.LCP(M, q, lb, ub))


def quadratic_game(sizes, Q, c, C=None, S=None, **constraints) -> gnep.QuadraticGame:
    """Totals S x, where there are any, are also what the shared constraints limit."""
    if S is not None:
        constraints.update(low_rank=(C, S), A=S)
    return gnep.QuadraticGame(sizes, Q, c, **constraints)


def game_from_matrices(**arrays):
    return _solve(quadratic_game(**arrays), "Aeq", "A")


def control(v_max, **stages):
    problem = gnep.ELQP(u_lb=-1, u_ub=1, v_lb=0, v_ub=float(v_max), **stages)
    return _solve(problem, "dynamics", values="uxv")


def min_max(P, q, a, b, c):
    constraints = [(gnep.Gram(a[j : j + 1]), b[j], c[j]) for j in range(len(c))]
    return _solve(gnep.QCQP(P, q, quadratic=constraints), "quadratic")


def fleet(base, power, need, wear, taste, sensitivity, capacity) -> gnep.Game:
    game, (count, hours) = gnep.Game(), taste.shape
    cars = game.population("cars", count=count, size=hours, lb=0, ub=power[:, None])
    load = cars.total(cars.x) / count
    price = cars.data(sensitivity) * (base + load) + cars.data(taste)
    cars.minimize(price @ cars.x + cars.data(wear) * (cars.x**2).sum() / 2)
    cars.subject_to(cars.x.sum() == cars.data(need), name="Aeq")
    game.shared(load <= game.parameter("b", capacity), name="A")
    return game


def charging(**arrays):
    return _solve(fleet(**arrays), "Aeq", "A")


def congestion(value, impatience, budget, capacity):
    game, (count, links) = gnep.Game(), value.shape
    users = game.population("users", count=count, size=links, lb=0)
    load = users.total(users.x) / count
    delay = users.data(impatience) * (users.x @ (load / capacity) ** 4)
    users.minimize(delay - users.data(value) @ np.log(1 + users.x))
    users.subject_to(users.x.sum() <= users.data(budget), name="budget")
    game.shared(load <= capacity, name="links")
    return _solve(game, "budget", "links")
