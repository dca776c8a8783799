"""Deep formulas, large ones, and threads."""

import gc
import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import autodiff_support as ad
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnep
from gnep import _memory, _threads
from gnep._autodiff import CompiledSystem, Program, Symbols, elementwise, gradient, jacobian

DEPTH = 200_000


@contextmanager
def traced_memory():
    tracemalloc.start()
    try:
        yield tracemalloc.get_traced_memory
    finally:
        tracemalloc.stop()


def test_a_deep_chain_is_differentiated_pickled_and_freed():
    z, sine = Symbols.vector(1), elementwise("sin")
    chain, value, slope = z, 0.5, 1.0
    for _ in range(DEPTH):
        chain, value, slope = sine(chain), np.sin(value), slope * np.cos(value)
    system = CompiledSystem(pickle.loads(pickle.dumps(chain)), z)
    del chain
    assert_allclose(system.value(np.array([0.5])), value, 1e-10)
    assert_allclose(system.jacobian(np.array([0.5])).values, slope, 1e-10)


@pytest.mark.parametrize("members", [None, 2])
def test_a_game_with_a_deep_objective_is_solved(members):
    game = gnep.Game()
    a = game.population("a", members) if members else game.player("a")
    angles = np.linspace(0, 1, DEPTH)
    a.minimize(np.cumsum((a.x - angles) ** 2)[-1] / DEPTH)
    assert_allclose(gnep.solve(pickle.loads(pickle.dumps(game))).x, 0.5)


def test_a_long_loop_over_expressions_is_pickled_and_freed():
    game = gnep.Game()
    a = game.player("a", 2)
    state = a.x
    for _ in range(3 * sys.getrecursionlimit()):
        state = (state > -9) * state
    a.minimize(((state - 1) ** 2).sum())
    del state
    assert_allclose(gnep.solve(pickle.loads(pickle.dumps(game))).x, 1)


def test_a_huge_dense_jacobian_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 16e9)
    game = gnep.Game()
    a = game.player("a", 200_000)
    a.minimize(a.x.sum() ** 2 + a.x @ a.x)
    with traced_memory() as used:
        with pytest.raises(MemoryError, match="Jacobian"):
            gnep.solve(game)
        assert used()[1] < 200e6


def test_a_condition_on_all_variables_does_not_make_a_jacobian_dense():
    f, z, _ = ad.formulas_of(lambda x: np.where(x.sum() > 1, x, np.floor(x @ x)), (100_000,))
    assert_array_equal(jacobian(f, z).indices, np.arange(100_000))


def test_a_few_rows_that_share_a_long_chain_take_little_memory(monkeypatch):
    def f(x):
        stock = np.cumsum(x)
        return np.hstack([x[3] ** 2, stock.sum(), stock @ stock, 1, stock[1], 2 * stock[-1], x[0]])

    monkeypatch.setattr(_memory, "memory_bytes", lambda: 2e8)
    x = np.linspace(1, 2, 20_000)
    unit = [np.arange(len(x)) == k for k in range(4)]
    later = np.cumsum([np.ones_like(x), 2 * np.cumsum(x)[::-1]], axis=1)[:, ::-1]
    wanted = [2 * x[3] * unit[3], *later, 0 * x, unit[0] | unit[1], 2 + 0 * x, unit[0]]
    assert_allclose(ad.jacobian_at(f, x), wanted, 1e-12)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.outer(x, x),
        lambda x: np.kron(x, x),
        lambda x: x[:, None] @ x[None],
        lambda x: np.tri(300, 30) @ np.broadcast_to(x, (30, 5000)),
        lambda x: np.broadcast_to(x, (5000, 5000)).sum(),
        lambda x: np.interp(x, np.arange(5000), np.arange(5000)),
    ],
)
def test_large_expressions_are_refused(f, monkeypatch):
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1e8)
    with pytest.raises(MemoryError, match="GB"):
        f(gnep.Game().player("a", 5000).x)


def test_a_model_that_grows_by_small_steps_is_refused(monkeypatch):
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 2e7)
    x = gnep.Game().player("a", 1000).x
    with pytest.raises(MemoryError, match="formulas"):
        for _ in range(2000):
            x = np.sin(x)


def test_memory_is_given_back():
    def work():
        f, z, _ = ad.formulas_of(lambda x: np.sin(np.ones((40, 2000)) @ x**3).sum() + x, (2000,))
        return f, Program(gradient(f, z, z), z), jacobian(f[:5], z)

    work()
    with traced_memory() as used:
        kept = work()
        assert used()[0] > 1e6
        del kept
        gc.collect()
        assert used()[0] < 2e4


def test_formulas_outlive_what_they_were_made_from():
    z = Symbols.vector(1000)
    target = z.copy()
    target[np.arange(1000)] = elementwise("exp")(z * z + 1)
    slopes = jacobian(target[::2], z).entries
    del target
    _overwriting = [elementwise("cos")(z * z - k) for k in range(20)]
    x = np.linspace(0, 1, 1000)
    assert_allclose(Program(slopes, z)(x), (2 * x * np.exp(x * x + 1))[::2], 1e-14)


def test_the_same_bits_on_any_number_of_threads():
    random = np.random.default_rng(0)
    matrix, x = random.normal(size=(40, 40)), random.uniform(size=(40, 500))

    def f(x):
        return np.logaddexp(matrix @ np.log1p(x), x**1.3) / np.exp(x).sum()

    def g(x):
        return np.exp(x) * np.log(x).sum()

    formulas, z, _ = ad.formulas_of(f, x.shape)
    program, found = Program(formulas, z), []
    for threads in (1, 2, 3):
        with _threads.limited_to(threads, hold_blas=True):
            found.append((program(x.ravel()), ad.for_members(g, x.reshape(-1, 4))))
    np.testing.assert_equal(found[1:], found[:-1])
    assert_allclose(found[0][0], f(x).ravel(), 1e-12)


def test_threads_share_formulas_and_programs():
    f, z, _ = ad.formulas_of(lambda x: np.sin(x[1:] * x[:-1]) + np.exp(x[0]), (3000,))
    shared, points = Program(f, z), np.random.default_rng(0).uniform(size=(12, 3000))

    def work(x):
        return shared(x), CompiledSystem(f, z).jacobian(x).values

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(work, points))
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_equal(found, [work(x) for x in points])
