"""Making each player's Hessian positive semidefinite, so that a model's minimum is a descent."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep._problems.players import Players
from gnep._typing import Array, Mask

_LARGEST_DENSE = 1500  # Variables in a block whose eigenvalues are computed.
_BATCH_ENTRIES = 2**21
_NOISE = 1e-12  # Negative curvature below this share of a block's largest entry is rounding.


def convexify(hessian: Any, players: Players, chosen: Mask, pinned: Mask) -> tuple[Any, Mask]:
    """The chosen players' Hessian without its negative curvature, and who had some.

    `pinned` variables press against a bound. An indefinite block is first uncoupled from them,
    since repairing curvature in directions that are barred would only slow the others down.
    """
    owner = players.variables.owner
    (rows, columns), values = hessian.coords, hessian.data
    # A block whose diagonal outweighs the rest of each row needs no factorization.
    margin = np.bincount(rows, np.where(rows == columns, values, -np.abs(values)), len(owner))
    doubtful = chosen & players.variables.any(margin < 0)
    indefinite = np.zeros(players.count, bool)
    if not doubtful.any():
        return hessian, indefinite

    matrix, first = hessian.tocsr(), np.cumsum(players.sizes) - players.sizes
    for size in np.unique(players.sizes[doubtful]):
        members = np.flatnonzero(doubtful & (players.sizes == size))
        step = 1 if size > _LARGEST_DENSE else max(1, _BATCH_ENTRIES // int(size) ** 2)
        for batch in np.split(members, range(step, len(members), step)):
            index = first[batch, None] + np.arange(size)
            repair = _shift if size > _LARGEST_DENSE else _clip
            indefinite[batch], change = repair(matrix, index, pinned)
            if change is not None:
                hessian = hessian + change
    return sp.coo_array(hessian), indefinite


def _clip(matrix: Any, index: Any, pinned: Mask) -> tuple[Mask, Any]:
    """Which of these equal blocks are indefinite, and the change that clips their eigenvalues."""
    count, size = index.shape
    part = matrix[index.ravel()].tocoo()
    member, row = np.divmod(part.coords[0], size)
    blocks = np.zeros((count, size, size))
    blocks[member, row, part.coords[1] - index[member, 0]] = part.data
    indefinite = _has_negative_curvature(blocks)
    if not indefinite.any():
        return indefinite, None

    blocks, index = blocks[indefinite], index[indefinite]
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


def _shift(matrix: Any, index: Any, pinned: Mask) -> tuple[Mask, Any]:
    """The same for one large block, which stays sparse by having its diagonal raised."""
    own = index[0]
    block = sp.csc_array(matrix[own][:, own])
    largest, eye = np.abs(block.data).max(), sp.eye_array(len(own), format="csc")
    if _is_definite(block + 100 * _NOISE * largest * eye):
        return np.array([False]), None
    shift = 1e-6 * largest
    while not _is_definite(block + shift * eye):
        shift *= 4
    return np.array([True]), sp.coo_array((np.full(len(own), shift), (own, own)), matrix.shape)


def _is_definite(block: Any) -> bool:
    """Symmetric elimination meets only positive pivots."""
    try:
        lu = splu(block, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool(np.array_equal(lu.perm_r, lu.perm_c) and lu.U.diagonal().min() > 0)
