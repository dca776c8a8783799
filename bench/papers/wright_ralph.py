"""Replay the three tables of Wright and Ralph beside the published figures."""

import gnep

#: By problem and start: mu at the start, then iterations, solves, trial steps and fast steps.
TABLE_1 = {
    ("nash", 1): (0.16e3, 43, 47, 702, 2),
    ("nash", 10): (0.21e5, 15, 19, 17, 2),
    ("josephy", 1): (0.10e2, 9, 13, 10, 2),
    ("josephy", 10): (0.73e4, 17, 22, 17, 3),
    ("colvncp", 1): (0.59e2, 17, 26, 26, 7),
    ("colvncp", 10): (0.28e5, 24, 34, 35, 8),
}
#: By table, stage size and stages: the least and most of the same counts over five data sets.
CONTROL_TABLES = {
    (2, 10, 64): ((15, 23), (18, 35), (16, 35), (3, 5)),
    (3, 20, 128): ((20, 28), (25, 45), (31, 52), (1, 6)),
}
COLUMNS = "Iterations | Solves | Trial steps | Fast steps | Residual"


def counts(result: gnep.Result) -> list[int]:
    names = "direction_solves", "trial_steps", "fast_steps"
    return [result.iterations, *(result.stats[name] for name in names)]


def residual(results: list[gnep.Result]) -> str:
    failed = "" if all(result.success for result in results) else ", NOT SOLVED"
    return f"{max(result.residual for result in results):.0e}{failed}"


def main() -> None:
    print("\nWright and Ralph, Table 1; the paper's figures are in brackets\n")
    print(f"| Problem | x0 | First mu | {COLUMNS} |\n{'|---' * 8}|")
    for (name, start), (mu, *published) in TABLE_1.items():
        result = gnep.solve(gnep.library.load(name), "wright-ralph", x0=start)
        pairs = zip(counts(result), published, strict=True)
        cells = " | ".join(f"{ours} ({theirs})" for ours, theirs in pairs)
        first = f"{result.history['merit'][0]:.1e} ({mu:.1e})"
        print(f"| {name} | {start} | {first} | {cells} | {residual([result])} |", flush=True)

    print("\nWright and Ralph, Tables 2 and 3; the range over five problems\n")
    print(f"| Table | Problem | {COLUMNS} |\n{'|---' * 7}|")
    for (table, n, stages), published in CONTROL_TABLES.items():
        problems = (gnep.library.load("control", n=n, stages=stages, seed=k) for k in range(5))
        results = [gnep.solve(problem, "wright-ralph") for problem in problems]
        pairs = zip(zip(*map(counts, results), strict=True), published, strict=True)
        cells = " | ".join(f"{min(ours)}-{max(ours)} ({low}-{high})" for ours, (low, high) in pairs)
        print(f"| {table} | control({n}, {stages}) | {cells} | {residual(results)} |", flush=True)


if __name__ == "__main__":
    main()
