import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import gnep

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(monkeypatch):
    shown = []
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf().canvas.draw()))
    yield lambda name: runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    plt.close("all")
    assert len(shown) == 1


def test_every_example_is_tested_and_in_the_docs():
    page = (ROOT / "docs" / "examples.md").read_text("utf-8")
    for path in (ROOT / "examples").glob("*.py"):
        assert f"test_{path.stem}" in globals()
        assert path.name in page and f"images/{path.stem}.png" in page
        assert (ROOT / "docs" / "images" / f"{path.stem}.png").exists()


def test_river_basin(run):
    found = run("river_basin")
    assert_allclose(found["limited"].x, gnep.library.info("A13").solution, atol=1e-5)
    assert_allclose(found["taxed"][10].x, found["limited"].x, atol=1e-6)


def test_electricity(run):
    found = run("electricity")
    assert gnep.verify(found["game"], found["result"])
    flow, injection = map(found["result"].value, (found["flow"], found["injection"]))
    assert_allclose(found["incidence"].T @ flow, injection, atol=1e-8)
    assert_allclose(np.abs(flow / found["LIMITS"]).max(), 1)


def test_charging(run):
    found = run("charging")
    loose, tight = (found[name].value(found["load"]) for name in ("loose", "tight"))
    assert found["loose"].success and found["tight"].success and loose.max() > 0.8
    assert_allclose([tight.max(), tight.sum()], [0.75, loose.sum()])


def test_vehicles(run):
    found = run("vehicles")
    assert 8 - 1e-6 <= found["gaps"].min() < 8.1
    assert_allclose(found["speeds"][:, -1], (3 * 12 + 18) / 4, atol=0.05)  # the weighted wish


def test_overtaking(run):
    found = run("overtaking")
    slow, fast = found["paths"]
    assert np.linalg.norm(slow - fast, axis=1).min() >= found["GAP"] - 1e-6
    assert fast[0, 0] < slow[0, 0] and fast[-1, 0] > slow[-1, 0] + found["GAP"]


def test_tolls(run):
    # Marginal-cost tolls for quadratic delays are two thirds of each road's advantage.
    assert_allclose(run("tolls")["best"].x, [20 / 3, 4, 0], atol=1e-3)


def test_traffic(run):
    found = run("traffic")
    flows = found["flows"]
    times = found["free_time"] * (1 + 0.15 * (flows / found["capacity"]) ** 4)
    quickest = dijkstra(csr_array((times, (found["tail"], found["head"]))))
    assert_allclose(times @ flows, (quickest * found["trips"]).sum())
