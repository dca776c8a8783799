import itertools
import os
import pickle
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import gnep

CAPS = [{"cap": cap} for cap in np.linspace(0.1, 1.4, 200)]


def capped():
    """Below a cap of 1.5 and above 0.5, a.x is (cap + 0.5) / 2."""
    game = gnep.Game()
    a, b = game.player("a", lb=0), game.player("b", lb=0)
    a.minimize((a.x - game.parameter("aim", 1.0)) ** 2)
    b.minimize((b.x - 0.5) ** 2)
    game.shared(a.x + b.x <= game.parameter("cap", 1.0), name="limit")
    return game


def assert_follow_the_caps(game, results):
    caps = np.array([scenario["cap"] for scenario in CAPS])
    assert all(result.success for result in results)
    assert_allclose([r.x[0] for r in results], np.minimum(caps, (caps + 0.5) / 2), atol=1e-7)
    assert_allclose([result.value("cap") for result in results], caps)
    assert_allclose(results[-1].value(game.players["a"].x + game.players["b"].x), caps[-1])


def test_in_this_process_with_a_progress_bar(capsys):
    game = capped()
    results = gnep.solve_many(game, iter(CAPS), progress=True)
    assert_follow_the_caps(game, results)
    assert "200/200" in capsys.readouterr().err


def test_warm_starts_save_iterations():
    game = gnep.library.load("charging", cars=50)
    cold = gnep.solve(game)
    scenarios = [{"capacity": cold.value("capacity") * (1 + k / 200)} for k in range(8)]
    assert (
        np.mean([r.iterations for r in gnep.solve_many(game, scenarios)[1:]]) < cold.iterations / 2
    )


def test_scenarios_do_not_leak_into_each_other():
    scenarios = [{"aim": 0.2}, {}, {"cap": 3}, {"cap": 3, "aim": 2}, {"aim": 2}]
    results = gnep.solve_many(capped(), scenarios, batch_size=5)
    assert_allclose([result.x[0] for result in results], [0.2, 0.75, 1, 2, 1], atol=1e-7)


def test_a_data_frame_and_settings():
    results = gnep.solve_many(capped(), pd.DataFrame(CAPS[:3]), method="lemke")
    assert results[0].method == "lemke" and results[2].value("cap") == CAPS[2]["cap"]


def assert_failures_stay_alone(executor):
    game = capped()
    scenarios = [{"cap": np.nan}, {"cap": 1}, {"cap": -1}, {"cup": 1}, {"cap": 0.2}]
    results = gnep.solve_many(game, scenarios, executor, batch_size=3)
    statuses = [result.status.name for result in results]
    assert statuses == ["STOPPED", "SOLVED", "INFEASIBLE", "STOPPED", "SOLVED"]
    assert "must be finite" in results[0].message and "'cup'" in results[3].message
    assert np.isnan(results[0].x).all() and "limit" in str(results[2].certificate)
    assert_allclose(results[4].x, [0.2, 0], atol=1e-7)


def test_failures_stay_alone():
    assert_failures_stay_alone(None)


def test_ctrl_c_ends_the_sweep_and_keeps_what_is_done():
    solves = itertools.count(1)

    def interrupt(iterate):
        if iterate.iteration == 0 and next(solves) == 3:
            raise KeyboardInterrupt

    scenarios = [{"q": -1}, {"q": -2}, {"q": -100}, {"q": -1}]
    results = gnep.solve_many(gnep.LCP(1, 0), scenarios, callback=interrupt)
    assert [result.success for result in results] == [True, True, False, False]
    assert "interrupted" in results[3].message


def test_wrong_input():
    game = capped()
    assert gnep.solve_many(game, []) == []
    with pytest.raises(ValueError, match="no parameter 'cup'"):
        gnep.solve_many(game, [{"cup": 1}, {"cup": 2}])
    with pytest.raises(ValueError, match="tol"):
        gnep.solve_many(game, CAPS, tol=-1)
    for scenarios, executor in [({"cap": [1, 2]}, None), ([1.0], None), (CAPS, "dask")]:
        with pytest.raises(TypeError):
            gnep.solve_many(game, scenarios, executor)


