"""Finding, in a pattern alone, many small blocks that meet only through a border."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnep import _threads
from gnep._core.factor import block_search
from gnep._core.sparse import graphs
from gnep._linalg.block_program import Program, plan_elimination
from gnep._sparse import Pattern
from gnep._typing import Indices, Mask

_LARGEST_BLOCK = 400
_FEWEST_MEMBERS = 4  # rarer shapes join the border
_MOST_GROUPS = 64
# With a larger border, the general sparse factorization of the whole is faster.
_LEAST_COVERED = 0.85


class Group(NamedTuple):
    """Blocks of one shape. The arrays are indexed [batch, item, lane]."""

    program: Program
    members: int
    entries: Indices
    nodes: Indices
    neighbours: Indices


def find_blocks(pattern: Pattern) -> list[Group]:
    """Groups of blocks that cover a good part of the nodes, or none."""
    n = pattern.shape[0]
    in_row, in_column = np.diff(pattern.indptr), graphs.column_counts(pattern.indices, n)
    for inside, blocks in _low_degree_sets(pattern, np.maximum(in_row, in_column)):
        if groups := _grouped(pattern, inside, *blocks, least=_LEAST_COVERED * n):
            return groups

    # A node with one entry in its row or column, as the price of a total has, causes no fill.
    # A factorization on the pattern of A + A' cannot see that. None is left for the border,
    # whose symmetry it would spoil.
    lopsided = (np.minimum(in_row, in_column) <= 1) & (np.maximum(in_row, in_column) > 2)
    if np.count_nonzero(lopsided) >= n / 8 and (singles := _components(pattern, lopsided)):
        return _grouped(pattern, lopsided, *singles, least=n / 8, fewest_members=1)
    return []


def _components(pattern: Pattern, inside: Mask) -> tuple[Indices, Indices] | None:
    flags = inside.view(np.uint8)
    return block_search.components(pattern.indptr, pattern.indices, flags, _LARGEST_BLOCK)


def _low_degree_sets(
    pattern: Pattern, degree: Indices
) -> Iterator[tuple[Mask, tuple[Indices, Indices]]]:
    """The nodes up to some degree and their blocks: first the most that still fall apart."""
    counts = np.bincount(np.minimum(degree, 2 * _LARGEST_BLOCK))[: 2 * _LARGEST_BLOCK]
    limits = np.flatnonzero((counts > 0) & (np.cumsum(counts) >= len(degree) / 2))
    low, high, middle, best = -1, len(limits), len(limits) - 1, None
    while high - low > 1:
        inside = degree <= limits[middle]
        blocks = _components(pattern, inside)
        if blocks is None or len(blocks[0]) <= _FEWEST_MEMBERS:
            high = middle
        else:
            low, best = middle, (inside, blocks)
        middle = (low + high) // 2
    if best:
        yield best
    # Small markets may have glued some players together, into blocks of every shape.
    if low > 0 and (blocks := _components(pattern, inside := degree <= limits[0])):
        yield inside, blocks


def _grouped(
    pattern: Pattern,
    inside: Mask,
    starts: Indices,
    nodes: Indices,
    *,
    least: float,
    fewest_members: int = _FEWEST_MEMBERS,
) -> list[Group]:
    """The common shapes, if together they have at least `least` nodes."""
    flags, threads = inside.view(np.uint8), _threads.count()
    survey = block_search.Survey(pattern.indptr, pattern.indices, flags, starts, nodes, threads)
    if not (survey.run(False) or survey.run(True)):
        return []
    covered = np.bincount(survey.group, np.diff(starts))
    covered[np.bincount(survey.group) < fewest_members] = 0
    common = np.argsort(-covered, kind="stable")[: min(_MOST_GROUPS, np.count_nonzero(covered))]
    if covered[common].sum() < least:
        return []

    groups = []
    for group in common:
        members = np.flatnonzero(survey.group == group)
        own = block_search.interleave(nodes, starts, members, threads)
        neighbours = block_search.interleave(
            survey.neighbours, survey.neighbour_starts, members, threads
        )
        program = plan_elimination(survey.shapes[group], own.shape[1], neighbours.shape[1])
        if program is None:
            return []
        entries = block_search.interleave(survey.entries, survey.entry_starts, members, threads)
        if np.all(neighbours == neighbours[:1]) and np.all(neighbours[0] == neighbours[0, :, :1]):
            neighbours = neighbours[:1].copy()
        groups.append(Group(program, len(members), entries, own, neighbours))
    return groups
