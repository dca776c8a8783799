"""Making each player's Hessian positive semidefinite, so that an SQP step is a descent."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gnep import _clock
from gnep._analysis.verification.definite import Factors
from gnep._problems.players import Groups, Players
from gnep._typing import Array, Integers, Mask, Vector

#: The largest block whose eigenvalues are computed. A larger one has its diagonal shifted.
_LARGEST_DENSE = 1500
#: Dense blocks are decomposed in batches of this many entries, or 16 MB.
_BATCH_ENTRIES = 2**21
#: Negative curvature below this share of its player's largest entry is rounding.
_NOISE = 1e-12
#: The same for a sparse factorization without pivoting, which rounds more.
_SPARSE_NOISE = 100 * _NOISE
#: The first diagonal shift, as a share of the largest entry, and its growth until it suffices.
_FIRST_SHIFT = 1e-6
_SHIFT_GROWTH = 4


def convexify(
    hessian: sp.coo_array, players: Players, chosen: Mask, pinned: Mask
) -> tuple[sp.coo_array, Mask]:
    """The chosen players' Hessian without its negative curvature, and who had some.

    A block is a set of variables that the Hessian couples, such as a stage of a trajectory. Each is
    repaired alone, so the Hessian stays sparse.

    `pinned` variables are at an active bound. An indefinite block is first uncoupled from them,
    since correcting the curvature in infeasible directions would only shorten the step.
    """
    owner = players.variables.owner
    rows, columns = hessian.coords
    values = hessian.data
    # A diagonally dominant block needs no factorization.
    margin = np.bincount(rows, np.where(rows == columns, values, -np.abs(values)), len(owner))
    weak = chosen[owner] & (margin < 0)
    indefinite = np.zeros(players.count, bool)
    if not weak.any():
        return hessian, indefinite

    matrix = hessian.tocsr()
    count, block = connected_components(matrix, directed=False)
    suspect, sizes = Groups(block, count).any(weak), np.bincount(block)
    order, first = np.argsort(block, kind="stable"), np.cumsum(sizes) - sizes
    largest = Groups(owner[rows], players.count).norm(values)
    for size in np.unique(sizes[suspect]):
        members = np.flatnonzero(suspect & (sizes == size))
        step = 1 if size > _LARGEST_DENSE else max(1, _BATCH_ENTRIES // int(size) ** 2)
        for batch in np.split(members, range(step, len(members), step)):
            _clock.look()
            index = order[first[batch, None] + np.arange(size)]
            whose = owner[index[:, 0]]
            repair = _shift if size > _LARGEST_DENSE else _clip
            negative, change = repair(matrix, index, pinned, largest[whose])
            indefinite[whose[negative]] = True
            if change is not None:
                hessian = hessian + change
    return sp.coo_array(hessian), indefinite


def _clip(
    matrix: sp.csr_array, index: Integers, pinned: Mask, largest: Vector
) -> tuple[Mask, sp.coo_array | None]:
    """Which of these equal blocks are indefinite, and the change that clips their eigenvalues."""
    count, size = index.shape
    part = matrix[index.ravel()][:, index.ravel()].tocoo()
    member, row = np.divmod(part.coords[0], size)
    blocks = np.zeros((count, size, size))
    blocks[member, row, part.coords[1] % size] = part.data
    indefinite = _has_negative_curvature(blocks, _NOISE * largest)
    if not indefinite.any():
        return indefinite, None

    blocks = blocks[indefinite]
    index = index[indefinite]
    free = ~pinned[index]
    kept = (free[:, :, None] & free[:, None, :]) | np.eye(size, dtype=bool)
    eigenvalues, basis = np.linalg.eigh(blocks * kept)
    clipped = (basis * np.maximum(eigenvalues, 0)[:, None, :]) @ basis.mT
    rows, columns = np.broadcast_arrays(index[:, :, None], index[:, None, :])
    change = (clipped - blocks).ravel(), (rows.ravel(), columns.ravel())
    return indefinite, sp.coo_array(change, shape=matrix.shape)


def _has_negative_curvature(blocks: Array, noise: Vector) -> Mask:
    try:
        np.linalg.cholesky(blocks + noise[:, None, None] * np.eye(blocks.shape[1]))
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(blocks)[:, 0] < -noise
    return np.zeros(len(blocks), bool)


def _shift(
    matrix: sp.csr_array, index: Integers, pinned: Mask, largest: Vector
) -> tuple[Mask, sp.coo_array | None]:
    """The same for one large block, which stays sparse by having its diagonal raised."""
    own = index[0]
    block, eye = matrix[own][:, own], sp.eye_array(len(own), format="csr")
    alone = Groups(np.zeros(len(own), int), 1)

    def is_definite(share: float) -> bool:
        return bool(Factors(alone, block + share * largest[0] * eye).definite[0])

    if is_definite(_SPARSE_NOISE):
        return np.array([False]), None
    share = _FIRST_SHIFT
    while not is_definite(share):
        share *= _SHIFT_GROWTH
    change = np.full(len(own), share * largest[0]), (own, own)
    return np.array([True]), sp.coo_array(change, matrix.shape)
