"""Wardrop's equilibrium on a grid of roads: no driver can find a quicker route."""

import numpy as np
import scipy.sparse as sp

import gnep


def traffic_game(tail, head, free_time, capacity, trips, b=0.15, power=4):
    """The game and its link flows, for `trips[origin, destination]` on links from tail to head."""
    nodes = sp.eye_array(len(trips), format="csr")
    leaving = (nodes[tail] - nodes[head]).T
    supply = (np.diag(trips.sum(axis=1)) - trips)[trips.any(axis=1)]

    game = gnep.Game()
    origins = game.population("origins", count=len(supply), size=len(tail), lb=0)
    flow = origins.total(origins.x, price_taking=True)
    origins.minimize(free_time * (1 + b * (flow / capacity) ** power) @ origins.x)
    # What enters a node leaves it. That the last node balances follows from the others.
    origins.subject_to(leaving[:-1] @ origins.x == origins.data(supply[:, :-1]), name="balance")
    return game, flow


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    rng, side = np.random.default_rng(0), 6
    places = np.argwhere(np.ones((side, side)))
    tail, head = np.nonzero(np.abs(places[:, None] - places).sum(axis=2) == 1)
    highway = (places[tail, 1] == 2) & (places[head, 1] == 2)
    free_time = np.where(highway, 0.5, rng.uniform(1, 1.4, len(tail)))
    capacity = np.where(highway, 4.0, 1.5)
    homes, offices = [0, 3, 5, 12, 17], [26, 31, 34]
    trips = np.zeros((side**2, side**2))
    trips[np.ix_(homes, offices)] = rng.uniform(0.5, 1.5, (len(homes), len(offices)))

    game, flow = traffic_game(tail, head, free_time, capacity, trips)
    result = gnep.solve(game)
    flows = result.value(flow)
    print(f"{result.status.name}: the busiest road is at {max(flows / capacity):.0%} of capacity")

    figure, ax = plt.subplots(figsize=(5.4, 4), layout="constrained")
    ax.plot(*np.stack([places[tail], places[head]]).transpose(2, 0, 1), color="0.9", zorder=0)
    used = flows > 1e-3
    along = (places[head] - places[tail])[used]
    starts = places[tail[used]] + along @ [[0.1, -0.06], [0.06, 0.1]]  # keeping to the right
    style = dict(angles="xy", scale_units="xy", scale=1.25, width=0.01, cmap="viridis_r")
    arrows = ax.quiver(*starts.T, *along.T, (flows / capacity)[used], **style)
    figure.colorbar(arrows, label="flow / capacity")
    ax.plot(*places[homes].T, "o", color="C0", markersize=9, label="homes")
    ax.plot(*places[offices].T, "s", color="black", markersize=9, label="offices")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    ax.set_axis_off()
    plt.show()
