"""Threads and forks change no answer, and leave no trace."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from planted_problems import FAMILIES
from threadpoolctl import threadpool_info, threadpool_limits

import gnep
from gnep.library import workloads


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_solves_in_several_threads_agree_with_one():
    problems = [make(1, 3).problem for make in FAMILIES.values()]
    problems += [gnep.library.load(name) for name in ("A1", "kojshin")]
    problems += [gnep.LCP(*workloads.charging(30).lcp()), gnep.LCP(*workloads.obstacle(20))]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(gnep.solve, [each for each in problems for _ in range(3)]))
    for index, problem in enumerate(problems):
        alone = gnep.solve(problem)
        assert alone.success
        for result in together[3 * index : 3 * index + 3]:
            assert_array_equal(result.x, alone.x)


@pytest.mark.parametrize(
    "make", [lambda: workloads.charging(1500).lcp(), lambda: workloads.obstacle(100)]
)
def test_the_answer_does_not_depend_on_threads(make):
    problem = gnep.LCP(*make())
    one, many = (gnep.solve(problem, threads=threads) for threads in (1, 64))
    assert one.success
    assert_array_equal(one.x, many.x)


FORKING = """
import multiprocessing, gnep
from gnep.library import workloads

problem = gnep.LCP(*workloads.charging(1500).lcp())

def answer():
    return gnep.solve(problem, threads=2).x

before = answer()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print((pool.apply_async(answer).get(100) == before).all())
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_a_solve_after_a_fork_gives_the_same_answer():
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "-c", FORKING], env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == "True", done.stderr


def test_blas_and_numpy_settings_are_left_as_found():
    problem = gnep.LCP(*workloads.obstacle(12))
    gnep.solve(problem)
    with threadpool_limits(2, "blas"):
        before = blas_threads(), np.geterr()
        with ThreadPoolExecutor(3) as pool:
            assert all(result.success for result in pool.map(gnep.solve, [problem] * 6))
        with pytest.raises(ZeroDivisionError):
            gnep.solve(problem, callback=lambda iterate: 1 / 0)
        assert (blas_threads(), np.geterr()) == before


def test_a_callback_may_solve_another_problem():
    problem, inner = gnep.LCP(*workloads.obstacle(12)), []
    outer = gnep.solve(problem, callback=lambda iterate: inner.append(gnep.solve(problem)))
    assert outer.success
    assert_array_equal(inner[-1].x, outer.x)
