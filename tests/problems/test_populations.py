"""Populations against the same players written one by one, and against plain NumPy."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import gnep
from gnep import _threads
from gnep.library import workloads

COUNT, SIZE, MARKETS = 5, 2, 4
RANDOM = np.random.default_rng(0)
TASTE = RANDOM.uniform(1, 2, (COUNT, SIZE))
AT = np.array([[0, 1], [1, 2], [3, 3], [2, 0], [1, 3]])  # member 2 is twice in one market
ZONE = np.array([0, 1, 1, 0, 2])
SLOPE = RANDOM.uniform(1, 2, MARKETS)
CROSS = sp.csr_array([[1, 0.2, 0, 0], [0, 1, 0, 0.3], [0.1, 0.4, 1, 0], [0, 0, 0, 1]])


class Together:
    """Writes a story's members as one population."""

    def __init__(self, game):
        self.population = game.population("members", COUNT, SIZE, lb=0)
        self.total, self.take = self.population.total, self.population.take
        self.data, self.x = self.population.data, self.population.x

    def minimize(self, cost, limit):
        self.population.minimize(cost)
        if limit is not None:
            self.population.subject_to(limit <= 0)


class Apart:
    """Writes them one by one, with no totals: what a member has is stacked on the last axis."""

    def __init__(self, game):
        self.players = [game.player(f"member {i}", SIZE, lb=0) for i in range(COUNT)]
        self.x = np.stack([player.x for player in self.players], axis=-1)

    def data(self, rows):
        return np.moveaxis(rows, 0, -1)

    def total(self, term, at=None, size=None):
        if at is None:
            return term.sum(-1)
        term = np.moveaxis(term, -1, 0)
        term = term[:, None] if term.ndim < at.ndim else term
        out = np.zeros_like(self.x, shape=(size, *term.shape[at.ndim :]))
        np.add.at(out, at, term)
        return out

    def take(self, values, at):
        return np.moveaxis(values[at], 0, -1)

    def minimize(self, cost, limit):
        for i, player in enumerate(self.players):
            player.minimize(cost[i])
            if limit is not None:
                player.subject_to(limit[i] <= 0)


def dot(a, b):
    return a[0] * b[0] + a[1] * b[1]


def supply(m):
    return m.total(m.x, at=AT, size=MARKETS)


# A story gives a member's cost, its own limit, and a shared one. `lead` is a named player's x.
def mean_field(m, lead, tax, game):
    load = m.total(m.x**2 * m.data(TASTE))
    return dot(np.log(1 + load) + tax, m.x) * lead, dot(load, m.x) - 9, load * lead - 5


def markets(m, lead, tax, game):
    s = supply(m)
    return dot(m.take(tax + lead + SLOPE * s**4, AT), m.x), None, s - 3


def cross_prices(m, lead, tax, game):
    s = supply(m)
    return dot(m.take(CROSS @ s, AT), m.x), None, CROSS[:2] @ s - 3


def curved_cross_prices(m, lead, tax, game):
    s = supply(m)
    price = m.take(CROSS @ np.exp(s * tax) + s.sum(), AT)
    return dot(price, m.x), price[0] - 1, np.hstack([(s[1:] ** 2).sum() * tax, s[0] * lead])


def spread(m, lead, tax, game):
    mean = m.total(m.x[0]) / COUNT
    variance = m.total((m.x[0] - mean * lead) ** 2)
    return variance * m.x[1], None, variance - 1


def revenue_by_market(m, lead, tax, game):
    s = supply(m)
    revenue = m.total(m.x * m.take(1 / (1 + s), AT), at=AT, size=MARKETS)
    return dot(m.take(revenue, AT), m.data(TASTE)) ** 2, None, revenue[::2] - 1


def zones(m, lead, tax, game):
    load = m.total(m.x, at=ZONE, size=3)
    return dot(m.take(load**2, ZONE), m.x), None, load[:2] - 1


def routes(m, lead, tax, game):
    flow = m.total(m.x[0] * m.x[1], at=AT, size=MARKETS)
    return dot(m.take(flow[::-1].copy(), AT), m.x), None, flow.sum() - 1


def through_an_aggregate(m, lead, tax, game):
    level = game.aggregate(np.sqrt(m.total(m.x[0]) + lead * tax))
    return level * m.x[1] + m.x[0] ** 2, level * m.x[0] - 2, level - 1


STORIES = [mean_field, markets, cross_prices, curved_cross_prices, spread, revenue_by_market]
STORIES += [zones, routes, through_an_aggregate]


def told(story, style, weights=None):
    game = gnep.Game()
    leader, members = game.player("leader", lb=0), style(game)
    cost, limit, shared = story(members, leader.x, game.parameter("tax", 0.3), game)
    members.minimize(cost, limit)
    leader.maximize(members.total(cost) * leader.x)
    game.shared(shared <= 0, name="common", players=game.players, weights=weights)
    return game


