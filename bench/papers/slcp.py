"""Replay the comparison of Diao, Dai and Zhang, and draw its two figures into build/papers."""

import math
from pathlib import Path
from time import process_time

import numpy as np

import gnep

#: The paper's four methods, as gnep has them, and its names for them.
METHODS = {
    "slcp": "SLCP",
    "augmented-lagrangian": "ALM",
    "potential-reduction": "IPM",
    "semismooth": "SMM",
}
#: Tables 3 and 4: each method's Jacobian evaluations by problem and start, or None for a failure.
#: The paper's Spam and Lob are left out, since the library has only stand-ins for them.
TABLE = {
    ("A1", 0.1): (3, 13, 12, 8),
    ("A1", 1): (6, 16, 15, 8),
    ("A1", 10): (6, 21, 17, 6),
    ("A2", 0.1): (1, 4, 27, 13),
    ("A2", 1): (4, 173, 37, 13),
    ("A2", 10): (4, 229, 30, 16),
    ("A3", 0): (1, 5, 12, 4),
    ("A3", 1): (1, 5, 12, 4),
    ("A3", 10): (1, 5, 16, 10),
    ("A4", 0): (2, 67, 27, 5),
    ("A4", 1): (1, 74, 34, 4),
    ("A4", 10): (4, 83, 45, 17),
    ("A5", 0): (1, 16, 12, 6),
    ("A5", 1): (1, 16, 12, 7),
    ("A5", 10): (1, 21, 13, 10),
    ("A6", 0): (3, 73, 20, 10),
    ("A6", 1): (3, 75, 20, 15),
    ("A6", 10): (8, 97, 35, None),
    ("A7", 0): (2, 30, 39, 14),
    ("A7", 1): (2, 30, 44, 11),
    ("A7", 10): (4, 36, 41, 12),
    ("A8", 0): (1, None, None, 516),
    ("A8", 1): (1, 4, None, 236),
    ("A8", 10): (1, 11, None, 502),
    ("A9a", 0): (17, 159, 24, 23),
    ("A9b", 0): (17, 146, 36, 26),
    ("A10a", 0): (9, 265, 20, 15),
    ("A10b", 0): (11, 370, 17, 1743),
    ("A10c", 0): (9, 1581, 35, 39),
    ("A10d", 0): (8, 1524, 22, None),
    ("A10e", 0): (8, 1580, 24, 48),
    ("A11", 0): (1, 16, 11, 5),
    ("A11", 1): (1, 16, 11, 4),
    ("A11", 10): (1, 17, 11, 5),
    ("A12", 0): (1, 4, 11, 4),
    ("A12", 1): (1, 4, 11, 4),
    ("A12", 10): (1, 4, 11, 7),
    ("A13", 0): (1, 24, 10, 8),
    ("A13", 1): (1, 17, 13, 7),
    ("A13", 10): (1, 18, 12, 7),
    ("A14", 0.1): (3, 8, 12, 7),
    ("A14", 1): (9, 6, 12, 5),
    ("A14", 10): (9, 10, 14, 6),
    ("A15", 0): (1, 7, 13, 6),
    ("A15", 1): (1, 7, 13, 6),
    ("A15", 10): (1, 7, 12, 4),
    ("A16a", 10): (3, 27, 15, 6),
    ("A16b", 10): (4, 24, 16, 7),
    ("A16c", 10): (4, 23, 16, 7),
    ("A16d", 10): (5, 19, 14, 11),
    ("A17", 0): (1, 19, 17, 62),
    ("A17", 1): (1, 26, 17, 191),
    ("A17", 10): (1, 45, 16, 694),
    ("A18", 0): (1, 38, 19, 3554),
    ("A18", 1): (1, 37, 20, 2848),
    ("A18", 10): (2, 45, 18, 4708),
    ("Harker", 1): (1, 5, 15, 6),
    ("Heu", 1): (13, None, 33, 14),
    ("NTF1", 1): (1, 13, 12, 7),
    ("NTF2", 1): (4, 47, 12, 5),
}
MEASURES = "Function evaluations", "Jacobian evaluations", "Processor time"
FAR_PROBLEMS, FAR_STARTS = ("A1", "A10a"), (1e3, 1e6)
FIGURES = Path("build/papers")


def replay(problem, method: str, start: float) -> gnep.Result:
    return gnep.solve(problem, method, x0=start, tol=1e-7, equilibrium="general", threads=1)


