"""The entry point of the `gnep` command.

It stands outside the package so that `gnep -v` need not import NumPy and SciPy: Pyomo runs that
before it solves, and calls the solver unavailable if the answer takes five seconds.
"""

import gc
import sys
from importlib.metadata import version


def main() -> int:
    if sys.argv[1:] == ["-v"]:
        print(f"gnep {version('gnep')}")
        return 0
    # Imports make many objects and little garbage, so the collector is kept from searching them:
    # while they are made, in later collections, and at exit.
    gc.disable()
    from gnep import _cli

    gc.freeze()
    gc.enable()
    return _cli.main()
