"""The program's name and version."""

from importlib.metadata import version


def numbers() -> tuple[int, ...]:
    return tuple(int(part) for part in version("gnep").split(".") if part.isdigit())


def banner() -> str:
    return f"gnep {version('gnep')}"
