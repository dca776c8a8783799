"""The cost of a gradient through `charging`'s equilibrium, against that of one solve.

Run as `python -m bench.sensitivity`. Each gradient is checked against central differences.
"""

import argparse
import sys
from statistics import median
from time import perf_counter

import numpy as np

import gnep


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    game, rng = gnep.library.load("charging", cars=options.cars), np.random.default_rng(0)
    result = gnep.solve(game)  # differentiates the game, which no timed solve does again
    v, met = rng.normal(size=len(result.x)), True

    print("| Parameter | Entries | Solve | vjp | Ratio | With the verdict | Against differences |")
    print("|---" * 7 + "|")
    for name in ("capacity", "need"):
        times = []
        for _ in range(options.repeats):
            marks = [perf_counter()]
            result = gnep.solve(game)
            marks.append(perf_counter())
            found = gnep.sensitivity(game, result, name)
            gradient = found.vjp(v)
            marks.append(perf_counter())
            differentiable = found.differentiable
            times.append(np.diff([*marks, perf_counter()]))
        solve, vjp, verdict = map(median, np.transpose(times))

        direction = rng.normal(size=gradient.shape)
        step = 1e-8 * direction  # so short that none of the many bounds is met or left
        ends = [{name: result.value(name) + sign * step} for sign in (1, -1)]
        up, down = gnep.solve_many(game, ends, x0=result, tol=1e-11)
        error = abs(v @ (up.x - down.x) / (2 * gradient @ step) - 1)
        met &= differentiable and vjp < solve and error <= 1e-5
        print(
            f"| {name} | {gradient.size:,} | {solve:.3f} s | {vjp:.3f} s | {vjp / solve:.2f} "
            f"| {(vjp + verdict) / solve:.2f} | {error:.0e} |"
        )
    print("met" if met else "missed: each should be differentiable, under 1 and within 1e-5")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
