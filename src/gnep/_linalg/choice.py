"""Choosing a back end."""

CHOICES = ("auto", "dense", "banded", "sparse-lu", "cholmod")


def require_available(choice: str) -> None:
    if choice not in CHOICES:
        raise ValueError(f"linear_solver must be one of {list(CHOICES)}, not {choice!r}")
