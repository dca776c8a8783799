"""The kinds of trouble that each step of "auto" is there for, on small models."""

import nl_support as nl
import numpy as np
import pytest
from planted_problems import FAMILIES
from support import natural_residual

import gnep
from gnep._solving import auto

CHECKED_TO = 1e-7  # another order of summation rounds differently


class Economy:
    """Sectors with Cobb-Douglas costs in goods and factors, and one household.

    z is the outputs, the goods' prices, the factors' prices and the income. At z = `benchmark` the
    accounts balance, until the first factor's supply is multiplied by `shock`.
    """

    def __init__(self, seed, shock, sectors=6, factors=2):
        rng = np.random.default_rng(seed)
        shares = rng.random((sectors, sectors + factors)) ** 3 + 1e-3
        self.shares = shares / shares.sum(axis=1, keepdims=True)
        demand = 10 ** rng.uniform(0, 3, sectors)
        output = np.linalg.solve(np.eye(sectors) - self.shares[:, :sectors].T, demand)
        self.tastes = np.pad(demand / demand.sum(), (0, factors))
        self.supply = output @ self.shares[:, sectors:]
        self.supply[0] *= shock
        self.benchmark = np.concatenate([output, np.ones(sectors + factors), [demand.sum()]])
        self.sectors = sectors

    def __call__(self, z):
        n = self.sectors
        output, prices, income = z[:n], z[n:-1], z[-1]
        cost = np.exp(self.shares @ np.log(prices))
        demand = ((cost * output) @ self.shares + income * self.tastes) / prices
        excess = np.concatenate([output, self.supply]) - demand
        return np.concatenate([cost - prices[:n], excess, z[-1:] - self.supply @ prices[n:]])

    def solve(self, x0, numeraire=True):
        lb, ub = np.full(len(x0), 1e-3), np.full(len(x0), np.inf)
        if numeraire:
            lb[-2] = ub[-2] = 1
        result = gnep.solve(gnep.MCP(self, len(x0), lb=lb, ub=ub), x0=x0)
        assert result.success, result.message
        assert natural_residual(self(result.x), result.x, lb, ub) <= CHECKED_TO
        return result


@pytest.fixture
def searches(monkeypatch):
    """A list that grows by one with each search for a certificate."""
    calls, diagnose = [], auto.diagnose
    monkeypatch.setattr(auto, "diagnose", lambda *given: calls.append(1) or diagnose(*given))
    return calls


@pytest.mark.parametrize("shock", [0.3, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_shocked_economy_takes_a_few_newton_steps(seed, shock):
    economy = Economy(seed, shock)
    result = economy.solve(economy.benchmark)
    assert result.method == "newton"
    assert result.iterations <= 10


@pytest.mark.parametrize("seed", range(3))
def test_an_economy_from_far_starts(seed):
    economy = Economy(seed, 2)
    start = economy.benchmark
    noise = np.exp(2 * np.random.default_rng(seed).normal(size=len(start)))
    for x0 in np.ones(len(start)), start / 100, start * 100, start * noise:
        assert economy.solve(x0).iterations <= 100


@pytest.mark.parametrize("seed", range(3))
def test_an_economy_without_a_numeraire(seed):
    economy = Economy(seed, 2)
    assert economy.solve(economy.benchmark, numeraire=False).iterations <= 60


@pytest.mark.parametrize("seed", range(3))
def test_walras_law_among_an_optimizers_constraints(seed):
    economy = Economy(seed, 2, sectors=3)
    size = len(economy.benchmark)

    def conditions(z):
        # Bring one price near 1, while all markets clear. The last does if the others do, so the
        # multipliers are not unique.
        x, multipliers = z[:size], z[size:]
        steps = x + 1e-30j * np.eye(size)
        slopes = np.array([economy(step).imag for step in steps]) * 1e30
        gradient = (x - 1) * (np.arange(size) == size - 2)
        return np.concatenate([gradient + slopes @ multipliers, -economy(x)])

    def differences(z):
        steps = 1e-6 * np.diag(np.maximum(np.abs(z), 1))
        return np.array([(conditions(z + h) - conditions(z - h)) / (2 * h.max()) for h in steps]).T

    lb = np.repeat([1e-3, -np.inf], size)
    problem = gnep.MCP(conditions, 2 * size, jac=differences, lb=lb)
    result = gnep.solve(problem, x0=np.pad(economy.benchmark, (0, size)))
    assert result.success
    assert result.iterations <= 60
    assert np.abs(economy(result.x[:size])).max() <= CHECKED_TO


def test_equations_on_bounded_variables_do_not_jam(tmp_path):
    # After Waechter and Biegler (2000): steps that satisfy the linearized equations, and share one
    # length, never get x past -1.
    rows = [
        ("o5 v0 n2", {0: 0, 1: -1}, "4 1"),
        ("n0", {0: 1, 2: -1}, "4 0.5"),
        ("n0", {1: 1, 2: 10}, "4 18"),
    ]
    text = nl.write(rows, ["3", "2 0", "2 0"], start=[-7, 1, 1])
    (tmp_path / "model.nl").write_text(text)
    problem = gnep.load(tmp_path / "model.nl")
    result = gnep.solve(problem)
    assert result.success
    assert result.x == pytest.approx([2, 3, 1.5])
    assert nl.file_residual(text, result.x) <= CHECKED_TO
    assert result.iterations <= 60


@pytest.mark.parametrize("unit", [1e4, 1e7])
def test_restarts_are_of_the_starts_size(unit):
    # A bump at twenty times the start. Elsewhere the function is flat, to rounding.
    def f(x):
        return np.exp(-9 * np.log(x / (20 * unit)) ** 2) - 0.5

    result = gnep.solve(gnep.MCP(f, 1, lb=None), x0=unit)
    assert result.message.endswith("a larger start.")
    assert abs(f(result.x)) <= CHECKED_TO


def test_a_poor_start_costs_few_newton_steps():
    problem = gnep.library.load("josephy")
    for x0 in 100 * np.random.default_rng(0).random((5, 4)):
        alone = gnep.solve(problem, "interior-point", x0=x0)
        assert gnep.solve(problem, x0=x0).iterations <= alone.iterations + 10


def test_one_stall_starts_no_search_for_a_certificate(searches):
    stalled_once = 0
    for seed in range(30):
        searches.clear()
        result = gnep.solve(FAMILIES["skew"](seed, 6).problem)
        if result.message.endswith("presolved and rescaled."):
            stalled_once += 1
            assert not searches
    assert stalled_once


def test_missed_constraints_start_the_search_for_a_certificate_at_once(searches):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(30, 60))
    A, upper = np.vstack([A, -A.sum(axis=0)]), np.append(np.ones(30), -31)
    result = gnep.solve(gnep.QCQP(np.eye(60), np.zeros(60), A=A, u=upper))
    assert result.status is gnep.Status.INFEASIBLE
    assert "Tried" not in result.message
    assert len(searches) == 1
