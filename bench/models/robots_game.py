"""A trajectory game as a `Game`."""

import numpy as np

import gnep
from bench.models.robots import INPUTS, STATES, Scenario


def trajectory_game(scenario: Scenario, condensed: bool = False) -> gnep.Game:
    """The variables are the plans, or if `condensed` only their inputs."""
    game, kept = gnep.Game(), slice(STATES if condensed else 0, None)
    start, lb, ub = game.parameter("start", scenario.start), scenario.lb, scenario.ub
    cars, xs, us = [], [], []
    for i, guess in enumerate(scenario.coasting()[..., kept]):
        car = game.player(f"car{i}", size=guess.shape, lb=lb[kept], ub=ub[kept], start=guess)
        u = list(car.x[:, -INPUTS:].T)
        if condensed:
            states = [list(start[i])]
            for row in car.x:
                states.append(scenario.step(states[-1], list(row)))
            x = [np.stack(column) for column in zip(*states[1:], strict=True)]
            limits = [x[k] >= lb[k] for k in range(STATES) if np.isfinite(lb[k])]
            limits += [x[k] <= ub[k] for k in range(STATES) if np.isfinite(ub[k])]
            car.subject_to(*limits, name=f"limits{i}")
        else:
            x, before = list(car.x[:, :STATES].T), np.vstack([start[i], car.x[:-1, :STATES]])
            after = np.stack(scenario.step(list(before.T), u), axis=1)
            car.subject_to(car.x[:, :STATES] == after, name=f"dynamics{i}")
        if road := scenario.road(i, x):
            car.subject_to(np.stack(road, axis=1) >= 0, name=f"road{i}")
        cars.append(car)
        xs.append(x)
        us.append(u)
    for i, car in enumerate(cars):
        car.minimize(scenario.cost(i, xs, us[i]).sum())
    if apart := scenario.separations(xs):
        game.shared(np.stack(apart, axis=1) >= 0, name="apart")
    return game
