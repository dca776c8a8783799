"""Investment and dispatch under an emissions cap and a renewable quota, as its potential's QP.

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
_EFFICIENCY, _STORAGE_HOURS = 0.9, 4


def invest(
    year: Data, hours: int, firms: int = 5, cournot: bool = False, seed: int = 0
) -> SparseQP:
    """On evenly spaced days of the year, with annual costs scaled to match."""
    rng, qp = np.random.default_rng(seed), SparseQP()
    days = np.linspace(0, 364, hours // 24).round().astype(int)
    at = (24 * days[:, None] + np.arange(24)).ravel()
    load, hours = year.load[at], len(at)
    slope = _PRICE / (_ELASTICITY * load)
    available = np.ones((firms, 5, hours))
    for kind, sites in (3, year.wind_mw), (4, year.pv_mw):
        available[:, kind] = (sites / sites.max(0))[at].T[np.arange(firms) % sites.shape[1]]
    running = _RUNNING * rng.uniform(0.9, 1.1, (firms, 5))
    fixed = _ANNUITY * rng.uniform(0.9, 1.1, (firms, 6)) * hours / 8760
    most = np.array([1, 1, 1, 1, 1, 0.5]) * year.load.max() * 2 / firms

    capacity = qp.variable((firms, 6), ub=most, cost=fixed)
    output = qp.variable((firms, 5, hours), cost=running[..., None])
    battery = qp.variable((firms, 3, hours))
    charge, discharge, level = battery.swapaxes(0, 1)
    sales = qp.variable((firms, hours), -np.inf, curvature=slope * cournot)
    intercept = _PRICE * (1 + 1 / _ELASTICITY)
    demand = qp.variable((hours,), -np.inf, cost=-intercept, curvature=slope)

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
    qp.add(output_limit, capacity[:, :5, None], -available)

    battery_limit = qp.constraint(battery.shape, -np.inf)
    qp.add(battery_limit, battery)
    qp.add(battery_limit, capacity[:, 5:, None], -np.array([[1], [1], [_STORAGE_HOURS]]))

    storage = qp.constraint((firms, hours))
    qp.add(storage, level)
    qp.add(storage, np.roll(level, 1, 1), -1)
    qp.add(storage, charge, -_EFFICIENCY)
    qp.add(storage, discharge)

    qp.add(qp.constraint((), -np.inf, _INTENSITY * load.sum()), output, _EMISSION[:, None])
    qp.add(qp.constraint((), -np.inf), output, (_QUOTA - _IS_RENEWABLE)[:, None])
    return qp.finish()
