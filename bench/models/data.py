"""Power grids, a year of load and weather, and roads: real ones, and seeded ones for tests.

The real ones are read from ../shared/data. They come from pglib-opf (IEEE PES Task Force on
Benchmarks), RTS-GMLC (NREL) and the Transportation Networks for Research Core Team.
"""

from pathlib import Path
from types import SimpleNamespace as Data

import numpy as np
import scipy.sparse as sp

from bench.harness.timing import ROOT, Missing

FOLDER = ROOT.parent / "shared" / "data"
HOURS = 8784


def _load(name: str) -> Data:
    path: Path = FOLDER / f"{name}.npz"
    if not path.exists():
        raise Missing(f"{name}.npz is not in ../shared/data")
    with np.load(path) as file:
        return Data(**{key: file[key][()] for key in file if key != "notice"})


def real_grid(buses: int) -> Data:
    return _load(f"grids/grid_{buses}")


def real_year() -> Data:
    return _load("grids/rts_gmlc")


def real_roads(name: str) -> Data:
    return _load(f"traffic/{name}")


def placement(at: np.ndarray, size: int) -> sp.csr_array:
    """The matrix that adds entry k of a vector to row at[k]."""
    return sp.csr_array((np.ones(len(at)), (at, np.arange(len(at)))), shape=(size, len(at)))


def nearby_links(place: np.ndarray) -> np.ndarray:
    """A symmetric mask that joins each point to its two nearest, and all into one network."""
    count, distance = len(place), np.linalg.norm(place[:, None] - place, axis=2)
    linked = np.zeros((count, count), bool)
    linked[np.arange(count)[:, None], np.argsort(distance)[:, 1:3]] = True
    earlier = np.where(np.tri(count, k=-1, dtype=bool), distance, np.inf)
    linked[np.arange(1, count), earlier[1:].argmin(axis=1)] = True
    return linked | linked.T


def seeded_grid(buses: int, seed: int = 0) -> Data:
    """As in real grids, reactances and limits span many decades, and plants share their costs."""
    rng, plants = np.random.default_rng(seed), buses // 4
    tail, head = np.nonzero(np.triu(nearby_links(rng.random((buses, 2)))))
    return Data(
        load=rng.lognormal(3, 1.5, buses) * (rng.random(buses) < 0.6),
        hub=0,
        gen_bus=rng.integers(buses, size=plants),
        pmax=rng.lognormal(5, 1, plants),
        cost=rng.choice([0.0, 10, 25, 40], plants),
        tail=tail,
        head=head,
        reactance=10 ** rng.uniform(-4.5, -0.5, len(tail)),
        limit=rng.choice([50.0, 200, 1000, 99_999], len(tail)),
    )


def seeded_year(seed: int = 0) -> Data:
    rng, day = np.random.default_rng(seed), 2 * np.pi * np.arange(HOURS) / 24
    return Data(
        load=5000 - 1500 * np.cos(day) + 300 * rng.normal(size=HOURS),
        wind_mw=rng.beta(0.7, 1.5, (HOURS, 4)),
        pv_mw=np.maximum(-np.cos(day), 0)[:, None] * rng.uniform(0.4, 1, (HOURS, 4)),
    )


def seeded_roads(nodes: int, zones: int, seed: int = 0) -> Data:
    """Zones hang on connectors of constant time, and some roads are very steep beyond capacity."""
    rng = np.random.default_rng(seed)
    linked = np.pad(nearby_links(rng.random((nodes, 2))), (zones, 0))
    linked[np.arange(zones), zones + rng.integers(nodes, size=zones)] = True
    tail, head = np.nonzero(linked | linked.T)
    is_road = (tail >= zones) & (head >= zones)
    origin, destination = np.nonzero(~np.eye(zones, dtype=bool))
    return Data(
        n_nodes=nodes + zones,
        first_thru_node=zones,
        tail=tail,
        head=head,
        free_flow_time=rng.uniform(0.5, 5, len(tail)),
        capacity=rng.uniform(60, 150, len(tail)) * zones**1.5,
        b=0.15 * is_road,
        power=rng.choice([4, 4, 4, 12.5], len(tail)) * is_road,
        fixed_cost=0.0,
        origin=origin,
        destination=destination,
        demand=rng.lognormal(4, 1, len(origin)),
        flow=None,
    )
