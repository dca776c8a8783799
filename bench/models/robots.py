"""Nonconvex trajectory games. The scenarios follow the papers named; the numbers are seeded.

Each player steers four states with two inputs. Row t of its plan holds the state after step t,
then the input of step t. The formulas take a state or an input as a list of its components, each a
number or a vector over the stages. `ops` is the module that has their functions: NumPy or CasADi.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from types import ModuleType

import numpy as np

STATES, INPUTS = 4, 2
NASH = "a local equilibrium"  # the verdict on plans that pass the check
_INF = np.inf
_CAR_SECONDS, _CAR_GAP = 4.0, 3.0
_CAR_LB = -_INF, -_INF, -_INF, 0, -1, -5
_RACE_SECONDS, _RACE_GAP = 2.5, 0.4
_BEND, _REAR_AXLE, _DRAG = 6.0, 0.13, 0.3
_SWAP_SECONDS, _SWAP_GAP = 6.0, 1.0
_LANE_SECONDS, _LANE_GAP = 4.0, 2.0
_TAG_SECONDS = 2.0


@dataclass(frozen=True)
class Scenario:
    horizon: int
    start: np.ndarray  #: A state for each player.
    lb: tuple[float, ...]  #: On a row of any player's plan.
    ub: tuple[float, ...]
    step: Callable  #: (x, u) -> the next x.
    cost: Callable  #: (i, every player's x, u) -> player i's cost at each stage.
    gap: float  #: The least distance between two players; 0 for none.
    road: Callable = lambda i, x: []  #: Player i's own constraints, each >= 0.
    position: Callable = lambda x: (x[0], x[1])
    potential: bool = True  #: Whether the sum of the costs is an exact potential.

    def separations(self, xs: list, only: int | None = None) -> list:
        """The shared constraints, each >= 0: of all pairs, or of those with the player `only`."""
        if not self.gap:
            return []
        at = enumerate(map(self.position, xs))
        pairs = [(a, b) for (i, a), (j, b) in combinations(at, 2) if only in (None, i, j)]
        return [(a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 - self.gap**2 for a, b in pairs]

    def coasting(self) -> np.ndarray:
        """Every player's plan when all inputs are zero."""
        return self.rollout(0.0)

    def rollout(self, inputs: np.ndarray | float) -> np.ndarray:
        """The plans that inputs of shape (players, horizon, 2) give."""
        plans = np.zeros((len(self.start), self.horizon, STATES + INPUTS))
        plans[..., STATES:] = inputs
        state = list(self.start.T)
        for t in range(self.horizon):
            state = self.step(state, list(plans[:, t, STATES:].T))
            plans[:, t, :STATES] = np.transpose(state)
        return plans

    def violation(self, plans: np.ndarray) -> float:
        """The most by which the plans break the dynamics, a bound or a constraint."""
        xs = [list(plan[:, :STATES].T) for plan in plans]
        slacks = [plans - self.lb, self.ub - plans, *self.separations(xs)]
        for i, plan in enumerate(plans):
            before = np.vstack([self.start[i], plan[:-1, :STATES]])
            after = self.step(list(before.T), list(plan[:, STATES:].T))
            slacks += [-abs(np.transpose(after) - plan[:, :STATES]), *self.road(i, xs[i])]
        return float(np.max([0, *(-np.min(slack) for slack in slacks)]))

    def advance(
        self, plans: np.ndarray, noise: np.ndarray | float = 0.0
    ) -> tuple["Scenario", np.ndarray]:
        """The game one step later, and the plans shifted to suit it. Their last stage coasts."""
        shifted = np.roll(plans, -1, axis=1)
        last = self.step(list(plans[:, -1, :STATES].T), [0.0] * INPUTS)
        shifted[:, -1, :STATES], shifted[:, -1, STATES:] = np.transpose(last), 0
        return replace(self, start=plans[:, 0, :STATES] + noise), shifted


