"""Investment and dispatch under an emissions cap and a renewable quota: data, and the QP.

Units are MW, EUR and tonnes. Each firm may build coal, CCGT, OCGT, wind, PV and batteries.
"""

import numpy as np

from bench.models.data import Data
from bench.models.sparse_qp import SparseQP

_PRICE, _ELASTICITY = 60, 0.2  # demand is linear through each hour's load at this price
_RUNNING = np.array([28, 48, 80, 0, 0])
_ANNUITY = np.array([160e3, 85e3, 45e3, 125e3, 55e3, 70e3])
_EMISSION = np.array([0.9, 0.36, 0.55, 0, 0])
_IS_RENEWABLE = np.array([0, 0, 0, 1, 1])
_INTENSITY, _QUOTA = 0.15, 0.55  # the cap for each MWh of load; the least renewable share
EFFICIENCY = 0.9
BATTERY_LIMITS = np.array([[1], [1], [4]])  # on charge, discharge and level, for each MW built


def invest(
    year: Data, hours: int, firms: int = 5, cournot: bool = False, seed: int = 0
) -> SparseQP:
    return invest_qp(invest_data(year, hours, firms, cournot, seed))


def invest_data(
    year: Data, hours: int, firms: int = 5, cournot: bool = False, seed: int = 0
) -> Data:
    """On evenly spaced days of the year, with annual costs scaled to match."""
    rng = np.random.default_rng(seed)
    days = np.linspace(0, 364, hours // 24).round().astype(int)
    at = (24 * days[:, None] + np.arange(24)).ravel()
    load, hours = year.load[at], len(at)
    available = np.ones((firms, 5, hours))
    for kind, sites in (3, year.wind_mw), (4, year.pv_mw):
        available[:, kind] = (sites / sites.max(0))[at].T[np.arange(firms) % sites.shape[1]]
    return Data(
        hours=hours,
        firms=firms,
        cournot=cournot,
        intercept=_PRICE * (1 + 1 / _ELASTICITY),
        slope=_PRICE / (_ELASTICITY * load),
        available=available,
        running=_RUNNING * rng.uniform(0.9, 1.1, (firms, 5)),
        fixed=_ANNUITY * rng.uniform(0.9, 1.1, (firms, 6)) * hours / 8760,
        most=np.array([1, 1, 1, 1, 1, 0.5]) * year.load.max() * 2 / firms,
        emission=_EMISSION,
        cap=_INTENSITY * load.sum(),
        shortfall=_QUOTA - _IS_RENEWABLE,
    )


def invest_qp(d: Data) -> SparseQP:
    qp, firms, hours = SparseQP(), d.firms, d.hours
    capacity = qp.variable((firms, 6), ub=d.most, cost=d.fixed)
    output = qp.variable((firms, 5, hours), cost=d.running[..., None])
    battery = qp.variable((firms, 3, hours))
    charge, discharge, level = battery.swapaxes(0, 1)
    sales = qp.variable((firms, hours), -np.inf, curvature=d.slope * d.cournot)
    demand = qp.variable((hours,), -np.inf, cost=-d.intercept, curvature=d.slope)

    price = qp.constraint((hours,))
    qp.add(price, demand)
    qp.add(price, sales, -1)

    balance = qp.constraint((firms, hours))
    qp.add(balance, sales)
    qp.add(balance[:, None], output, -1)
    qp.add(balance, charge)
    qp.add(balance, discharge, -1)

    output_limit = qp.constraint(output.shape, -np.inf)
    qp.add(output_limit, output)
    qp.add(output_limit, capacity[:, :5, None], -d.available)

    battery_limit = qp.constraint(battery.shape, -np.inf)
    qp.add(battery_limit, battery)
    qp.add(battery_limit, capacity[:, 5:, None], -BATTERY_LIMITS)

    storage = qp.constraint((firms, hours))
    qp.add(storage, level)
    qp.add(storage, np.roll(level, 1, 1), -1)
    qp.add(storage, charge, -EFFICIENCY)
    qp.add(storage, discharge)

    qp.add(qp.constraint((), -np.inf, d.cap), output, d.emission[:, None])
    qp.add(qp.constraint((), -np.inf), output, d.shortfall[:, None])
    return qp.finish()
