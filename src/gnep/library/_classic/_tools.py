"""What the classic problems have in common."""

import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from gnep._problems.game import Game, Player


@cache
def read_data(name: str) -> dict[str, Any]:
    """A file of the `data` folder. It is cached, so leave it unchanged."""
    return tomllib.loads((files("gnep.library") / "data" / f"{name}.toml").read_text("utf-8"))


def numbered_players(game: Game, count: int, **options: Any) -> list[Player]:
    """Alike players named "1", "2", ..., as the papers number them."""
    return [game.player(str(number + 1), **options) for number in range(count)]


def stacked(players: Sequence[Player]) -> Any:
    """All these players' variables as one vector."""
    return np.concatenate([player.x.reshape(-1) for player in players])
