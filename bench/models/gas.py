"""Gas trade with Golombek's costs, pipelines, storage and conjectures. All data are seeded.

Each trader builds capacity. In each scenario it then produces at home, ships, stores and sells.
Fees clear the pipelines and the stores. Units are mcm and EUR/kcm.

With `aversion`, that share of a trader's goal is the mean of its worst profits, their CVaR. It must
then see the fees inside its profits, so an auctioneer sets them, and the game is not monotone.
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
_TAIL = 0.2  # the share of the scenarios that CVaR averages


class Gas:
    """`game` is the model, and `residual` checks a result of it."""

    def __init__(
        self,
        nodes: int,
        traders: int,
        periods: int,
        scenarios: int,
        seed: int = 0,
        aversion: float = 0.0,
    ):
        self.aversion = aversion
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
        if aversion:
            self._shapes |= dict(level=(), shortfall=(scenarios,))
        self._size = sum(int(np.prod(shape)) for shape in self._shapes.values())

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

    def _fees(self, x: Any) -> tuple[Any, Any]:
        """The auctioneer's variables: for pipelines, and for stores."""
        flows = int(np.prod(self._shapes["flow"]))
        return x[:flows].reshape(self._shapes["flow"]), x[flows:].reshape(-1, len(self.volume))

    def _profit(self, k: int, v: Data, price: Any, pipe_fee: Any, store_fee: Any) -> Any:
        """Trader k's in each scenario, before the cost of its capacity."""
        output, reserve = v.output, self.reserve[k]
        cost = (self.linear[k] + self.log[k] + self.quadratic[k] * output / 2) * output
        cost = cost + self.log[k] * (reserve - output) * np.log(1 - output / reserve)
        profit = (price * v.sales).sum((1, 2)) - cost.sum(1)
        profit = profit - ((self.tariff + pipe_fee) * v.flow).sum((1, 2))
        return profit - ((_STORE_COST + store_fee) * v.inject.sum(1)).sum(1)

    def state(self) -> Stated:
        game, traders = gnep.Game(), []
        for number, reserve in enumerate(self.reserve):
            lb, ub = np.zeros(self._size), np.full(self._size, np.inf)
            if self.aversion:
                self._split(lb).level[...] = -np.inf
            self._split(ub).output[...] = _USABLE * reserve
            traders.append(game.player(f"trader{number}", size=self._size, lb=lb, ub=ub))
        own = [self._split(trader.x) for trader in traders]
        pipe = game.parameter("pipe", self.pipe)
        spare_pipe = pipe - sum(v.flow for v in own)
        spare_store = self.volume - sum(v.inject for v in own).sum(1)
        if self.aversion:
            market = game.player("market", size=spare_pipe.size + spare_store.size, lb=0)
            pipe_fee, store_fee = self._fees(market.x)
            market.minimize((pipe_fee * spare_pipe).sum() + (store_fee * spare_store).sum())
        else:
            game.shared(spare_pipe >= 0, name="pipes")
            game.shared(spare_store >= 0, name="stores")
            pipe_fee = store_fee = 0
        moved, given = (
            self.intercept - self.slope * game.aggregate(sum(v.sales for v in own), price_taking=p)
            for p in (False, True)
        )

        for k, (trader, v) in enumerate(zip(traders, own, strict=True)):
            price = self.conjecture[k] * moved + (1 - self.conjecture[k]) * given
            output, profit = v.output, self._profit(k, v, price, pipe_fee, store_fee)
            goal = profit.mean()
            if self.aversion:
                trader.subject_to(v.shortfall >= v.level - profit, name=f"tail{k}")
                worst = v.level - v.shortfall.mean() / _TAIL
                goal = (1 - self.aversion) * goal + self.aversion * worst
            trader.maximize(goal - self.build[k] * v.capacity)
            trader.subject_to(output <= v.capacity, name=f"limit{k}")
            trader.subject_to((v.extract - _RECOVERED * v.inject).sum(1) == 0, name=f"cycle{k}")
            net = v.sales + _times(v.flow, self.outflow) + _times(v.inject - v.extract, self.stores)
            trader.subject_to(net - output[..., None] * self.home[k] == 0, name=f"balance{k}")
        return Stated(game, self.residual)

    def residual(self, result: gnep.Result) -> float:
        """The largest natural residual among all traders' conditions and the markets'."""
        traded, chance = len(self.reserve) * self._size, 1 / len(self.intercept)
        own = [self._split(x) for x in result.x[:traded].reshape(len(self.reserve), -1)]
        if self.aversion:
            pipe_fee, store_fee = self._fees(result.x[traded:])
        else:
            pipe_fee, store_fee = result.multiplier("pipes"), result.multiplier("stores")
        price = self.intercept - self.slope * sum(v.sales for v in own)
        found = [
            natural(pipe_fee, self.pipe - sum(v.flow for v in own)),
            natural(store_fee, self.volume - sum(v.inject for v in own).sum(1)),
        ]
        for k, v in enumerate(own):
            limit, cycle, value = (
                result.multiplier(f"{name}{k}") for name in ("limit", "cycle", "balance")
            )
            # A multiplier is a fee times the scenario's chance already.
            weight, fee_weight = np.full((len(self.intercept), 1, 1), chance), 1.0
            if self.aversion:
                tail, profit = (
                    result.multiplier(f"tail{k}"),
                    self._profit(k, v, price, pipe_fee, store_fee),
                )
                weight = fee_weight = (1 - self.aversion) * weight + tail[:, None, None]
                found += [
                    natural(tail, v.shortfall + profit - v.level),
                    natural(v.shortfall, self.aversion * chance / _TAIL - tail),
                    abs(tail.sum() - self.aversion),
                ]
            stored, cycle, reserve = value @ self.stores.T, cycle[:, None], self.reserve[k]
            marginal = self.linear[k] + self.quadratic[k] * v.output
            marginal -= self.log[k] * np.log1p(-v.output / reserve)
            producing = weight[..., 0] * marginal - value @ self.home[k] + limit
            revenue = price - self.conjecture[k] * self.slope * v.sales
            storing = weight * _STORE_COST + fee_weight * store_fee[:, None]
            storing = storing + stored - _RECOVERED * cycle
            shipping = weight * self.tariff + fee_weight * pipe_fee + value @ self.outflow.T
            net = v.sales + v.flow @ self.outflow + (v.inject - v.extract) @ self.stores
            found += [
                natural(v.capacity, self.build[k] - limit.sum()),
                natural(limit, v.capacity - v.output),
                natural(v.output, producing, 0, _USABLE * reserve),
                natural(v.sales, value - weight * revenue),
                natural(v.flow, shipping),
                natural(v.inject, storing),
                natural(v.extract, cycle - stored),
                np.abs(net - v.output[..., None] * self.home[k]).max(),
                np.abs((v.extract - _RECOVERED * v.inject).sum(1)).max(),
            ]
        return float(np.max(found))


def _times(x: Any, matrix: np.ndarray) -> Any:
    """x @ matrix along the last of three axes, as a sparse product."""
    return (x.reshape(-1, len(matrix)) @ sp.csr_array(matrix)).reshape(*x.shape[:2], -1)
