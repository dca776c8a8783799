"""The traffic example's model on Sioux Falls, against the best known link flows.

Run as `python -m bench.traffic [FILE]`. The network is that of the Transportation Networks for
Research Core Team (github.com/bstabler/TransportationNetworks), as arrays in an .npz file.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import gnep
from examples.traffic import traffic_game

_DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "data" / "traffic" / "SiouxFalls.npz"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=_DEFAULT)
    path = parser.parse_args().file
    if not path.exists():
        print(f"skipped: {path} is missing")
        return 0
    data = np.load(path)
    if data["first_thru_node"] or data["fixed_cost"].any():
        parser.error("the example's model has neither fixed costs nor nodes closed to traffic")
    trips = np.zeros((data["n_nodes"], data["n_nodes"]))
    np.add.at(trips, (data["origin"], data["destination"]), data["demand"])
    links = [data[name] for name in ("tail", "head", "free_flow_time", "capacity")]
    game, flow = traffic_game(*links, trips, data["b"], data["power"])

    result = gnep.solve(game)
    error = np.abs(result.value(flow) / data["flow"] - 1).max()
    met = result.success and error <= 1e-4
    print(f"{path.stem}: {len(result.x):,} variables, {result.stats['time_total']:.2f} s.")
    print(result.message)
    print(f"Largest relative error of a link's flow: {error:.1e} ({'met' if met else 'missed'})")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
