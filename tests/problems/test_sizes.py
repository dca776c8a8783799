"""An absurd size is refused before it is allocated, and a result is shown in linear work."""

import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import gnep
from gnep import _memory, library


def x():
    return gnep.Game().player("a", size=2).x


def crowd():
    return gnep.Game().population("crowd", 2)


def empty(rows, columns):
    return sp.coo_array((rows, columns))


ENTRY_POINTS = {
    "player": lambda n: gnep.Game().player("a", size=n),
    "shape": lambda n: gnep.Game().player("a", size=(n // 1000, 1000)),
    "population": lambda n: gnep.Game().population("a", n),
    "parameter": lambda n: gnep.Game().parameter("p", np.broadcast_to(0.0, n)),
    "range": lambda n: gnep.Game().parameter("p", range(n)),
    "total": lambda n: crowd().total(1, at=[0, 1], size=n),
    "total's places": lambda n: crowd().total(1, at=[0, n]),
    "MCP": lambda n: gnep.MCP(np.exp, n),
    "LCP": lambda n: gnep.LCP(empty(n, n), 0),
    "QCQP": lambda n: gnep.QCQP(empty(n, n), 0),
    "Gram": lambda n: gnep.QCQP(gnep.Gram(empty(1, n)), 0),
    "rows": lambda n: gnep.QCQP(np.eye(2), 0, A=empty(n, 2)),
    "QuadraticGame": lambda n: gnep.QuadraticGame([n], empty(n, n), 0),
    "ELQP": lambda n: gnep.ELQP(
        **dict.fromkeys(["A", "b", "C", "c", "D", "P", "p", "q", "u_lb", "u_ub", "v_lb", "v_ub"]),
        B=empty(n, n),
    ),
    "start": lambda n: gnep.solve(gnep.LCP([[1]], 1), x0=np.broadcast_to(0.0, n)),
    "dense operand": lambda n: x()[0] + empty(n // 10_000, 10_000),
    "product": lambda n: empty(n, 2) @ x(),
    "tile": lambda n: np.tile(x(), n),
    "repeat": lambda n: x().repeat(n),
    "pad": lambda n: np.pad(x(), n),
    "zeros_like": lambda n: np.zeros_like(x(), shape=n),
    "broadcast_to": lambda n: np.broadcast_to(x()[0], n).sum(),
    "bincount": lambda n: np.bincount([0, 1], x(), minlength=n),
    "charging": lambda n: library.load("charging", cars=n),
    "cournot": lambda n: library.workloads.cournot(n),
    "congestion": lambda n: library.workloads.congestion(n),
    "obstacle": lambda n: library.workloads.obstacle(n),
    "dense_game": lambda n: library.workloads.dense_game(n, 1, 1),
    "control": lambda n: library.workloads.control(2, n),
    "min_max": lambda n: library.workloads.min_max(2, n),
}


@pytest.mark.parametrize("size", [2 * 10**7, 10**12, 10**30])
@pytest.mark.parametrize("state", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
def test_an_absurd_size_is_refused_before_it_is_allocated(monkeypatch, state, size):
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 10**8)
    # Beyond 64 bits, NumPy and SciPy refuse to make the argument.
    errors = (ValueError, MemoryError) + (OverflowError, TypeError) * (size > sys.maxsize)
    tracemalloc.start()
    try:
        with pytest.raises(errors):
            state(size)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def steps(work):
    """The lines of Python that run."""
    count = 0

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("room", [1, -1], ids=["solved", "infeasible"])
def test_showing_a_result_is_linear_in_the_players(equilibrium, room):
    def work(count):
        game = gnep.Game()
        players = [game.player(f"p{i}") for i in range(count)]
        for player in players:
            player.minimize((player.x - 1) ** 2)
            player.subject_to(player.x >= 0)
        game.shared(sum(player.x for player in players) <= room)
        result = gnep.solve(game, equilibrium=equilibrium)
        proof = result.certificate
        return steps(
            lambda: (
                repr(result),
                result._repr_html_(),
                proof and (proof.constraints, proof.players),
            )
        )

    assert work(200) < 4.4 * work(50)
