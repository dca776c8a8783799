"""The trade model as gnep meets it: an .nl file that is already written."""

from functools import partial
from pathlib import Path

import numpy as np

import gnep
from bench.harness.timing import Missing
from bench.models import trade
from bench.models.data import Data
from bench.models.stated import Stated


def write(folder: Path, regions: int, goods: int, tariff: float, seed: int = 0) -> Data:
    try:
        from bench.models import trade_pyomo
    except ModuleNotFoundError:
        raise Missing("Pyomo is not installed") from None
    economy, path = trade.armington(regions, goods, tariff, seed), folder / "armington.nl"
    return Data(economy=economy, path=path, places=trade_pyomo.write(economy, path))


def load(written: Data) -> Stated:
    return Stated(gnep.load(written.path), partial(_residual, written))


def _residual(written: Data, result: gnep.Result) -> float:
    x = np.append(result.x, 1.0)  # the numeraire's place is -1
    answer = Data(**{name: x[places] for name, places in written.places.items()})
    return trade.residual(written.economy, answer)
