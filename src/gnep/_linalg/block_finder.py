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

_LARGEST_BLOCK = 400  # planning a block takes time cubic in its size
_FEWEST_MEMBERS = 4  # rarer shapes join the border
_MOST_GROUPS = 64  # each costs a plan, and a kernel call in every solve
# With a larger border, the general sparse factorization of the whole is faster.
_LEAST_COVERED = 0.85
# Singletons are worth a pass of their own if they are this share of the nodes.
_LEAST_SINGLETON_SHARE = 1 / 8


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

    # A row or column singleton, such as the price of a total, causes no fill, but a factorization
    # on the pattern of A + A' cannot see that. Even rare shapes of them are eliminated here,
    # because in the border they would spoil its symmetry.
    singletons = (np.minimum(in_row, in_column) <= 1) & (np.maximum(in_row, in_column) > 2)
    least = _LEAST_SINGLETON_SHARE * n
    if np.count_nonzero(singletons) >= least and (found := _components(pattern, singletons)):
        return _grouped(pattern, singletons, *found, least=least, fewest_members=1)
    return []


def _components(pattern: Pattern, inside: Mask) -> tuple[Indices, Indices] | None:
    flags = inside.view(np.uint8)
    return block_search.components(pattern.indptr, pattern.indices, flags, _LARGEST_BLOCK)


def _low_degree_sets(
    pattern: Pattern, degree: Indices
) -> Iterator[tuple[Mask, tuple[Indices, Indices]]]:
    """Candidates for the blocks: the nodes up to some degree, and their connected components.

    The first has the highest limit on the degree that still leaves the components small.
    """
    too_high = 2 * _LARGEST_BLOCK
    counts = np.bincount(np.minimum(degree, too_high))[:too_high]
    limits = np.flatnonzero((counts > 0) & (np.cumsum(counts) >= len(degree) / 2))
    # A bisection, which begins with the highest limit since that usually holds.
    low, high = -1, len(limits)
    middle = high - 1
    best = None
    while high - low > 1:
        inside = degree <= limits[middle]
        blocks = _components(pattern, inside)
        if blocks is None or len(blocks[0]) <= _FEWEST_MEMBERS:
            high = middle
        else:
            low = middle
            best = inside, blocks
        middle = (low + high) // 2
    if best:
        yield best
    # The totals of small markets have a low degree too, and join players into irregular blocks.
    # The lowest limit leaves them in the border.
    if low > 0:
        inside = degree <= limits[0]
        if blocks := _components(pattern, inside):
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
    flags = inside.view(np.uint8)
    threads = _threads.count()
    survey = block_search.Survey(pattern.indptr, pattern.indices, flags, starts, nodes, threads)
    if not (survey.run(canonical=False) or survey.run(canonical=True)):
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
        # If all blocks have the same neighbours, one batch of them stands for all.
        if np.all(neighbours == neighbours[:1]) and np.all(neighbours[0] == neighbours[0, :, :1]):
            neighbours = neighbours[:1].copy()
        groups.append(Group(program, len(members), entries, own, neighbours))
    return groups
