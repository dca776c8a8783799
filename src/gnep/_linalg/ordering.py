"""The order of elimination: minimum fill or nested dissection, whichever should cost less."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep import _clock, _memory
from gnep._core.factor import fronts, ordering
from gnep._core.sparse import graphs
from gnep._linalg import backend
from gnep._sparse import Pattern, require_indexable
from gnep._typing import Indices, Mask, Offsets, Vector

if TYPE_CHECKING:
    import pymetis

# Nodes with the same neighbours are ordered as one. They need not be adjacent, so more would store
# too many zeros.
_MOST_TWINS = 32
# A hub, or dense row, has more neighbours than this, and this many times more than is usual.
_LEAST_HUB_DEGREE = 200
_HUB_FACTOR = 10
# A smaller graph is factored too quickly to gain by a second thread.
_FEWEST_EDGES_TO_BISECT = 20_000
# A graph counts as a chain if it is this many times longer than its middle is wide.
_LEAST_ASPECT_RATIO = 4
# What METIS takes for each entry of the graph, in the rough nanoseconds of a front's cost.
_DISSECTION_COST = 1000
# Dissection can save a third of some thirty factorizations, but on plane grids it saves nothing.
_FACTORIZATIONS_SAVED = 2.5
# Below this cost, importing METIS takes longer than all factorizations together.
_CHEAPEST_TO_DISSECT = 3e7


class Adjacency(NamedTuple):
    """A square pattern by columns, as `graphs.transpose` gives it, and the graph of A + A'."""

    by_column: tuple[Indices, Indices, Indices]
    starts: Indices
    neighbours: Indices

    @classmethod
    def of(cls, pattern: Pattern) -> "Adjacency":
        require_indexable(2 * pattern.entries, "entries in the graph of its Jacobian")
        by_column = graphs.transpose(pattern.indptr, pattern.indices)
        return cls(by_column, *graphs.undirected(pattern.indptr, pattern.indices, *by_column[:2]))


class Graph(NamedTuple):
    """An undirected graph, whose node i stands for weights[i] unknowns."""

    starts: Indices
    neighbours: Indices
    weights: Indices


class Fronts(NamedTuple):
    """Each node's step of elimination and its front; each front's parent and cost."""

    step: Indices
    front: Indices
    parent: Indices
    costs: Vector


def order_fronts(starts: Indices, neighbours: Indices) -> Fronts:
    """The cheaper tree of fronts for a graph. Raises MemoryError if neither would fit."""
    merged, *parts = graphs.merge_twins(starts, neighbours, _MOST_TWINS)
    graph = Graph(*parts)
    hubs = _hubs(np.diff(graph.starts))
    best = _fronts(graph, hubs, _chain_separator(graph, hubs))
    if _worth_dissecting(graph, _cost(best)):
        dissected = _fronts(graph, hubs, np.zeros_like(hubs), _dissection(graph, hubs))
        best = min(best, dissected, key=_cost)
    if isinstance(best, float):
        backend.require_memory(best, "the sparse factorization")
    assert isinstance(best, Fronts)
    return best._replace(step=best.step[merged], front=best.front[merged])


def _hubs(degree: Indices) -> Mask:
    """Nodes of high degree, to keep for last. Ordering them would take quadratic time."""
    hubs = degree > max(_LEAST_HUB_DEGREE, _HUB_FACTOR * math.sqrt(len(degree)))  # as in AMD
    # k nodes with more than k neighbours each make a last front no larger than their own rows.
    is_high = degree > max(_LEAST_HUB_DEGREE, _HUB_FACTOR * degree.mean())
    high = np.sort(degree[is_high])[::-1]
    if k := np.count_nonzero(high > np.arange(len(high))):
        hubs |= degree > high[k] if k < len(high) else is_high
    return hubs


def _fronts(graph: Graph, hubs: Mask, held: Mask, order: Indices | None = None) -> Fronts | float:
    """The fronts in that order or by minimum fill; if they cannot fit, their least size.

    The hubs and the `held` nodes make up the last front.
    """
    most_entries = _memory.memory_bytes() / backend.BYTES_PER_NUMBER
    tree = ordering.elimination_tree(*graph, held, hubs, most_entries, order)
    if isinstance(tree, float):
        return tree
    step, parent, pivots, update_rows = tree
    front_of_step, parent, costs = fronts.amalgamate(parent, pivots, update_rows)
    return Fronts(step, front_of_step[step], parent, costs)


def _cost(tree: Fronts | float) -> float:
    return math.inf if isinstance(tree, float) else float(tree.costs.sum())


def _worth_dissecting(graph: Graph, cost: float) -> bool:
    price = _DISSECTION_COST * len(graph.neighbours)
    pays = cost > _CHEAPEST_TO_DISSECT and _FACTORIZATIONS_SAVED * cost > price
    # METIS cannot be interrupted, so it is not started if it would overrun the time limit.
    return pays and 1e-9 * price < _clock.seconds_left()


def _dissection(graph: Graph, hubs: Mask) -> Indices:
    """METIS's order of all but the hubs, and then those."""
    import pymetis  # few problems need it, and every import of gnep would wait for it

    kept = np.flatnonzero(~hubs)
    if rest := _for_metis(graph, kept):
        weights = graph.weights[kept].astype(pymetis.zero_copy_dtype())
        kept = kept[np.asarray(pymetis.nested_dissection(rest, vweights=weights)[0])]
    return np.concatenate([kept, np.flatnonzero(hubs)]).astype(np.int32)


def partition(graph: Graph, ignored: Mask, parts: int) -> Indices:
    """Each node's part in a balanced partition with a small cut; -1 for the `ignored`."""
    import pymetis

    part = np.where(ignored, -1, 0).astype(np.int32)
    kept = np.flatnonzero(~ignored)
    if rest := _for_metis(graph, kept):
        part[kept] = pymetis.part_graph(parts, rest).vertex_part
    return part


def _for_metis(graph: Graph, kept: Offsets) -> "pymetis.CSRAdjacency | None":
    """The graph on the kept nodes, or None if it has no edges."""
    import pymetis

    size = len(graph.weights)
    ones = np.ones(len(graph.neighbours), np.int8)
    rest = sp.csr_array((ones, graph.neighbours, graph.starts), (size, size))[kept][:, kept]
    index = pymetis.zero_copy_dtype()
    lists = rest.indptr.astype(index), rest.indices.astype(index)
    return pymetis.CSRAdjacency(*lists) if rest.nnz else None


def _chain_separator(graph: Graph, hubs: Mask) -> Mask:
    """The middle of a long, thin graph, such as a chain of stages; else no nodes.

    Eliminated from one end, a chain keeps one thread busy. Keeping its middle for last lets two
    threads work inwards from the ends, with no more fill.
    """
    starts, neighbours, weights = graph
    none = np.zeros(len(weights), bool)
    if len(neighbours) < _FEWEST_EDGES_TO_BISECT:
        return none
    # The level sets of a breadth-first search from one end.
    end = int(np.argmax(graphs.distances(starts, neighbours, int(np.argmin(hubs)), hubs)))
    distance = graphs.distances(starts, neighbours, end, hubs)
    widths = np.bincount(distance[distance >= 0], weights[distance >= 0])
    middle = np.searchsorted(np.cumsum(widths), widths.sum() / 2)
    is_long = len(widths) > _LEAST_ASPECT_RATIO * widths[middle]
    # The middle becomes one dense front, whose triangle must have fewer entries than all nodes.
    is_thin = widths[middle] ** 2 / 2 < widths.sum()
    return distance == middle if is_long and is_thin else none
