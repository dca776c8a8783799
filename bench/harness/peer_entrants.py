"""The formulation and settings with which each peer is fastest, and how its answers are read."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.harness.checks import INTERIOR_TOLERANCE
from bench.harness.gnep_entrants import aggregative_point, box_lcp, joined
from bench.harness.timing import ROOT, Entrant
from gnep.library import workloads


def _qp_arrays(model: Any, kkt_solver: str) -> dict:
    if isinstance(model, workloads.BoxLCP):
        arrays = dict(P=model.M, q=model.q, lb=model.lb, ub=model.ub)
    else:
        arrays = {name: part for name, part in model.qp()._asdict().items() if part.shape[0]}
    return arrays | {"kkt_solver": kkt_solver}


def _qp_point(model: Any, answer: dict) -> np.ndarray:
    x, y = answer["x"], answer["y"]
    if isinstance(model, workloads.AggregativeGame):
        n = len(model.c)
        return np.concatenate([x[:n], y[: len(model.beq)], x[n:], answer["upper"][n:]])
    if isinstance(model, workloads.Control):
        controls, states, _ = x.reshape(len(model.b), 3, -1).transpose(1, 0, 2)
        return np.concatenate([controls.ravel(), states.ravel(), y, answer["z"]])
    return x


def _cone_arrays(model: workloads.MinMax) -> dict:
    """With w = t - b'x - c, each constraint is |(a'x, w - 1/2)| <= w + 1/2."""
    m = len(model.c)
    minus_w = sp.hstack([model.b, -np.ones((m, 1))])
    A = sp.vstack([minus_w, sp.hstack([-model.a, np.zeros((m, 1))]), minus_w], format="csr")
    b = np.r_[0.5 - model.c, np.zeros(m), -0.5 - model.c]
    by_cone = np.arange(3 * m).reshape(3, m).T.ravel()
    P = sp.triu(np.pad(model.P, (0, 1)), format="csc")
    return dict(P=P, q=np.r_[model.q, 1], A=A[by_cone], b=b[by_cone])


def _cone_point(model: workloads.MinMax, answer: dict) -> np.ndarray:
    duals = answer["z"].reshape(-1, 3)
    return np.r_[answer["x"], duals[:, 0] + duals[:, 2]]


def avi_arrays(model: workloads.DenseGame) -> dict:
    """DAQP takes the bounds as its first rows."""
    ones = np.ones(len(model.c))
    upper, lower = np.r_[ones, model.b], np.r_[-ones, np.full(len(model.b), -1e30)]
    return dict(Q=model.Q, c=model.c, A=model.A, upper=upper, lower=lower)


def _players_arrays(model: workloads.AggregativeGame) -> dict:
    """NashOpt takes each player's Hessian in all the variables, as a dense matrix."""
    gradients = (model.Q + model.C @ model.S).toarray()
    Q = np.zeros((len(model.sizes), *gradients.shape))
    for hessian, end, size in zip(Q, np.cumsum(model.sizes), model.sizes, strict=True):
        own = slice(end - size, end)
        hessian[own], hessian[:, own] = gradients[own], gradients[own].T
    rows = dict(A=model.S.toarray(), b=model.capacity, Aeq=model.Aeq.toarray(), beq=model.beq)
    return dict(sizes=model.sizes, Q=Q, c=model.c, lb=model.lb, ub=model.ub) | rows


def _petsc_arrays(model: Any, method: str) -> dict:
    M, q, lb, ub = box_lcp(model)
    rows = sp.csr_array(M + 1j * sp.eye_array(len(q)))  # keeps a place for a zero diagonal
    rows.sort_indices()
    indptr, indices = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
    matrix = dict(indptr=indptr, indices=indices, values=rows.data.real)
    return matrix | dict(q=q, lb=lb, ub=ub, method=method)


def petsc(method: str) -> Entrant:
    # Without its development package, Debian's petsc4py has to be told where PETSc is.
    builds = sorted(Path("/usr/lib/petscdir").glob("petsc[0-9]*/*-real"))
    found = builds and not os.environ.keys() & {"PETSC_DIR", "PETSC_PYTHON"}
    return Entrant(
        f"PETSc {method}",
        "peer_calls:petsc",
        partial(_petsc_arrays, method=method),
        joined("x"),
        python=os.environ.get("PETSC_PYTHON", "/usr/bin/python3"),
        environment={"PETSC_DIR": str(builds[-1])} if found else {},
    )


def piqp(kkt_solver: str) -> Entrant:
    state = partial(_qp_arrays, kkt_solver=kkt_solver)
    return Entrant("PIQP", "peer_calls:piqp", state, _qp_point, INTERIOR_TOLERANCE)


CLARABEL = Entrant("Clarabel", "peer_calls:clarabel", _cone_arrays, _cone_point, INTERIOR_TOLERANCE)
DAQP = Entrant("DAQP", "peer_calls:daqp", avi_arrays, joined("x", "prices"))
# NashOpt brings JAX, so it lives in an environment of its own.
NASHOPT = Entrant(
    "NashOpt",
    "peer_calls:nashopt",
    _players_arrays,
    aggregative_point,
    python=os.environ.get("NASHOPT_PYTHON", str(ROOT / ".venv/nashopt/bin/python")),
)