def point(form):
    """One random point for both styles: they differ only in their totals."""
    layout, z = form.layout, np.zeros(form.size)
    random = np.random.default_rng(1)
    z[: layout.variables] = random.uniform(0.2, 1, layout.variables)
    z[layout.first_multiplier :] = random.uniform(0.2, 1, layout.multipliers)
    return form.update_totals(z)


def differences(f, z):
    return np.transpose([(f(z + h) - f(z - h)) / 2e-6 for h in 1e-6 * np.eye(len(z))])


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("story", STORIES)
def test_conditions_match_named_players(story, equilibrium):
    weights = np.arange(1.0, COUNT + 2)
    game = told(story, Together, weights)
    ours, theirs = game._lower(equilibrium), told(story, Apart, weights)._lower(equilibrium)
    z, rows = point(ours), []
    for form in (ours, theirs):
        totals = slice(form.layout.variables, form.layout.first_multiplier)
        f = form.value(point(form))
        np.testing.assert_allclose(f[totals], 0, atol=1e-13)
        rows.append((np.delete(f, totals), np.delete(form.layout.owners(), totals)))
    np.testing.assert_allclose(rows[0][0], rows[1][0], rtol=1e-12)
    np.testing.assert_array_equal(rows[0][1], rows[1][1])

    jacobian = ours.jacobian(z)
    assert jacobian.to_scipy().has_canonical_format
    np.testing.assert_allclose(jacobian.to_dense(), differences(ours.value, z), 1e-6, 1e-5)
    linear = ours.linear_rows()
    moved = ours.jacobian(z * 1.1).to_dense() - jacobian.to_dense()
    assert not moved[linear].any()
    by_tax = differences(lambda t: game._updated({"tax": t})._lower(equilibrium).value(z), [0.3])
    np.testing.assert_allclose(game._differentiate(ours, z, "tax").f.toarray(), by_tax, 1e-6, 1e-5)


@pytest.mark.parametrize("story", STORIES)
def test_best_responses_see_each_players_own_move(story):
    game = told(story, Together)
    form = game._lower("general")
    x = point(form)[: form.layout.variables]
    responses, owners = game._best_responses(x), form.layout.owners()[: len(x)]
    trial = x + RANDOM.uniform(0, 1e-5, len(x))
    costs = responses.costs(trial)
    own = responses.form.value(np.r_[trial, np.zeros(responses.form.layout.multipliers)])
    for player in range(COUNT + 1):
        z = np.zeros(form.size)
        z[: len(x)] = np.where(owners == player, trial, x)
        objectives = form.layout.objectives(form.update_totals(z))
        assert costs[player] == pytest.approx(
            [-objectives["leader"], *objectives["members"]][player], rel=1e-8
        )
        # Each row that the player can move is a row of the game, at the player's own move.
        rows = own[len(x) :][responses.form.layout.owners()[len(x) :] == player]
        real = form.value(z)[len(x) :][form.layout.owners()[len(x) :] == player]
        assert all(row == 1 or np.isclose(real, row, 1e-8, 0).any() for row in rows)
        z[: len(x)] = x
        before = form.value(form.update_totals(z))[len(x) :][
            form.layout.owners()[len(x) :] == player
        ]
        assert all(np.isclose(rows, row, 1e-8, 0).any() for row in real[real != before])


def test_best_responses_are_exact_far_away_and_know_convexity():
    game = gnep.Game()
    firms = game.population("firms", 3, 2)
    curvature = firms.data([1.0, 3.0, -3.0])
    load = firms.total(firms.x)
    firms.minimize(load @ firms.x + curvature * firms.x[0] * firms.x[1])
    x, trial = RANDOM.normal(size=(2, 3, 2))
    responses = game._best_responses(x.ravel())
    wanted = ((x.sum(0) - x + trial) * trial).sum(1) + [1, 3, -3] * trial.prod(1)
    np.testing.assert_allclose(responses.costs(trial.ravel()), wanted)
    assert responses.exact and responses.form.affine
    assert responses.convex.tolist() == [True, False, False]


def test_two_populations_and_a_named_player_reach_the_cournot_outcome():
    game = gnep.Game()
    small = game.population("small", 3, lb=0)
    giant = game.player("giant", lb=0)
    large = game.population("large", 1, lb=0)
    price = 20 - small.total(small.x) - giant.x - large.total(large.x)
    small.maximize((price - small.data([4, 5, 6])) * small.x)
    giant.maximize((price - 1) * giant.x)
    large.maximize((price - 2) * large.x)
    result = gnep.solve(game)
    costs = np.array([4, 5, 6, 1, 2])
    np.testing.assert_allclose(result.x, (20 + costs.sum()) / 6 - costs, atol=1e-7)
    np.testing.assert_allclose(result.objectives["small"], result.value(small.x) ** 2, atol=1e-6)
    assert result.value(small.total(small.x**2)) == pytest.approx((result.x[:3] ** 2).sum())
    assert result.value(large.x).shape == (1,)


