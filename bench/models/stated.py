"""What stating a model gives, and a player whose variables come in named blocks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import gnep
from bench.models.data import Data


class Stated(NamedTuple):
    problem: Any
    residual: Callable[[gnep.Result], float]  #: Of an answer, from the model's data alone.


class Block(NamedTuple):
    shape: tuple[int, ...]
    lb: Any = 0
    ub: Any = np.inf


def player_of_blocks(game: gnep.Game, name: str, **blocks: Block) -> tuple[Any, Data]:
    """A new player, and the parts of its one array by name."""
    lb = flat(*(np.broadcast_to(block.lb, block.shape) for block in blocks.values()))
    ub = flat(*(np.broadcast_to(block.ub, block.shape) for block in blocks.values()))
    player, parts, first = game.player(name, size=len(lb), lb=lb, ub=ub), {}, 0
    for key, block in blocks.items():
        last = first + math.prod(block.shape)
        parts[key], first = player.x[first:last].reshape(block.shape), last
    return player, Data(**parts)


def flat(*parts: Any) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parts])
