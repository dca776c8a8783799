"""`gnep.save` and `gnep.load`.

tests/files holds a version 1 file of each kind. Users have such files: never write them again.
"""

import io
import json
import random
import zipfile
from pathlib import Path

import nl_support as nl
import numpy as np
import pytest
import scipy.sparse as sp

import gnep

FILES = Path(__file__).parents[1] / "files"


def lcp():
    return gnep.LCP(sp.coo_array([[2, 1], [-1, 2]]), [-3, 4], lb=[0, -1], ub=[None, 5])


def quadratic_game():
    return gnep.QuadraticGame(
        [1, 2], 2 * np.eye(3), [-4, -4, -2], low_rank=(np.ones((3, 1)), np.ones((1, 3)) / 4),
        A=[[1, 1, 0], [0, 1, 1]], b=[1, 9], owner=[-1, 1], Aeq=[[0, 1, -1]], beq=[0], lb=0,
    )  # fmt: skip


def qcqp():
    quadratic = [
        (2 * np.eye(2), [0, 0], -1),
        (gnep.Gram([[1, -1]]), [0, 1], -9),
        (None, [1, 0], -5),
    ]
    P = gnep.Gram([[1, 0], [1, 1], [0, 1]])
    return gnep.QCQP(P, [-9, -7], 2, A=[[1, -1]], l=-2, u=0.1, lb=-3, quadratic=quadratic)


def elqp():
    """Stages of different sizes, with a polyhedron."""
    return gnep.ELQP(
        A=[[0.9]], B=[[[1.0]], [[1.0, 0.5]]], b=[0.1], C=[[1.0]], c=[1.0], D=None,
        P=[[1.0], [2.0, 3.0]], p=0, q=[2.0], Q=[0.5], u_lb=-1, u_ub=1, v_lb=0, v_ub=10,
        u_A=[None, [[1.0, 1.0]]], u_b=[None, [0.25]],
    )  # fmt: skip


def game():
    game = gnep.Game()
    grid, cars = game.player("réseau 1", lb=0), game.population("cars", count=3, size=2, lb=0)
    load = cars.total(cars.x)
    grid.maximize(grid.x * load.sum() - grid.x**2)
    cars.minimize((cars.x**2).sum() + grid.x * cars.x[0])
    cars.subject_to(cars.x.sum() == cars.data([1.0, 2.0, 3.0], name="need"), name="charge")
    game.shared(load <= game.parameter("cap", 3.5), name="grid/limit")
    return game


def impossible_game():
    game = gnep.Game()
    a, b = game.player("a", lb=1), game.player("b", lb=1)
    a.minimize(a.x**2)
    b.minimize(b.x**2)
    game.shared(a.x + b.x <= 1, name="limit")
    return game


PROBLEMS = [lcp, quadratic_game, qcqp, elqp]
QUESTIONS = {
    lcp: (["x"], []),
    quadratic_game: (["x", 0, 1], ["A", "Aeq"]),
    qcqp: (["x"], ["A", "l", "u", "lb", "ub", "quadratic"]),
    elqp: (["u", "v", "x"], ["dynamics", "u_A"]),
    game: (["réseau 1", "cars", "cap", "need"], ["charge", "grid/limit"]),
}


def through_a_file(folder, item, name="saved.npz"):
    gnep.save(folder / name, item)
    return gnep.load(folder / name)


def assert_same_problem(loaded, original):
    assert type(loaded) is type(original)
    forms = [problem._lower("general") for problem in (loaded, original)]
    z = np.random.default_rng(0).normal(size=forms[1].size)
    np.testing.assert_equal(*[(form.lb, form.ub, form.value(z)) for form in forms])
    np.testing.assert_equal(*[form.layout.objective(z) for form in forms])


@pytest.mark.parametrize("make", PROBLEMS)
def test_a_problem_comes_back_exactly(tmp_path, make):
    assert_same_problem(through_a_file(tmp_path, make()), make())


@pytest.mark.parametrize("make", PROBLEMS)
def test_version_1_problems_stay_readable(make):
    assert_same_problem(gnep.load(FILES / f"v1-{make.__name__}.npz"), make())