@pytest.mark.parametrize(("price_taking", "each"), [(False, 12 / 6), (True, 12 / 5)])
def test_price_taking(price_taking, each):
    # 12 - 4 x - x = 0 for a price taker; a strategic firm also counts its own -x.
    game = gnep.Game()
    firms = game.population("firms", 4, lb=0)
    price = 12 - firms.total(firms.x, price_taking=price_taking)
    firms.maximize(price * firms.x - firms.x**2 / 2)
    np.testing.assert_allclose(gnep.solve(game).x, each, atol=1e-7)


def test_price_takers_pay_for_a_shared_limit():
    game = gnep.Game()
    firms = game.population("firms", 4, lb=0)
    sales = firms.total(firms.x, at=[0, 0, 1, 1], price_taking=True)
    firms.maximize(firms.take(12 - sales, [0, 0, 1, 1]) * firms.x - firms.x**2 / 2)
    game.shared(sales[0] <= 2, name="quota")
    result = gnep.solve(game)
    np.testing.assert_allclose(result.x, [1, 1, 4, 4], atol=1e-7)
    assert result.multiplier("quota") == pytest.approx(12 - 2 - 1)


def charging(w):
    game, d, count = gnep.Game(), w.data, len(w.sizes)
    cars = game.population("cars", count, len(w.capacity), lb=0)
    cars.bound(ub=cars.data(d["power"], name="power"))
    load = cars.total(cars.x) / count
    price = cars.data(d["sensitivity"]) * (d["base"] + load) + cars.data(d["taste"])
    cars.minimize(price @ cars.x + cars.data(d["wear"]) * (cars.x**2).sum() / 2)
    cars.subject_to(cars.x.sum() == cars.data(d["need"], name="need"), name="need")
    game.shared(load <= w.capacity, name="limit")
    return game


def cournot(w):
    game, d = gnep.Game(), w.data
    firms = game.population("firms", len(w.sizes), 5, lb=0, ub=4)
    sales = firms.total(firms.x, at=d["markets"], size=len(w.capacity))
    drop = firms.data(d["share"]) * firms.take(d["slope"] * sales, at=d["markets"])
    margin = firms.take(d["intercept"], at=d["markets"]) - drop - firms.data(d["cost"])
    firms.maximize(margin @ firms.x - firms.data(d["congestion"]) * firms.x.sum() ** 2 / 2)
    game.shared(sales <= w.capacity, name="limit")
    return game


@pytest.mark.parametrize(
    ("write", "w"),
    [(charging, workloads.charging(70, potential=False)), (cournot, workloads.cournot(4, False))],
)
def test_workloads_match_their_matrices(write, w):
    game = write(w)
    form = game._lower("variational")
    assert form.affine and form.matrix.pattern.entries == w.lcp().M.nnz
    matrices = gnep.QuadraticGame(
        w.sizes, w.Q, w.c, low_rank=(w.C, w.S), A=w.S, b=w.capacity, lb=w.lb, ub=w.ub,
        **({"Aeq": w.Aeq, "beq": w.beq} if len(w.beq) else {}),
    )  # fmt: skip
    ours, theirs = gnep.solve(game), gnep.solve(matrices)
    assert ours.success and theirs.success
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-6)
    np.testing.assert_allclose(ours.multiplier("limit"), theirs.multiplier("A"), atol=1e-6)


def test_named_data_changes_without_new_set_up():
    w = workloads.charging(4, hours=3)
    game = charging(w)
    form = game._lower("variational")
    changed = game._updated({"need": 2.5, "power": [3, 4, 5, 6]})._lower("variational")
    assert changed.matrix.pattern is form.matrix.pattern
    assert changed.matrix.values is form.matrix.values
    need = form.layout.constraints["need"]
    np.testing.assert_array_equal(need.read(changed.offset), [2.5] * 4)
    np.testing.assert_array_equal(need.read(form.offset), w.beq)
    np.testing.assert_array_equal(changed.ub[:12], np.repeat([3, 4, 5, 6], 3))
    by_power = game._differentiate(form, np.zeros(form.size), "power")
    assert by_power.lb is None and by_power.f.nnz == 0
    np.testing.assert_array_equal(by_power.ub.toarray()[:12], np.repeat(np.eye(4), 3, axis=0))
    assert form.layout.describe(7) == "variable x[1] of member 2 of 'cars'"
    assert form.layout.describe(need.start + 3) == "constraint 'need' of member 3 of 'cars'"


