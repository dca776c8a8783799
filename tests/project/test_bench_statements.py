"""The models whose stating is timed, on small seeded data, and the checks of their answers."""

import sys

import pytest

import bench.models
import gnep
from bench.harness import statement_cases, trajectory_cases
from bench.harness.real_cases import CHECKED_TO, Case
from bench.harness.timing import Failed, Missing
from bench.models import data, synthetic

CASES = [
    Case("grid", 40),
    Case("grid", 60, 4, 3),
    Case("invest", 48),
    Case("invest", 48, 3, cournot=True),
    Case("gas", 6, 3, 2, 4),
    Case("armington", 3, 4, tariff=0),
    Case("armington", 4, 3, tariff=0.5),
    Case("named_firms", 20),
    Case("summed_terms", 30),
]
TRAJECTORIES = [
    Case(name, 3, 4, condensed=condensed)
    for name in ("merge", "intersection", "race")
    for condensed in (False, True)
]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_check_passes_the_answer_and_no_earlier_iterate(case, monkeypatch, tmp_path):
    if case.generator == "armington":
        pytest.importorskip("pyomo")
    monkeypatch.setattr(data, "real_grid", data.seeded_grid)
    monkeypatch.setattr(data, "real_year", data.seeded_year)
    state = statement_cases.STATEMENTS[case.generator]
    model = statement_cases.generate(case, 0, tmp_path)
    assert statement_cases.measure(state, model, repeats=2, threads=1).error <= CHECKED_TO
    problem, residual = state(model)
    assert residual(gnep.solve(problem, max_iter=1)) > 1e-4


@pytest.mark.parametrize("state", [synthetic.dense_cost_game, synthetic.dense_cost_matrices])
def test_the_answer_to_another_model_is_rejected(state):
    model, other = synthetic.dense_cost(10), synthetic.dense_cost(10, seed=1)
    assert statement_cases.measure(state, model, 2, 1, solve_once=True).variables == 10
    with pytest.raises(Failed, match="Solved"):
        statement_cases.measure(
            lambda d: state(d)._replace(problem=state(other).problem), model, 1, 1
        )


@pytest.mark.parametrize("case", TRAJECTORIES, ids=str)
def test_gnep_and_casadi_build_the_same_function(case):
    pytest.importorskip("casadi")
    ours = trajectory_cases.with_gnep(case, 0, repeats=1, threads=1)
    theirs = trajectory_cases.with_casadi(case, 0, 1, ours.z)
    trajectory_cases.require_agreement(ours, theirs)
    for name in "value", "jacobian":
        wrong = ours._replace(**{name: 1.000001 * getattr(ours, name)})
        with pytest.raises(Failed, match=name):
            trajectory_cases.require_agreement(wrong, theirs)


def test_an_absent_package_is_named(monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "bench.models.trade_pyomo", raising=False)
    monkeypatch.delattr(bench.models, "trade_pyomo", raising=False)
    for package in "casadi", "pyomo.environ":
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(Missing, match="Pyomo"):
        statement_cases.generate(Case("armington", 3, 3, tariff=0), 0, tmp_path)
    with pytest.raises(Missing, match="CasADi"):
        trajectory_cases.with_casadi(TRAJECTORIES[0], 0, 1, None)