def merge(players: int, horizon: int, seed: int = 0, ops: ModuleType = np) -> Scenario:
    """A ramp merge, after ALGAMES (Le Cleac'h et al.). Odd players start on the ramp."""
    rng, index = np.random.default_rng(seed), np.arange(players)
    start = np.column_stack([-4.0 * index, -4.0 * (index % 2), 0 * index, 10.0 + 0 * index])
    start += rng.uniform(-1, 1, start.shape) * [2, 0.3, 0.04, 1]
    start[1::2, 0] += 3  # a car on the ramp is about level with one on the road

    def cost(i, xs, u):
        x = xs[i]
        return 0.5 * x[1] ** 2 + 5 * x[2] ** 2 + (x[3] - 10) ** 2 + 5 * u[0] ** 2 + 0.5 * u[1] ** 2

    def road(i, x):  # the right edge closes from -5 to -1 about 18 m ahead
        return [x[1] + 3 - 2 * ops.tanh((x[0] - 18) / 5)]

    step, ub = _unicycle(_CAR_SECONDS / horizon, ops), (_INF, 1, _INF, 20, 1, 3)
    return Scenario(horizon, start, _CAR_LB, ub, step, cost, _CAR_GAP, road)


def intersection(players: int, horizon: int, seed: int = 0, ops: ModuleType = np) -> Scenario:
    """A four-way crossing, after ALGAMES. Players from the fifth on form a second rank."""
    rng, index = np.random.default_rng(seed), np.arange(players)
    course = np.pi / 2 * (index % 4)
    cos, sin = np.round(np.cos(course)), np.round(np.sin(course))
    along = -14 - 8 * (index // 4) + rng.uniform(-2, 2, players)
    left = -2 + rng.uniform(-0.3, 0.3, players)
    heading, speed = course + rng.uniform(-0.04, 0.04, players), rng.uniform(7, 9, players)
    start = np.column_stack([along * cos - left * sin, along * sin + left * cos, heading, speed])
    course, cos, sin = course.tolist(), cos.tolist(), sin.tolist()  # NumPy's scalars slow CasADi

    def offset(i, x):  # from the middle of the lane
        return cos[i] * x[1] - sin[i] * x[0] + 2

    def cost(i, xs, u):
        x = xs[i]
        track = 0.5 * offset(i, x) ** 2 + 5 * (x[2] - course[i]) ** 2 + (x[3] - 8) ** 2
        return track + 5 * u[0] ** 2 + 0.5 * u[1] ** 2

    def road(i, x):
        return [1 + offset(i, x), 1 - offset(i, x)]

    step, ub = _unicycle(_CAR_SECONDS / horizon, ops), (_INF, _INF, _INF, 20, 1, 3)
    return Scenario(horizon, start, _CAR_LB, ub, step, cost, _CAR_GAP, road)


def race(players: int, horizon: int, seed: int = 0, ops: ModuleType = np) -> Scenario:
    """Model cars race round a bend, after DGSQP (Zhu and Borrelli). It has no potential.

    Kinematic bicycles in track coordinates: state (progress, offset, heading error, speed) and
    input (steering, acceleration). Each is paid for progress, and for its lead over each rival.
    """
    rng, index, dt = np.random.default_rng(seed), np.arange(players), _RACE_SECONDS / horizon
    start = np.column_stack([0.3 * index, 0.45 * (-1.0) ** index, 0 * index, 2.5 + 0 * index])
    start += rng.uniform(-1, 1, start.shape) * [0.08, 0.15, 0.05, 0.4]
    start[:, 1] *= rng.choice([-1, 1])

    def step(x, u):
        slip = ops.arctan(ops.tan(u[0]) / 2)
        rate = x[3] * ops.cos(x[2] + slip) / (1 - x[1] / _BEND)
        drift = x[3] * ops.sin(x[2] + slip)
        turn = x[3] * ops.sin(slip) / _REAR_AXLE - rate / _BEND
        push = u[1] - _DRAG * x[3]
        return [x[0] + dt * rate, x[1] + dt * drift, x[2] + dt * turn, x[3] + dt * push]

    def cost(i, xs, u):
        behind = sum(ops.arctan(x[0] - xs[i][0]) for j, x in enumerate(xs) if j != i)
        return u[0] ** 2 + 0.5 * u[1] ** 2 - dt * (8 * xs[i][0] - 4 * behind / (players - 1))

    def position(x):
        return (_BEND - x[1]) * ops.sin(x[0] / _BEND), (x[1] - _BEND) * ops.cos(x[0] / _BEND)

    lb, ub = (-_INF, -1, -_INF, 0, -0.44, -2), (_INF, 1, _INF, _INF, 0.44, 2)
    return Scenario(
        horizon, start, lb, ub, step, cost, _RACE_GAP, position=position, potential=False
    )


def swap(
    players: int, horizon: int, seed: int = 0, ops: ModuleType = np, jitter: float = 1.0
) -> Scenario:
    """Robots on a circle go to the opposite points."""
    rng, angle = np.random.default_rng(seed), 2 * np.pi * np.arange(players) / players
    ray = np.column_stack([np.cos(angle), np.sin(angle)])
    radius, speed = rng.uniform(3.5, 4.5), rng.uniform(0.5, 1.5)
    start = np.column_stack([radius * ray, angle + np.pi, np.full(players, speed)])
    start += jitter * rng.uniform(-1, 1, start.shape) * [0.4, 0.4, 0.2, 0.2]
    goal = (-4 * ray).tolist()

    def cost(i, xs, u):
        miss = (xs[i][0] - goal[i][0]) ** 2 + (xs[i][1] - goal[i][1]) ** 2
        return 0.2 * miss + 0.1 * xs[i][3] ** 2 + u[0] ** 2 + u[1] ** 2

    lb, ub = (-_INF, -_INF, -_INF, -_INF, -2, -2), (_INF, _INF, _INF, _INF, 2, 2)
    step = _unicycle(_SWAP_SECONDS / horizon, ops)
    return Scenario(horizon, start, lb, ub, step, cost, _SWAP_GAP)


def symmetric_swap(players: int, horizon: int, seed: int = 0, ops: ModuleType = np) -> Scenario:
    """`swap` with exact symmetry: the seed moves only the common radius and speed."""
    return swap(players, horizon, seed, ops, jitter=0.0)


def lane_change(players: int, horizon: int, seed: int = 0, ops: ModuleType = np) -> Scenario:
    """Point masses in two lanes all want the left one, after MixedComplementarityProblems.jl."""
    rng, index = np.random.default_rng(seed), np.arange(players)
    start = np.column_stack([-4.0 * (index // 2), -3.0 * (index % 2), 2.0 + 0 * index, 0 * index])
    start += rng.uniform(-1, 1, start.shape) * [0.8, 0.3, 0.5, 0.2]

    def cost(i, xs, u):
        x = xs[i]
        return x[1] ** 2 + 0.5 * ((x[2] - 2) ** 2 + x[3] ** 2) + 0.1 * (u[0] ** 2 + u[1] ** 2)

    lb, ub = (-_INF, -4, 0, -5, -3, -3), (_INF, 1, 10, 5, 3, 3)
    return Scenario(horizon, start, lb, ub, _point_mass(_LANE_SECONDS / horizon), cost, _LANE_GAP)


def tag(players: int, horizon: int, seed: int = 0, ops: ModuleType = np) -> Scenario:
    """Pursuers chase player 0 in a box, after MCPTrajectoryGameSolver.jl.

    It has no potential, and need not have a pure equilibrium.
    """
    start = np.random.default_rng(seed).uniform(-1, 1, (players, STATES)) * [3, 3, 0.5, 0.5]

    def distance(a, b):
        return ops.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + 0.1)

    def cost(i, xs, u):
        chase = distance(xs[i], xs[0]) if i else -sum(distance(x, xs[0]) for x in xs[1:])
        return chase + 0.2 * (u[0] ** 2 + u[1] ** 2)

    lb, ub = (-4, -4, -3, -3, -2, -2), (4, 4, 3, 3, 2, 2)
    step = _point_mass(_TAG_SECONDS / horizon)
    return Scenario(horizon, start, lb, ub, step, cost, gap=0.0, potential=False)


def _point_mass(dt: float) -> Callable:
    """State (east, north, and their rates) and input (their accelerations)."""

    def step(x, u):
        moved = [x[k] + dt * x[k + 2] + dt**2 / 2 * u[k] for k in (0, 1)]
        return [*moved, x[2] + dt * u[0], x[3] + dt * u[1]]

    return step


def _unicycle(dt: float, ops: ModuleType) -> Callable:
    """State (east, north, heading, speed) and input (turn rate, acceleration); midpoint rule."""

    def step(x, u):
        heading, speed = x[2] + dt / 2 * u[0], x[3] + dt / 2 * u[1]
        east, north = x[0] + dt * speed * ops.cos(heading), x[1] + dt * speed * ops.sin(heading)
        return [east, north, x[2] + dt * u[0], x[3] + dt * u[1]]

    return step
