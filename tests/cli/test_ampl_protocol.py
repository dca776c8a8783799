"""`gnep STUB -AMPL`: options, and the .sol file."""

import re

import nl_support as nl
import pytest

from gnep._cli import main
from gnep._cli.ampl_options import read_options

# exp(x) = 3 and y = 0.
MODEL = nl.write([("o44 v0", {}, "4 3"), ("n1", {0: 1, 1: 1}, "5 1 2")], ["3", "2 0"])


def twice(second):
    """exp(x) = 3 and exp(2 x) = second."""
    return nl.write([("o44 v0", {}, "4 3"), ("o44 o2 n2 v0", {}, f"4 {second}")], ["3"])


@pytest.fixture
def run(tmp_path):
    def run(*options, model=MODEL, stub="my model.v2"):
        (tmp_path / "my model.v2.nl").write_bytes(model.encode() if type(model) is str else model)
        assert main([str(tmp_path / stub), "-AMPL", *options]) == 0
        message, numbers = (tmp_path / "my model.v2.sol").read_text().split("\n\nOptions\n")
        *numbers, word, objective, code = numbers.split()
        assert (word, objective) == ("objno", "0")
        return message, [float(number) for number in numbers], int(code)

    return run


@pytest.mark.parametrize("model", [MODEL, nl.to_binary(MODEL)], ids=["text", "binary"])
@pytest.mark.parametrize("stub", ["my model.v2", "my model.v2.nl"])
def test_the_sol_file_of_a_solved_model(run, capsys, stub, model):
    message, numbers, code = run(stub=stub, model=model)
    assert re.match(r"gnep \d+\.\d+\.\d+: Solved", message)
    assert numbers == pytest.approx([3, 1, 1, 0, 2, 0, 2, 2, 1.0986122887, 0], abs=1e-8)
    assert code == 0
    assert "residual" in capsys.readouterr().out


def test_ampls_own_options_are_repeated(run):
    _, numbers, _ = run(model=MODEL.replace("g3 1 1 0", "g3 0 3 0 1e-09"))
    assert numbers[:9] == [5, 0, 3, 0, 2, 0, 2, 2, 1e-9]


@pytest.mark.parametrize(
    ("option", "code"), [("major_iteration_limit=1", 400), ("time_limit=0", 401)]
)
def test_limits_have_their_codes(run, option, code):
    assert run(option)[2] == code


def test_a_model_without_a_solution_has_a_failure_code(run):
    assert run(model=nl.write([("n-1", {0: -1}, "5 1 1")], ["2 0"]))[2] >= 200


def test_the_command_line_overrides_the_environment(run, capsys, monkeypatch):
    monkeypatch.setenv("gnep_options", "major_iteration_limit 1 output = no colour=yes")
    assert run()[2] == 400
    message, _, code = run("major_iteration_limit=99", "colour=yes")
    assert code == 0
    assert message.count("no option colour") == 1
    assert capsys.readouterr().out == "Warning: gnep has no option colour, and ignores it.\n" * 2


def test_options_are_read_in_every_spelling():
    environment = (
        'title="a b.txt" Convergence_Tolerance 1e-6 version time_limit = 5 lemke_start first'
    )
    settings, unknown = read_options(environment, ["max_iter", "1e3", "output=False", "note=a b"])
    assert settings == {"tol": 1e-6, "time_limit": 5, "max_iter": 1000, "verbose": False}
    assert unknown == ["title", "version", "lemke_start", "note"]


@pytest.mark.parametrize(
    ("model", "option", "message"),
    [
        (MODEL, "time_limit=soon", "time_limit must be a number, not 'soon'"),
        (MODEL, "major_iteration_limit=2.5", "must be a whole number"),
        (MODEL, "output=maybe", "must be yes or no"),
        (MODEL, "method=newton", "method must be one of"),
        (MODEL[:-9], "output=no", "m.nl: line"),
        (MODEL, "optfile=missing.opt", "missing.opt: No such file"),
        (twice(9), "sqwarn=2", "not square"),
        (twice(8), "output=no", "import gnep.pyomo"),
    ],
)
def test_after_a_mistake_no_earlier_answer_is_left(tmp_path, capsys, model, option, message):
    (tmp_path / "m.nl").write_text(model)
    (tmp_path / "m.sol").write_text("an earlier answer")
    assert main([str(tmp_path / "m"), "-AMPL", option]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "m.sol").exists()


def test_the_names_of_paths_ampl_driver(run):
    settings, unknown = read_options("convtol=1e-5 majiterlim 7", ["timelim=9", "outlev=0"])
    assert settings == {"tol": 1e-5, "max_iter": 7, "time_limit": 9, "verbose": False}
    assert not unknown
    message, _, code = run("cumuliterlim=100000", "crashmethod=0", "license=secret", "nms=0")
    assert code == 0 and "no option" not in message and "secret" not in message
    assert "no effect: cumuliterlim, crashmethod, license, nms." in message


def test_a_file_of_options_and_a_file_for_the_log(run, tmp_path, capsys):
    options, log = tmp_path / "path.opt", tmp_path / "my log.txt"
    options.write_text("* a comment\n\nmajor_iteration_limit 1;  # too few\n")
    message, _, code = run(f"optfile={options}", f"logfile={log}")
    assert code == 400 and "no option" not in message
    assert "residual" in log.read_text() and not capsys.readouterr().out
    assert run("majiterlim=99", f"optfile={options}")[2] == 0


def test_surplus_equations_that_agree_are_solved(run):
    message, numbers, code = run(model=twice(9))
    assert code == 0 and numbers[-1] == pytest.approx(1.0986122887)
    assert "more equations than variables" in message
    assert "more equations" not in run("sqwarn=0", model=twice(9))[0]


def test_the_options_can_be_listed(capsys):
    assert main(["-="]) == 0
    assert "convergence_tolerance" in capsys.readouterr().out
