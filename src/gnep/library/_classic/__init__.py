"""The classic games and complementarity problems, under the names that the literature uses."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gnep._problems.base import Problem
from gnep.library._classic import complementarity, electricity, markets, networks, quadratic, small
from gnep.library._classic._tools import read_data
from gnep.library._entry import Entry, Info

_GAMES: dict[str, Callable[[], Problem]] = {
    "A1": networks.a1,
    "A2": networks.a2,
    **{name: partial(quadratic.a3_to_a5, name) for name in ("A3", "A4", "A5")},
    "A6": partial(quadratic.a6, +1),
    "A6-alt": partial(quadratic.a6, -1),
    "A7": quadratic.a7,
    "A8": small.a8,
    **{name: partial(networks.power_allocation, name) for name in ("A9a", "A9b")},
    **{f"A10{part}": partial(markets.arrow_debreu, f"A10{part}") for part in "abcde"},
    "A11": small.a11,
    "A12": small.a12,
    "A13": markets.river_basin,
    "A14": networks.a14,
    "A15": electricity.six_plants,
    "A16a": partial(markets.oligopoly, 75),
    "A16b": partial(markets.oligopoly, 100),
    "A16c": partial(markets.oligopoly, 150),
    "A16d": partial(markets.oligopoly, 200),
    "A17": small.a17,
    "A18": electricity.three_regions,
    "Harker": small.harker,
    "Heu": electricity.four_nodes,
    "NTF1": partial(small.ntf, False),
    "NTF2": partial(small.ntf, True),
    "Spam-gen": networks.spam,
    "Lob-gen": markets.lobbying,
    "dreves-7.1": small.dreves,
}

_NCPS: dict[str, Callable[[], Problem]] = {
    "nash": complementarity.nash,
    "josephy": partial(complementarity.kojima, 3, 3, 1),
    "colvncp": complementarity.colville,
    "kojshin": partial(complementarity.kojima, 10, 9, 9),
    "billups": complementarity.billups,
    "mathiesen": complementarity.mathiesen,
}


def _describe(name: str) -> Info:
    notes, points = read_data("notes")[name], read_data("points")[name]
    solution = points.get("solution")
    return Info(
        **notes,
        starts=tuple(np.full(points["size"], start, float) for start in points["starts"]),
        solution=None if solution is None else np.array(solution, float),
        other_solutions=tuple(np.array(x, float) for x in points.get("other_solutions", ())),
    )


ENTRIES = {name: Entry("game", build, partial(_describe, name)) for name, build in _GAMES.items()}
ENTRIES |= {name: Entry("ncp", build, partial(_describe, name)) for name, build in _NCPS.items()}
