"""Two thousand electric cars charge overnight, against a price that rises with the load."""

import matplotlib.pyplot as plt
import numpy as np

import gnep

COUNT, HOURS = 2000, np.arange(24)  # from noon to noon
OTHER_LOAD = 1 + 0.6 * np.cos(2 * np.pi * (HOURS - 4) / 24)  # kW per car
rng = np.random.default_rng(0)
arrives, leaves = rng.integers(4, 10, (COUNT, 1)), rng.integers(18, 23, (COUNT, 1))
plugged_in = (arrives <= HOURS) & (leaves > HOURS)

game = gnep.Game()
cars = game.population("cars", count=COUNT, size=24, lb=0, ub=3.7 * plugged_in)
load = cars.total(cars.x) / COUNT
cars.minimize((OTHER_LOAD + load) @ cars.x + 0.05 * (cars.x**2).sum())
cars.subject_to(cars.x.sum() == cars.data(rng.uniform(4, 14, COUNT), name="need"))
game.shared(load <= game.parameter("capacity", 2.0), name="grid")

solver = gnep.Solver(game)
loose = solver.solve()
solver.update(capacity=0.75)
tight = solver.solve()  # starts from the last answer
for name, result in [("2.00 kW a car", loose), ("0.75 kW a car", tight)]:
    print(f"{name}: {result.status.name}, mean cost {result.objectives['cars'].mean():.3f}")

_, (top, bottom) = plt.subplots(
    2, figsize=(6, 3.8), sharex=True, height_ratios=[2, 1], layout="constrained"
)
top.stairs(OTHER_LOAD, fill=True, color="0.85", label="other load")
top.stairs(OTHER_LOAD + loose.value(load), baseline=None, label="with cars")
top.stairs(OTHER_LOAD + tight.value(load), baseline=None, label="with cars held to 0.75 kW")
top.set(ylabel="kW per car")
top.legend(loc="lower left")
surcharge = tight.multiplier("grid") / COUNT  # a car's kW adds 1 / COUNT to the load
bottom.stairs(surcharge, fill=True, color="C1")
bottom.set(xlabel="hours after noon", ylabel="surcharge")
plt.show()
