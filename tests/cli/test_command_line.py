"""`gnep solve`."""

import csv
import json
import re
import subprocess
import sys

import nl_support as nl
import pytest

import gnep
from gnep._cli import main

# The equilibrium is a = 1.5, b = (0.25, 0.25), and the limit's multiplier is 1.
GAME = """\
import gnep

problem = gnep.Game()
a, b = problem.player("a"), problem.player("b", size=2)
a.minimize((a.x - 2) ** 2)
b.minimize(((b.x - 0.75) ** 2).sum())
problem.shared(a.x + b.x.sum() <= 2, name="limit")

if __name__ == "__main__":
    raise RuntimeError("not run as a program")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "argv", sys.argv.copy())
    (tmp_path / "my game.py").write_text(GAME)
    return tmp_path


def write_model(folder, names):
    """Variable k is k + 1 at the solution."""
    rows = [(f"n{-k - 1}", {k: 1}, f"5 1 {k + 1}") for k in range(len(names))]
    (folder / "model.nl").write_text(nl.write(rows, ["2 0"] * len(names)))
    (folder / "model.col").write_text("\n".join(names), encoding="utf-8")


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return {(row["kind"], row["name"]): float(row["value"]) for row in csv.DictReader(file)}


def test_a_python_file_gets_a_log_a_summary_and_a_check(capsys):
    assert main(["solve", "my game.py", "--verify", "--tol", "1e-10"]) == 0
    out = capsys.readouterr().out
    for pattern in (
        "residual",
        r"\n  a +1.5\n",
        r"\n  b +0.25  0.25\n",
        r"limit +1\n",
        "Verification",
    ):
        assert re.search(pattern, out)


def test_json_output(folder, capsys):
    assert main(["solve", "my game.py", "-q", "--output", "out.json"]) == 0
    assert capsys.readouterr().out.count("\n") == 1
    report = json.loads((folder / "out.json").read_text())
    assert (report["status"], report["success"]) == ("SOLVED", True)
    assert report["x"] == pytest.approx([1.5, 0.25, 0.25])
    assert report["values"]["b"] == report["x"][1:]
    assert report["multipliers"] == pytest.approx({"limit": 1})
    assert report["objectives"] == pytest.approx({"a": 0.25, "b": 0.5})


def test_json_stays_strict_where_numbers_are_not_finite(folder):
    (folder / "model.nl").write_text(nl.write([("o43 n-1", {0: 1}, "5 1 1")], ["2 0"]))
    assert main(["solve", "model.nl", "-o", "out.json"]) == 1
    report = json.loads((folder / "out.json").read_text(), parse_constant=pytest.fail)
    assert (report["success"], report["residual"]) == (False, None)


def test_csv_output(folder):
    assert main(["solve", "my game.py", "--output", "out.csv"]) == 0
    expected = {("status", "SOLVED"): 0, ("variable", "a"): 1.5, ("multiplier", "limit"): 1}
    expected |= {("variable", "b[0]"): 0.25, ("variable", "b[1]"): 0.25}
    expected |= {("objective", "a"): 0.25, ("objective", "b"): 0.5}
    assert read_csv(folder / "out.csv") == pytest.approx(expected, abs=1e-7)


def test_names_stay_text_in_a_spreadsheet(folder):
    risky = ["=1+1", "+a", "-a", "@SUM(A1)", "007", "1e5", "1-2", "MARCH1", "TRUE"]
    plain = ['x[a,"b"]', "цена", "margin", "market1"]
    write_model(folder, risky + plain)
    assert main(["solve", "model.nl", "-o", "out.csv"]) == 0
    assert (folder / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = read_csv(folder / "out.csv")
    assert [name for _, name in rows][1:] == [f"'{name}" for name in risky] + plain
    assert list(rows.values())[1:] == pytest.approx(range(1, 14))


def test_a_saved_problem_is_solved_and_its_result_starts_the_next_solve():
    gnep.save("problem.npz", gnep.LCP([[2, 1], [1, 2]], [-8, -7]))
    assert main(["solve", "problem.npz", "-o", "first.npz", "--verify"]) == 0
    assert gnep.load("first.npz").x == pytest.approx([3, 2])
    assert main(["solve", "problem.npz", "--max-iter", "0"]) == 1
    assert main(["solve", "problem.npz", "--max-iter", "0", "--start", "first.npz"]) == 0


def test_a_long_summary_is_cut(folder, capsys):
    write_model(folder, [f"flow[{k}]" for k in range(50)])
    assert main(["solve", "model.nl"]) == 0
    assert "and 30 more" in capsys.readouterr().out


def test_a_stationary_point_that_is_no_equilibrium_fails_verification(folder):
    script = "import gnep\nproblem = gnep.QuadraticGame([1], [[-1]], [0], lb=-1, ub=1)"
    (folder / "peak.py").write_text(script)
    assert main(["solve", "peak.py", "--verify"]) == 0
    assert main(["solve", "peak.py", "--method", "semismooth"]) == 0
    assert main(["solve", "peak.py", "--method", "semismooth", "--verify"]) == 3


def test_a_model_with_auxiliary_variables_is_verified(folder):
    rows = [("o44 v1", {0: -1}, "4 3"), ("n0", {0: 1}, "5 1 2")]
    (folder / "model.nl").write_text(nl.write(rows, ["3", "2 0"]))
    assert main(["solve", "model.nl", "--verify"]) == 0


LATE = (
    "import gnep\ndef f(x):\n    return x - missing\nproblem = gnep.MCP(f, 1, jac=lambda x: [[1]])"
)


@pytest.mark.parametrize(
    ("words", "script", "message"),
    [
        ("solve missing.nl", "", "missing.nl: No such file"),
        ("solve missing.py", "", "missing.py: No such file"),
        ("solve .", "", r"\.: "),
        ("solve bad.txt", "hello\n", "not an AMPL .nl file"),
        ("solve bad.npz", "hello\n", "bad.npz: the file is cut short or corrupt"),
        ("solve bad.py", "x = 1", "does not define `problem`"),
        ("solve bad.py", "problem = 3", "must be a Game.*not int"),
        ("solve bad.py", "\nproblem = (", "bad.py, line 2: SyntaxError"),
        ("solve bad.py", "\n\n1 / 0", "bad.py, line 3: ZeroDivisionError"),
        ("solve bad.py", "raise SystemExit", "exits before it ends"),
        ("solve bad.py", "import gnep\ngnep.LCP([[1]], [1, 2])", "line 2: ValueError: q has 2"),
        ("solve bad.py", LATE, "line 3: NameError"),
        ("solve bad.py --tol -1", GAME, "tol must be positive"),
        ("solve bad.py --method newton", GAME, "method must be one of"),
        ("solve bad.py -o out.xlsx", GAME, "must end in .json, .csv or .npz"),
        ("solve bad.py -o nowhere/out.csv", GAME, "there is no folder nowhere"),
        ("solve bad.npz -o bad.npz", "?", "would overwrite the problem"),
        ("bad.py", GAME, "type: gnep solve bad.py"),
        ("-AMPL", "", "needs the stub"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_code_2(folder, capsys, words, script, message):
    for name in words.split():
        if name.startswith("bad"):
            (folder / name).write_text(script)
    assert main(words.split()) == 2
    assert re.fullmatch(f"gnep: error: .*{message}.*\n", capsys.readouterr().err)


def test_help_lists_the_exit_codes(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["solve", "--help"])
    assert "exit codes" in capsys.readouterr().out


def test_the_package_runs_as_a_program():
    done = subprocess.run([sys.executable, "-m", "gnep", "-v"], capture_output=True, text=True)
    assert done.returncode == 0
    assert re.fullmatch(r"gnep \d+\.\d+\.\d+\S*\n", done.stdout)
