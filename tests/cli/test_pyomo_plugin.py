"""What `import gnep.pyomo` adds, through both of Pyomo's solver factories."""

import importlib
import io
import pickle
import sys

import numpy as np
import pytest

import gnep

pyo = pytest.importorskip("pyomo.environ")
mpec = pytest.importorskip("pyomo.mpec")
factory = pytest.importorskip("pyomo.contrib.solver.common.factory")
outcomes = pytest.importorskip("pyomo.contrib.solver.common.results")
errors = pytest.importorskip("pyomo.contrib.solver.common.util")


@pytest.fixture(scope="module", autouse=True)
def plugin():
    importlib.import_module("gnep.pyomo")
    yield
    # Other tests see Pyomo without the plugin, until they import it.
    pyo.SolverFactory.unregister("gnep")
    del sys.modules["gnep.pyomo"]


def solve(model, **keywords):
    return factory.SolverFactory("gnep").solve(model, **keywords)


def solve_by_command(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("gnep").solve(model))


both = pytest.mark.parametrize("solve", [solve, solve_by_command])


def pair(first, second):
    return mpec.Complementarity(expr=mpec.complements(first, second))


def values(*variables):
    return pytest.approx([pyo.value(variable) for variable in variables], abs=1e-6)


def printed(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


def market(clearing=lambda price, excess: pair(price >= 0, excess >= 0)):
    m = pyo.ConcreteModel()
    m.supply, m.price, m.demand = pyo.Var(), pyo.Var(), pyo.Var(initialize=10)
    m.demand.fix()
    m.profit = pair(m.supply >= 0, 2 + m.supply >= m.price)
    m.market = clearing(m.price, m.supply + m.price - m.demand)
    return m


CLEARING = [
    lambda price, excess: pair(price >= 0, excess >= 0),
    lambda price, excess: pair(excess >= 0, price >= 0),
    lambda price, excess: pair(price <= 50, excess <= 0),
    lambda price, excess: pair(excess == 0, price),
    lambda price, excess: pair(pyo.inequality(0, price, 50), excess),
]


@pytest.mark.parametrize("clearing", CLEARING)
def test_fixing_a_variable_drops_its_condition_until_it_is_freed(clearing):
    m = market(clearing)
    for price, supply in (7, 5), (0, 0):
        m.price.fix(price)
        solve(m)
        assert values(m.supply, m.price) == [supply, price]
    m.price.unfix()
    solve(m)
    assert values(m.supply, m.price) == [4, 6]


@pytest.mark.parametrize("clearing", CLEARING)
def test_the_condition_stays_if_another_variable_is_freed_for_it(clearing):
    m = market(clearing)
    m.price.fix(7)
    m.demand.unfix()
    solve(m)
    assert values(m.supply, m.demand) == [5, 12]


def test_a_fixed_variable_that_complements_a_free_one():
    m = market(lambda price, excess: pair(price >= 0, excess >= 0))
    m.stock, m.rent = pyo.Var(initialize=5), pyo.Var(initialize=2)
    m.storage = pair(m.stock >= 1, m.rent >= 0)
    m.rent.fix()
    m.price.fix(7)
    solve(m)
    assert values(m.supply, m.stock) == [5, 1]

    m.del_component(m.storage)
    m.balance = pyo.Constraint(expr=m.stock == 2 * m.supply)
    m.storage = pair(m.stock >= 1, m.rent >= 0)
    solve(m)
    assert values(m.supply, m.stock) == [5, 10]


@both
@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("goods", [3, 20])
def test_a_numeraire(solve, paired, goods):
    rng = np.random.default_rng(goods)
    shares, owned = rng.dirichlet(np.ones(goods), 4), rng.uniform(0.5, 2, (4, goods))
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(goods), initialize=1)
    incomes = [sum(row[g] * m.p[g] for g in m.p) for row in owned]
    excess = [
        owned[:, g].sum() - sum(shares[h, g] * incomes[h] for h in range(4)) / m.p[g] for g in m.p
    ]
    if paired:
        m.c = mpec.Complementarity(range(goods), rule=lambda m, g: (m.p[g] >= 0, excess[g] >= 0))
    else:
        m.c = pyo.Constraint(range(goods), rule=lambda m, g: excess[g] == 0)
    m.p[1].fix(1)
    solve(m)
    # Times the prices, the conditions are linear.
    prices = np.linalg.svd(np.diag(owned.sum(axis=0)) - shares.T @ owned)[2][-1]
    assert values(*m.p.values()) == list(prices / prices[1])


@both
@pytest.mark.parametrize("weight", [None, 0])
def test_a_variable_in_no_row(solve, weight):
    m = pyo.ConcreteModel()
    m.x, m.y, m.weight = pyo.Var(), pyo.Var(initialize=4), pyo.Param(initialize=0, mutable=True)
    m.first = pair(m.x >= 0, m.x - 2 + (0 if weight is None else m.weight * m.y) >= 0)
    m.second = pair(m.y >= 1, m.x + 1 >= 0)
    solve(m)
    assert values(m.x, m.y) == [2, 1]


