"""Replay the table of Kanzow and Steck beside the published figures."""

import gnep

#: By problem and start (None is the library's first): outer and inner iterations, R_f, R_o, R_c
#: and the largest penalty; None for the paper's one failure. A6-alt is the version of A6 that
#: gives the paper's figures.
TABLE = {
    ("A1", 0.01): (7, 20, 1.5e-10, 8.9e-16, 4.2e-11, 100),
    ("A1", 0.1): (6, 13, 8e-09, 5.9e-13, 2.1e-09, 100),
    ("A1", 1): (7, 19, 1.5e-10, 2.9e-16, 4.2e-11, 100),
    ("A2", 0.01): (11, 111, 0, 2.2e-11, 1.8e-12, 1e06),
    ("A2", 0.1): (8, 69, 2.9e-09, 3.5e-09, 2.9e-11, 100000),
    ("A2", 1): (9, 307, 1.7e-09, 8.1e-10, 2.2e-09, 1e06),
    ("A3", 0): (1, 4, 0, 1e-09, 0, 1),
    ("A3", 1): (1, 5, 0, 3.6e-15, 0, 1),
    ("A3", 10): (1, 5, 0, 1.7e-10, 0, 1),
    ("A4", 0): (12, 63, 2.6e-11, 1.5e-09, 2.6e-09, 10000),
    ("A4", 1): (0, 0, 0, 0, 0, 1),
    ("A4", 10): (15, 120, 4.2e-12, 6.9e-11, 1.2e-09, 10000),
    ("A5", 0): (8, 20, 2e-10, 1.7e-13, 4.8e-10, 1000),
    ("A5", 1): (8, 20, 3.5e-10, 4.9e-13, 8.3e-10, 1000),
    ("A5", 10): (9, 26, 5e-10, 6.5e-13, 1.2e-09, 1000),
    ("A6-alt", 0): (14, 69, 1.8e-11, 6.2e-10, 3.9e-09, 10000),
    ("A6-alt", 1): (11, 92, 9.8e-12, 4.5e-09, 5.1e-09, 10000),
    ("A6-alt", 10): (14, 83, 1.8e-11, 6.2e-10, 3.9e-09, 10000),
    ("A7", 0): (13, 35, 6.6e-12, 1.7e-11, 2.3e-09, 10000),
    ("A7", 1): (12, 39, 1.1e-11, 1.4e-11, 3.8e-09, 10000),
    ("A7", 10): (13, 53, 1.5e-11, 9.8e-12, 5.4e-09, 100000),
    ("A8", 0): None,
    ("A8", 1): (1, 4, 4.9e-11, 4.9e-11, 4.9e-11, 1),
    ("A8", 10): (3, 14, 4.5e-12, 4.9e-12, 4.5e-12, 100),
    ("A9a", 0): (9, 46, 2.3e-09, 8e-15, 7.6e-09, 10),
    ("A9b", 0): (26, 75, 2.8e-10, 1e-14, 2.7e-09, 16),
    ("A10a", None): (11, 243, 9.8e-13, 4.5e-11, 4.5e-12, 100000),
    ("A10b", None): (19, 2549, 6.2e-10, 1.4e-11, 4.4e-09, 64),
    ("A10c", None): (40, 3656, 2.5e-11, 5.3e-12, 9e-09, 4e06),
    ("A10d", None): (19, 2766, 2.9e-11, 2.3e-12, 3.1e-10, 256),
    ("A10e", None): (18, 3923, 5.4e-10, 8.7e-11, 6.7e-09, 256),
    ("A11", 0): (9, 17, 6.4e-09, 2.9e-15, 3.2e-09, 10),
    ("A12", (2, 0)): (1, 5, 0, 8.9e-16, 0, 1),
    ("A13", 0): (4, 20, 3.3e-09, 7.6e-12, 1.9e-09, 1),
    ("A14", 0.01): (1, 8, 0, 8.2e-14, 0, 1),
    ("A15", 0): (1, 7, 0, 2.8e-14, 0, 1),
    ("A16a", 10): (10, 26, 1.3e-10, 6e-14, 3.7e-09, 10),
    ("A16b", 10): (9, 26, 6.1e-11, 3.6e-15, 1.1e-09, 10),
    ("A16c", 10): (7, 23, 9e-10, 1.5e-13, 6.4e-09, 10),
    ("A16d", 10): (9, 24, 4e-09, 2.1e-14, 1.9e-09, 1),
    ("A17", 0): (7, 19, 6.1e-11, 5.5e-12, 1.5e-10, 1000),
    ("A18", 0): (9, 34, 1.3e-11, 1.1e-11, 2.4e-10, 1000),
    ("A18", 1): (9, 34, 1.3e-11, 1.2e-11, 2.4e-10, 1000),
    ("A18", 10): (9, 32, 1.3e-11, 1.8e-11, 2.4e-10, 1000),
}
STATS = "inner_iterations", "R_f", "R_o", "R_c", "rho_max"
FORMATS = "d", "d", ".1e", ".1e", ".1e", "g"


def replay(name: str, start) -> gnep.Result:
    x0 = gnep.library.info(name).starts[0] if start is None else start
    return gnep.solve(gnep.library.load(name), "augmented-lagrangian", x0=x0, equilibrium="general")


def main() -> None:
    print("\nKanzow and Steck, section 6.2; the paper's figures are in brackets\n")
    print(f"| Problem | x0 | Outer | Inner | R_f | R_o | R_c | rho_max |\n{'|---' * 8}|")
    solved, same, ours, theirs = 0, 0, [], []
    for (name, start), published in TABLE.items():
        result = replay(name, start)
        row = [result.iterations, *(result.stats[key] for key in STATS)]
        if published is None or not result.success:
            cells = [f"{result.status.value} ({'solved' if published else 'failed'})", *[""] * 5]
        else:
            triples = zip(row, published, FORMATS, strict=True)
            cells = [f"{a:{spec}} ({b:{spec}})" for a, b, spec in triples]
            solved += 1
            same += (row[0], row[5]) == (published[0], published[5])
            ours.append(row[:2])
            theirs.append(published[:2])
        print(f"| {name} | {'' if start is None else start} | {' | '.join(cells)} |", flush=True)
    (outer, inner), (their_outer, their_inner) = (
        map(sum, zip(*rows, strict=True)) for rows in (ours, theirs)
    )
    print(
        f"\nSolved {solved} of the paper's {sum(map(bool, TABLE.values()))}, {same} with its outer "
        f"iterations and penalty. Outer: {outer} ({their_outer}). Inner: {inner} ({their_inner})."
    )


if __name__ == "__main__":
    main()
