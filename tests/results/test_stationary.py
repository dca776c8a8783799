"""A saddle passes for a solution nowhere."""

import dataclasses
import json

import nl_support as nl
import pytest

import gnep
from gnep._cli import main
from gnep._io.sol import CODES
from gnep._solving import solver


@pytest.fixture
def starts(monkeypatch):
    """Every solve ends `STATIONARY`. This lists what each was given as its start."""
    solve_form, given = solver.solve_form, []

    def stationary(form, method, settings, x0, **keywords):
        given.append(x0)
        result = solve_form(form, method, settings, x0, **keywords)
        return dataclasses.replace(result, status=gnep.Status.STATIONARY, message="A saddle.")

    monkeypatch.setattr(solver, "solve_form", stationary)
    return given


@pytest.fixture
def model(tmp_path):
    """The least of -x^2, whose only KKT point is its maximum."""
    path = tmp_path / "model.nl"
    path.write_text(nl.write([], ["3"], objective=("o16 o5 v0 n2", {}, 0)))
    return path


def test_every_status_has_its_own_code_for_ampl():
    assert len({CODES[status] for status in gnep.Status}) == len(gnep.Status)


def test_it_is_shown_and_saved_as_a_failure(model, tmp_path):
    gnep.save(tmp_path / "result.npz", gnep.solve(gnep.load(model)))
    result = gnep.load(tmp_path / "result.npz")
    assert result.status is gnep.Status.STATIONARY and not result.success
    assert "STATIONARY" in repr(result) and "STATIONARY" in result._repr_html_()


def test_the_command_fails(model, tmp_path, capsys):
    assert main(["solve", str(model), "-o", str(tmp_path / "result.json")]) == 1
    assert "(not a solution)" in capsys.readouterr().out
    written = json.loads((tmp_path / "result.json").read_text())
    assert (written["status"], written["success"]) == ("STATIONARY", False)


def test_pyomo_does_not_read_it_as_optimal(model):
    pyo = pytest.importorskip("pyomo.environ")
    assert main([str(model), "-AMPL"]) == 0
    reader = pytest.importorskip("pyomo.opt").ReaderFactory("sol")
    results = reader(str(model.with_suffix(".sol")))
    assert results.solver.id == 501 and not pyo.check_optimal_termination(results)
    assert results.solver.termination_condition != pyo.TerminationCondition.optimal


def test_it_starts_no_later_solve_and_has_no_derivatives(starts):
    problem = gnep.LCP([[1.0]], [-1.0])
    again = gnep.Solver(problem)
    again.solve()
    with pytest.raises(ValueError, match="its status is STATIONARY"):
        gnep.sensitivity(problem, again.solve(), "q")
    results = gnep.solve_many(problem, [{"q": -k} for k in range(3)], batch_size=3)
    assert [result.status for result in results] == [gnep.Status.STATIONARY] * 3
    assert starts == [None] * 5
