"""Messages that a newcomer meets read as sentences, and say what to write."""

import pytest

import gnep


def test_advice_from_two_sources_makes_one_sentence():
    game = gnep.Game()
    a, b = game.player("a"), game.player("b")
    a.minimize((a.x - 3) ** 4)
    b.minimize((b.x - 2) ** 4)
    game.shared(a.x + b.x <= 1)
    result = gnep.solve(game, max_iter=1)
    assert "max_iter" in result.message
    assert ".;" not in result.message


def test_a_caret_points_to_the_power_operator():
    with pytest.raises(TypeError, match=r"x\*\*2"):
        gnep.Game().player("a").x ^ 2


def test_a_refusal_names_the_method():
    with pytest.raises(ValueError, match="lemke needs a linear problem"):
        gnep.solve(gnep.MCP(lambda x: x**3 - 2, 1), "lemke")