@pytest.mark.parametrize("target", [-5, 0.5, 5])
@pytest.mark.parametrize("moving", ["lower", "upper", "both", "fixed"])
def test_a_bound_that_is_a_variable(moving, target):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(initialize=1)
    lower, upper = -3 if moving == "upper" else -m.y, 3 if moving == "lower" else m.y**2 / 3
    m.box = pair(pyo.inequality(lower, m.x, upper), m.x - target)
    if moving == "fixed":
        m.y.fix(3)
    else:
        m.size = pyo.Constraint(expr=m.y == 3)
    solve(m)
    assert values(m.x, m.y) == [np.clip(target, -3, 3), 3]


def test_a_variables_own_bounds_count_and_sides_may_be_expressions():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(None, 2)), pyo.Var(), pyo.Var()
    m.capped = pair(m.x >= 0, m.x - 5 >= 0)
    m.above = pair(m.y >= m.x, m.y + 1 >= 0)
    m.below = pair(2 * m.z <= m.y, m.z - 9 <= m.x)
    solve(m)
    assert values(m.x, m.y, m.z) == [2, 2, 1]


@both
def test_the_model_is_left_as_it_was(solve):
    m = market()
    m.unused = pair(m.price >= 8, m.supply >= 8)
    m.unused.deactivate()
    solve(m)
    assert values(m.supply, m.price) == [4, 6]
    assert m.price.lb is None and not list(m.component_objects(pyo.Constraint, active=None))
    assert m.profit.ctype is mpec.Complementarity and not m.profit.component_map()
    for copy in m.clone(), pickle.loads(pickle.dumps(m)):
        copy.demand.fix(20)
        solve(copy)
        assert values(copy.supply, copy.price) == [9, 11]


def test_an_objective_is_refused_with_the_remedy():
    m = market()
    m.cost = pyo.Objective(expr=m.price)
    before = printed(m)
    with pytest.raises(ValueError, match="deactivate the objective"):
        solve(m)
    assert printed(m) == before
    m.cost.deactivate()
    solve(m)


def test_a_pair_with_three_bounds_is_refused():
    m = market(lambda price, excess: pair(pyo.inequality(0, price, 9), excess >= 0))
    with pytest.raises(RuntimeError, match="market must have exactly two bounds"):
        solve(m)


def test_rows_left_by_another_solver_are_not_written():
    m = market()
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    for component in m.profit, m.market:
        m.reclassify_component_type(component, mpec.Complementarity)
    m.price.fix(7)
    solve(m)
    assert values(m.supply) == [5]


def test_the_added_variables_are_substituted_away(tmp_path):
    solve(market(), working_dir=tmp_path)
    form = gnep.load(next(tmp_path.glob("*/model.nl")))._lower("variational")
    assert form.matrix.to_dense().tolist() == [[1, -1], [1, 1]]
    assert (form.offset.tolist(), form.lb.tolist()) == ([2, -10], [0, 0])


@both
def test_one_block_of_a_model(solve):
    m = pyo.ConcreteModel()
    m.cost, m.part = pyo.Var(initialize=3), pyo.Block()
    m.cost.fix()
    m.part.x = pyo.Var()
    m.part.c = pair(m.part.x >= 0, m.part.x - m.cost >= 0)
    m.other = pair(m.part.x >= 9, m.cost >= 0)
    solve(m.part)
    assert values(m.part.x) == [3]


def test_values_can_be_loaded_later():
    m = market()
    m.solutions.load_from(pyo.SolverFactory("gnep").solve(m, load_solutions=False))
    assert values(m.supply, m.price) == [4, 6]
    m.demand.fix(20)
    results = solve(m, load_solutions=False)
    assert values(m.price) == [6]
    results.solution_loader.load_vars()
    assert values(m.price) == [11]


def test_the_new_interface_reports_objectives_duals_and_the_log(capsys):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost, m.cap = pyo.Objective(expr=(m.x - 3) ** 2), pyo.Constraint(expr=m.x <= 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, threads=1, solver_options={"convtol": 1e-10})
    assert values(m.x, m.dual[m.cap], results.incumbent_objective) == [1, -4, 4]
    assert "residual" in results.solver_log and not capsys.readouterr().out
    solve(m, tee=True)
    assert "residual" in capsys.readouterr().out


def test_the_new_interface_reports_failure():
    m = pyo.ConcreteModel()
    m.level = pyo.Var()
    m.hopeless = pair(m.level >= 0, -1 - m.level**2 >= 0)
    with pytest.raises(errors.NoOptimalSolutionError, match="level with constraint hopeless"):
        solve(m, symbolic_solver_labels=True, solver_options={"majiterlim": 3})
    results = solve(
        m, time_limit=0, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    assert results.termination_condition == outcomes.TerminationCondition.maxTimeLimit


def test_the_version_is_known_without_running_the_command(monkeypatch):
    asked = pyo.SolverFactory("asl:gnep", executable=pyo.SolverFactory("gnep").executable())
    expected = asked.version()
    monkeypatch.delattr("subprocess.run")
    assert pyo.SolverFactory("gnep").version() == expected
    assert factory.SolverFactory("gnep").version() == expected[:3]
