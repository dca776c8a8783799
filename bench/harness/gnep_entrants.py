"""How gnep takes each workload, and how its answers are read."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench.harness.timing import Entrant
from gnep.library import workloads


def joined(*names: str) -> Callable[[Any, dict], np.ndarray]:
    """A reader that lays these arrays of an answer end to end."""
    return lambda model, answer: np.concatenate([answer[name].ravel() for name in names])


def box_lcp(model: Any) -> workloads.BoxLCP:
    return model if isinstance(model, workloads.BoxLCP) else model.lcp()


def aggregative_point(model: workloads.AggregativeGame, answer: dict) -> np.ndarray:
    x = answer["x"]
    return np.concatenate([x, answer["Aeq"].ravel(), model.S @ x, answer["A"]])


def aggregative_arrays(model: workloads.AggregativeGame) -> dict:
    names = ["sizes", "Q", "c", "C", "S", "lb", "ub"] + (["Aeq", "beq"] if len(model.beq) else [])
    return {name: getattr(model, name) for name in names} | {"b": model.capacity}


def fleet_arrays(model: workloads.AggregativeGame) -> dict:
    return model.data | {"capacity": model.capacity}


def dense_arrays(model: workloads.DenseGame) -> dict:
    return dict(sizes=model.sizes, Q=model.Q, c=model.c, A=model.A, b=model.b, lb=-1.0, ub=1.0)


def _min_max_arrays(model: workloads.MinMax) -> dict:
    """In the variables (x, t)."""
    ones = np.ones(len(model.c))
    a, b = np.c_[model.a.toarray(), 0 * ones], np.c_[model.b.toarray(), -ones]
    return dict(P=np.pad(model.P, (0, 1)), q=np.r_[model.q, 1], a=a, b=b, c=model.c)


def _order(size: int) -> np.ndarray:
    return np.random.default_rng(size).permutation(size)


def _shuffled_arrays(model: Any) -> dict:
    M, q, lb, ub = box_lcp(model)
    order = _order(len(q))
    return dict(M=M[order][:, order].sorted_indices(), q=q[order], lb=lb[order], ub=ub[order])


def _unshuffled(model: Any, answer: dict) -> np.ndarray:
    return answer["x"][np.argsort(_order(len(answer["x"])))]


_gnep = partial(Entrant, "gnep")
LCP = _gnep("gnep_calls:lcp", lambda model: box_lcp(model)._asdict(), joined("x"))
SHUFFLED_LCP = _gnep("gnep_calls:lcp", _shuffled_arrays, _unshuffled)
CHARGING_GAME = _gnep("gnep_calls:charging", fleet_arrays, aggregative_point)
_AGGREGATIVE = _gnep("gnep_calls:game_from_matrices", aggregative_arrays, aggregative_point)

#: The public problem type that a user would choose for each generator's data.
NATURAL = {
    "charging": _AGGREGATIVE,
    "cournot": _AGGREGATIVE,
    "obstacle": LCP,
    "control": _gnep("gnep_calls:control", vars, joined("u", "x", "dynamics", "v")),
    "min_max": _gnep("gnep_calls:min_max", _min_max_arrays, joined("x", "quadratic")),
    "dense_game": _gnep("gnep_calls:game_from_matrices", dense_arrays, joined("x", "A")),
    "congestion": _gnep("gnep_calls:congestion", vars, joined("x", "budget", "links")),
}
