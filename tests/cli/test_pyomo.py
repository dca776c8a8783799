"""Real Pyomo models, solved through the `gnep` command."""

import os
import subprocess
import sys
import sysconfig

import numpy as np
import pytest

import gnep

pyo = pytest.importorskip("pyomo.environ")
mpec = pytest.importorskip("pyomo.mpec")
ApplicationError = pytest.importorskip("pyomo.common.errors").ApplicationError


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    return pyo.SolverFactory("gnep")


def pair(first, second):
    return mpec.Complementarity(expr=mpec.complements(first, second))


def values(*variables):
    return pytest.approx([pyo.value(variable) for variable in variables], abs=1e-7)


def test_every_kind_of_pair_in_one_model(solver):
    m = pyo.ConcreteModel()
    m.q = pyo.Var(range(3), initialize=1)
    m.price = pyo.Expression(expr=60 / (1 + sum(m.q.values())) ** 0.5)
    cost = [27, 28, 90]
    m.firms = mpec.Complementarity(
        range(3), rule=lambda m, i: mpec.complements(m.q[i] >= 0, cost[i] + 2 * m.q[i] >= m.price)
    )
    m.free, m.below, m.boxed = pyo.Var(), pyo.Var(), pyo.Var(bounds=(-1, 2))
    m.equation = pair(pyo.exp(m.free) == 1 + m.price / 10, m.free)
    m.upper = pair(m.below <= 1, m.below - 4 <= 0)
    m.box = pair(m.boxed >= -1, m.boxed - 5 >= 0)
    m.a, m.b, m.fixed = pyo.Var(), pyo.Var(), pyo.Var(initialize=3)
    m.fixed.fix()
    m.inequalities = pair(m.a + m.b >= 2, 2 * m.a - m.b >= 0)
    m.constraint = pyo.Constraint(expr=m.b == m.fixed)
    m.kink = pyo.Var(initialize=1)
    m.nonsmooth = pair(m.kink >= 0, abs(m.kink) + pyo.Expr_if(m.kink <= 1, m.kink, 1) >= 5)

    assert solver.available()
    pyo.assert_optimal_termination(solver.solve(m))
    # With a price of 30 the first two firms make 1.5 and 1; the true price is a little higher.
    price = pyo.value(m.price)
    assert values(*m.q.values()) == [(price - 27) / 2, (price - 28) / 2, 0]
    assert 30 < price < 32
    expected = [np.log(1 + price / 10), 1, 2, 1.5, 3, 4]
    assert values(m.free, m.below, m.boxed, m.a, m.b, m.kink) == expected


def test_duals_have_ampls_signs(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.profit = pyo.Objective(expr=-((m.x - 3) ** 2) - (m.y - 2) ** 2, sense=pyo.maximize)
    m.cap, m.floor = pyo.Constraint(expr=m.x <= 1), pyo.Constraint(expr=(5, m.y, 9))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(solver.solve(m))
    assert values(m.x, m.y, m.dual[m.cap], m.dual[m.floor]) == [1, 5, 4, -6]


def test_failure_is_reported_as_failure_with_names_and_warnings(solver):
    m = pyo.ConcreteModel()
    m.level = pyo.Var()
    m.hopeless = pair(m.level >= 0, -1 - m.level**2 >= 0)
    options = {"major_iteration_limit": 3, "output": "no", "crash_method": "none"}
    results = solver.solve(m, options=options, symbolic_solver_labels=True)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert "variable level with constraint hopeless" in results.solver.message
    assert results.solver.message.count("no option crash_method") == 1


def test_a_refusal_reaches_the_user(solver, caplog):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Integers)
    m.c = pair(m.x >= 0, m.x >= 1)
    with pytest.raises(ApplicationError):
        solver.solve(m)
    assert "integer or binary variable" in caplog.text


def test_a_fixed_paired_variable_asks_for_the_plugin(solver, caplog):
    m = pyo.ConcreteModel()
    m.supply, m.price = pyo.Var(), pyo.Var()
    m.profit = pair(m.supply >= 0, 2 + m.supply - m.price >= 0)
    m.market = pair(m.price >= 0, m.supply + m.price - 10 >= 0)
    m.price.fix(7)
    with pytest.raises(ApplicationError):
        solver.solve(m)
    assert "import gnep.pyomo" in caplog.text


@pytest.mark.parametrize("swap", [False, True])
def test_pyomos_auxiliaries_leave_the_original_matrix(tmp_path, swap):
    matrix = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
    m = pyo.ConcreteModel()
    m.u = pyo.Var(range(3))

    def rule(m, i):
        sides = m.u[i] - i >= 0, sum(matrix[i, j] * m.u[j] for j in range(3)) + 1 >= 0
        return mpec.complements(*(sides[::-1] if swap else sides))

    m.contact = mpec.Complementarity(range(3), rule=rule)
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "model.nl"))
    form = gnep.load(tmp_path / "model.nl")._lower("variational")
    np.testing.assert_array_equal(form.matrix.to_dense(), matrix)
    assert (form.offset.tolist(), form.lb.tolist()) == ([1, 1, 1], [0, 1, 2])


DOUBLE_INEQUALITIES = """
import gnep.pyomo
from pyomo.environ import *
from pyomo.mpec import *

m = ConcreteModel()
m.x, m.y, m.z = Var(range(3), initialize=0), Var(), Var()
m.box = Complementarity(
    range(3), rule=lambda m, i: complements(inequality(1, m.x[i], 2), m.x[i] ** 3 - 5 * i)
)
m.row = Complementarity(expr=complements(m.y + 4, inequality(-1, m.y + m.x[0], 1)))
m.plain = Complementarity(expr=complements(m.z >= 0, m.z >= m.x[2]))
assert_optimal_termination(SolverFactory("gnep").solve(m))
assert all(pair.active for pair in m.box.values())
print(*(value(v) for v in [*m.x.values(), m.y, m.z]))
"""


def test_the_plugin_finds_the_command_and_writes_double_inequalities():
    # In a process of its own, so that the other tests see Pyomo without the plugin.
    scripts = sysconfig.get_path("scripts")
    path = os.pathsep.join(p for p in os.environ["PATH"].split(os.pathsep) if p != scripts)
    editable = gnep.__file__.endswith(os.path.join("src", "gnep", "__init__.py"))  # Needs the PATH.
    environment = os.environ if editable else {**os.environ, "PATH": path}
    command = [sys.executable, "-c", DOUBLE_INEQUALITIES]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    printed = [float(word) for word in done.stdout.split()]
    assert printed == pytest.approx([1, 5 ** (1 / 3), 2, -2, 2], abs=1e-7)
