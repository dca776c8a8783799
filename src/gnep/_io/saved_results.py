"""Results and their certificates as plain data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnep._form.answers import Answers
from gnep._io.reports import answers_of
from gnep._io.saved_layout import SavedLayout, by_name
from gnep._results.certificate import Certificate
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._typing import Vector

#: What a file holds of a result, of a certificate's public side, and of its private vectors.
_FIELDS = "residual", "message", "x", "iterations", "method", "linear_solver", "stats", "history"
_FACTS = "kind", "margin", "direction", "point", "constraints", "bounds", "players"
_EVIDENCE = "weights", "pressure", "tangent", "feasible"


def result_content(result: Result) -> dict[str, Any]:
    return {
        "status": result.status.name,
        **{name: getattr(result, name) for name in _FIELDS},
        "answers": vars(answers_of(result)),
        "certificate": _certificate_content(result.certificate) if result.certificate else None,
        "warm_start": {
            "z": result._z,
            "variables": result._layout.variables,
            "equilibrium": result._equilibrium,
        },
    }


def result_from(content: dict[str, Any]) -> Result:
    x = _vector(content["x"])
    warm = content["warm_start"]
    layout = SavedLayout(Answers(**content["answers"]), x.copy(), int(warm["variables"]))
    proof = content["certificate"]
    fields: dict[str, Any] = {name: content[name] for name in _FIELDS} | {"x": x}
    return Result(
        status=Status[content["status"]],
        **fields,
        certificate=None if proof is None else _certificate_from(proof, layout),
        _z=_vector(warm["z"]),
        _layout=layout,
        _equilibrium=warm["equilibrium"],
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedCertificate(Certificate):
    """A loaded certificate, which answers from the file. `check` still tests the evidence."""

    _content: dict[str, Any]
    _layout: SavedLayout

    @property
    def direction(self) -> Vector:
        return np.array(self._content["direction"])

    @property
    def point(self) -> Vector | None:
        return None if self._content["point"] is None else np.array(self._content["point"])

    @property
    def constraints(self) -> dict[str, float]:
        return dict(self._content["constraints"])

    @property
    def bounds(self) -> list[str]:
        return list(self._content["bounds"])

    @property
    def players(self) -> list[str]:
        return list(self._content["players"])

    def multiplier(self, name: str) -> Any:
        names = self._layout.saved.constraint_names
        return by_name("constraint", self._content["multipliers"], names, name)

    def __str__(self) -> str:
        return str(self._content["text"])


def _certificate_content(certificate: Certificate) -> dict[str, Any]:
    if isinstance(certificate, SavedCertificate):
        return certificate._content
    return {
        **{name: getattr(certificate, name) for name in _FACTS},
        "text": str(certificate),
        "multipliers": certificate._layout.named_multipliers(certificate._weights),
        "evidence": {name: getattr(certificate, f"_{name}") for name in _EVIDENCE},
    }


def _certificate_from(content: dict[str, Any], layout: SavedLayout) -> Certificate:
    given = content["evidence"]
    evidence = {f"_{name}": _vector(given[name]) for name in _EVIDENCE if given[name] is not None}
    if len({len(vector) for vector in evidence.values()}) > 1:
        raise ValueError("the certificate's vectors differ in length")
    return SavedCertificate(
        kind=content["kind"], margin=content["margin"], _content=content, _layout=layout, **evidence
    )


def _vector(array: NDArray[Any]) -> Vector:
    if array.ndim != 1:
        raise ValueError(f"a vector of the result has shape {array.shape}")
    return array.astype(np.float64, casting="safe")
