"""Replay the three tables of Huang, Sun and Zhao (2005) beside the published figures."""

import numpy as np

import gnep
from gnep.methods import SmoothingNewton

#: Each row: the example, its size, and the paper's iterations and evaluations of H.
TABLES = {
    "Table 1": [
        ("6.1", {}, 5, 7),
        ("6.2", {}, 8, 12),
        ("6.3", {}, 12, 36),
        ("6.4", {}, 10, 13),
        ("6.5", {}, 4, 6),
        ("6.6", {}, 5, 6),
        ("6.7", {}, 5, 6),
    ],
    "Table 2": [
        ("6.8", {"m": 100}, 6.9, 7.9),
        ("6.8", {"m": 500}, 10.3, 13.8),
        ("6.8", {"m": 1000}, 20.7, 14.7),  # As printed; the two are probably swapped.
    ],
    "Table 3": [
        ("6.9", {"m": 1000}, 17, 44),
        ("6.9", {"m": 1500}, 18, 47),
        ("6.9", {"m": 2000}, 20, 52),
        ("6.10", {"m": 1000}, 17, 46),
        ("6.10", {"m": 1500}, 19, 50),
        ("6.10", {"m": 2000}, 19, 48),
    ],
}
RANDOM_RUNS = 10


def replay(example: str, size: dict[str, int], method: SmoothingNewton) -> tuple[float, ...]:
    """Mean iterations, mean evaluations of H, the worst residual, and the share of runs solved."""
    seeds = [{"seed": seed} for seed in range(RANDOM_RUNS)] if example == "6.8" else [{}]
    results = [
        gnep.solve(gnep.library.load(f"huang-{example}", **size, **seed), method, x0=0, tol=1e-6)
        for seed in seeds
    ]
    counts = [(r.iterations, r.stats["H_evaluations"], r.success) for r in results]
    iterations, evaluations, solved = np.mean(counts, axis=0)
    return iterations, evaluations, max(result.residual for result in results), solved


def main() -> None:
    for title, rows in TABLES.items():
        print(f"\nHuang, Sun and Zhao, {title}\n")
        print("| Example | m | Iterations | Paper | Evaluations of H | Paper | Residual |")
        print("|---|---|---|---|---|---|---|")
        total = 0.0
        for example, size, paper_iterations, paper_evaluations in rows:
            iterations, evaluations, residual, solved = replay(example, size, SmoothingNewton())
            total += iterations
            failures = "" if solved == 1 else f", {1 - solved:.0%} NOT SOLVED"
            print(
                f"| {example} | {size.get('m', '')} | {iterations:g} | {paper_iterations:g} "
                f"| {evaluations:g} | {paper_evaluations:g} | {residual:.0e}{failures} |",
                flush=True,
            )
        published = sum(row[2] for row in rows)
        print(f"\n{total:g} iterations against {published:g}: {total / published:.2f} times")


if __name__ == "__main__":
    main()
