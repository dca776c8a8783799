"""A fast car overtakes a slow one. At each step both plan four seconds ahead, and act on one step.

Each solve starts from the last plan and its multipliers, shifted by one stage.
"""

import matplotlib.pyplot as plt
import numpy as np

import gnep

STEP, HORIZON, GAP = 0.2, 20, 2.5
WISHES = {"slow": (4.0, -0.7), "fast": (8.0, 0.7)}  # a speed, and a place across the road
# A state is the position along and across the road, then the velocity.
states = {"slow": np.array([20.0, -0.7, 4, 0]), "fast": np.array([0.0, 0.7, 8, 0])}

game, places = gnep.Game(), {}
for name, (speed, lane) in WISHES.items():
    car = game.player(name, size=(HORIZON, 6))  # by stage: the state after it, and its acceleration
    place, velocity, push = car.x[:, :2], car.x[:, 2:4], car.x[:, 4:]
    before = np.vstack([game.parameter(f"{name}_state", states[name]), car.x[:-1, :4]])
    change = np.hstack([velocity, push])
    car.subject_to(car.x[:, :4] == before + STEP * change, name=f"{name}_motion")
    misses = ((place[:, 1] - lane) ** 2).sum() + 4 * ((velocity[:, 0] - speed) ** 2).sum()
    car.minimize(misses + (push**2).sum())
    places[name] = place
game.shared(((places["slow"] - places["fast"]) ** 2).sum(axis=1) >= GAP**2, name="gap")


def shifted(stages):
    """The same stages one step later. The last is repeated."""
    return np.concatenate([stages[1:], stages[-1:]])


# The first start is to coast. Its multipliers are left out, and so are estimated.
times = STEP * np.arange(1, HORIZON + 1)
start = {places[name]: state[:2] + np.outer(times, state[2:]) for name, state in states.items()}
solver, trip, iterations = gnep.Solver(game), [], []
for _ in range(50):
    plan = solver.solve(start)
    assert plan.success, plan.message
    states = {name: plan.value(name)[0, :4] for name in WISHES}
    solver.update(**{f"{name}_state": state for name, state in states.items()})
    start = {name: shifted(plan.value(name)) for name in WISHES}
    for name in ("slow_motion", "fast_motion", "gap"):
        start[name] = shifted(plan.multiplier(name))
    trip.append([state[:2] for state in states.values()])
    iterations.append(plan.iterations)
paths = np.swapaxes(trip, 0, 1)
least = np.linalg.norm(paths[0] - paths[1], axis=1).min()
print(f"least distance {least:.2f} m; a median of {np.median(iterations):g} iterations a step")

_, ax = plt.subplots(figsize=(6, 2.4), layout="constrained")
for name, path in zip(WISHES, paths, strict=True):
    ax.plot(*path.T, marker="o", markersize=4, markevery=5, label=name)
ax.set(xlabel="along the road (m); a dot for each second", ylabel="across (m)")
ax.legend()
plt.show()
