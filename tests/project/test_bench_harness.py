"""The benchmarks' harness times a solver, and believes only its own check of the answer."""

from argparse import Namespace
from dataclasses import replace

import numpy as np
import pytest

from bench.harness import checks, gnep_entrants, report
from bench.harness.cases import WORKLOADS
from bench.harness.timing import Failed, Missing, measure

GAME = WORKLOADS["dense-tiny"]
GNEP = gnep_entrants.NATURAL["dense_game"]


def test_a_right_answer_is_timed():
    measured = measure(GNEP, GAME, repeats=1, threads=1)
    assert measured.seconds > 0
    np.testing.assert_allclose(measured.x, GAME.model.solution, atol=1e-7)


def test_a_wrong_answer_is_rejected_whatever_the_solver_says():
    wrong = replace(GNEP, state=lambda model: GNEP.state(model._replace(c=model.c + 1e-5)))
    with pytest.raises(Failed, match="Solved"):
        measure(wrong, GAME, repeats=1, threads=1)


def test_a_missing_solver_is_told_from_a_failed_one(tmp_path):
    for absent in replace(GNEP, hidden=("gnep",)), replace(GNEP, python=str(tmp_path / "python")):
        with pytest.raises(Missing):
            measure(absent, GAME, repeats=1, threads=1)


def test_the_check_of_a_game_is_that_of_its_lcp():
    model = WORKLOADS["charging"].scaled(0).model
    point = np.random.default_rng(0).random(len(model.lcp().q))
    assert checks.residual(model, point) == pytest.approx(checks.residual(model.lcp(), point))
    point[-1] = np.nan
    assert np.isnan(checks.residual(model, point))


def test_named_rows_replace_only_themselves_in_the_docs(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- machine --><!-- /machine -->\n<!-- t --><!-- /t -->\nafter")
    for selected, rows in ([], {"a": 1, "b": 2}), (["a"], {"a": 3}):
        table = report.Table("t", "Name", "Value")
        for cells in rows.items():
            table.add(*cells)
        table.finish(Namespace(write_docs=True, rows=selected, threads=1), page)
    assert page.read_text("utf-8").endswith("|\n| a | 3 |\n| b | 2 |\n\n<!-- /t -->\nafter")
