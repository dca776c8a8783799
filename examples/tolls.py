"""Choose the tolls that minimize total delay, with gradients through the drivers' equilibrium."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import gnep

FREE_TIME, CAPACITY = np.array([10, 14, 20]), np.array([2.0, 3.0, 6.0])  # of three parallel roads

game = gnep.Game()
toll = game.parameter("toll", np.zeros(3))
drivers = game.player("drivers", size=3, lb=0)
flow = game.aggregate(drivers.x, price_taking=True)  # no one driver changes the traffic
delay = FREE_TIME * (1 + 0.5 * (flow / CAPACITY) ** 2)
drivers.minimize((delay + toll) @ drivers.x)
drivers.subject_to(drivers.x.sum() == 9)
total_delay = delay @ flow

solver, path = gnep.Solver(game), []


def delay_and_gradient(tolls):
    solver.update(toll=tolls)
    result = solver.solve()
    path.append([*tolls, result.value(total_delay)])
    return path[-1][-1], gnep.sensitivity(solver.problem, result, "toll").value(total_delay)


bounds = [(0, None), (0, None), (0, 0)]  # the slowest road stays free
best = minimize(delay_and_gradient, np.zeros(3), jac=True, bounds=bounds)
print(f"tolls {best.x.round(3)} cut the total delay from {path[0][-1]:.2f} to {best.fun:.2f}")

first, second = np.meshgrid(np.linspace(0, 10, 13), np.linspace(0, 7, 11))
scenarios = [{"toll": [a, b, 0]} for a, b in zip(first.flat, second.flat, strict=True)]
delays = [result.value(total_delay) for result in gnep.solve_many(game, scenarios)]
figure, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
shades = ax.contourf(first, second, np.reshape(delays, first.shape), 14, cmap="Blues")
figure.colorbar(shades, label="total delay")
ax.plot(*np.transpose(path)[:2], "o-", color="C3", clip_on=False, label="steps of L-BFGS-B")
ax.set(xlabel="toll on road 1", ylabel="toll on road 2")
ax.legend()
plt.show()
