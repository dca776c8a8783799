"""Three producers sell at five nodes of a power grid whose lines have limits.

They compete in quantities at each node, and pay the lines' multipliers as congestion charges.
"""

import matplotlib.pyplot as plt
import numpy as np

import gnep

PLACES = np.array([[0, 1], [1, 1.6], [1, 0.4], [2.2, 1.6], [2.2, 0.4]])
LINES = np.array([[0, 1], [0, 2], [1, 2], [1, 3], [2, 4], [3, 4]])
LIMITS = np.array([45, 45, 30, 30, 30, 30])
WILLINGNESS = np.array([50, 60, 60, 80, 90])  # the price at which a node buys nothing
PLANTS = {"hydro": (0, 5, 150), "coal": (2, 20, 80), "gas": (3, 30, 60)}  # node, cost, capacity

# With lines of equal reactance, Kirchhoff's laws make the flows linear in what nodes put in.
nodes = np.eye(len(PLACES))
incidence = nodes[LINES[:, 0]] - nodes[LINES[:, 1]]
transfer = np.linalg.pinv(incidence.T)

game = gnep.Game()
firms = [game.player(name, size=len(nodes), lb=0) for name in PLANTS]  # sales at each node
sales = sum(firm.x for firm in firms)
price, injection = WILLINGNESS - sales, -sales
for firm, (node, cost, capacity) in zip(firms, PLANTS.values(), strict=True):
    firm.maximize((price - cost) @ firm.x)
    firm.subject_to(firm.x.sum() <= capacity)
    injection = injection + nodes[node] * firm.x.sum()
flow = transfer @ injection
game.shared(flow <= LIMITS, -flow <= LIMITS, name="lines")

result = gnep.solve(game)
charges = result.multiplier("lines").reshape(2, -1).sum(axis=0)
print("prices: ", result.value(price).round(2))
print("charges:", charges.round(2))
print(
    "profits before charges:", {name: round(profit) for name, profit in result.objectives.items()}
)

_, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
for ends, power, limit, charge in zip(
    PLACES[LINES], result.value(flow), LIMITS, charges, strict=True
):
    ax.plot(*ends.T, color="C3" if charge > 1e-6 else "0.6", linewidth=1 + abs(power) / 8)
    ax.text(*ends.mean(axis=0), f"{abs(power):.0f} of {limit}", ha="center", backgroundcolor="w")
plants = {node: name for name, (node, _, _) in PLANTS.items()}
for node, paid in enumerate(result.value(price)):
    label = f"{plants.get(node, '')}\nprice {paid:.0f}".strip()
    ax.text(*PLACES[node], label, ha="center", va="center", bbox={"boxstyle": "round", "fc": "w"})
ax.set_title("Prices and flows; red lines are full")
ax.margins(0.12)
ax.set_axis_off()
plt.show()
