"""What a model in an .nl file means: pairs, equations, auxiliaries, objectives and refusals."""

import itertools
import pickle

import nl_support as nl
import numpy as np
import pytest
from support import public_files

import gnep


@pytest.fixture
def load(tmp_path):
    def load(text, **names):
        for suffix, listed in names.items():
            (tmp_path / f"model.{suffix}").write_text("\n".join(listed.split()))
        (tmp_path / "model.nl").write_text(text)
        return gnep.load(tmp_path / "model.nl")

    return load


def linear(terms, bound, constant=0):
    return f"n{constant}", terms, bound


def solved(problem, text):
    result = gnep.solve(problem)
    assert result.success, result.message
    assert nl.file_residual(text, result.x) <= 2e-8
    return result


def is_monotone(problem):
    matrix = problem._lower("variational").matrix.to_dense()
    return np.linalg.eigvalsh(matrix + matrix.T).min() >= -1e-12


@pytest.mark.parametrize("path", public_files("nl", "*.nl"))
def test_public_models_solve(path):
    solved(gnep.load(path), path.read_text())


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_shuffled_and_negated_equations_become_monotone_again(load, order):
    matrix = np.array([[4.0, -1, 0], [-1, 3, 1], [0, 1, 5]])
    signs = [1, -1, -1]
    rows = [linear(dict(enumerate(signs[i] * matrix[i])), f"4 {signs[i]}") for i in order]
    problem = load(nl.write(rows, ["3"] * 3))
    np.testing.assert_array_equal(problem._lower("variational").matrix.to_dense(), matrix)
    np.testing.assert_allclose(gnep.solve(problem).x, np.linalg.solve(matrix, np.ones(3)))


def test_the_diagonal_is_filled_where_the_largest_entries_collide(load):
    rows = [linear({0: 9, 2: 1}, "4 1"), linear({0: 9}, "4 1"), linear({0: 9, 1: -2}, "4 1")]
    matrix = load(nl.write(rows, ["3"] * 3))._lower("variational").matrix.to_dense()
    assert matrix.diagonal().tolist() == [9, 2, 1]


def test_a_kkt_system_written_as_equations_stays_monotone(load):
    rows = [linear({0: 1, 2: 5}, "4 1"), linear({1: 2, 2: 5}, "4 0"), linear({0: 5, 1: 5}, "4 1")]
    text = nl.write(rows, ["3"] * 3)
    assert is_monotone(load(text))
    solved(load(text), text)


@pytest.mark.parametrize("seed", range(40))
def test_substitution_keeps_the_residual_of_the_file(load, seed):
    """Pairs of x[i] and F[i](x), written with auxiliaries in each way and with each sign."""
    rng, rows, bounds = np.random.default_rng(seed), [], ["3"] * 3

    def sign():
        return float(rng.choice([-1, 1]))

    def auxiliary(expression, terms, bound):
        bounds.append(bound)
        pivot = sign() * (rng.choice([1, 2.5]) if len(terms) > 1 else 1)
        rows.append((expression, terms | {len(bounds) - 1: pivot}, f"4 {rng.normal()}"))
        return len(bounds) - 1

    for i in range(3):
        function = f"o41 v{rng.integers(3)}", dict(enumerate(rng.normal(size=3)))
        copy, bound = ("n0", {i: sign()}), f"{rng.integers(1, 3)} {rng.normal()}"
        way = rng.integers(3)
        if way == 0:
            bounds[i], paired, slack = bound, i, auxiliary(*function, "3")
        elif way == 1:
            paired, slack = (
                auxiliary(*copy, rng.choice([bound, "0 -1 2"])),
                auxiliary(*function, "3"),
            )
        else:
            paired, slack = auxiliary(*function, bound), auxiliary(*copy, "3")
        rows.append(linear({slack: sign()}, f"5 1 {paired + 1}", rng.normal()))

    text = nl.write(rows, bounds)
    form = load(text)._lower("variational")
    assert form.size == 3
    for point in rng.normal(size=(5, 3)):
        z = form.project(point)
        expected = nl.file_residual(text, form.layout.x(z))
        assert form.residual(z, form.value(z)) == pytest.approx(expected, abs=1e-12)


def test_a_result_with_auxiliaries_serves_as_a_start_and_pickles(load):
    rows = [("o44 v1", {0: -1}, "4 3"), linear({0: 1}, "5 1 2")]
    text = nl.write(rows, ["3", "2 0"])
    problem = load(text, col="slack level[a]")
    result = pickle.loads(pickle.dumps(solved(problem, text)))
    assert result.value("level[a]") == pytest.approx(np.log(3))
    assert result.value("level") == {"a": result.x[1]}
    assert gnep.solve(problem, x0=result).iterations == 0
    assert gnep.solve(problem, x0=result.x).iterations == 0
    with pytest.raises(ValueError, match="no value is named 'y'; there are 'slack', 'level"):
        result.value("y")


