"""The benchmark of trajectory games runs, and its check tells an equilibrium from a saddle."""

import sys

import pytest

from bench import nonconvex
from bench.harness import report
from bench.harness.nonconvex_cases import Contest, Family
from bench.harness.timing import Missing
from bench.models.robots import NASH

casadi = pytest.importorskip("casadi")

from bench.models.robots_check import LocalNashCheck  # noqa: E402
from bench.models.robots_potential import Potential  # noqa: E402

GENERATORS = sorted({family.generator for family in nonconvex.FAMILIES})
SEED = 2  # not the one that the models are built on, and one on which `tag` is solved


@pytest.mark.parametrize("generator", GENERATORS)
def test_the_check_passes_the_answer_and_not_the_start(generator):
    family = Family(generator, 2, 10)
    contest, scenario = Contest(family, repeats=1), family.scenario(SEED)
    run = contest.cold(SEED)
    assert run.verdict == NASH
    assert (run.peer_seconds is not None) == scenario.potential
    revisit = contest.revisit(run.result)
    assert revisit.solved and revisit.verified
    check, coasting = LocalNashCheck(family.scenario(0, casadi)), scenario.coasting()
    assert check(scenario, coasting) != NASH
    assert check(scenario, run.result.x.reshape(coasting.shape) + 1e-3) == "infeasible"


def test_the_check_rejects_a_saddle():
    family = Family("lane_change", 2, 10)
    scenario, symbolic = family.scenario(0), family.scenario(0, casadi)
    scenario.start[:] = [0, 0, 2, 0], [0, -3, 2, 0]  # exactly abreast, so neither pulls ahead
    plans, converged = Potential(symbolic)(scenario, scenario.coasting())
    assert converged and LocalNashCheck(symbolic)(scenario, plans) == "no equilibrium"


def test_a_receding_horizon_is_tabled_and_a_wrong_answer_fails_it():
    steps = Contest(Family("merge", 2, 10), repeats=1).receding(seed=0, steps=2, noise=0.003)
    runs, table = dict(zip("ab", steps, strict=True)), report.Table("t", *nonconvex.COLUMNS)
    nonconvex.add_runs(table, "right", runs, 1, float("inf"))
    assert "| 2 of 2 | 0 | 0 |" in table.rows["`right`"] and not table.failed
    runs["b"] = runs["b"]._replace(verdict="no equilibrium")
    nonconvex.add_runs(table, "wrong", runs, 0, float("inf"))
    assert "| 1 of 2 | 1 | 0 |" in table.rows["`wrong`"] and "missed" in table.rows["`wrong`"]
    assert table.failed


def test_an_absent_casadi_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(Missing, match="CasADi"):
        Contest(Family("merge", 2, 10), repeats=1)
