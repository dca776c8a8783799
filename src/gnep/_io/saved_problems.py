"""Matrix problems as their public constructors' arguments, which outlive any internals."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._problems.base import Problem
from gnep._problems.elqp.problem import ELQP
from gnep._problems.lcp import LCP
from gnep._problems.qcqp.problem import QCQP
from gnep._problems.qcqp.terms import Gram
from gnep._problems.quadratic_game import QuadraticGame

#: The types that can be saved, by their names in a file.
KINDS: dict[str, type[Problem]] = {
    "LCP": LCP,
    "QuadraticGame": QuadraticGame,
    "QCQP": QCQP,
    "ELQP": ELQP,
}


def problem_content(problem: Any) -> tuple[str, dict[str, Any]]:
    """The name of the problem's type, and its arguments."""
    kind = next((name for name, base in KINDS.items() if isinstance(problem, base)), None)
    if kind is None:
        hint = "; keep the code or file that defines it" if isinstance(problem, Problem) else ""
        raise TypeError(
            "gnep.save takes a Result, an LCP, a QuadraticGame, a QCQP or an ELQP, "
            f"not {type(problem).__name__}{hint}"
        )
    arguments = problem._constructor_arguments()
    return kind, _without_grams(arguments) if kind == "QCQP" else arguments


def problem_from(kind: str, arguments: dict[str, Any]) -> Problem:
    """The problem, checked by its constructor as a user's input would be."""
    if kind not in KINDS:
        raise ValueError(f"the file holds a {kind!r}, which this version of gnep does not know")
    return KINDS[kind](**(_with_grams(arguments) if kind == "QCQP" else arguments))


def _without_grams(arguments: dict[str, Any]) -> dict[str, Any]:
    """A QCQP's arguments as arrays: each `Gram` as its factor and a flag, the triples stacked."""
    P = arguments["P"]
    plain = arguments | {"P": _factor(P), "P_is_gram": isinstance(P, Gram), "quadratic": None}
    if triples := arguments["quadratic"]:
        plain["quadratic"] = {
            "P": [_factor(P) for P, _, _ in triples],
            "P_is_gram": np.array([isinstance(P, Gram) for P, _, _ in triples]),
            "a": sp.vstack([a for _, a, _ in triples]),
            "b": np.array([b for _, _, b in triples]),
        }
    return plain


def _with_grams(plain: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `_without_grams`."""
    arguments = dict(plain)
    if arguments.pop("P_is_gram"):
        arguments["P"] = Gram(arguments["P"])
    if given := arguments.pop("quadratic"):
        parts = zip(given["P"], given["P_is_gram"], given["b"], strict=True)
        arguments["quadratic"] = [
            (Gram(P) if is_gram else P, given["a"][j : j + 1], b)
            for j, (P, is_gram, b) in enumerate(parts)
        ]
    return arguments


def _factor(P: Any) -> Any:
    return P.F if isinstance(P, Gram) else P
