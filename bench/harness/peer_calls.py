"""The timed calls of the peers, set-up included, each at a tolerance of 1e-8.

Each returns a function that gives the answer's arrays and the solver's own account, untimed. A
peer is imported by its warm-up, since no one interpreter has them all.
"""

from importlib.metadata import version

import numpy as np

TOLERANCE = 1e-8


def piqp(kkt_solver, P, q, lb, ub, Aeq=None, beq=None, A=None, b=None):
    import piqp

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = TOLERANCE
    solver.settings.kkt_solver = getattr(piqp.KKTSolver, str(kkt_solver))
    solver.setup(P, q, Aeq, beq, A, None, b, lb, ub)
    status = solver.solve()

    def finish():
        result = solver.result
        facts = dict(success=status == piqp.PIQP_SOLVED, status=status.name)
        facts.update(iterations=result.info.iter, version=version("piqp"))
        return dict(x=result.x, y=result.y, z=result.z_u, upper=result.z_bu), facts

    return finish


def clarabel(P, q, A, b):
    """Every three rows make a second-order cone."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "faer"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = TOLERANCE
    cones = [clarabel.SecondOrderConeT(3)] * (len(b) // 3)
    solution = clarabel.DefaultSolver(P, q, A, b, cones, settings).solve()

    def finish():
        status = str(solution.status)
        facts = dict(success=status == "Solved", status=status)
        facts.update(iterations=solution.iterations, version=version("clarabel"))
        return dict(x=solution.x, z=solution.z), facts

    return finish


def daqp(Q, c, A, upper, lower):
    import daqp

    x, _, flag, info = daqp.solve(Q, c, A, upper, lower, is_avi=True, primal_tol=TOLERANCE)

    def finish():
        facts = dict(success=flag == 1, status=f"exit flag {flag}")
        facts.update(iterations=info["iterations"], version=version("daqp"))
        return dict(x=x, prices=info["lam"][len(c) :]), facts

    return finish


def nashopt(sizes, Q, c, b, beq, **constraints):
    from nashopt import GNEP_LQ

    costs = sizes.tolist(), list(Q), [c] * len(sizes)
    game = GNEP_LQ(*costs, b=b, beq=beq, **constraints, variational=True, solver="dr_daqp")
    solution = game.solve(solver_options={"primal_tol": TOLERANCE})

    def finish():
        facts = dict(success=solution.status_str == "1", status=f"exit flag {solution.status_str}")
        facts.update(iterations=solution.num_iters, version=version("nashopt"))
        return dict(x=solution.x, A=solution.lam[: len(b)], Aeq=solution.lam[-len(beq) :]), facts

    return finish


def petsc(indptr, indices, values, q, lb, ub, method):
    """A box LCP, whose matrix comes by rows and stores its whole diagonal."""
    from petsc4py import PETSc

    M = PETSc.Mat().createAIJ((len(q), len(q)), csr=(indptr, indices, values), comm=PETSc.COMM_SELF)
    J = M.duplicate(copy=True)
    bounds = np.clip([lb, ub], PETSc.NINFINITY, PETSc.INFINITY)
    offset, z, f, lower, upper = (
        PETSc.Vec().createWithArray(array, comm=PETSc.COMM_SELF)
        for array in (q, np.clip(0.0, lb, ub), np.empty(len(q)), *bounds)
    )
    scratch = f.duplicate()

    def jacobian(snes, z, J, preconditioner):
        if method == "vinewtonssls":  # which scales J in place
            M.copy(J, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)

    def converged(snes, iteration, norms):
        # PETSc's own test takes a 2-norm, which would ask more of it than is asked of gnep.
        M.multAdd(snes.getSolution(), offset, scratch)
        point = snes.getSolution().array_r
        if np.abs(np.clip(scratch.array_r, point - ub, point - lb)).max() <= TOLERANCE:
            return PETSc.SNES.ConvergedReason.CONVERGED_FNORM_ABS
        return PETSc.SNES.ConvergedReason.CONVERGED_ITERATING

    options = PETSc.Options()
    options["snes_type"], options["snes_linesearch_type"] = str(method), "bt"
    options["snes_max_it"], options["ksp_type"] = 1000, "preonly"
    options["pc_type"], options["pc_factor_mat_solver_type"] = "lu", "umfpack"
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setFunction(lambda snes, z, f: M.multAdd(z, offset, f), f)
    snes.setJacobian(jacobian, J)
    snes.setFromOptions()
    snes.setVariableBounds(lower, upper)
    snes.setConvergenceTest(converged)
    snes.solve(None, z)

    def finish():
        reason = snes.getConvergedReason()
        facts = dict(success=reason > 0, status=f"reason {reason}")
        facts.update(iterations=snes.getIterationNumber())
        facts.update(version=".".join(map(str, PETSc.Sys.getVersion())))
        return dict(x=z.array_r.copy()), facts

    return finish
