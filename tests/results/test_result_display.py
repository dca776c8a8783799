import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gnep


def market(name="firm"):
    game = gnep.Game()
    firm, crowd = game.player(name, lb=0), game.population("crowd", count=2, size=2, lb=0)
    firm.maximize(-((firm.x - 3) ** 2))
    crowd.minimize(((crowd.x - crowd.data([[1, 2], [3, 4]])) ** 2).sum())
    crowd.subject_to(crowd.x <= 3.5, name="own")
    game.shared(firm.x + crowd.total(crowd.x[0]) <= 5.5, name=f"{name} limit")
    return game


def test_tables_of_a_game():
    result = gnep.solve(market())
    players, variables, constraints = (
        pd.DataFrame(result.table(by)) for by in ("players", "variables", "constraints")
    )
    assert list(players.player) == ["firm", "crowd", "crowd"] and list(players.member) == [0, 0, 1]
    assert_allclose(players.objective, [-0.25, 0.25, 0.5])
    assert_allclose(variables.set_index(["player", "member", "index"]).value["crowd", 1, 1], 3.5)
    assert list(constraints.constraint) == ["own"] * 4 + ["firm limit"]
    assert list(constraints["index"]) == [0, 1, 0, 1, 0]
    assert list(constraints.member[:4]) == [0, 0, 1, 1]
    assert list(constraints.player.isna()) == [False] * 4 + [True]
    assert_allclose(constraints.multiplier, [0, 0, 0, 1, 1], atol=1e-7)
    assert_allclose(constraints.slack, [3, 1.5, 1, 0, 0], atol=1e-7)


def test_each_player_has_its_own_row_in_general_equilibrium():
    matrices = gnep.QuadraticGame([1, 1], np.eye(2), -1, A=[[1, 0], [1, 1]], b=[2, 1])
    table = gnep.solve(matrices, equilibrium="general").table("constraints")
    assert list(table["index"]) == [0, 1, 1] and list(table["player"]) == [0, 0, 1]
    assert_allclose(table["slack"][1:], 0, atol=1e-7)
    assert 1 <= table["slack"][0] + 1e-7 <= 2 + 2e-7
    table = gnep.solve(market(), equilibrium="general").table("constraints")
    assert list(table["player"][4:]) == ["firm", "crowd", "crowd"] and not table["index"][4:].any()


@pytest.mark.parametrize("name", gnep.library.names("workload"))
def test_every_kind_of_result_can_be_shown(name, tmp_path):
    result = gnep.solve(gnep.library.load(name), max_iter=1)
    assert len(pd.DataFrame(result.table("variables"))) == len(result.x)
    assert pd.DataFrame(result.table("constraints")).constraint.notna().all()
    assert result.status.name in repr(result) and len(repr(result)) < 800
    assert result._repr_html_().count("<tr>") <= 33
    gnep.save(tmp_path / "result.npz", result)
    loaded = gnep.load(tmp_path / "result.npz")
    assert result.status.name in loaded._repr_html_()
    assert list(loaded.table("players")["player"]) == list(result.table("players")["player"])
    with pytest.raises(ValueError, match="loaded"):
        loaded.table("constraints")


@pytest.mark.parametrize("max_iter", [0, 100])
def test_names_are_escaped_in_html(max_iter):
    html = gnep.solve(market("<b>R&D</b>"), max_iter=max_iter)._repr_html_()
    assert "&lt;b&gt;R&amp;D" in html and "<b>" not in html


def test_slacks_of_a_qcqp_and_an_elqp():
    qcqp = gnep.QCQP(
        np.eye(2), [-3, 0], A=[[1, 1]], l=-1, u=2, quadratic=[(np.eye(2), [0, 0], -0.5)]
    )
    assert_allclose(gnep.solve(qcqp).table("constraints")["slack"], [1, 2, 0], atol=1e-7)
    assert_allclose(
        gnep.solve(gnep.library.load("control")).table("constraints")["slack"], 0, atol=1e-7
    )


def test_an_unknown_table():
    with pytest.raises(ValueError, match="players"):
        gnep.solve(gnep.LCP(1, 1)).table("rows")
