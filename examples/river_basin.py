"""Three firms pollute a river. Find the tax that keeps it within the limits at two stations.

The data are those of Krawczyk and Uryasev (2000).
"""

import matplotlib.pyplot as plt
import numpy as np

import gnep

UNIT_COST, RISING_COST = [0.10, 0.12, 0.15], [0.01, 0.05, 0.01]
POLLUTION = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])  # by station and firm

game = gnep.Game()
tax, limit = game.parameter("tax", [0, 0]), game.parameter("limit", [100, 100])
firms = [game.player(f"firm {k + 1}", lb=0) for k in range(3)]
output = np.stack([firm.x for firm in firms])
price = 3 - 0.01 * output.sum()
for k, firm in enumerate(firms):
    cost = UNIT_COST[k] + RISING_COST[k] * firm.x + tax @ POLLUTION[:, k]
    firm.maximize((price - cost) * firm.x)
game.shared(POLLUTION @ output <= limit, name="stations")

# The limits' multipliers are the tax under which firms keep to them of their own accord.
limited = gnep.solve(game)
enforcing = limited.multiplier("stations")
shares = np.linspace(0, 1.5, 16)
taxed = gnep.solve_many(game, [{"tax": share * enforcing, "limit": 1e3} for share in shares])
print("outputs under the limits:", limited.x.round(3))
print("tax at each station:     ", enforcing.round(3))
print("outputs under that tax:  ", taxed[10].x.round(3))

_, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot(shares * enforcing[0], [POLLUTION @ r.x for r in taxed], label=["station 1", "station 2"])
ax.axhline(100, color="gray", linestyle="--", label="limit")
ax.plot(enforcing[0], 100, "ko", label="the multiplier")
ax.set(xlabel="tax per unit of pollution at station 1", ylabel="pollution")
ax.legend()
plt.show()