@pytest.mark.parametrize(("lower", "root"), [(0, 2), (-9, None), (3, np.nan)])
def test_an_equation_holds_even_if_its_variable_has_bounds(load, lower, root):
    text = nl.write([("o5 v0 n2", {}, "4 4")], [f"2 {lower}"], start=[5])
    if root is np.nan:  # At x = 3 the row is positive, which would do for a complementary pair.
        assert not gnep.solve(load(text), max_iter=60).success
    else:
        assert abs(solved(load(text), text).x[0]) == pytest.approx(2)


def test_an_inequality_outside_any_pair_is_enforced(load):
    def with_limit(limit):
        return nl.write([linear({0: 1}, "5 1 1", -2), linear({0: 1}, f"0 1 {limit}")], ["2 0"])

    assert solved(load(with_limit(3)), with_limit(3)).x[0] == pytest.approx(2)
    result = gnep.solve(load(with_limit(1.5), row="market limit"), max_iter=60)
    assert not result.success


def test_a_fixed_variable_needs_no_equation(load):
    text = nl.write([linear({0: 1, 1: 1}, "4 5")], ["4 2", "3"])
    assert solved(load(text), text).x == pytest.approx([2, 3])


def test_a_constant_objective_is_only_a_placeholder(load):
    text = nl.write([linear({0: 1}, "5 1 1", -2)], ["2 0"], objective=("n1", {}, 0))
    assert solved(load(text), text).x == pytest.approx([2])


def test_a_nonlinear_program_is_solved_through_its_kkt_system(load):
    """Hock and Schittkowski's problem 71, with its published solution."""
    product, squares = "o2 o2 v0 v1 o2 v2 v3", "o54 4 " + " ".join(f"o5 v{j} n2" for j in range(4))
    objective = "o2 o2 v0 v3 o54 3 v0 v1 v2", {2: 1}, 0
    rows = [(product, {}, "2 25"), (squares, {}, "4 40")]
    text = nl.write(rows, ["0 1 5"] * 4, objective=objective, start=[1, 4.7, 3.8, 1.4])
    result = solved(load(text, row="product sphere cost"), text)
    np.testing.assert_allclose(result.x, [1, 4.7429994, 3.8211503, 1.3794082], atol=1e-6)
    assert result.objective == pytest.approx(17.0140173)
    assert result.multiplier("product") == pytest.approx(0.55229366)


def test_a_quadratic_program_is_affine_and_monotone(load):
    objective = "o16 o0 o5 v0 n2 o2 v1 v1", {0: 6, 1: 4}, 1
    text = nl.write([linear({0: 1, 1: 1}, "0 -7 3")], ["3", "3"], objective=objective)
    assert is_monotone(load(text))
    result = solved(load(text), text)
    assert result.x == pytest.approx([2, 1])
    assert (result.objective, *result.multiplier("c")) == pytest.approx((11, 2))


def test_a_step_function_is_not_taken_for_affine(load):
    text = nl.write([("o13 v0", {}, "1 3")], ["3"], objective=("o2 v0 v0", {}, 0))
    assert not load(text)._lower("variational").affine


PAIR = nl.write([linear({0: 1}, "5 1 1", -2)], ["2 0"])
ONE, TWO = linear({0: 1}, "4 1"), linear({0: 1}, "5 1 1")
REFUSED = {
    "1 integer or binary variable.*such as p": PAIR.replace("1\n 0 0 0 0 0", "1\n 0 1 0 0 0"),
    "imported functions, such as gsl_erf": PAIR.replace(" 0 0 0 1", " 0 1 0 1").replace(
        "C0", "F0 1 -1 gsl_erf\nC0"
    ),
    "logical constraints": PAIR.replace(" 1 1 0 0 0", " 1 1 0 0 0 1"),
    "2 objectives": PAIR.replace(" 1 1 0 0 0", " 1 1 2 0 0"),
    "special ordered sets": PAIR.replace("C0", "S0 1 sosno\n0 1\nC0"),
    "such as a: it is an MPEC": nl.write([TWO], ["2 0"], objective=("n0", {0: 1}, 0)),
    "not square.*no equation is left for q": nl.write([ONE], ["3", "3"]),
    "not square.*no variable is left for b": nl.write([TWO, ONE], ["2 0"]),
    "not square.*p complements both a and b": nl.write([TWO, TWO], ["2 0"]),
    "bounds of the variable p cross": nl.write([TWO], ["0 2 1"]),
}


@pytest.mark.parametrize(("message", "text"), REFUSED.items(), ids=REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(load, message, text):
    variables, constraints = map(int, text.splitlines()[1].split()[:2])
    with pytest.raises(ValueError, match=message):
        load(text, col="p q"[: 2 * variables], row="a b"[: 2 * constraints])
