"""The program's name and version."""

from importlib.metadata import version


def banner() -> str:
    return f"gnep {version('gnep')}"
