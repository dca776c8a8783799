"""`gnep STUB -AMPL`: options, and the .sol file."""

import re

import nl_support as nl
import pytest

from gnep._cli import main
from gnep._cli.ampl_options import read_options

# exp(x) = 3 and y = 0.
MODEL = nl.write([("o44 v0", {}, "4 3"), ("n1", {0: 1, 1: 1}, "5 1 2")], ["3", "2 0"])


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
    monkeypatch.setenv("gnep_options", "major_iteration_limit 1 output = no nms=yes")
    assert run()[2] == 400
    message, _, code = run("major_iteration_limit=99", "nms=yes")
    assert code == 0
    assert message.count("no option nms") == 1
    assert capsys.readouterr().out == "Warning: gnep has no option nms, and ignores it.\n" * 2


def test_options_are_read_in_every_spelling():
    environment = (
        'logfile="a b.txt" Convergence_Tolerance 1e-6 version time_limit = 5 lemke_start first'
    )
    settings, unknown = read_options(environment, ["max_iter", "1e3", "output=False", "note=a b"])
    assert settings == {"tol": 1e-6, "time_limit": 5, "max_iter": 1000, "verbose": False}
    assert unknown == ["logfile", "version", "lemke_start", "note"]


@pytest.mark.parametrize(
    ("model", "option", "message"),
    [
        (MODEL, "time_limit=soon", "time_limit must be a number, not 'soon'"),
        (MODEL, "major_iteration_limit=2.5", "must be a whole number"),
        (MODEL, "output=maybe", "must be yes or no"),
        (MODEL, "method=newton", "method must be one of"),
        (MODEL[:-9], "output=no", "m.nl: line"),
    ],
)
def test_after_a_mistake_no_earlier_answer_is_left(tmp_path, capsys, model, option, message):
    (tmp_path / "m.nl").write_text(model)
    (tmp_path / "m.sol").write_text("an earlier answer")
    assert main([str(tmp_path / "m"), "-AMPL", option]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "m.sol").exists()


def test_the_options_can_be_listed(capsys):
    assert main(["-="]) == 0
    assert "convergence_tolerance" in capsys.readouterr().out
