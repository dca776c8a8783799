"""Replay Table 7.1 of Dreves beside the published figures."""

import numpy as np

import gnep

#: Each iterate's sigma, the eta and the step that led to it, and |H|.
FIXED = [
    (1.00e-01, 0.500, 1.000, 2.46e02),
    (1.00e-01, 0.500, 1.000, 6.90e01),
    (1.00e-01, 0.500, 1.000, 1.66e01),
    (1.00e-01, 0.500, 1.000, 4.01e00),
    (1.00e-01, 0.500, 1.000, 1.11e00),
    (1.00e-01, 0.500, 1.000, 2.60e-01),
    (1.00e-01, 0.500, 0.500, 1.48e-01),
    (6.11e-02, 0.500, 0.500, 8.32e-02),
    (3.44e-02, 0.500, 0.500, 4.53e-02),
    (1.84e-02, 0.500, 0.500, 2.40e-02),
    (9.52e-03, 0.500, 0.500, 1.24e-02),
    (4.85e-03, 0.500, 0.500, 6.36e-03),
    (2.45e-03, 0.500, 0.500, 3.22e-03),
    (1.23e-03, 0.500, 0.500, 1.62e-03),
    (6.16e-04, 0.500, 0.500, 8.14e-04),
    (3.08e-04, 0.500, 0.500, 4.08e-04),
    (1.54e-04, 0.500, 0.500, 2.04e-04),
    (7.72e-05, 0.500, 0.500, 1.02e-04),
    (3.86e-05, 0.500, 0.500, 5.10e-05),
    (1.93e-05, 0.500, 0.500, 2.55e-05),
    (9.65e-06, 0.500, 0.500, 1.28e-05),
    (4.83e-06, 0.500, 0.500, 6.38e-06),
    (2.41e-06, 0.500, 0.500, 3.19e-06),
    (1.21e-06, 0.500, 0.500, 1.60e-06),
    (6.03e-07, 0.500, 0.500, 7.98e-07),
    (3.02e-07, 0.500, 0.500, 3.99e-07),
    (1.51e-07, 0.500, 0.500, 1.99e-07),
    (7.54e-08, 0.500, 0.500, 9.97e-08),
    (3.77e-08, 0.500, 0.500, 4.98e-08),
    (1.89e-08, 0.500, 0.500, 2.49e-08),
    (9.43e-09, 0.500, 0.500, 1.25e-08),
    (4.71e-09, 0.500, 0.500, 6.23e-09),
    (2.36e-09, 0.500, 0.500, 3.12e-09),
    (1.18e-09, 0.500, 0.500, 1.56e-09),
    (5.89e-10, 0.500, 0.500, 7.79e-10),
]
ADAPTIVE = [
    (1.00e-01, 0.500, 1.000, 2.46e02),
    (1.00e-01, 0.500, 1.000, 6.90e01),
    (1.00e-01, 0.500, 1.000, 1.66e01),
    (1.00e-01, 0.500, 1.000, 4.01e00),
    (1.00e-01, 0.500, 1.000, 1.11e00),
    (1.00e-01, 0.500, 1.000, 2.60e-01),
    (1.00e-01, 0.500, 0.500, 1.48e-01),
    (5.84e-02, 0.535, 0.535, 7.90e-02),
    (2.56e-02, 0.638, 0.638, 3.36e-02),
    (7.54e-03, 0.743, 0.743, 1.02e-02),
    (1.30e-03, 0.840, 0.840, 1.91e-03),
    (1.10e-04, 0.918, 0.918, 1.74e-04),
    (3.46e-06, 0.969, 0.969, 5.65e-06),
    (2.75e-08, 0.992, 0.992, 4.53e-08),
    (3.18e-11, 0.999, 0.999, 5.23e-11),
]


def printed(rows) -> list[str]:
    """Rows of the table, to the paper's digits."""
    return [f"{sigma:.2e} {eta:.3f} {step:.3f} {norm:.2e}" for sigma, eta, step, norm in rows]


def replay(adaptive: bool, inexact: bool = False) -> list[str]:
    method = gnep.methods.PotentialReduction(adaptive=adaptive, inexact=inexact)
    result = gnep.solve(gnep.library.load("dreves-7.1"), method, x0=0, equilibrium="general")
    steps = np.r_[1, result.history["step"][1:]]  # the paper prints 1 for the start
    columns = result.stats["sigma"], result.stats["eta"], steps, result.history["merit"]
    return printed(zip(*columns, strict=True))


def main() -> None:
    for adaptive, table in (False, FIXED), (True, ADAPTIVE):
        ours, theirs = replay(adaptive), printed(table)
        print(f"\nDreves, Table 7.1, adaptive={adaptive}: sigma, eta, t and |H|\n")
        print("| k | gnep | Paper |\n|---|---|---|")
        for k, (row, published) in enumerate(zip(ours, theirs, strict=False)):
            print(f"| {k} | {row} | {published} |")
        print(
            f"\n{sum(map(str.__eq__, ours, theirs))} of {len(theirs)} rows agree in every digit. "
            f"Iterations: {len(ours) - 1} exact, {len(replay(adaptive, inexact=True)) - 1} inexact."
        )


if __name__ == "__main__":
    main()
