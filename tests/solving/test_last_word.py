"""An `MCP` is solved only if the user's own function says so, whatever its trace says."""

import numpy as np
import pytest

import gnep


def road(data):
    return lambda flow: 10 * (1 + 0.15 * (flow / data["capacity"]) ** 4) - 12


def narrow_toll(data):
    """The data matter only near the solution."""
    return lambda flow: flow - 700 + data["toll"] * np.maximum(0, 5 - np.abs(flow - 700))


CHANGES = [(road, "capacity", 2000.0, 3000.0), (narrow_toll, "toll", 0.0, 0.5)]


@pytest.mark.parametrize(("model", "name", "old", "new"), CHANGES)
@pytest.mark.parametrize("entry", ["solve", "Solver", "second Solver", "sweep"])
def test_changed_data_give_the_new_answer(model, name, old, new, entry):
    data = {name: old}
    problem = gnep.MCP(f := model(data), 1)
    solver = gnep.Solver(problem)
    first = solver.solve()
    data[name] = new
    if entry == "second Solver":
        gnep.solve(problem)
    if entry == "sweep":
        (result,) = gnep.solve_many(problem, [{"lb": 0}])
    else:
        result = gnep.solve(problem) if entry == "solve" else solver.solve()
    assert first.success and result.success
    assert abs(f(result.x)[0]) <= 1e-8 < abs(f(first.x)[0])


def test_verify_sees_data_that_matter_only_far_out():
    data = {"capacity": 2000.0}
    problem = gnep.MCP(road(data), 1)
    first = gnep.solve(problem)
    data["capacity"] = 3000.0
    assert not gnep.verify(problem, first)


def test_a_failure_of_the_old_data_is_not_repeated():
    data = {"slope": 0.0}
    solver = gnep.Solver(gnep.MCP(lambda x: data["slope"] * x - 1, 2))
    assert not solver.solve().success
    data["slope"] = 0.5
    assert solver.solve(1).x == pytest.approx([2, 2])


@pytest.mark.parametrize("method", ["auto", "semismooth", "lemke"])
def test_a_function_that_treats_numbers_otherwise_than_its_trace(method):
    def f(x):
        is_far = isinstance(x, np.ndarray) and x.max() > 10
        return x - 50 - 1e-3 * is_far

    result = gnep.solve(gnep.MCP(f, 2), method)
    assert result.success
    assert np.abs(f(result.x)).max() <= 1e-8


def test_a_function_may_return_its_numbers_as_objects():
    weights = np.array([[2, 1], [1, 3]], object)
    result = gnep.solve(gnep.MCP(lambda x: np.dot(x, weights) - [3, 4], 2))
    assert result.x == pytest.approx([1, 1])
