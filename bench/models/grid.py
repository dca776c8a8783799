"""Nash-Cournot on a DC network with arbitrage (Hobbs, 2001): data, and its potential's QP.

Units are MW, EUR/MWh and radians.
"""

import numpy as np

from bench.models.data import Data
from bench.models.sparse_qp import SparseQP

_PRICE, _ELASTICITY = 50, 0.3  # demand is linear through each bus's load at this price
_FIRST_HOUR = 4800  # a summer day
EFFICIENCY, STORAGE_HOURS = 0.9, 4


def grid(network: Data, year: Data, hours: int = 1, firms: int = 5, seed: int = 0) -> SparseQP:
    return grid_qp(grid_data(network, year, hours, firms, seed))


def grid_data(network: Data, year: Data, hours: int = 1, firms: int = 5, seed: int = 0) -> Data:
    """Plants are dealt to firms at random.

    With several hours there are ramp limits, and a battery at one plant in ten.
    """
    rng, plants = np.random.default_rng(seed), len(network.pmax)
    markets, profile = np.flatnonzero(network.load > 0), year.load[_FIRST_HOUR:][:hours]
    stores = np.arange(0, plants if hours > 1 else 0, 10)
    return Data(
        network=network,
        buses=len(network.load),
        hours=hours,
        firms=firms,
        markets=markets,
        intercept=_PRICE * (1 + 1 / _ELASTICITY),
        slope=_PRICE / (_ELASTICITY * network.load[markets, None] * profile / profile.max()),
        owner=rng.permutation(plants) % firms,
        ramp=(network.pmax * rng.uniform(0.1, 0.5, plants))[:, None],
        stores=stores,
        power=0.2 * network.pmax[stores, None],
        susceptance=100 / network.reactance[:, None],
        swing=np.where(np.arange(len(network.load)) == network.hub, 0, np.inf)[:, None],
    )


def grid_qp(d: Data) -> SparseQP:
    qp, network, buses, hours, firms = SparseQP(), d.network, d.buses, d.hours, d.firms
    markets, owner, stores = d.markets, d.owner, d.stores
    plants, limit = len(network.pmax), network.limit[:, None]
    by_market, by_store = (len(markets), hours), (len(stores), hours)

    sales = qp.variable((firms, *by_market), curvature=d.slope)
    output = qp.variable((plants, hours), ub=network.pmax[:, None], cost=network.cost[:, None])
    charge, discharge = qp.variable(by_store, ub=d.power), qp.variable(by_store, ub=d.power)
    level = qp.variable(by_store, ub=STORAGE_HOURS * d.power)
    angle = qp.variable((buses, hours), -d.swing, d.swing)
    flow = qp.variable((len(limit), hours), -limit, limit)
    arbitrage = qp.variable(by_market, -np.inf)
    demand = qp.variable(by_market, -np.inf, cost=-d.intercept, curvature=d.slope)

    price = qp.constraint(by_market)
    qp.add(price, demand)
    qp.add(price, sales, -1)
    qp.add(price, arbitrage, -1)

    balance = qp.constraint((firms, hours))
    qp.add(balance[:, None], sales)
    qp.add(balance[owner], output, -1)
    qp.add(balance[owner[stores]], charge)
    qp.add(balance[owner[stores]], discharge, -1)

    ramping = qp.constraint((plants, hours - 1), -d.ramp, d.ramp)
    qp.add(ramping, output[:, 1:])
    qp.add(ramping, output[:, :-1], -1)

    storage = qp.constraint(by_store)
    qp.add(storage, level)
    qp.add(storage, np.roll(level, 1, 1), -1)
    qp.add(storage, charge, -EFFICIENCY)
    qp.add(storage, discharge)

    kirchhoff = qp.constraint(flow.shape)
    qp.add(kirchhoff, flow)
    qp.add(kirchhoff, angle[network.tail], -d.susceptance)
    qp.add(kirchhoff, angle[network.head], d.susceptance)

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
