"""`gnep.load`."""

import os
from pathlib import Path
from typing import Any

from gnep._io.nl import read_nl
from gnep._problems.nl.problem import AMPLModel


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model, with its start, from an AMPL .nl file.

    A file that is corrupt, or asks for what gnep cannot honour, raises a `ValueError`.
    """
    path = Path(path)
    try:
        return AMPLModel(read_nl(path)[1])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
