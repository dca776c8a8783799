"""Games on communication networks: internet switching, power allocation and spam filtering."""

from collections.abc import Sequence

import numpy as np

from gnep._problems.game import Game, Player
from gnep.library._classic._tools import numbered_players, read_data, stacked


def a1() -> Game:
    game = Game()
    users = _switching(game, lb=[0.3] + [0.01] * 9, ub=[0.5] + [None] * 9, powers=[1] * 10)
    game.shared(stacked(users).sum() <= 1, name="buffer", players=users[1:])
    return game


def a2() -> Game:
    game = Game()
    ub = [0.5] + [None] * 7 + [0.06, 0.05]
    users = _switching(game, lb=[0.3] + [0.01] * 9, ub=ub, powers=[1] + [2] * 4 + [1] * 5)
    load = stacked(users).sum()
    game.shared(load <= 1, name="buffer", players=users[1:])
    game.shared(load >= 0.99, name="floor", players=users[4:6])
    return game


def a14() -> Game:
    game = Game()
    users = _switching(game, lb=[0.01] * 10, ub=[None] * 10, powers=[1] * 10)
    game.shared(stacked(users).sum() <= 1, name="buffer")
    return game


def _switching(
    game: Game, lb: Sequence[float], ub: Sequence[float | None], powers: Sequence[int]
) -> list[Player]:
    """Ten users send traffic through a buffer of size 1, which serves them worse as it fills."""
    users = [game.player(str(i + 1), lb=lb[i], ub=ub[i], start=0.1) for i in range(10)]
    load = stacked(users).sum()
    for user, power in zip(users, powers, strict=True):
        user.minimize(-user.x / load * (1 - load) ** power)
    return users


def power_allocation(name: str) -> Game:
    """Each link spends the least power that keeps its rate up, against the others' interference."""
    data = read_data("power_allocation")
    gain = np.array(data[name]["gain"]) / 10_000
    count, _, channels = gain.shape
    game = Game()
    links = numbered_players(game, count, size=channels, lb=0)
    for i, link in enumerate(links):
        interference = sum(gain[i, j] * rival.x for j, rival in enumerate(links) if j != i)
        nats = np.log(1 + gain[i, i] * link.x / (data["noise"] + interference)).sum()
        link.minimize(link.x.sum())
        link.subject_to(nats / np.log(2) >= data[name]["rate"], name=f"rate {link.name}")
    return game


def spam() -> Game:
    """A filter learns to tell spam from mail, while each sender alters its message to pass."""
    draws = np.random.RandomState(2011)  # NumPy keeps this generator's stream fixed for ever.
    labels = np.repeat([1.0, -1.0], 50)
    centre = draws.uniform(-0.3, 0.3, 20)
    messages = np.round(np.outer(labels, centre) + 0.5 * draws.standard_normal((100, 20)), 3)

    game = Game()
    learner = game.player("filter", size=20, lb=-1, ub=1)
    scores = []
    for number, message in enumerate(messages, 1):
        sender = game.player(f"sender {number}", size=20, lb=-0.1, ub=0.1)
        scores.append(learner.x @ (message + sender.x))
        sender.minimize(np.log(1 + np.exp(scores[-1])) + sender.x @ sender.x)
    losses = np.log(1 + np.exp(-labels * np.stack(scores)))
    learner.minimize(losses.mean() + learner.x @ learner.x / 20)
    return game
