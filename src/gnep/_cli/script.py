"""Running a user's Python file, and reporting its mistakes without a traceback."""

import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def problem_of(path: Path) -> Any:
    """Run the file as `python` would, but not as `__main__`, and take its `problem`."""
    path.read_bytes()  # Or a folder or a missing file would get runpy's message.
    sys.path.insert(0, str(path.resolve().parent))
    sys.argv = [str(path)]
    try:
        names = runpy.run_path(str(path), run_name="__gnep__")
    except SyntaxError as error:
        where = f"{error.filename or path}, line {error.lineno or 1}"
        raise ValueError(f"{where}: {type(error).__name__}: {error.msg}") from None
    except SystemExit:
        raise ValueError(f"{path} exits before it ends; it only has to define `problem`") from None
    if "problem" not in names:
        raise ValueError(f"{path} does not define `problem`; end it with a line `problem = ...`")
    return names["problem"]


@contextmanager
def locating_errors(path: Path) -> Iterator[None]:
    """Turn an error that passed through the file's code into a `ValueError` with its line."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        if not lines:
            raise
        raise ValueError(f"{path}, line {lines[-1]}: {type(error).__name__}: {error}") from None