def compare() -> np.ndarray:
    """Print the tables, and return the costs by measure, run and method (inf if unsolved)."""
    print("\nDiao, Dai and Zhang, Tables 3 and 4: Jacobian evaluations, the paper's in brackets\n")
    print(f"| Problem | x0 | {' | '.join(METHODS.values())} |\n{'|---' * 6}|")
    costs = np.full((len(MEASURES), len(TABLE), len(METHODS)), np.inf)
    for method in METHODS:  # so that no run pays for an import
        replay(gnep.library.load("A11"), method, 1)
    for run, ((name, start), published) in enumerate(TABLE.items()):
        problem, cells = gnep.library.load(name), []
        gnep.Solver(problem, equilibrium="general")  # nor for differentiating the game
        for column, (method, theirs) in enumerate(zip(METHODS, published, strict=True)):
            began = process_time()
            result = replay(problem, method, start)
            counts = result.stats["function_evaluations"], result.stats["jacobian_evaluations"]
            if result.success:
                costs[:, run, column] = *counts, process_time() - began
            cells.append(f"{counts[1] if result.success else '-'} ({theirs or '-'})")
        print(f"| {name} | {start} | {' | '.join(cells)} |", flush=True)

    print(f"\n| Method | Solved of {len(TABLE)} | Jacobians, where both solve | Fastest on |")
    print("|---|---|---|---|")
    paper, fastest = np.array(list(TABLE.values()), dtype=float), costs[2].argmin(axis=1)
    for column, label in enumerate(METHODS.values()):
        ours, theirs = costs[1, :, column], paper[:, column]
        both = np.isfinite(ours + theirs)
        print(
            f"| {label} | {np.isfinite(ours).sum()} ({np.isfinite(theirs).sum()}) "
            f"| {ours[both].sum():.0f} ({theirs[both].sum():.0f}) | {np.sum(fastest == column)} |"
        )
    return costs


def draw_profiles(costs: np.ndarray, figure) -> None:
    """Figure 1: the share of runs that each method solves within a factor of the best."""
    costs[:2] = np.maximum(costs[:2], 1)  # a start that is a solution needs no Jacobian
    for axes, cost, title in zip(figure.subplots(1, 3, sharey=True), costs, MEASURES, strict=True):
        ratios = np.sort(cost / cost.min(axis=1, keepdims=True), axis=0)
        factors = np.geomspace(1, 2 * ratios[np.isfinite(ratios)].max(), 400)
        for column, label in zip(ratios.T, METHODS.values(), strict=True):
            axes.semilogx(factors, column.searchsorted(factors, "right") / len(column), label=label)
        axes.set(title=title, xlabel="factor of the best method", ylim=(0, 1.02))
    figure.axes[0].set_ylabel("share of runs solved")
    figure.axes[0].legend(loc="lower right")


def draw_far_starts(figure) -> None:
    """Figure 2: the residual along the way from distant starts."""
    print(f"\nFar starts: iterations\n\n| Problem | x0 | {' | '.join(METHODS.values())} |")
    print(f"{'|---' * 6}|")
    panels = iter(figure.subplots(len(FAR_PROBLEMS), len(FAR_STARTS), sharey=True).flat)
    for name in FAR_PROBLEMS:
        for start in FAR_STARTS:
            axes, cells = next(panels), []
            for method, label in METHODS.items():
                result = replay(gnep.library.load(name), method, start)
                residuals = np.maximum(result.history["residual"], 1e-16)
                axes.semilogy(residuals, "." + ("-" if result.success else ":"), label=label)
                cells.append(str(result.iterations) if result.success else result.status.value)
            print(f"| {name} | {start:.0e} | {' | '.join(cells)} |", flush=True)
            axes.set_xlim(0, min(axes.get_xlim()[1], 80))
            title = f"{name} from $10^{math.log10(start):.0f}$"
            axes.set(title=title, xlabel="iteration", ylabel="residual")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)


def main() -> None:
    from matplotlib.figure import Figure

    profiles, far = (Figure(size, layout="constrained") for size in ((11, 3.6), (9, 6)))
    draw_profiles(compare(), profiles)
    draw_far_starts(far)
    FIGURES.mkdir(parents=True, exist_ok=True)
    profiles.savefig(FIGURES / "slcp-profiles.png", dpi=90)
    far.savefig(FIGURES / "slcp-far-starts.png", dpi=90)
    print(f"\nThe figures are in {FIGURES}; a dotted line is a failure.")


if __name__ == "__main__":
    main()