def test_a_version_1_result_stays_readable():
    saved, fresh = gnep.load(FILES / "v1-result.npz"), gnep.solve(game())
    assert saved.success and len(saved.history["residual"]) == saved.iterations + 1
    np.testing.assert_allclose(saved.value("cars"), fresh.value("cars"), atol=1e-6)
    np.testing.assert_allclose(saved.multiplier("charge"), fresh.multiplier("charge"), atol=1e-6)
    assert saved.objectives["réseau 1"] == pytest.approx(9)
    assert gnep.solve(game(), x0=saved).success


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("make", QUESTIONS)
def test_a_result_answers_the_same_after_two_trips(tmp_path, make, equilibrium):
    result = gnep.solve(make(), equilibrium=equilibrium)
    loaded = through_a_file(tmp_path, through_a_file(tmp_path, result))
    fields = "status success residual message x iterations method linear_solver stats history"
    for name in [*fields.split(), "objective", "certificate"]:
        np.testing.assert_equal(getattr(loaded, name), getattr(result, name))
    np.testing.assert_equal(dict(loaded.objectives), dict(result.objectives))
    for ask, names in zip(["value", "multiplier"], QUESTIONS[make], strict=True):
        for name in names:
            np.testing.assert_equal(getattr(loaded, ask)(name), getattr(result, ask)(name))
        with pytest.raises(ValueError, match="is named 'nothing'"):
            getattr(loaded, ask)("nothing")
    warm = [gnep.solve(make(), x0=start, equilibrium=equilibrium) for start in (loaded, result)]
    np.testing.assert_equal(warm[0].history, warm[1].history)


def test_a_saved_result_evaluates_expressions_of_the_game_built_again(tmp_path):
    solver = gnep.Solver(game())
    solver.update(cap=3.25)
    result = solver.solve()
    loaded, again = through_a_file(tmp_path, result), game()
    cars = again.players["cars"]
    np.testing.assert_equal(loaded.value(cars.x), result.value("cars"))
    np.testing.assert_allclose(loaded.value(2 * cars.total(cars.x)), [5.5, 6.5])
    assert loaded.value("cap") == 3.25
    with pytest.raises(ValueError, match="no player 'a'"):
        loaded.value(impossible_game().players["a"].x)


def test_a_certificate_survives_and_still_proves_its_claim(tmp_path):
    result = gnep.solve(impossible_game())
    proof = through_a_file(tmp_path, through_a_file(tmp_path, result)).certificate
    for name in "kind", "margin", "direction", "point", "constraints", "bounds", "players":
        np.testing.assert_equal(getattr(proof, name), getattr(result.certificate, name))
    assert str(proof) == str(result.certificate)
    assert proof.multiplier("limit") == result.certificate.multiplier("limit") > 0
    assert proof.check(impossible_game())
    assert not proof.check(game())


def test_a_version_1_certificate_stays_readable():
    result = gnep.load(FILES / "v1-infeasible.npz")
    assert result.status is gnep.Status.INFEASIBLE
    assert isinstance(result.certificate, gnep.Certificate)
    assert result.certificate.players == ["a", "b"]
    assert result.certificate.check(impossible_game())


def test_the_names_of_an_nl_model_survive(tmp_path):
    objective = "o0 o5 v0 n2 o5 v1 n2", {}, 0
    text = nl.write(
        [("n0", {0: 1, 1: 1}, "2 2 #demand")], ["3 #q[a]", "3 #q[b]"], objective=objective
    )
    (tmp_path / "model.nl").write_text(text)
    loaded = through_a_file(tmp_path, gnep.solve(gnep.load(tmp_path / "model.nl")))
    assert loaded.value("q") == pytest.approx({"a": 1, "b": 1})
    assert (loaded.multiplier("demand"), loaded.objective) == pytest.approx((2, 2))


