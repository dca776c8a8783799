"""Replay the papers' tables beside the published figures: python -m bench.papers [paper ...]."""

import argparse
import importlib

PAPERS = ["potential_reduction", "slcp", "augmented_lagrangian", "wright_ralph", "smoothing_newton"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.papers", description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)}; by default all")
    chosen = [name.replace("-", "_") for name in parser.parse_args().papers] or PAPERS
    for name in chosen:
        if name not in PAPERS:
            parser.error(f"no paper is named {name!r}; there are {', '.join(PAPERS)}")
    for name in chosen:
        importlib.import_module(f"bench.papers.{name}").main()


if __name__ == "__main__":
    main()
