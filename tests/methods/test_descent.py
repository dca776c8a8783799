"""Nonconvex games under "auto", judged by `verify`, which shares no code with its check."""

import numpy as np
import pytest

import gnep

STAGES, GAP = 12, 1.0


def crossing(players=3, seed=0, *, coupled=False, length=1.0, cost=1.0, rivalry=0.0):
    """Robots on a circle steer to the opposite points. Seed 0 is exactly symmetric."""
    angles = 2 * np.pi * np.arange(players) / players
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    game = gnep.Game()
    start = game.parameter("start", starts(players, seed))
    straight = np.linspace(3, -3, STAGES + 1)[1:, None]
    robots, places = [], []
    for i, ray in enumerate(rays):
        guess = length * np.hstack([straight * ray, np.tile([angles[i] + np.pi, 0.5], (STAGES, 1))])
        top = length * np.array([np.inf, np.inf, np.inf, 1])
        robot = game.player(f"robot{i}", guess.shape, lb=-top, ub=top, start=guess)
        place, heading, speed = (robot.x[:, part] / length for part in (slice(2), 2, 3))
        way = np.stack([speed * np.cos(heading), speed * np.sin(heading)], axis=1)
        robot.subject_to(place == np.vstack([start[i], place[:-1]]) + way)
        turns = ((heading - angles[i] - np.pi) ** 2).sum()
        robots.append((robot, 0.1 * ((place + 3 * ray) ** 2).sum() + (speed**2).sum() + turns))
        places.append(place)
    for i, (robot, own) in enumerate(robots):
        robot.minimize(cost * (own + rivalry * np.sin(places[i] - places[i - 1]).sum()))
        for j in range(players):
            apart = ((places[i] - places[j]) ** 2).sum(axis=1) >= GAP**2 if i != j else None
            if coupled and i != j:
                robot.subject_to(apart)
            elif i < j:
                game.shared(apart)
    return game


def starts(players, seed):
    angles = 2 * np.pi * np.arange(players) / players
    noise = 0.3 * np.random.default_rng(seed).standard_normal((players, 2)) * bool(seed)
    return 3 * np.column_stack([np.cos(angles), np.sin(angles)]) + noise


def assert_local_equilibrium(game, result):
    assert result.success, result.message
    verdict = gnep.verify(game, result, local=True)
    assert verdict, verdict


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("variant", "settings"),
    [
        ({}, {}),
        ({"players": 5}, {}),
        ({}, {"equilibrium": "general"}),
        ({}, {"linear_solver": "dense"}),
        ({"coupled": True}, {}),
        ({"rivalry": 0.2}, {}),
        ({"length": 100.0}, {}),
        ({"length": 0.01}, {}),
        ({"cost": 1e3}, {}),
    ],
)
def test_robots_pass_each_other(variant, settings, seed):
    game = crossing(seed=seed, **variant)
    result = gnep.solve(game, **settings)
    assert_local_equilibrium(game, result)
    assert result.method == "descent"
    assert result.linear_solver != "none"
    assert result.iterations < 100


@pytest.mark.parametrize("price_taking", [False, True])
def test_a_crowd_with_economies_of_scale(price_taking):
    count, game = 500, gnep.Game()
    firms = game.population("firms", count, lb=0, ub=3)
    costs = np.random.default_rng(0).uniform(1, 3, count)
    price = 5 - 3 * firms.total(firms.x, price_taking=price_taking) / count
    firms.minimize(firms.data(costs) * np.sqrt(firms.x + 0.1) + firms.x**3 / 20 - price * firms.x)
    result = gnep.solve(game)
    assert result.success
    assert result.method == "descent"
    inside = (result.x > 1e-6) & (result.x < 3 - 1e-6)
    curvatures = 0.3 * result.x - costs / 4 * (result.x + 0.1) ** -1.5
    assert np.all(curvatures[inside] + (0 if price_taking else 6 / count) > 0)


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("start", range(4))
def test_internet_switching_ends_at_an_equilibrium(equilibrium, start):
    game, x0 = gnep.library.load("A2"), gnep.library.info("A2").starts[start]
    result = gnep.solve(game, x0=x0, equilibrium=equilibrium)
    assert result.success
    assert gnep.verify(game, result)


def test_a_price_too_low_to_hold_the_constraint_is_raised():
    game = gnep.Game()
    player = game.player("solo", lb=0, start=0.1)
    player.minimize(-(player.x**2))
    player.subject_to(1e-4 * player.x <= 5e-4)
    result = gnep.solve(game)
    assert result.method == "descent"
    assert result.x == pytest.approx([5])


def test_a_convex_game_does_not_descend():
    assert gnep.solve(gnep.library.load("cournot")).method != "descent"


@pytest.mark.parametrize(("equation", "inequality"), [(1, 1), (-1, 1), (1, -1)])
@pytest.mark.parametrize("traced", [False, True])
def test_a_bare_mcp_is_seen_to_be_a_kkt_system(equation, inequality, traced):
    """The point nearest to (0, 0.1) on or outside an ellipse, with a copy w of x. The start leads
    Newton's method to the saddle on the long axis."""

    def f(z):
        price, x, y, link, w = z[0] * inequality, z[1], z[2], z[3], z[4]
        outside = x**2 + (y / 2) ** 2 - 1
        rows = [-2 * price * x + link, 2 * (y - 0.1) - price * y / 2, equation * (w - x)]
        return np.stack([inequality * outside, *rows, 2 * w - link])

    def opaque(z):
        return f(np.array(z, float))

    lb, ub = np.full(5, -np.inf), np.full(5, np.inf)
    (lb if inequality > 0 else ub)[0] = 0
    result = gnep.solve(gnep.MCP(f if traced else opaque, 5, lb=lb, ub=ub), x0=[0, 0, 2, 0, 0])
    assert result.success
    assert result.method == "descent"
    assert result.x[2] == pytest.approx(0.4 / 3)


@pytest.mark.parametrize("variant", [{}, {"rivalry": 0.2}, {"coupled": True}])
def test_an_equilibrium_given_as_a_vector_is_known_at_once(variant):
    game = crossing(seed=1, **variant)
    first = gnep.solve(game)
    again = gnep.solve(game, x0=first.x)
    assert again.success
    assert again.iterations <= 3
    assert again.x == pytest.approx(first.x, abs=1e-6)


@pytest.mark.parametrize("name", ["charging", "congestion", "dense_game", "min_max", "A1"])
def test_so_is_that_of_a_convex_problem(name):
    problem = gnep.library.load(name)
    again = gnep.solve(problem, x0=gnep.solve(problem).x)
    assert again.success
    assert again.iterations <= 3


@pytest.mark.parametrize("method", ["auto", "interior-point"])
def test_earlier_solves_leave_no_trace(method):
    used = gnep.Solver(crossing(seed=1), method, max_iter=60)
    used.solve()
    used.update(start=starts(3, 2))
    used.solve()
    used.update(start=starts(3, 3))
    x0 = gnep.solve(crossing(seed=4), max_iter=2).x
    results = used.solve(x0), gnep.solve(crossing(seed=3), method, x0=x0, max_iter=60)
    assert results[0].iterations == results[1].iterations
    assert np.array_equal(results[0].x, results[1].x)