def test_a_nonlinear_population_is_the_same_on_any_threads_and_after_pickling():
    w, game = workloads.congestion(2500), gnep.Game()
    users = game.population("users", 2500, 8, lb=0)
    delay = (users.total(users.x) / 2500 / w.capacity) ** 4
    users.minimize(
        users.data(w.impatience) * delay @ users.x - users.data(w.value) @ np.log1p(users.x)
    )
    form = game._lower("variational")
    z = point(form)
    with _threads.limited_to(1, hold_blas=False):
        f, values = form.value(z), form.jacobian(z).values
    np.testing.assert_allclose(
        f[:20000], w.gradient(z[:20000].reshape(-1, 8)).ravel(), 1e-12, 1e-13
    )
    assert not f[20000:].any()
    with _threads.limited_to(2, hold_blas=False):
        for twin in (
            pickle.loads(pickle.dumps(form)),
            pickle.loads(pickle.dumps(game))._lower("variational"),
        ):
            np.testing.assert_array_equal(twin.value(z), f)
            np.testing.assert_array_equal(twin.jacobian(z).values, values)


@pytest.mark.parametrize(
    ("f", "ulps"),
    [
        (np.log, 2),
        (np.log1p, 3),
        (np.exp, 2),
        (np.sqrt, 0),
        (lambda x: x**1.7, 40),
        (lambda x: x**5, 4),
    ],
)
def test_vector_arithmetic_is_accurate_everywhere(f, ulps):
    odd = [
        0,
        -0.0,
        -1,
        -2,
        1,
        5e-324,
        1e-310,
        709.7,
        710,
        -745,
        -800,
        1e308,
        np.inf,
        -np.inf,
        np.nan,
    ]
    wide = 10 ** RANDOM.uniform(-30, 30, 2000)
    x = np.r_[odd, wide, RANDOM.uniform(-700, 700, 2000), RANDOM.uniform(-1, 2, 4000), 1 + wide]
    game = gnep.Game()
    members = game.population("members", len(x))
    members.minimize(0)
    with np.errstate(all="ignore"):
        wanted = f(x)
    found = game._lower("variational").layout.value(x, f(members.x))
    np.testing.assert_allclose(found, wanted, rtol=ulps * 2.0**-52, atol=1e-323)


def test_a_total_of_plain_data_is_a_number():
    game = gnep.Game()
    members = game.population("members", 3)
    weight = members.data([1, 2, 5])
    members.minimize(
        (members.x - 1) ** 2 + members.total(weight * members.x) / members.total(weight)
    )
    form = game._lower("variational")
    assert form.affine
    np.testing.assert_allclose(form.offset[:3], np.array([1, 2, 5]) / 8 - 2)


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda g, p, a: p.data([1, 2]), ValueError, "'cars' has shape \\(2,\\).*3 members"),
        (lambda g, p, a: p.data([1, np.nan, 2], name="need"), ValueError, "'need'.*nan"),
        (
            lambda g, p, a: p.total(p.x, at=[[0, 1], [1, 4], [0, 0]], size=4),
            ValueError,
            r"at\[1, 1\] is 4",
        ),
        (lambda g, p, a: p.take(a.x, at=[0, -1, 1]), ValueError, r"'cars'.*at\[1\] is -1"),
        (lambda g, p, a: p.take(a.x, at=[0, 0.5, 1]), TypeError, "whole numbers"),
        (lambda g, p, a: p.take(a.x, at=[0, 1]), ValueError, "each of 3 members"),
        (lambda g, p, a: p.take(p.x, at=[0, 1, 1]), ValueError, "one member of 'cars'"),
        (lambda g, p, a: p.total(p.x, size=3), ValueError, "no at="),
        (lambda g, p, a: p.total(p.x, at=np.zeros((3, 5), int)), ValueError, "does not fit"),
        (lambda g, p, a: a.minimize(p.x.sum()), ValueError, "player 'a'.*member of 'cars'.*total"),
        (lambda g, p, a: g.shared(p.x <= 1, name="cap"), ValueError, "'cap'.*member of 'cars'"),
        (lambda g, p, a: g.aggregate(p.x), ValueError, "member of 'cars'"),
        (lambda g, p, a: p.x + g.population("vans", 3).x, ValueError, "'cars'.*'vans'"),
        (lambda g, p, a: g.population("vans", 3, 2, ub=[1, 2, 3]), ValueError, r"\[:, None\]"),
        (lambda g, p, a: g.population("vans", 0), ValueError, "count of 'vans'"),
        (lambda g, p, a: g.population("vans", 10**9, 24), ValueError, "gnep can index"),
        (
            lambda g, p, a: p.subject_to(p.total(p.x, price_taking=True) <= 1),
            ValueError,
            "price-taking",
        ),
    ],
)
def test_mistakes(mistake, error, words):
    game = gnep.Game()
    with pytest.raises(error, match=words):
        mistake(game, game.population("cars", 3, 2), game.player("a", 2))
