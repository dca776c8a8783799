"""Solver options as AMPL and Pyomo pass them: words such as `time_limit=60`."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple


def _whole(text: str) -> int:
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def _switch(text: str) -> bool:
    words = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}
    return words[text.lower()] if text.lower() in words else _whole(text) > 0


class Option(NamedTuple):
    setting: str  #: The argument of `gnep.solve`, or else the option's own name.
    convert: Callable[[str], Any]
    help: str


OPTIONS = {
    "convergence_tolerance": Option("tol", float, "largest residual accepted (default 1e-8)"),
    "major_iteration_limit": Option("max_iter", _whole, "limit on all iterations together"),
    "time_limit": Option("time_limit", float, "limit in seconds"),
    "output": Option("verbose", _switch, "yes (the default) or no: print the iteration log"),
    "convtol": Option("tol", float, "the same as convergence_tolerance"),
    "majiterlim": Option("max_iter", _whole, "the same as major_iteration_limit"),
    "timelim": Option("time_limit", float, "the same as time_limit"),
    "logfile": Option("logfile", str, "a file for the log, in place of the screen"),
    "optfile": Option("optfile", str, "a file of options, one `name value` to a line"),
    "sqwarn": Option(
        "sqwarn", _whole, "surplus equations: 0 solve, 1 also warn (default), 2 refuse"
    ),
    "tol": Option("tol", float, "the same as convergence_tolerance"),
    "rtol": Option("rtol", float, "also accept this share of a row's terms (default 0)"),
    "max_iter": Option("max_iter", _whole, "the same as major_iteration_limit"),
    "outlev": Option("verbose", _switch, "1 or 0: the same as output"),
    "method": Option("method", str, "a method's name (default auto)"),
    "linear_solver": Option("linear_solver", str, "a back end's name (default auto)"),
    "threads": Option("threads", _whole, "number of threads (default: all cores)"),
}
_WANTED = {float: "a number", _whole: "a whole number", _switch: "yes or no", str: "a name"}
#: The rest of what PATH's AMPL driver takes. They steer its own algorithm, log and licence.
_PATH_ONLY = re.compile(
    "crash(iterlim|method|mindim|chglim)|(cumul|min)iterlim"
    "|nms(reffactor|memsize|mstepfreq|searchtype)?"
    "|out(crashiter(af)?|errors|linearmodel|m(aj|in)iterf?|options|warnings)"
    "|debug|lemkestart|license|maxfwd|proxpertur|restartlim|sideineq|statusfile|version|wantsol",
    re.IGNORECASE,
)


def read_options(environment: str, arguments: Iterable[str]) -> tuple[dict[str, Any], list[str]]:
    """The settings, and the names of the options that gnep does not have.

    The command line overrides the environment, and both override a file of options.
    """
    given = [*_pairs(_words(environment)), *_pairs(list(arguments))]
    files = [text.strip("\"'") for name, text in given if name.lower() == "optfile"]
    settings: dict[str, Any] = {"verbose": True}
    unknown = {}
    for name, text in [*(_pairs_in(Path(files[-1])) if files else ()), *given]:
        option = OPTIONS.get(name.lower())
        if option is None:
            unknown[name] = True
            continue
        try:
            settings[option.setting] = option.convert(text.strip("\"'"))
        except ValueError:
            wanted = _WANTED[option.convert]
            raise ValueError(f"the option {name} must be {wanted}, not {text!r}") from None
    settings.pop("optfile", None)
    return settings, list(unknown)


def notes_on(unknown: list[str]) -> list[str]:
    """A warning for each name that may be a mistake, and one line for those that are PATH's."""
    of_path = [name for name in unknown if _PATH_ONLY.fullmatch(name)]
    others = [name for name in unknown if name not in of_path]
    notes = [f"Warning: gnep has no option {name}, and ignores it." for name in others]
    if of_path:
        notes.append(f"These options are for PATH alone, and have no effect: {', '.join(of_path)}.")
    return notes


def describe_options() -> str:
    return "\n".join(f"{name:<22} {option.help}" for name, option in OPTIONS.items())


def _words(text: str) -> list[str]:
    return re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", re.sub(r"\s*=\s*", "=", text))


def _pairs_in(path: Path) -> Iterator[tuple[str, str]]:
    for line in path.read_text(encoding="utf-8-sig", errors="replace").splitlines():
        if not line.lstrip().startswith("*"):
            yield from _pairs(_words(line.partition("#")[0].rstrip("; \t")))


def _pairs(words: list[str]) -> Iterator[tuple[str, str]]:
    """`name=value` and `name value` mean the same; an unknown name may also stand alone."""
    while words:
        name, equals, value = words.pop(0).partition("=")
        if not equals and words and "=" not in words[0] and words[0].lower() not in OPTIONS:
            value = words.pop(0)
        yield name, value
