"""Reading .nl files: operators, encodings, untidy files and corrupt ones."""

import codecs
import random
import shutil
from pathlib import Path

import nl_support as nl
import numpy as np
import pytest

import gnep

FILES = Path(__file__).parents[1] / "files"

# Every kind of segment, with suffixes and a defined variable that uses another.
SAMPLE = nl.write(
    rows=[
        ("o54 3 o2 v4 v0 o44 v1 s-3", {0: 2.5, 1: 0}, "5 1 1"),
        ("o35 o22 v0 n1e-3 o16 v3 o12 2 v1 l2", {1: 1.25, 2: -1}, "5 3 2"),
        ("n0", {0: 1, 2: 4.125}, "4 1.5"),
    ],
    bounds=["2 0", "0 -1 2.5", "3"],
    start=[0.5, 0.25, -1],
    defined=[("o5 v0 n2", {1: 3.0}), ("o41 v3", {})],
    extra="S0 2 sstatus\n0 1\n2 3\nS5 1 scaling_factor\n1 -2.5\nd1\n0 7\nk2\n2\n4",
)
POINT = np.array([0.7, -0.4, 1.3])


def load(folder, content, name="model.nl"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return gnep.load(path)


def lower(problem):
    return problem._lower("variational")


def fingerprint(problem):
    form = lower(problem)
    parts = form.lb, form.ub, form.start, form.value(POINT), form.jacobian(POINT).to_dense().ravel()
    return np.concatenate(parts).tolist()


def assert_rows_match(folder, expressions, x, defined):
    """One pair for each expression; the variables past x only make the system square."""
    count = max(len(expressions), len(x))
    x = np.pad(x, (0, count - len(x)))
    expressions = [*expressions, *["n0"] * (count - len(expressions))]
    rows = [(e, {}, f"5 0 {k + 1}") for k, e in enumerate(expressions)]
    text = nl.write(rows, ["3"] * count, defined=defined)
    form = lower(load(folder, text))
    np.testing.assert_allclose(form.value(x), nl.evaluate_file(text, x).body, rtol=1e-13)
    for j, step in enumerate(1e-6 * np.eye(count)[:3]):
        ahead, behind = (nl.evaluate_file(text, x + sign * step).body for sign in (1, -1))
        slopes = form.jacobian(x).to_dense()[:, j]
        np.testing.assert_allclose(slopes, (ahead - behind) / 2e-6, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("defined", [(), [("n0", {})]], ids=["as trees", "as a graph"])
@pytest.mark.parametrize("copies", [1, 40], ids=["one by one", "in batches"])
def test_every_operator_has_its_value_and_derivative(tmp_path, copies, defined):
    rows = [f"o{code} v{2 if code == 52 else 0}" for code in nl.UNARY]
    rows += [f"o{code} {pair}" for code in nl.BINARY for pair in ("v0 v2", "v2 v1", "v2 v0")]
    rows += [
        f"o{code} {given}"
        for code in nl.LISTS
        for given in ("1 o22 v1 v0", "5 v0 n0 v2 v1 n3", "4 v0 v1 v0 v0")
    ]
    rows += [f"o{code} o{test} v0 v1 v1 o2 v2 v2" for code in (35, 65, 72) for test in (22, 29)]
    rows += ["v1", "n4", "o15 v1", "o5 v1 n3", "o5 n2 v1", "o54 99" + " o41 v0 v1 v2" * 33]
    assert_rows_match(tmp_path, rows * copies, np.array([0.32, -0.45, 1.7]), defined)


@pytest.mark.parametrize("defined", [(), [("n0", {})]])
def test_the_branch_not_taken_may_be_undefined(tmp_path, defined):
    row = "o35 o29 v0 n0 o2 o43 o3 v1 v0 o39 o0 v0 o5 v0 n0.3 o2 v0 v1"
    text = nl.write([(row, {}, "5 0 1"), ("n0", {}, "5 0 2")], ["3"] * 2, defined=defined)
    form, x = lower(load(tmp_path, text)), np.array([-2.0, 3.0])
    assert (form.value(x)[0], *form.jacobian(x).values) == (-6, 3, -2)


@pytest.mark.parametrize("code", [56, 57, 58], ids=["precision", "round", "trunc"])
def test_rounding_at_ties_and_at_numbers_that_are_round_already(tmp_path, code):
    x = np.array([0, 0.29, -0.57, 0.5, 1.5, 2.5, -2.5, 0.125, 1250, -1351.987, 1e-7, 1000, 1e300])
    x = np.r_[x, np.arange(1, 1000, 7) / 100 if code == 58 else []]
    for places in (-2, 0, 1, 2, 2.9, 5)[code == 56 :]:
        rows = [(f"o{code} v{k} n{places}", {}, f"5 0 {k + 1}") for k in range(len(x))]
        text = nl.write(rows, ["3"] * len(x))
        value = lower(load(tmp_path, text)).value(x)
        np.testing.assert_allclose(value, nl.evaluate_file(text, x).body, rtol=1e-14)


@pytest.mark.parametrize(("power", "slope"), [(1, 1), (1.852, 0)])
def test_a_signed_power_is_smooth_through_zero(tmp_path, power, slope):
    form = lower(load(tmp_path, nl.write([(f"o80 v0 n{power}", {}, "5 0 1")], ["3"])))
    assert form.value(np.array([-2.0])) == pytest.approx(-(2**power))
    assert form.jacobian(np.zeros(1)).to_dense() == slope


@pytest.mark.parametrize("spell", [str, nl.to_binary], ids=["text", "binary"])
@pytest.mark.parametrize(
    ("term", "values", "slopes"),
    [
        ("3 n-1 n-2 n0.5 n1 s3", [0, -0.5, 0.25, 6.5], [-1, 0.5, 0.5, 3]),
        ("2 n2 n1 n5", [-6, -2, 1, 12], [2, 2, 2, 5]),
        ("2 n2 n-2 n5", [-12, -5, 2.5, 15], [2, 5, 5, 5]),
    ],
)
def test_a_piecewise_linear_term_is_zero_at_zero(tmp_path, spell, term, values, slopes):
    rows = [(f"o0 n1 o64 {term} v{k}", {}, f"5 0 {k + 1}") for k in range(4)]
    form, x = lower(load(tmp_path, spell(nl.write(rows, ["3"] * 4)))), np.array([-3, -1, 0.5, 3])
    assert form.value(x) - 1 == pytest.approx(values)
    assert form.jacobian(x).to_dense().diagonal() == pytest.approx(slopes)


@pytest.mark.parametrize(
    ("term", "message"), [("2 n1 v0 n2", "needs numbers"), ("3 n1 n2 n1 n1 n1", "not decrease")]
)
def test_a_malformed_piecewise_linear_term_is_refused(tmp_path, term, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, nl.write([(f"o64 {term} v0", {}, "5 0 1")], ["3"]))


def test_scip_lists_no_terms_for_nonlinear_constraints(tmp_path):
    """Minimize z - x with x^2 + y^3 + 2 x <= 4, exp(x) + 3 y <= z, x + y >= 1 and x, y >= 0."""
    content = (FILES / "scip.nl").read_bytes()
    assert gnep.solve(load(tmp_path, content)).objective == pytest.approx(np.e - 1)
    for length in range(len(content)):
        with pytest.raises(ValueError, match=r"model.nl: line \d+: "):
            load(tmp_path, content[:length])


def test_a_file_without_any_terms_is_whole_unless_it_counts_its_columns(tmp_path):
    text = nl.write([("o0 o77 v0 v0", {0: 0}, "4 6")], ["2 0"]).partition("J0")[0]
    assert gnep.solve(load(tmp_path, text)).x == pytest.approx([2])
    with pytest.raises(ValueError, match="without 1 of its 1 linear terms"):
        load(tmp_path, text + "k0\n")


def test_segments_are_read_as_the_plain_reader_reads_them(tmp_path):
    form = lower(load(tmp_path, SAMPLE))
    body = nl.evaluate_file(SAMPLE, POINT).body
    np.testing.assert_allclose(form.value(POINT), body - [0, 0, 1.5], rtol=1e-14)
    assert form.lb.tolist() == [0, -1, -np.inf]
    assert form.ub.tolist() == [np.inf, 2.5, np.inf]
    assert form.start.tolist() == [0.5, 0.25, -1]


SPELLINGS = {
    "binary": nl.to_binary,
    "big-endian binary": lambda text: nl.to_binary(text, ">"),
    "binary with short codes": lambda text: nl.to_binary(text, letter="z"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "trailing blanks": lambda text: text.replace("\n", " \t \n") + "\n \n",
    "empty lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "comments": lambda text: text.replace("\n", "\t#цена 価格\n"),
    "comments in a code page": lambda text: text.replace("\n", " #coût\n").encode("cp1252"),
    "tabs": lambda text: text.replace(" ", "\t"),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_other_spellings_read_the_same(tmp_path, spell):
    other = load(tmp_path, spell(SAMPLE), "a model (été).nl")
    assert fingerprint(other) == fingerprint(load(tmp_path, SAMPLE))


def test_a_binary_file_from_ampls_own_writer(tmp_path):
    """Minimize (x - 3)^2 + (y - 2)^2 - 13 with x + y <= 3 and 0 <= y <= 0.75."""
    result = gnep.solve(gnep.load(shutil.copy(FILES / "nlwpy-binary.nl", tmp_path)))
    np.testing.assert_allclose(result.x, [2.25, 0.75], atol=1e-7)
    assert result.objective == pytest.approx(0.75**2 + 1.25**2 - 13)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_come_from_the_files_beside_the_model(tmp_path, encoding):
    (tmp_path / "model.col").write_bytes("цена[a b] \r\n価格\r\nz\r\n\r\n".encode(encoding))
    (tmp_path / "model.row").write_bytes("rôle\nr2\nr3".encode(encoding))
    problem = load(tmp_path, SAMPLE)
    assert problem.names == ["цена[a b]", "価格", "z"]
    assert lower(problem).layout.describe(0) == "variable цена[a b] with constraint rôle"


@pytest.mark.parametrize("names", ["x\ny\n", "x\n" * 9])
def test_names_of_another_model_are_refused(tmp_path, names):
    (tmp_path / "model.col").write_text(names)
    with pytest.raises(ValueError, match=r"model.col has \d names, but the model needs 3"):
        load(tmp_path, SAMPLE)


def test_names_come_from_comments_when_there_are_no_such_files(tmp_path):
    text = nl.write([("n1", {}, "5 1 1"), ("n1", {}, "5 1 2")], ["2 0\t#p[1]", "2 0\t# q "])
    assert load(tmp_path, text).names == ["p[1]", "q"]


@pytest.mark.parametrize("content", [SAMPLE.encode(), nl.to_binary(SAMPLE)], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused_with_the_place(tmp_path, content):
    for length in range(len(content)):
        with pytest.raises(ValueError, match=r"model.nl: (line|byte) \d+: "):
            load(tmp_path, content[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("g3", "<html", "not an AMPL .nl file"),
        (" 3 3 0 0 0", " 2000000000 3 0 0 0", "claims 2,000,000,000 variables"),
        (" 3 3 0 0 0", " 3 99999999999999 0 0 0", "claims 99,999,999,999,999 constraints"),
        (" 3 3 0 0 0", " 3 -3 0 0 0", "expected 3 or more counts"),
        (" 6 0\n", " 900000000 0\n", "claims 900,000,000 linear terms"),
        (" 0 2 0 0 0", " 0 900000000 0 0 0", "claims 900,000,000 defined variables"),
        ("o44", "o99", "there is no operator o99"),
        ("o44", "o7", "there is no operator o7"),
        ("o44", "h1:a", "holds a string"),
        ("o44", "o4.4", "expected an operator's code, but the line is 'o4.4'"),
        ("v4", "v5", "index is 5, but must be from 0 to 4"),
        ("v3\nC0", "v4\nC0", "used before its definition"),
        ("n1e-3", "nnan", "nan stands where"),
        ("2 4.125", "2 4,125", "expected nothing more, but the line is '2 4,125'"),
        ("2 4.125", "2.125", "expected a variable's index"),
        ("2 4.125", "2 1e999", "inf stands where"),
        ("5 3 2", "5 3 0", "complementary variable is 0"),
        ("C2", "C1", "given before"),
        ("J2", "J1", "given before"),
        ("0 -1 2.5", "7 -1 2.5", "expected a kind of bound"),
        ("x3", "Q3", "expected the start of a segment"),
    ],
)
def test_corruption_is_reported_with_its_line(tmp_path, old, new, message):
    line = SAMPLE[: SAMPLE.index(old)].count("\n") + 1
    with pytest.raises(ValueError, match=f"model.nl: line {line}: .*{message}"):
        load(tmp_path, SAMPLE.replace(old, new, 1))


def test_deep_nesting_does_not_overflow_the_stack(tmp_path):
    depth = 30_000
    text = nl.write([("o0 v0 " * depth + "n1", {}, "5 0 1")], ["3"])
    form, x = lower(load(tmp_path, text)), np.array([2.0])
    assert (form.value(x)[0], form.jacobian(x).values[0]) == (2 * depth + 1, depth)
    with pytest.raises(ValueError, match="cut short"):
        load(tmp_path, text[: text.index("C0")] + "C0\n" + "o16\n" * 1_000_000)


def mutate(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(data)), rng.randrange(len(data))
        words = [b"0", b"1", b"2", b"-", b"9" * 12, b"\n", b" ", b"\0", b"1e308", b"inf", b"o54\n"]
        data[at : at + rng.choice([0, 1, 1, 1, 8])] = rng.choice(
            [rng.choice(words), rng.randbytes(1), data[other : other + rng.randrange(30)], b""]
        )
    return bytes(data)


def fuzz(folder, contents, rounds, seed):
    """Count the mutants that load. Any error but a `ValueError` that names the file escapes."""
    rng, loaded = random.Random(seed), 0
    for _ in range(rounds):
        try:
            problem = load(folder, mutate(rng.choice(contents), rng))
        except ValueError as error:
            assert str(error).startswith(str(folder))
            continue
        form, loaded = lower(problem), loaded + 1
        z = form.project(np.ones(form.size))
        assert form.value(z).shape == (form.size,)
        assert form.jacobian(z).shape == (form.size, form.size)
        assert len(form.layout.x(z)) == len(problem.names)
    return loaded


def test_mutated_files_load_or_raise_value_error(tmp_path):
    program = nl.write(
        [("o2 v0 v1", {0: 1}, "0 1 2")], ["3", "1 4"], objective=("o44 v0", {1: 2}, 1)
    )
    contents = [SAMPLE.encode(), nl.to_binary(SAMPLE), program.encode()]
    assert 5 < fuzz(tmp_path, contents, rounds=600, seed=0) < 300
