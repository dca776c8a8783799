"""Optimal control as a stagewise saddle problem."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gnep import _memory
from gnep.library.workloads._forms import QP, BoxLCP, diagonal


@dataclass(frozen=True)
class Control:
    """A stagewise ELQP with Q = 0, as in Wright and Ralph; each array's first axis is the stage.

    x_i = A_i x_(i-1) + B_i u_i + b_i from x_(-1) = 0, for i = 0..N, and -1 <= u <= 1.
    J = sum_i p_i'u_i + u_i' diag(P_i) u_i / 2 + v_i'(q_i - C_i x_(i-1) - D_i u_i) - c_i'x_(i-1),
    where v_i and the terms with q, C, D, c run over i = 1..N+1 (array index i - 1), there is
    no u_(N+1), and 0 <= v <= v_max.
    """

    A: np.ndarray
    B: np.ndarray
    b: np.ndarray
    C: np.ndarray
    c: np.ndarray
    D: np.ndarray
    P: np.ndarray
    p: np.ndarray
    q: np.ndarray
    v_max: float

    def _operators(self) -> tuple[sp.csc_array, ...]:
        stages, n = self.b.shape
        dynamics = sp.eye_array(stages * n) - sp.block_diag(list(self.A)) @ sp.eye_array(
            stages * n, k=-n
        )
        next_control = sp.block_diag(list(self.D)) @ sp.eye_array(stages * n, k=n)
        parts = dynamics, sp.block_diag(list(self.B)), sp.block_diag(list(self.C)), next_control
        return tuple(sp.csc_array(part) for part in parts)

    def lcp(self) -> BoxLCP:
        """The saddle point in z = (u, x, costates, v), not ordered by stage."""
        dynamics, B, C, D = self._operators()
        k = self.b.size
        M = sp.block_array(
            [
                [diagonal(self.P), None, -B.T, -D.T],
                [None, None, dynamics.T, -C.T],
                [B, -dynamics, None, None],
                [D, C, None, None],
            ],
            format="csc",
        )
        q = np.r_[self.p.ravel(), -self.c.ravel(), self.b.ravel(), -self.q.ravel()]
        lb = np.r_[-np.ones(k), np.full(2 * k, -np.inf), np.zeros(k)]
        return BoxLCP(M, q, lb, np.r_[np.ones(k), np.full(2 * k, np.inf), np.full(k, self.v_max)])

    def qp(self) -> QP:
        """The primal problem, ordered by stage, each stage as (u, x, penalised slack)."""
        dynamics, B, C, D = self._operators()
        stages, n = self.b.shape
        k = stages * n
        order = np.arange(3 * k).reshape(3, stages, n).transpose(1, 0, 2).ravel()
        Aeq = sp.hstack([-B, dynamics, sp.csc_array((k, k))], format="csc")[:, order]
        A = sp.hstack([-D, -C, -sp.eye_array(k)], format="csc")[:, order]
        P = diagonal(np.r_[self.P.ravel(), np.zeros(2 * k)][order])
        q = np.r_[self.p.ravel(), -self.c.ravel(), np.full(k, self.v_max)][order]
        lb = np.r_[-np.ones(k), np.full(k, -np.inf), np.zeros(k)][order]
        ub = np.r_[np.ones(k), np.full(2 * k, np.inf)][order]
        return QP(P, q, Aeq, self.b.ravel(), A, -self.q.ravel(), lb, ub)


def control(n: int, stages: int, seed: int = 0) -> Control:
    """Random dense stages, with n states, n controls and n dual controls in each."""
    _memory.require_numbers(4 * (stages + 1) * n * n, "holding A, B, C and D")
    rng = np.random.default_rng(seed)

    def draw(*shape: int) -> np.ndarray:
        return rng.standard_normal((stages + 1, *shape))

    root = np.sqrt(n)
    return Control(
        A=0.8 * np.eye(n) + 0.15 * draw(n, n) / root,
        B=0.5 * draw(n, n) / root,
        b=0.2 * draw(n),
        C=draw(n, n) / root,
        c=0.3 * draw(n),
        D=draw(n, n) / root,
        P=rng.uniform(0.1, 1, (stages + 1, n)),
        p=draw(n),
        q=draw(n),
        v_max=10.0,
    )
