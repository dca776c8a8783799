"""Two vehicles share a lane. At each step both plan three seconds ahead, and act on one step.

The follower wants to go faster than the leader. Keeping a gap is a constraint that they share.
"""

import matplotlib.pyplot as plt
import numpy as np

import gnep

STEP, HORIZON, GAP = 0.2, 15, 8.0
WISHES = {"leader": (12.0, 3.0), "follower": (18.0, 1.0)}  # a speed, and how much it matters
states = {"leader": np.array([30.0, 12.0]), "follower": np.array([0.0, 18.0])}  # position, speed

game, positions = gnep.Game(), {}
for name, (wish, weight) in WISHES.items():
    car = game.player(name, size=HORIZON, lb=-4, ub=2)  # accelerations
    position, speed = game.parameter(f"{name}_state", states[name])
    speeds = speed + STEP * np.cumsum(car.x)
    positions[name] = position + STEP * np.cumsum(speeds)
    car.minimize(weight * ((speeds - wish) ** 2).sum() + 2 * (car.x**2).sum())
game.shared(positions["leader"] - positions["follower"] >= GAP, name="gap")

solver, trip = gnep.Solver(game), []
for _ in range(60):
    solver.update(**{f"{name}_state": state for name, state in states.items()})
    plan = solver.solve()
    assert plan.success, plan.message
    for name, (position, speed) in states.items():
        speed += STEP * plan.value(name)[0]
        states[name] = np.array([position + STEP * speed, speed])
    trip.append(list(states.values()))
places, speeds = np.transpose(trip)
gaps = places[0] - places[1]
print(f"least gap {gaps.min():.2f} m; final speeds {speeds[:, -1].round(2)} m/s")

time = STEP * np.arange(1, len(trip) + 1)
_, (top, bottom) = plt.subplots(2, figsize=(6, 3.8), sharex=True, layout="constrained")
top.plot(time, speeds.T, label=list(WISHES))
top.set(ylabel="speed (m/s)")
top.legend()
bottom.plot(time, gaps, color="black")
bottom.axhline(GAP, color="gray", linestyle="--")
bottom.set(xlabel="seconds", ylabel="gap (m)", ylim=0)
plt.show()