def test_threads():
    game = capped()
    with ThreadPoolExecutor(3) as executor:
        assert_follow_the_caps(game, gnep.solve_many(game, CAPS, executor))
        assert_failures_stay_alone(executor)
        # With eight solutions, the one that is found depends on the start.
        lcp, rng = gnep.LCP(-np.eye(3), 0, lb=-1, ub=1), np.random.default_rng(0)
        scenarios = [{"q": q} for q in rng.uniform(-1.5, 1.5, (40, 3))]
        here, there = (gnep.solve_many(lcp, scenarios, where) for where in (None, executor))
    assert_allclose([r.x for r in here], [r.x for r in there], atol=1e-7)


def test_a_lost_batch_loses_only_the_scenario_that_is_to_blame():
    class Fragile(ThreadPoolExecutor):
        def submit(self, run, batch, is_first):
            if CAPS[5] in batch:
                return super().submit(os.stat, "")  # a task that fails as a whole
            return super().submit(run, batch, is_first)

    with Fragile(1) as executor:
        results = gnep.solve_many(capped(), CAPS[:8], executor, batch_size=4)
    assert [k for k, result in enumerate(results) if not result.success] == [5]


def test_processes():
    game = capped()
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert_follow_the_caps(game, gnep.solve_many(game, CAPS, executor))
        assert_failures_stay_alone(executor)
        mcp = gnep.MCP(lambda x: x**3 - 8, 1)
        results = gnep.solve_many(mcp, [{"ub": 1}, {"ub": 3}], executor)
    assert_allclose([result.x[0] for result in results], [1, 2])


@pytest.mark.parametrize("name", gnep.library.names("workload"))
def test_problems_and_results_pickle(name):
    problem = gnep.library.load(name)
    result = gnep.solve(problem)
    problem_twin, twin = (pickle.loads(pickle.dumps(thing)) for thing in (problem, result))
    assert_allclose(twin.table("players")["objective"], result.table("players")["objective"])
    assert gnep.solve(problem_twin, x0=twin).iterations == 0


class Witness:
    """A callback that notes each process that unpacks it, and kills the first to get midway."""

    def __init__(self, folder, deadly):
        self.folder, self.deadly = folder, deadly

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.folder / "unpacked", "a") as log:
            print(os.getpid(), file=log)

    def __call__(self, iterate):
        if self.deadly and 0.8 < iterate.x.sum() < 0.82:
            try:
                (self.folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(5)


@pytest.fixture(scope="module")
def client():
    cluster = partial(LocalCluster, host="127.0.0.1", dashboard_address=None, silence_logs=50)
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        cluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=http) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


def test_dask_gets_the_problem_once_a_worker(client, tmp_path):
    game = capped()
    results = gnep.solve_many(game, CAPS, client, callback=Witness(tmp_path, deadly=False))
    assert_follow_the_caps(game, results)
    unpacked = (tmp_path / "unpacked").read_text().split()
    assert sorted(map(int, unpacked)) == sorted(client.run(os.getpid).values())
    assert_failures_stay_alone(client)
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "gnep" not in str(list(plugins.values()))


def test_dask_loses_nothing_when_a_worker_is_killed(client, tmp_path):
    game, before = capped(), set(client.run(os.getpid).values())
    there = gnep.solve_many(game, CAPS, client, callback=Witness(tmp_path, deadly=True))
    assert (tmp_path / "killed").exists()
    assert len(before - set(client.run(os.getpid).values())) == 1
    assert_follow_the_caps(game, there)
    assert_allclose([r.x for r in there], [r.x for r in gnep.solve_many(game, CAPS)], atol=1e-8)
