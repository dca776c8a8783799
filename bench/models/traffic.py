"""Wardrop's equilibrium, with a flow on each link for each origin, and BPR travel times."""

from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.sparse.csgraph import dijkstra

import gnep
from bench.models.data import Data, placement

# How much a car and a truck load the road, as a car and as a truck feels it. It has no potential.
_EFFECT = np.array([[1, 2.5], [0.7, 2.0]])
_SLOWNESS = np.array([1, 1.25])


class Traffic:
    """`trucks` is the share of all trips that is in a second class."""

    def __init__(self, roads: Data, trucks: float = 0.0) -> None:
        self.roads, self.nodes, self.zones = roads, int(roads.n_nodes), int(roads.first_thru_node)
        self.shares = np.array([1 - trucks, trucks] if trucks else [1.0])
        trips = np.zeros((self.nodes, self.nodes))
        trips[roads.origin, roads.destination] = roads.demand
        np.fill_diagonal(trips, 0)
        self.origins = np.flatnonzero(trips.any(1))
        self.trips = trips[self.origins]
        self.supply = -self.trips
        self.supply[np.arange(len(self.origins)), self.origins] = self.trips.sum(1)
        self.leaving = placement(roads.tail, self.nodes) - placement(roads.head, self.nodes)
        # No path leads through a zone.
        self.allowed = (roads.tail >= self.zones) | (roads.tail == self.origins[:, None])

    def times(self, flows: Any, kind: int = 0) -> Any:
        """One class's time on each link, from each class's flows."""
        roads = self.roads
        load = sum(_EFFECT[kind, k] * flow for k, flow in enumerate(flows)) / roads.capacity
        delay = roads.free_flow_time * (1 + roads.b * load**roads.power)
        return _SLOWNESS[kind] * delay + roads.fixed_cost

    def game(self) -> gnep.Game:
        game, (count, links) = gnep.Game(), self.allowed.shape
        ub = np.where(self.allowed, np.inf, 0)
        classes = [
            game.population(f"class{kind}", count=count, size=links, lb=0, ub=ub)
            for kind in range(len(self.shares))
        ]
        flows = [drivers.total(drivers.x, price_taking=True) for drivers in classes]
        # The last node's balance follows from the others.
        rows = np.union1d(self.roads.tail, self.roads.head)[:-1]
        for kind, drivers in enumerate(classes):
            drivers.minimize(self.times(flows, kind) @ drivers.x)
            supply = drivers.data(self.shares[kind] * self.supply[:, rows])
            drivers.subject_to(self.leaving[rows] @ drivers.x == supply)
        return game

    def check(self, x: np.ndarray) -> tuple[float, float]:
        """The relative gap to shortest paths, and the most vehicles lost or misplaced anywhere."""
        x = x.reshape(len(self.shares), *self.allowed.shape)
        flows, least, spent = x.sum(1), 0.0, 0.0
        lost = max(-x.min(), np.abs(x[:, ~self.allowed]).max(initial=0))
        for kind, share in enumerate(self.shares):
            times = self.times(flows, kind)
            distance = self._shortest_paths(times)[0][:, : self.nodes]
            least += share * (self.trips * np.where(self.trips > 0, distance, 0)).sum()
            spent += times @ flows[kind]
            lost = max(lost, np.abs(self.leaving @ x[kind].T - share * self.supply.T).max())
        return abs(1 - least / spent), float(lost)

    def _leaves_from(self, node: np.ndarray) -> np.ndarray:
        """A zone's links leave from a copy of it, so that no path can pass through."""
        return np.where(node < self.zones, node + self.nodes, node).astype(np.int32)

    def _shortest_paths(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        links = self._leaves_from(self.roads.tail), self.roads.head.astype(np.int32)
        graph = sp.csr_array((times + 1e-300, links), shape=(self.nodes + self.zones,) * 2)
        return dijkstra(graph, indices=self._leaves_from(self.origins), return_predecessors=True)

    def _all_or_nothing(self, times: np.ndarray) -> np.ndarray:
        before = self._shortest_paths(times)[1]
        link = np.zeros((before.shape[1],) * 2, np.int32)
        link[self._leaves_from(self.roads.tail), self.roads.head] = np.arange(len(times))
        origin, node = np.nonzero(self.trips)
        trips, flow = self.trips[origin, node], np.zeros(len(times))
        while len(node):
            last = before[origin, node]
            flow += np.bincount(link[last, node], trips, len(flow))
            going = before[origin, last] >= 0
            origin, node, trips = origin[going], last[going], trips[going]
        return flow

    def frank_wolfe(self, gap: float, most_seconds: float) -> float | None:
        """Seconds to this gap for cars, by the conjugate method of Mitradjieva and Lindberg."""
        began = perf_counter()
        flow = target = self._all_or_nothing(self.times([np.zeros(len(self.roads.tail))]))
        while (spent := perf_counter() - began) < most_seconds:
            times = self.times([flow])
            corner = self._all_or_nothing(times)
            if 1 - times @ corner / (times @ flow) < gap:
                return spent
            bent = (self.times([flow + 1e-3]) - times) * (target - flow)
            below = bent @ (corner - target)
            share = np.clip(bent @ (corner - flow) / below, 0, 0.99) if below else 0
            target = share * target + (1 - share) * corner
            if times @ (target - flow) >= 0:
                target = corner
            flow = self._best_between(flow, target)
        return None

    def _best_between(self, flow: np.ndarray, target: np.ndarray) -> np.ndarray:
        def slope(length: float) -> float:
            return self.times([flow + length * (target - flow)]) @ (target - flow)

        return flow + (brentq(slope, 0, 1) if slope(1) > 0 else 1) * (target - flow)
