"""Gas trade with Golombek's costs, pipelines, storage and conjectures. All data are seeded.

Each trader builds capacity. In each scenario it then produces at home, ships, stores and sells.
Fees clear the pipelines and the stores. Units are mcm and EUR/kcm.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

import gnep
from bench.models.data import Data, nearby_links, placement
from bench.models.sparse_qp import natural
from bench.models.stated import Stated

_DELIVERED, _RECOVERED = 0.99, 0.98  # the shares that leave a pipeline and a store
_STORE_COST = 8.0
_USABLE = 0.999  # of a reserve: the cost has a pole at all of it


class Gas:
    """`game` is the model, and `residual` checks a result of it."""

    def __init__(self, nodes: int, traders: int, periods: int, scenarios: int, seed: int = 0):
        rng = np.random.default_rng(seed)
        place = rng.random((nodes, 2))
        tail, head = np.nonzero(nearby_links(place))
        size = 200 * rng.lognormal(0, 1, nodes)
        self.tariff = 5 + 40 * np.linalg.norm(place[tail] - place[head], axis=1)
        self.pipe = size.mean() * rng.uniform(0.5, 3, len(tail))
        self.outflow = (placement(tail, nodes) - _DELIVERED * placement(head, nodes)).T.toarray()
        self.home = np.eye(nodes)[rng.choice(nodes, traders, replace=False)]
        self.reserve = 1.5 * size.sum() * rng.dirichlet(np.full(traders, 4))
        self.linear, self.log = rng.uniform(20, 80, traders), rng.uniform(5, 20, traders)
        self.quadratic = rng.uniform(5, 30, traders) / self.reserve
        self.build = periods * rng.uniform(20, 50, traders)
        self.conjecture = rng.choice([0, 0.25, 0.5, 1], traders)
        self.stores, self.volume = np.eye(nodes)[::3], 0.1 * periods * size[::3]
        season = 1 + 0.35 * np.cos(2 * np.pi * np.arange(periods) / periods)
        self.slope = 250 / (0.5 * season[:, None] * size)
        level = 750 * rng.lognormal(0, 0.15, (scenarios, 1, 1))
        self.intercept = level * rng.lognormal(0, 0.05, (scenarios, 1, nodes))
        when, stores = (scenarios, periods), len(self.volume)
        self._shapes = dict(
            capacity=(),
            output=when,
            sales=(*when, nodes),
            flow=(*when, len(tail)),
            inject=(*when, stores),
            extract=(*when, stores),
        )

    @cached_property
    def game(self) -> gnep.Game:
        return self.state().problem

    def _split(self, x: Any) -> Data:
        """A trader's variables by name."""
        parts, first = {}, 0
        for name, shape in self._shapes.items():
            last = first + int(np.prod(shape))
            parts[name], first = x[first:last].reshape(shape), last
        return Data(**parts)

    def state(self) -> Stated:
        game, traders = gnep.Game(), []
        size = sum(int(np.prod(shape)) for shape in self._shapes.values())
        for number, reserve in enumerate(self.reserve):
            ub = np.full(size, np.inf)
            self._split(ub).output[...] = _USABLE * reserve
            traders.append(game.player(f"trader{number}", size=size, lb=0, ub=ub))
        own = [self._split(trader.x) for trader in traders]
        pipe = game.parameter("pipe", self.pipe)
        game.shared(pipe - sum(v.flow for v in own) >= 0, name="pipes")
        game.shared(self.volume - sum(v.inject for v in own).sum(1) >= 0, name="stores")
        moved, given = (
            self.intercept - self.slope * game.aggregate(sum(v.sales for v in own), price_taking=p)
            for p in (False, True)
        )

        for k, (trader, v) in enumerate(zip(traders, own, strict=True)):
            output, reserve = v.output, self.reserve[k]
            cost = (self.linear[k] + self.log[k] + self.quadratic[k] * output / 2) * output
            cost = cost + self.log[k] * (reserve - output) * np.log(1 - output / reserve)
            price = self.conjecture[k] * moved + (1 - self.conjecture[k]) * given
            profit = (price * v.sales).sum((1, 2)) - cost.sum(1)
            profit = profit - (self.tariff * v.flow).sum((1, 2))
            profit = profit - (_STORE_COST * v.inject.sum(1)).sum(1)
            trader.maximize(profit.mean() - self.build[k] * v.capacity)
            trader.subject_to(output <= v.capacity, name=f"limit{k}")
            trader.subject_to((v.extract - _RECOVERED * v.inject).sum(1) == 0, name=f"cycle{k}")
            net = v.sales + _times(v.flow, self.outflow) + _times(v.inject - v.extract, self.stores)
            trader.subject_to(net - output[..., None] * self.home[k] == 0, name=f"balance{k}")
        return Stated(game, self.residual)

    def residual(self, result: gnep.Result) -> float:
        """The largest natural residual among all traders' conditions and the markets'."""
        own = [self._split(x) for x in result.x.reshape(len(self.reserve), -1)]
        pipe_fee, store_fee = result.multiplier("pipes"), result.multiplier("stores")
        price = self.intercept - self.slope * sum(v.sales for v in own)
        chance = 1 / len(self.intercept)
        found = [
            natural(pipe_fee, self.pipe - sum(v.flow for v in own)),
            natural(store_fee, self.volume - sum(v.inject for v in own).sum(1)),
        ]
        for k, v in enumerate(own):
            limit, cycle, value = (
                result.multiplier(f"{name}{k}") for name in ("limit", "cycle", "balance")
            )
            stored, cycle, reserve = value @ self.stores.T, cycle[:, None], self.reserve[k]
            marginal = self.linear[k] + self.quadratic[k] * v.output
            marginal -= self.log[k] * np.log1p(-v.output / reserve)
            producing = chance * marginal - value @ self.home[k] + limit
            revenue = price - self.conjecture[k] * self.slope * v.sales
            storing = chance * _STORE_COST + store_fee[:, None] + stored - _RECOVERED * cycle
            net = v.sales + v.flow @ self.outflow + (v.inject - v.extract) @ self.stores
            found += [
                natural(v.capacity, self.build[k] - limit.sum()),
                natural(limit, v.capacity - v.output),
                natural(v.output, producing, 0, _USABLE * reserve),
                natural(v.sales, value - chance * revenue),
                natural(v.flow, chance * self.tariff + pipe_fee + value @ self.outflow.T),
                natural(v.inject, storing),
                natural(v.extract, cycle - stored),
                np.abs(net - v.output[..., None] * self.home[k]).max(),
                np.abs((v.extract - _RECOVERED * v.inject).sum(1)).max(),
            ]
        return float(np.max(found))


def _times(x: Any, matrix: np.ndarray) -> Any:
    """x @ matrix along the last of three axes, as a sparse product."""
    return (x.reshape(-1, len(matrix)) @ sp.csr_array(matrix)).reshape(*x.shape[:2], -1)
