"""Making each player's Hessian positive semidefinite, so that an SQP step is a descent."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep._problems.players import Players
from gnep._typing import Array, Integers, Mask

#: The largest block whose eigenvalues are computed. A larger one has its diagonal shifted.
_LARGEST_DENSE = 1500
#: Dense blocks are decomposed in batches of this many entries, or 16 MB.
_BATCH_ENTRIES = 2**21
#: Negative curvature below this share of a block's largest entry is rounding.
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

    `pinned` variables are at an active bound. An indefinite block is first uncoupled from them,
    since correcting the curvature in infeasible directions would only shorten the step.
    """
    owner = players.variables.owner
    rows, columns = hessian.coords
    values = hessian.data
    # A diagonally dominant block needs no factorization.
    margin = np.bincount(rows, np.where(rows == columns, values, -np.abs(values)), len(owner))
    suspect = chosen & players.variables.any(margin < 0)
    indefinite = np.zeros(players.count, bool)
    if not suspect.any():
        return hessian, indefinite

    matrix = hessian.tocsr()
    first = np.cumsum(players.sizes) - players.sizes
    for size in np.unique(players.sizes[suspect]):
        members = np.flatnonzero(suspect & (players.sizes == size))
        step = 1 if size > _LARGEST_DENSE else max(1, _BATCH_ENTRIES // int(size) ** 2)
        for batch in np.split(members, range(step, len(members), step)):
            index = first[batch, None] + np.arange(size)
            repair = _shift if size > _LARGEST_DENSE else _clip
            indefinite[batch], change = repair(matrix, index, pinned)
            if change is not None:
                hessian = hessian + change
    return sp.coo_array(hessian), indefinite


def _clip(matrix: sp.csr_array, index: Integers, pinned: Mask) -> tuple[Mask, sp.coo_array | None]:
    """Which of these equal blocks are indefinite, and the change that clips their eigenvalues."""
    count, size = index.shape
    part = matrix[index.ravel()].tocoo()
    member, row = np.divmod(part.coords[0], size)
    blocks = np.zeros((count, size, size))
    blocks[member, row, part.coords[1] - index[member, 0]] = part.data
    indefinite = _has_negative_curvature(blocks)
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


def _has_negative_curvature(blocks: Array) -> Mask:
    noise = _NOISE * np.abs(blocks).max(axis=(1, 2))
    try:
        np.linalg.cholesky(blocks + noise[:, None, None] * np.eye(blocks.shape[1]))
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(blocks)[:, 0] < -noise
    return np.zeros(len(blocks), bool)


def _shift(matrix: sp.csr_array, index: Integers, pinned: Mask) -> tuple[Mask, sp.coo_array | None]:
    """The same for one large block, which stays sparse by having its diagonal raised."""
    own = index[0]
    block = sp.csc_array(matrix[own][:, own])
    largest = np.abs(block.data).max()
    eye = sp.eye_array(len(own), format="csc")
    if _is_definite(block + _SPARSE_NOISE * largest * eye):
        return np.array([False]), None
    shift = _FIRST_SHIFT * largest
    while not _is_definite(block + shift * eye):
        shift *= _SHIFT_GROWTH
    return np.array([True]), sp.coo_array((np.full(len(own), shift), (own, own)), matrix.shape)


def _is_definite(block: sp.csc_array) -> bool:
    """Whether symmetric elimination meets only positive pivots."""
    try:
        lu = splu(block, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool(np.array_equal(lu.perm_r, lu.perm_c) and lu.U.diagonal().min() > 0)
