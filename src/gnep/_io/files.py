"""`gnep.save` and `gnep.load`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gnep._io.archive import read_archive, write_archive
from gnep._io.nl import read_nl
from gnep._io.saved_problems import problem_content, problem_from
from gnep._io.saved_results import result_content, result_from
from gnep._problems.base import Problem
from gnep._problems.nl.problem import AMPLModel
from gnep._results.result import Result


def save(path: str | os.PathLike[str], x: Problem | Result) -> None:
    """Write a `Result`, or an `LCP`, `QuadraticGame`, `QCQP` or `ELQP`, as an .npz file.

    The file has exactly the name given, holds no pickle, and appears whole or not at all.

    Parameters
    ----------
    path : str or path-like
        The file to write. One that exists is replaced.
    x : Result, LCP, QuadraticGame, QCQP or ELQP
        What to save. The result of any problem can be saved.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"the path comes first: gnep.save(path, x), not {type(path).__name__}")
    kind, content = ("Result", result_content(x)) if isinstance(x, Result) else problem_content(x)
    write_archive(Path(path), kind, content)


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `gnep.save` wrote, or a model with its start from an AMPL .nl file.

    Parameters
    ----------
    path : str or path-like
        An .npz or .nl file. With any other ending, its first bytes decide.

    Returns
    -------
    Result or Problem
        Whichever the file holds.

    Raises
    ------
    ValueError
        If the file is corrupt, or asks for what gnep cannot honour.
    """
    path = Path(path)
    with naming_errors(path):
        if not _is_archive(path):
            return AMPLModel(read_nl(path)[1])
        try:
            kind, content = read_archive(path)
            return result_from(content) if kind == "Result" else problem_from(kind, content)
        except (LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError(f"the file is corrupt ({type(error).__name__}: {error})") from None


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Put the file's name before the message of a `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _is_archive(path: Path) -> bool:
    if path.suffix.lower() in (".npz", ".nl"):
        return path.suffix.lower() == ".npz"
    with open(path, "rb") as file:
        return file.read(2) == b"PK"  # how every zip file starts
