"""Print the requirements of gnep's extras, so that pip can add them without building gnep again.

Usage: python tools/extras.py test,lint
"""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path


def requirements(names: str, extras: dict[str, list[str]]) -> Iterator[str]:
    for name in names.split(","):
        for requirement in extras[name]:
            if requirement.startswith("gnep["):
                yield from requirements(requirement.removeprefix("gnep[").rstrip("]"), extras)
            else:
                yield requirement.replace(" ", "")


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    print(*requirements(sys.argv[1], project["optional-dependencies"]))
