"""Nash-Cournot on a DC network with arbitrage (Hobbs, 2001), as the QP of its potential.

Units are MW, EUR/MWh and radians.
"""

import numpy as np

from bench.models.data import Data
from bench.models.sparse_qp import SparseQP

_PRICE, _ELASTICITY = 50, 0.3  # demand is linear through each bus's load at this price
_FIRST_HOUR = 4800  # a summer day
_EFFICIENCY, _STORAGE_HOURS = 0.9, 4


def grid(network: Data, year: Data, hours: int = 1, firms: int = 5, seed: int = 0) -> SparseQP:
    """Plants are dealt to firms at random.

    With several hours there are ramp limits, and a battery at one plant in ten.
    """
    rng, qp = np.random.default_rng(seed), SparseQP()
    buses, plants, profile = len(network.load), len(network.pmax), year.load[_FIRST_HOUR:][:hours]
    markets = np.flatnonzero(network.load > 0)
    slope = _PRICE / (_ELASTICITY * network.load[markets, None] * profile / profile.max())
    owner = rng.permutation(plants) % firms
    ramp = (network.pmax * rng.uniform(0.1, 0.5, plants))[:, None]
    stores = np.arange(0, plants if hours > 1 else 0, 10)
    power, limit = 0.2 * network.pmax[stores, None], network.limit[:, None]
    swing = np.where(np.arange(buses) == network.hub, 0, np.inf)[:, None]
    by_market, by_store = (len(markets), hours), (len(stores), hours)

    sales = qp.variable((firms, *by_market), curvature=slope)
    output = qp.variable((plants, hours), ub=network.pmax[:, None], cost=network.cost[:, None])
    charge, discharge = qp.variable(by_store, ub=power), qp.variable(by_store, ub=power)
    level = qp.variable(by_store, ub=_STORAGE_HOURS * power)
    angle = qp.variable((buses, hours), -swing, swing)
    flow = qp.variable((len(limit), hours), -limit, limit)
    arbitrage = qp.variable(by_market, -np.inf)
    intercept = _PRICE * (1 + 1 / _ELASTICITY)
    demand = qp.variable(by_market, -np.inf, cost=-intercept, curvature=slope)

    price = qp.constraint(by_market)
    qp.add(price, demand)
    qp.add(price, sales, -1)
    qp.add(price, arbitrage, -1)

    balance = qp.constraint((firms, hours))
    qp.add(balance[:, None], sales)
    qp.add(balance[owner], output, -1)
    qp.add(balance[owner[stores]], charge)
    qp.add(balance[owner[stores]], discharge, -1)

    ramping = qp.constraint((plants, hours - 1), -ramp, ramp)
    qp.add(ramping, output[:, 1:])
    qp.add(ramping, output[:, :-1], -1)

    storage = qp.constraint(by_store)
    qp.add(storage, level)
    qp.add(storage, np.roll(level, 1, 1), -1)
    qp.add(storage, charge, -_EFFICIENCY)
    qp.add(storage, discharge)

    kirchhoff, susceptance = qp.constraint(flow.shape), 100 / network.reactance[:, None]
    qp.add(kirchhoff, flow)
    qp.add(kirchhoff, angle[network.tail], -susceptance)
    qp.add(kirchhoff, angle[network.head], susceptance)

    qp.add(qp.constraint((hours,)), arbitrage)

    # Its multiplier is the wheeling fee, which is zero at the hub.
    clearing = np.insert(qp.constraint((buses - 1, hours)), network.hub, -1, axis=0)
    qp.add(clearing[markets], sales)
    qp.add(clearing[markets], arbitrage)
    qp.add(clearing[network.gen_bus], output, -1)
    qp.add(clearing[network.gen_bus[stores]], charge)
    qp.add(clearing[network.gen_bus[stores]], discharge, -1)
    qp.add(clearing[network.tail], flow)
    qp.add(clearing[network.head], flow, -1)
    return qp.finish()
