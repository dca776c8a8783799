"""The compatibility check reports what would break a program, and nothing else."""

import subprocess

import pytest

from tools.compatibility import export, run_examples
from tools.interface import find_breaks

EXPORTS = "from gnep.{module} import Game, solve\n__all__ = ['Game', 'solve']\n"
DEFINITIONS = """
def solve(problem, method="auto", *, tol=1e-8, _cache=None): ...
def helper(): ...

class Base:
    def shared(self, name): ...

class Game(Base):
    __slots__ = ()
    __add__, __sub__ = operator("add"), operator("subtract")
    def __init__(self):
        self.name, self.size = "", 0
    def player(self, name): ...
    def _lower(self): ...

class Iterate:
    residual: float
"""


def package(folder, module, definitions):
    (folder / "gnep").mkdir(parents=True)
    (folder / "gnep" / "__init__.py").write_text(EXPORTS.format(module=module))
    (folder / "gnep" / f"{module}.py").write_text(definitions)
    return folder


def breaks_after_a_move(tmp_path, before, after):
    assert before in DEFINITIONS
    old = package(tmp_path / "old", "_here", DEFINITIONS)
    new = package(tmp_path / "new", "_there", DEFINITIONS.replace(before, after))
    return find_breaks(old, new)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", ""),
        ("def helper", "def other"),
        ("def _lower", "def _lowered"),
        ("_cache=None", "_memory, verbose=False"),
        ("__slots__ = ()", "pass"),
        ('def solve(problem, method="auto"', 'AUTO = "auto"\ndef solve(problem, method=AUTO'),
        ('self.name, self.size = "", 0', 'self.name = ""; self.size = 0'),
        ('__add__, __sub__ = operator("add"),', "def __add__(self, other): ...\n    __sub__ ="),
    ],
)
def test_harmless_changes_pass(tmp_path, before, after):
    assert breaks_after_a_move(tmp_path, before, after) == []


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        ("def solve", "def run", "gnep.solve"),
        ("tol=", "tolerance=", "solve(tol)"),
        ("tol=1e-8", "tol=1e-6", "solve(tol)"),
        ("tol=1e-8", "tol", "solve(tol)"),
        ('def solve(problem, method="auto"', 'M = "slcp"\ndef solve(problem, method=M', "(method)"),
        ('method="auto", *', '*, method="auto"', "solve(method)"),
        ("def player", "def add_player", "Game.player"),
        ("def player", "@property\n    def player", "Game.player"),
        ("def shared(self, name)", "def shared(self, title)", "shared(name)"),
        ("__sub__", "__mul__", "Game.__sub__"),
        ("self.size", "self.length", "Game.size"),
        ("residual", "error", "Iterate.residual"),
        ("class Iterate", "class Step", "Iterate"),
    ],
)
def test_breaks_are_found(tmp_path, before, after, named):
    assert any(named in line for line in breaks_after_a_move(tmp_path, before, after))


def test_a_failing_example_is_noticed(tmp_path):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests" / "test_docs.py").write_text("def test_page(): pass")
    (tmp_path / "tests" / "test_examples.py").write_text("def test_example(): assert False")
    assert not run_examples(tmp_path)


def test_a_shallow_checkout_fetches_the_release_or_says_what_to_do(tmp_path):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True)

    git("init", "-q", "origin")
    for version in ("released", "later"):
        (tmp_path / "origin" / "version").write_text(version)
        git("-C", "origin", "add", "version")
        git("-C", "origin", "commit", "-qm", version)
    release = git("-C", "origin", "rev-parse", "HEAD~").strip()
    for clone in ("shallow", "cut-off"):
        git("clone", "-q", "--depth=1", (tmp_path / "origin").as_uri(), clone)
    git("-C", "cut-off", "remote", "remove", "origin")

    export(tmp_path / "shallow", release, tmp_path)
    assert (tmp_path / "version").read_text() == "released"
    with pytest.raises(SystemExit, match="git fetch --unshallow"):
        export(tmp_path / "cut-off", release, tmp_path)
