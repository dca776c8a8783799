"""Armington trade among regions, in Mathiesen's form: seeded data, and the check of an answer.

It is calibrated so that every price and activity is 1 before tariffs change, and its rows are in
money. Good 0 is fuel, which needs a resource as a third factor, and has an idle clean rival.
"""

import numpy as np

from bench.models.data import Data
from bench.models.sparse_qp import natural

# Elasticities of substitution: among origins, between home goods and imports, and in consumption.
ORIGINS, BLEND, LIVING = 4.0, 2.0, 0.5
_FUEL_FACTORS, _OTHER_FACTORS = 0.5, 1.2
_TYPICAL_INCOME = 1000.0
_SWEEPS = 600  # of the input-output balance; in the first half, spending also follows income


def armington(regions: int, goods: int, tariff: float, seed: int = 0) -> Data:
    """Every rate of duty becomes `tariff`. Arrays are by region, good, and then origin or input."""
    rng, by_good = np.random.default_rng(seed), (regions, goods)
    size, weight = np.exp(1.5 * rng.normal(size=regions)), np.exp(rng.normal(size=goods))
    weight[0] = 0.08 * weight[1:].sum()
    inputs = _shares(weight * np.exp(rng.normal(size=(*by_good, goods))))
    inputs = inputs * rng.uniform(0.3, 0.65, (*by_good, 1))
    added, basket = 1 - inputs.sum(-1), _shares(weight * np.exp(0.5 * rng.normal(size=by_good)))
    is_fuel = np.arange(goods) == 0
    factor = rng.uniform(0.2, 0.8, (*by_good, 3)) * np.where(is_fuel[:, None], 1, [1, 1, 0])
    factor, imported = _shares(factor), rng.uniform(0.03, 0.6, by_good)
    abroad = (1 - np.eye(regions))[:, None]
    origin = _shares(size * np.exp(1.5 * rng.normal(size=(*by_good, regions))) * abroad)
    duty = rng.exponential(0.08, origin.shape)

    spending = _TYPICAL_INCOME * size
    use = spending[:, None] * basket
    for sweep in range(_SWEEPS):
        flows = (imported * use)[..., None] * origin / (1 + duty)
        output = (1 - imported) * use + flows.sum(0).T
        earned = (added * output).sum(1) + (duty * flows).sum((1, 2))
        if sweep < _SWEEPS // 2:
            spending = _TYPICAL_INCOME * size.sum() * _shares(spending + earned)
        use = np.einsum("rg,rgi->ri", output, inputs) + spending[:, None] * basket
    return Data(
        inputs=inputs,
        added=added,
        basket=basket,
        factor=factor,
        imported=imported,
        origin=origin,
        flows=flows,
        output=output,
        use=use,
        spending=spending,
        deficit=spending - earned,
        endowment=np.einsum("rg,rgf->rf", added * output, factor),
        elasticity=np.where(is_fuel, _FUEL_FACTORS, _OTHER_FACTORS),
        tariff=tariff,
        markup=(1 + tariff) / (1 + duty),
        numeraire=np.argmax(spending),
    )


def residual(d: Data, v: Data) -> float:
    """The natural residual of activities Y, A, M, C, their prices, and so on, as arrays in `v`."""
    landed, wages = d.markup * v.PY.T, v.PF[:, None]
    value_added = _ces(d.elasticity, d.factor, wages)
    blend = _ces(BLEND, np.dstack([1 - d.imported, d.imported]), np.dstack([v.PY, v.PM]))
    border, living = _ces(ORIGINS, d.origin, landed), _ces(LIVING, d.basket, v.PA)

    made, imports = d.output * v.Y, d.use * d.imported
    hired = (value_added[..., None] / wages) ** d.elasticity[:, None]
    hired = ((made * d.added)[..., None] * d.factor * hired).sum(1)
    flows = d.flows * v.M[..., None] * (border[..., None] / landed) ** ORIGINS
    sold = (d.use - imports) * v.A * (blend / v.PY) ** BLEND + flows.sum(0).T
    consumed = (d.spending * v.C)[:, None] * d.basket * (living[:, None] / v.PA) ** LIVING
    spare = d.use * v.A - np.einsum("rg,rgi->ri", made, d.inputs) - consumed
    clean = d.use[:, 0] * v.clean
    spare[:, 0] += clean
    cost = np.einsum("rgi,ri->rg", d.inputs, v.PA) + d.added * value_added
    earned = (d.endowment * v.PF).sum(1) + d.tariff * (v.PY.T * flows).sum((1, 2)) + d.deficit
    pairs = [
        (v.Y, d.output * (cost - v.PY)),
        (v.A, d.use * (blend - v.PA)),
        (v.M, imports * (border - v.PM)),
        (v.C, d.spending * (living - v.PC)),
        (v.clean, d.use[:, 0] * (v.PF[:, 0] + v.PF[:, 1] - v.PA[:, 0])),
        (v.PY, made - sold),
        (v.PA, spare),
        (v.PM, imports * (v.M - v.A * (blend / v.PM) ** BLEND)),
        (v.PF, d.endowment - hired - np.outer(clean, [1, 1, 0])),
        # The numeraire's market is not in the model: it clears by Walras's law.
        np.delete([v.PC, d.spending * v.C - v.income / v.PC], d.numeraire, axis=1),
        (v.income, v.income - earned),
    ]
    return float(np.max([natural(*pair) for pair in pairs]))


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(-1, keepdims=True)


def _ces(elasticity: float | np.ndarray, shares: np.ndarray, prices: np.ndarray) -> np.ndarray:
    power = 1 - np.asarray(elasticity)
    return (shares * prices ** power[..., None]).sum(-1) ** (1 / power)
