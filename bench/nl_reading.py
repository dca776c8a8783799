"""How long gnep takes to read an .nl file, against the time that Pyomo took to write it.

The model is an obstacle problem on a square grid, at several sizes to show that the time is linear.
Run: python bench/nl_reading.py [--sides 100 317] [--solve]
"""

import argparse
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import gnep


def obstacle_heights(side):
    grid = np.linspace(-1, 1, side + 2)[1:-1]
    return 0.3 - grid[:, None] ** 2 - grid**2


def obstacle(side, cubic):
    """A membrane over a paraboloid; with `cubic`, also held by a stiffening spring."""
    model, heights = pyo.ConcreteModel(), obstacle_heights(side).tolist()
    model.cells = pyo.RangeSet(0, side - 1) * pyo.RangeSet(0, side - 1)
    model.u = u = pyo.Var(model.cells, initialize=0)

    def pair(_, i, j):
        around = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        force = 4 * u[i, j] - sum(u[a, b] for a, b in around if 0 <= a < side and 0 <= b < side)
        if cubic:
            force += u[i, j] ** 3 / side**2
        return complements(u[i, j] >= heights[i][j], force >= 0)

    model.contact = Complementarity(model.cells, rule=pair)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    return model


def grid_residual(u, cubic):
    """The natural residual, from the grid alone."""
    side, edged = len(u), np.pad(u, 1)
    force = 4 * u - edged[2:, 1:-1] - edged[:-2, 1:-1] - edged[1:-1, 2:] - edged[1:-1, :-2]
    return np.abs(np.minimum(force + cubic * u**3 / side**2, u - obstacle_heights(side))).max()


def measure(path, side, cubic, solve):
    model = obstacle(side, cubic)
    began = process_time()
    _, key = model.write(str(path))
    writing = process_time() - began
    symbols = model.solutions.symbol_map[key].byObject
    places = [int(symbols[id(u)][1:]) for u in model.u.values()]

    began = process_time()
    problem = gnep.load(path)
    gnep.Solver(problem)  # This builds the matrices and the derivatives.
    reading = process_time() - began
    row = (
        f"| {'cubic' if cubic else 'linear'} | {side**2:,} | {path.stat().st_size / 1e6:.1f} "
        f"| {writing:.2f} | {reading:.2f} | {writing / reading:.1f} |"
    )
    if solve:
        result = gnep.solve(problem)
        residual = grid_residual(result.x[places].reshape(side, side), cubic)
        row += f" {result.status.name} in {result.iterations} iterations, residual {residual:.0e}"
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sides", type=int, nargs="+", default=[100, 317], help="grid sizes")
    parser.add_argument("--solve", action="store_true", help="also solve, and check the answer")
    arguments = parser.parse_args()
    print("| Rows | Variables | MB | Pyomo writes (CPU s) | gnep reads (CPU s) | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for cubic in (False, True):
            for side in arguments.sides:
                row = measure(Path(folder) / "obstacle.nl", side, cubic, arguments.solve)
                print(row, flush=True)


if __name__ == "__main__":
    main()
