"""Investment and dispatch as a `Game` among a few very large firms."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gnep
from bench.models.data import Data
from bench.models.invest import BATTERY_LIMITS, EFFICIENCY, invest_qp
from bench.models.stated import Stated, flat

_PLANTS = 5  # kinds; a firm's last capacity is its battery's
_CAPACITIES = _PLANTS + 1
_OWN_CONSTRAINTS = "balance", "output_limit", "battery_limit", "storage"  # in the QP's order


class _Plan(NamedTuple):
    capacity: Any
    output: Any
    battery: Any
    sales: Any


def invest_game(d: Data) -> Stated:
    game = gnep.Game()
    lb = flat(np.zeros(_CAPACITIES + (_PLANTS + 3) * d.hours), np.full(d.hours, -np.inf))
    ub = flat(d.most, np.full(len(lb) - _CAPACITIES, np.inf))
    firms = [game.player(f"firm{k}", size=len(lb), lb=lb, ub=ub) for k in range(d.firms)]
    plans = [_split(firm.x, d.hours) for firm in firms]
    demand = game.aggregate(sum(plan.sales for plan in plans), price_taking=not d.cournot)
    price = d.intercept - d.slope * demand
    for k, (firm, (capacity, output, battery, sales)) in enumerate(zip(firms, plans, strict=True)):
        charge, discharge, level = battery
        firm.maximize(price @ sales - d.running[k] @ output.sum(1) - d.fixed[k] @ capacity)
        constraints = (
            sales - output.sum(0) + charge - discharge == 0,
            output <= d.available[k] * capacity[:_PLANTS, None],
            battery <= BATTERY_LIMITS * capacity[_PLANTS],
            level - np.roll(level, 1) - EFFICIENCY * charge + discharge == 0,
        )
        for name, constraint in zip(_OWN_CONSTRAINTS, constraints, strict=True):
            firm.subject_to(constraint, name=f"{name}{k}")
    emitted = sum(d.emission @ plan.output.sum(1) for plan in plans)
    game.shared(emitted <= game.parameter("cap", d.cap), name="emissions")
    game.shared(sum(d.shortfall @ plan.output.sum(1) for plan in plans) <= 0, name="quota")
    return Stated(game, partial(_residual, d))


def _split(x: Any, hours: int) -> _Plan:
    battery = _CAPACITIES + _PLANTS * hours
    output = x[_CAPACITIES:battery].reshape(_PLANTS, hours)
    return _Plan(x[:_CAPACITIES], output, x[battery:-hours].reshape(3, hours), x[-hours:])


def _residual(d: Data, result: gnep.Result) -> float:
    """That of the QP, with the game's answer put in the order of its columns and rows."""
    plans = [_split(x, d.hours) for x in result.x.reshape(d.firms, -1)]
    demand = sum(plan.sales for plan in plans)
    own = [f"{name}{k}" for name in _OWN_CONSTRAINTS for k in range(d.firms)]
    x = flat(*zip(*plans, strict=True), demand)
    y = flat(d.intercept - d.slope * demand, *map(result.multiplier, [*own, "emissions", "quota"]))
    return invest_qp(d).residual(x, y)
