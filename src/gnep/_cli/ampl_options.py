"""Solver options as AMPL and Pyomo pass them: words such as `time_limit=60`."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple


def _whole(text: str) -> int:
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def _switch(text: str) -> bool:
    words = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}
    return words[text.lower()] if text.lower() in words else _whole(text) > 0


class Option(NamedTuple):
    setting: str  #: The argument of `gnep.solve`.
    convert: Callable[[str], Any]
    help: str


OPTIONS = {
    "convergence_tolerance": Option("tol", float, "largest residual accepted (default 1e-8)"),
    "major_iteration_limit": Option("max_iter", _whole, "limit on all iterations together"),
    "time_limit": Option("time_limit", float, "limit in seconds"),
    "output": Option("verbose", _switch, "yes (the default) or no: print the iteration log"),
    "tol": Option("tol", float, "the same as convergence_tolerance"),
    "rtol": Option("rtol", float, "also accept this share of a row's terms (default 0)"),
    "max_iter": Option("max_iter", _whole, "the same as major_iteration_limit"),
    "outlev": Option("verbose", _switch, "1 or 0: the same as output"),
    "method": Option("method", str, "a method's name (default auto)"),
    "linear_solver": Option("linear_solver", str, "a back end's name (default auto)"),
    "threads": Option("threads", _whole, "number of threads (default: all cores)"),
}
_WANTED = {float: "a number", _whole: "a whole number", _switch: "yes or no", str: "a name"}


def read_options(environment: str, arguments: Iterable[str]) -> tuple[dict[str, Any], list[str]]:
    """The settings for `gnep.solve`, and the names of the options that gnep does not have.

    The command line overrides the environment.
    """
    words = re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", re.sub(r"\s*=\s*", "=", environment))
    settings: dict[str, Any] = {"verbose": True}
    unknown = {}
    for name, text in [*_pairs(words), *_pairs(list(arguments))]:
        option = OPTIONS.get(name.lower())
        if option is None:
            unknown[name] = True
            continue
        try:
            settings[option.setting] = option.convert(text.strip("\"'"))
        except ValueError:
            wanted = _WANTED[option.convert]
            raise ValueError(f"the option {name} must be {wanted}, not {text!r}") from None
    return settings, list(unknown)


def describe_options() -> str:
    return "\n".join(f"{name:<22} {option.help}" for name, option in OPTIONS.items())


def _pairs(words: list[str]) -> Iterator[tuple[str, str]]:
    """`name=value` and `name value` mean the same; an unknown name may also stand alone."""
    while words:
        name, equals, value = words.pop(0).partition("=")
        if not equals and words and "=" not in words[0] and words[0].lower() not in OPTIONS:
            value = words.pop(0)
        yield name, value
