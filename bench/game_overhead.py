"""What it costs to state a game as its mathematics, as ratios measured in one run.

python bench/game_overhead.py              the three ratios
python bench/game_overhead.py 1000000      time and peak memory for that many cars
"""

import argparse
import resource
import subprocess
import sys
import time

import numpy as np

import gnep
from gnep.library import workloads

# On a busy machine, set OMP_NUM_THREADS=1 and pass --cpu-time.
clock = time.process_time if "--cpu-time" in sys.argv else time.perf_counter
SMALL_GAME = """
import gnep
begin = clock()
assert gnep.solve(gnep.library.load("A1")).success
print(clock() - begin)
"""
SCIPY_OPTIMIZE = """
import numpy
begin = clock()
import scipy.optimize
print(clock() - begin)
"""


def charging_matrices(w):
    limits = {"A": w.S, "b": w.capacity, "Aeq": w.Aeq, "beq": w.beq, "lb": w.lb, "ub": w.ub}
    return gnep.QuadraticGame(w.sizes, w.Q, w.c, low_rank=(w.C, w.S), **limits)


def build_and_solve(build):
    begin = clock()
    result = gnep.solve(build())
    if not result.success:
        raise SystemExit(f"not solved: {result.message}")
    return clock() - begin


def in_new_process(code):
    code = f"from time import {clock.__name__} as clock{code}"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def compare(title, limit, ours, theirs, repeats):
    """Print the ratio of the best times. The two take turns, so that they meet the same load."""
    a, b = np.min([(ours(), theirs()) for _ in range(repeats)], axis=0)
    print(f"{title:<58}{a:8.3f} s /{b:7.3f} s = {a / b:5.2f}   (aim: at most {limit})")


def ratios(repeats):
    w = workloads.charging(10_000)
    compare(
        "charging(10_000): Game / QuadraticGame",
        1.5,
        lambda: build_and_solve(lambda: gnep.library.load("charging", cars=10_000)),
        lambda: build_and_solve(lambda: charging_matrices(w)),
        repeats,
    )
    compare(
        "congestion(100_000) / charging with as many variables",
        3,
        lambda: build_and_solve(lambda: gnep.library.load("congestion", users=100_000)),
        lambda: build_and_solve(lambda: gnep.library.load("charging", cars=100_000 // 3)),
        repeats,
    )
    compare(
        "first solve of A1 in a process / import scipy.optimize",
        1,
        lambda: in_new_process(SMALL_GAME),
        lambda: in_new_process(SCIPY_OPTIMIZE),
        repeats,
    )


def one_size(cars):
    begin = clock()
    result = gnep.solve(gnep.library.load("charging", cars=cars))
    seconds = clock() - begin
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"{cars:,} cars: {result.status.name} in {result.iterations} iterations, residual "
        f"{result.residual:.1e}, {seconds:.1f} s to build and solve, peak memory {gigabytes:.2f} GB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cars", nargs="?", type=int, help="solve charging at this size alone")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu-time", action="store_true", help="in place of wall-clock time")
    arguments = parser.parse_args()
    if arguments.cars:
        one_size(arguments.cars)
    else:
        ratios(arguments.repeats)
