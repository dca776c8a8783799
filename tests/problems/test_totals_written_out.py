"""A total that one row reads is written out there."""

import numpy as np
from numpy.testing import assert_allclose

import gnep

MARKETS = 200


def market(intercept):
    """In each market, two Cournot firms and a price-taking fringe, all with the cost q^2 / 2."""
    game = gnep.Game()
    *firms, fringe = (game.player(name, MARKETS, lb=0) for name in ("a", "b", "fringe"))
    supply = sum(firm.x for firm in firms) + fringe.x
    for firm in firms:
        firm.maximize(((intercept - supply) * firm.x - firm.x**2 / 2).sum())
    price = intercept - game.aggregate(supply, price_taking=True)
    fringe.maximize((price * fringe.x - fringe.x**2 / 2).sum())
    return game, price


def test_a_market_with_a_price_taking_fringe_has_a_symmetric_jacobian():
    intercept = np.linspace(6, 12, MARKETS)
    game, price = market(intercept)
    form = game._lower("variational")
    variables = form.layout.variables
    rows = form.jacobian(np.zeros(form.size)).to_dense()[:variables]
    assert not rows[:, variables:].any()
    assert_allclose(rows[:, :variables], rows[:, :variables].T)
    # The fringe sells the price p and each firm p / 2, so the intercept is 3 p.
    assert_allclose(gnep.solve(game).value(price), intercept / 3)