def test_the_file_is_a_plain_npz_under_the_name_given(tmp_path):
    assert_same_problem(through_a_file(tmp_path, lcp(), "a problem, no suffix"), lcp())
    assert [path.name for path in tmp_path.iterdir()] == ["a problem, no suffix"]
    with np.load(tmp_path / "a problem, no suffix", allow_pickle=False) as arrays:
        assert json.loads(arrays["manifest"].tobytes())["version"] == 1
        assert arrays["q"].tolist() == [-3, 4]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def run_out_of_space(file, **arrays):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    gnep.save(tmp_path / "saved.npz", lcp())
    monkeypatch.setattr(np, "savez", run_out_of_space)
    with pytest.raises(OSError, match=r"No space left on device: .*saved.npz"):
        gnep.save(tmp_path / "saved.npz", qcqp())
    assert [path.name for path in tmp_path.iterdir()] == ["saved.npz"]
    assert_same_problem(gnep.load(tmp_path / "saved.npz"), lcp())


def test_what_cannot_be_saved_is_named(tmp_path):
    with pytest.raises(TypeError, match="not Game; keep the code"):
        gnep.save(tmp_path / "saved.npz", game())
    with pytest.raises(TypeError, match="the path comes first"):
        gnep.save(lcp(), tmp_path / "saved.npz")


def altered(path, source, **changes):
    """Write a fixture again with other arrays, or with a change to its manifest's text."""
    with np.load(FILES / source) as arrays:
        arrays = dict(arrays)
    text = arrays["manifest"].tobytes().decode().replace(*changes.pop("text", ("", "")))
    np.savez_compressed(path, **arrays | {"manifest": np.frombuffer(text.encode(), "u1")} | changes)
    return path


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"text": ('"version": 1', '"version": 2')}, "version 2.*upgrade gnep"),
        ({"text": ('"gnep"', '"other"')}, "not written by gnep.save"),
        ({"text": ('"LCP"', '"MPEC"')}, "holds a 'MPEC'"),
        ({"text": ('"array": "q"', '"array": "r"')}, "corrupt"),
        ({"q": np.array([print, print])}, "pickled objects"),
        ({"q": np.array([1, np.nan])}, r"q\[1\] is nan"),
        ({"M.indices": np.array([0, 1, 0, 99999])}, "ind"),
        ({"M.shape": np.array([2, 2**31 - 9])}, "claims a size"),
    ],
)
def test_a_file_that_is_not_right_is_refused(tmp_path, changes, message):
    with pytest.raises(ValueError, match=f"bad.npz: .*{message}"):
        gnep.load(altered(tmp_path / "bad.npz", "v1-lcp.npz", **changes))


def test_an_array_that_claims_terabytes_is_refused_before_it_is_made(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "bad.npz", "w") as archive:
        archive.writestr("q.npy", header.getvalue())
    with pytest.raises(ValueError, match="claims a shape"):
        gnep.load(tmp_path / "bad.npz")


def test_damaged_bytes_are_noticed_or_harmless(tmp_path):
    content, rng, path = (FILES / "v1-lcp.npz").read_bytes(), random.Random(0), tmp_path / "bad.npz"
    for at in rng.sample(range(len(content)), 150):
        path.write_bytes(content[:at] + rng.choice([b"", rng.randbytes(1) + content[at + 1 :]]))
        try:
            loaded = gnep.load(path)
        except ValueError as error:
            assert "bad.npz" in str(error)
        else:
            assert_same_problem(loaded, lcp())


def fuzz(path, rounds, seed):
    """Count the refusals of well-formed zip files with one wrong array each."""
    rng, refused = random.Random(seed), 0
    wrong = [np.zeros(0), np.array(7), np.array(["a"]), np.ones((2, 2)), np.array([-1, 2**40])]
    for _ in range(rounds):
        source = rng.choice(sorted(FILES.glob("v1-*.npz")))
        with np.load(source) as arrays:
            name = rng.choice(arrays.files)
            old = arrays[name]
        new = rng.choice(
            [*wrong, -old.astype(float), old + 1, np.ravel(old)[::-1], np.ravel(old)[1:]]
        )
        try:
            gnep.load(altered(path, source, **{name: new}))
        except ValueError as error:
            refused += str(path) in str(error)
    return refused


def test_wrong_arrays_load_or_raise_value_error(tmp_path):
    assert fuzz(tmp_path / "bad.npz", rounds=40, seed=0) > 5
